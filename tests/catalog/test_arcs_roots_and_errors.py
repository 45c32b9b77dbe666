"""The recipes for atan, asin, acos, cbrt, erf, erfc and gelu, against MPFR."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from standard_functions import STANDARDS, errors_in_ulp, exact_values, rounded

from libmgen.catalog import FUNCTIONS, make
from libmgen.formats import BINARY32, BINARY64
from libmgen.kernel.encoding import array_type
from libmgen.kernel.simulator import simulate_array

ACCURATE, FAST = Fraction(1023, 1024), Fraction(7, 2)


@cache
def made(function, format, ulp, fma):
    return make(function, format, ulp, "kernel", fma=fma)


def arguments(format):
    """Of every size, and beside the multiples of 1/8, where rows and formulas change."""
    rng, dtype = np.random.default_rng(5), array_type(format)
    eighths = np.arange(1, 100, dtype=dtype) / 8
    sizes = [
        *(rng.uniform(0, top, 300) for top in (1, 4, 15)),
        1 - np.exp2(rng.uniform(-format.precision, -1, 100)),
        np.exp2(rng.uniform(format.emin - format.precision + 2, format.emin + 12, 100)),
        np.exp2(rng.uniform(format.emin, format.emax, 100)),
        eighths,
        *(np.nextafter(eighths, dtype.type(side)) for side in (0, 100)),
    ]
    xs = np.concatenate(sizes).astype(dtype)
    return np.concatenate([xs, -xs])


@pytest.mark.parametrize(
    ("function", "format", "ulp", "fma"),
    [
        ("atan", BINARY32, ACCURATE, True),
        ("asin", BINARY32, ACCURATE, False),
        ("cbrt", BINARY64, FAST, True),
        ("erf", BINARY32, ACCURATE, False),
        ("erf", BINARY32, FAST, True),
        ("erfc", BINARY32, FAST, True),
        ("gelu", BINARY32, ACCURATE, True),
    ],
    ids=str,
)
def test_the_bound_is_proved_and_holds(function, format, ulp, fma):
    plan, standard, xs = made(function, format, ulp, fma), STANDARDS[function], arguments(format)
    bound = plan.certificate.bound
    assert bound.evidence == "proved" and bound.value <= ulp
    ys, values = simulate_array(plan.kernel.program, xs), exact_values(function, xs)
    assert np.array_equal(np.isfinite(ys), np.isfinite(rounded(values, xs.dtype)))
    assert 0.49 < np.nanmax(errors_in_ulp(ys, values)) <= bound.value
    least, most = np.array(standard.range, xs.dtype)
    assert not ((ys < least) | (ys > most)).any()
    if standard.parity:
        right, left = np.split(ys, 2)
        assert np.array_equal(right, -left, equal_nan=True)


def test_erf_of_a_subnormal_number_without_fma():
    xs = np.array([-float.fromhex("0x1.d1b6c8p-127")], np.float32)
    ys = simulate_array(made("erf", BINARY32, ACCURATE, False).kernel.program, xs)
    assert errors_in_ulp(ys, exact_values("erf", xs))[0] < 1


def test_gelu_far_below_zero_is_small_and_negative():
    xs = np.array([-6.5, -13, -14, -15], np.float32)
    ys = simulate_array(made("gelu", BINARY32, ACCURATE, True).kernel.program, xs)
    assert ys.tolist() == pytest.approx([-2.6104e-10, -7.9523e-38, -1.09e-43, 0], 1e-2, abs=0)
    assert np.signbit(ys).all()


def test_cubes_have_exact_roots_in_the_fast_tier():
    roots = np.ldexp(np.arange(1.0, 2**17, 37), np.array([[-358], [-1], [0], [320]])).ravel()
    program = made("cbrt", BINARY64, FAST, True).kernel.program
    assert np.array_equal(simulate_array(program, roots * roots * roots), roots)


def test_a_recipe_serves_a_part_of_its_domain():
    on = Fraction(1, 4), Fraction(3, 4)
    plan = FUNCTIONS["acos"].plan(BINARY32, ACCURATE, "kernel", on=on)
    xs = np.linspace(0, 1, 257, dtype=np.float32)
    errors = errors_in_ulp(simulate_array(plan.kernel.program, xs), exact_values("acos", xs))
    assert np.array_equal(np.isnan(errors), (xs < 0.25) | (xs > 0.75))
    assert np.nanmax(errors) <= plan.certificate.bound.value < 1
