"""sin, cos and tan and their reductions, against MPFR."""

import math
from fractions import Fraction
from functools import cache

import gmpy2
import numpy as np
import pytest
from standard_functions import STANDARDS, errors_in_ulp, exact_values

from libmgen.catalog import Draft, angles
from libmgen.catalog.trigonometric import RECIPES
from libmgen.errors import TargetMissed
from libmgen.formats import BINARY16, BINARY32, BINARY64
from libmgen.kernel.encoding import array_type
from libmgen.kernel.program import Op
from libmgen.kernel.simulator import simulate_array
from libmgen.measure.inputs import near_right_angles

# The numbers nearest to a multiple of pi/2, from Muller's Elementary Functions.
NEAREST = {BINARY32: 16367173 * 2**72, BINARY64: 6381956970095103 * 2**797}


def distance(x):
    with gmpy2.context(precision=1400):
        return abs(gmpy2.remainder(gmpy2.mpfr(x), gmpy2.const_pi() / 2))


@cache
def arguments(format):
    """Positive: in every binade, with every bit set, and at and beside the hardest."""
    rng, dtype = np.random.default_rng(5), array_type(format)
    binades = 2.0 ** np.arange(-30, format.emax + 1)
    hard = np.array(
        [float(x) for x in near_right_angles(format, format.max_finite) if x > 0], dtype
    )
    full = binades * (2 - 2.0 ** (1 - format.precision))
    spread = [binades * rng.uniform(1, 1.99, len(binades)), full, binades, rng.uniform(0, 8, 500)]
    beside = np.nextafter(hard, dtype.type(0))
    return np.concatenate([np.concatenate(spread).astype(dtype), hard, beside])


@pytest.mark.parametrize("format", NEAREST, ids=str)
def test_the_least_distance_is_just_under_the_published_one(format):
    least, published = angles.least_distance(format, format.max_finite), distance(NEAREST[format])
    assert 0.99 * published < float(least) <= published


def test_the_least_distance_is_that_of_a_search_through_a_small_format():
    xs = np.arange(0x3C00, 0x7C00, dtype=np.uint16).view(np.float16).astype(float)
    distances = np.abs(xs - np.round(xs / (math.pi / 2)) * (math.pi / 2))
    for reach in (1.5, 100, 1000, 65504):
        found = distances[xs < 2 ** math.ceil(math.log2(reach))].min()
        assert 0.99 * found < angles.least_distance(BINARY16, Fraction(reach)) <= found


@pytest.mark.parametrize("format", NEAREST, ids=str)
@pytest.mark.parametrize(
    "period", [angles.Period(1), angles.Period(2), angles.Period(2, halfway=True)], ids=str
)
def test_payne_hanek_gives_the_remainder_and_the_parity(format, period):
    d = Draft(format, Fraction(1), (-format.max_finite, format.max_finite), True, {})
    angle = angles.payne_hanek(d, period, Fraction(8), 2)
    xs = arguments(format)[arguments(format) >= 8]
    columns = (simulate_array(d.finish(n), xs).tolist() for n in (*angle.words, angle.shifted))
    with gmpy2.context(precision=1400):
        length = gmpy2.const_pi() * period.right_angles / 2
        for x, hi, lo, shifted in zip(xs.tolist(), *columns, strict=True):
            r = gmpy2.remainder(x - (shifted % 2 - period.halfway / 2) * length, 2 * length)
            assert abs(r) <= angle.most
            assert abs(r - hi - lo) < abs(r) * 2.0 ** -(format.precision + 6), x.hex()


@pytest.mark.parametrize(
    ("function", "format", "ulp"),
    [("sin", BINARY64, 3.5), ("cos", BINARY32, 1), ("tan", BINARY32, 1)],
    ids=str,
)
def test_accuracy_symmetry_and_range(function, format, ulp):
    plan = RECIPES[function].plan(format, Fraction(ulp), "kernel")
    bound, standard, program = plan.certificate.bound, STANDARDS[function], plan.kernel.program
    assert bound.evidence == "proved" and bound.value < ulp
    xs = arguments(format)
    ys = simulate_array(program, xs)
    assert errors_in_ulp(ys, exact_values(function, xs)).max() <= bound.value
    assert np.array_equal(simulate_array(program, -xs), ys * standard.parity)
    assert standard.range[0] <= ys.min() and ys.max() <= standard.range[1]
    if function == "cos":
        assert simulate_array(program, np.float32([1e10]))[0] == np.float32(0.87311962)


def test_a_narrow_interval_has_no_slow_path():
    plan = RECIPES["sin"].plan(BINARY32, Fraction(2), "kernel", on=(Fraction(-100), Fraction(100)))
    program = plan.kernel.program
    assert not program.tables and all(node.op is not Op.RARE for node in program.nodes)
    xs = arguments(BINARY32)[arguments(BINARY32) <= 100]
    errors = errors_in_ulp(simulate_array(program, xs), exact_values("sin", xs))
    assert errors.max() <= plan.certificate.bound.value <= 2


def test_the_recipes_say_that_they_need_fma():
    with pytest.raises(TargetMissed, match="needs FMA"):
        RECIPES["cos"].plan(BINARY32, Fraction(1), "kernel", fma=False)
