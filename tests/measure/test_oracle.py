import math
from fractions import Fraction

import gmpy2
import pytest

from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import parse_formula
from libmgen.kernel.program import Special
from libmgen.measure.oracle import Oracle

TWO = Fraction(2)


def error(formula, x, y, unit="ulp", format=BINARY32):
    return Oracle(parse_formula(formula), format).measure(Fraction(x), y).error(unit)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("ulp", Fraction(1, 3)), ("absolute", TWO**-25 / 3), ("relative", TWO**-25)],
)
def test_the_three_units(unit, expected):
    found = error("1/x", 3, BINARY32.round(Fraction(1, 3)), unit)
    assert expected * (1 - TWO**-50) < found <= expected


def test_below_the_normal_numbers_the_units_stop_shrinking():
    assert error("x/4", TWO**-149, Fraction(0)) == pytest.approx(0.25)
    assert error("x/4", TWO**-149, Special.NEG_ZERO, "relative") == pytest.approx(2.0**-25)
    assert error("exp(-x)", 1e30, Fraction(0)) == 0


def test_overflow_wants_the_infinity_of_its_sign():
    assert error("exp(x)", 89, Special.INF) == 0
    assert error("exp(x)", 1e30, Special.INF) == 0
    assert error("-exp(x)", 89, Special.NEG_INF) == 0
    assert error("exp(x)", 89, Special.NEG_INF) == math.inf
    assert error("exp(x)", 88, Special.INF) == math.inf
    assert error("exp(x)", 89, BINARY32.max_finite) > 10**6
    assert error("exp(x)", 1, Special.NAN) == math.inf


def test_a_step_beyond_the_exponents_of_mpfr_does_no_harm():
    x = TWO**100
    assert error("log(1 + exp(x))", x, x) == 0
    assert error("1/log(1 + exp(x))", x, 1 / x) == 0
    assert error("exp(x)/(1 + exp(x))", x, Fraction(1)) == 0


def test_the_reference_exposes_a_screen_that_agrees_with_a_wrong_kernel(monkeypatch):
    formula = parse_formula("lambertw(x)")
    monkeypatch.setattr(formula, "value", parse_formula("x").value)
    xs = [Fraction(k, 1024) for k in range(1, 1025)]
    found = Oracle(formula, BINARY32).measure_many(xs, xs, "absolute")
    # x - W(x) grows to 1 - 0.567143 at x = 1.
    assert 0.41 < max(entry.error("absolute") for entry in found) < 0.432857


def test_a_value_that_rounds_to_the_largest_number_does_not_overflow():
    assert error("x + 2^102", BINARY32.max_finite, Special.INF) == math.inf
    assert error("x + 2^103", BINARY32.max_finite, Special.INF) == 0


@pytest.mark.parametrize("format", [BINARY32, BINARY64])
def test_the_ulp_is_that_of_the_right_side_of_a_power_of_two(format):
    below_one = format.next_down(Fraction(1))
    assert error("tanh(x)", 1000, below_one, format=format) == pytest.approx(1)
    assert error("cos(x)", format.min_subnormal, below_one, format=format) == pytest.approx(1)
    assert error("cosh(x)", format.min_subnormal, below_one, format=format) == pytest.approx(0.5)
    assert error("x", 1, below_one, format=format) == pytest.approx(0.5)


def test_the_callers_gmpy2_context_neither_matters_nor_changes():
    with gmpy2.context(precision=5, emax=10, emin=-10):
        found = error("1/x", 3 * TWO**40, BINARY32.round(TWO**-40 / 3))
        assert gmpy2.get_context().precision == 5
    assert found == pytest.approx(1 / 3, rel=1e-12)
