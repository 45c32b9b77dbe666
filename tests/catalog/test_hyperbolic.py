"""The hyperbolic functions, their inverses and the sigmoid, against MPFR and Annex F."""

import math
from fractions import Fraction

import numpy as np
import pytest
from standard_functions import STANDARDS, errors_in_ulp, exact_values, rounded

from libmgen.catalog import make
from libmgen.formats import BINARY32, BINARY64
from libmgen.kernel.encoding import array_type
from libmgen.kernel.simulator import simulate_array

ACCURATE, FAST = Fraction(1023, 1024), Fraction(7, 2)
# Each recipe in both tiers and both formats; the committed library has the other pairs.
KERNELS = [
    ("tanh", BINARY32, ACCURATE),
    ("tanh", BINARY32, FAST),
    ("sigmoid", BINARY64, ACCURATE),
    ("sigmoid", BINARY32, FAST),
    ("sinh", BINARY64, ACCURATE),
    ("cosh", BINARY32, FAST),
    ("atanh", BINARY32, FAST),
    ("asinh", BINARY32, ACCURATE),
    ("acosh", BINARY64, FAST),
]


def arguments(kernel, count):
    """Of every size, near 1, around each change of method, and the special values."""
    dtype, rng = array_type(kernel.program.format), np.random.default_rng(3)
    limits = np.finfo(dtype)
    landmarks = [0, 1, 8.51089, limits.tiny, limits.max, *map(float, kernel.breaks)]
    landmarks += [2.0**k for k in range(-30, 30)] + [k * math.log(2) / 4 for k in range(1, 12)]
    codes = np.abs(np.array(landmarks, dtype)).view(f"u{dtype.itemsize}")
    sizes = [
        rng.uniform(0, 2, count),
        rng.uniform(0, 20, count),
        rng.uniform(0, 0.85 * limits.maxexp, count),
        2 ** rng.uniform(-32, 32, count),
        1 + rng.choice([-1, 1], count) * 2 ** rng.uniform(-limits.nmant, -1, count),
        2 ** rng.uniform(limits.minexp - limits.nmant, limits.maxexp - 1, count),
        [math.inf, math.nan],
    ]
    beside = (codes[:, None] + np.arange(3, dtype=codes.dtype) - 1).ravel().view(dtype)
    xs = np.concatenate([np.concatenate(sizes).astype(dtype), beside[np.isfinite(beside)]])
    return np.concatenate([xs, -xs])


def assert_right(function, plan, count=200):
    """Returns the largest error."""
    standard, xs = STANDARDS[function], arguments(plan.kernel, count)
    ys, values = simulate_array(plan.kernel.program, xs), exact_values(function, xs)
    best = rounded(values, xs.dtype)
    special = ~np.isfinite(best) | ~np.isfinite(ys) | (best == 0) | (ys == 0)
    special |= (xs == 0) | np.isinf(xs)
    np.testing.assert_array_equal(ys[special], best[special])
    numbers = ~np.isnan(best)
    np.testing.assert_array_equal(np.signbit(ys[numbers]), np.signbit(best[numbers]))
    assert not ((ys < standard.range[0]) | (ys > standard.range[1])).any()
    if standard.parity:
        right, left = np.split(ys, 2)
        np.testing.assert_array_equal(left, standard.parity * right)
    worst = np.nanmax(errors_in_ulp(ys, values))
    assert worst <= plan.certificate.bound.value
    return worst


@pytest.mark.parametrize(("function", "format", "ulp"), KERNELS, ids=str)
def test_the_bound_is_proved_and_holds_with_special_values_range_and_symmetry(
    function, format, ulp
):
    plan = make(function, format, ulp, "kernel")
    assert plan.certificate.bound.evidence == "proved" and plan.certificate.bound.value <= ulp
    assert_right(function, plan)
