"""Inputs that break other fitters, against known optima and an independent evaluation."""

import math
from fractions import Fraction

import flint
import mpmath
import pytest

from libmgen.api.fit import fit_polynomial
from libmgen.errors import InputError

MP = mpmath.mp.clone()
MP.prec = 1500
RELATIVE = {"error": "relative"}


def number(value):
    return MP.mpf(value.numerator) / value.denominator


def sampled_error(found, f, lo, hi, relative):
    worst, lo, hi = 0, MP.mpf(lo), MP.mpf(hi)
    terms = list(zip(found.powers, map(number, found.coefficients), strict=True))
    for k in range(500):
        x = lo + (hi - lo) * math.sin((k + 0.01) / 499.02 * math.pi / 2) ** 2
        value = sum(c * (x - number(found.center)) ** power for power, c in terms)
        worst = max(worst, abs(value - f(x)) / (abs(f(x)) if relative else 1))
    return worst


@pytest.mark.parametrize(
    ("formula", "f", "lo", "hi", "degree", "options"),
    [
        ("log(x)", MP.log, 1, 2, 16, RELATIVE),
        ("sin(x)", MP.sin, -1, 4, 9, RELATIVE),
        ("sin(x)", MP.sin, -4, 4, 9, RELATIVE | {"powers": "odd"}),
        ("(x-1)^2*exp(x)", lambda x: (x - 1) ** 2 * MP.exp(x), 0, 2, 8, RELATIVE),
        ("expm1(x)/x", lambda x: MP.expm1(x) / x, -1 / 512, 1 / 512, 4, {}),
        ("sqrt(x)", MP.sqrt, 0, 1, 12, {}),
        ("exp(x)", MP.exp, 0, 2.0**-100, 10, {}),
        ("exp(x)", MP.exp, 680, 690, 6, {}),
        ("exp(x)", MP.exp, -20, 20, 30, RELATIVE),
        ("log(x)", MP.log, 1e100, 2e100, 8, {}),
        ("exp(x)", MP.exp, -1, 1, None, {"powers": "0,1,3,6"}),
        ("exp(x)", MP.exp, -1, 1, 5, {"fix": "c0=1,c1=1"}),
    ],
)
def test_minimax_error_is_what_is_reported(formula, f, lo, hi, degree, options):
    found = fit_polynomial(formula, (Fraction(lo), Fraction(hi)), degree, scheme="exact", **options)
    assert found.converged
    assert found.floor <= found.errors.total <= found.floor * (1 + Fraction(1, 10**6))
    share = sampled_error(found, f, lo, hi, "error" in options) / number(found.errors.total)
    assert 0.999 < share < 1 + 1e-7


@pytest.mark.parametrize(
    ("formula", "on", "degree", "optimum"),
    [
        ("abs(x - 0.5)", "-1:1", 2, 0.18),
        ("abs(x)", "-1:1", 2, 1 / 8),
        ("x^9", "-1:1", 8, 2**-8),
        ("floor(x)", "0:3", 4, 0.5),
        ("sin(100*x)", "0:1", 10, 1),
        ("exp(x)", "0:1", 0, (math.e - 1) / 2),
        ("x + exp(-1e10*(x - 0.3)^2)/100", "0:1", 3, 0.005),
        ("abs(x)", "-1:1", 100, 0.28016 / 100),  # Bernstein's constant
    ],
)
def test_known_optima(formula, on, degree, optimum):
    found = fit_polynomial(formula, on, degree, scheme="exact")
    assert found.converged
    assert found.total == pytest.approx(optimum, rel=1e-4)


def test_an_even_function_gets_the_even_optimum():
    found = fit_polynomial("cos(2*pi*x)", "-1:1", 11, scheme="exact")
    assert not any(found.coefficients[1::2])
    half = fit_polynomial("cos(2*pi*sqrt(x))", "0:1", 5, scheme="exact")
    assert found.total == pytest.approx(half.total, rel=1e-7)


@pytest.mark.parametrize("scheme", ["exact", "horner"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("0", (0, 0, 0, 0)),
        ("(1 + x)^2 - x^3/2", (1, 2, 1, -0.5)),
        (lambda x: x * x + 1, (1, 0, 1, 0)),
    ],
)
def test_a_polynomial_is_its_own_fit(formula, expected, scheme):
    found = fit_polynomial(formula, "0:1", 3, scheme=scheme)
    assert (found.coefficients, found.approximation) == (expected, 0)


def test_relative_error_drops_the_powers_below_a_zero():
    assert fit_polynomial("cos(x) - 1", "-1:1", 6, **RELATIVE).powers == (2, 3, 4, 5, 6)


def test_a_lone_zero_becomes_the_centre():
    found = fit_polynomial("log(x)", "1:2", 16, format="binary64", **RELATIVE)
    assert (found.center, found.powers[0]) == (1, 1)
    assert sampled_error(found, MP.log, 1, 2, True) == pytest.approx(
        found.approximation, rel=1e-3, abs=0
    )
    assert found.total < 8e-14


def test_a_weight_may_vanish():
    found = fit_polynomial("exp(x)", "-1:1", 5, scheme="exact", weight="x")
    assert found.coefficients[0] == 1
    assert found.total == pytest.approx(
        fit_polynomial("expm1(x)/x", "-1:1", 4, scheme="exact").total
    )


@pytest.mark.parametrize(("formula", "on"), [("exp(x)", "0:2^-100"), ("log(x)", "1e10:1e20")])
def test_coefficients_stay_within_the_formats_range(formula, on):
    found = fit_polynomial(formula, on, 9)
    assert all(map(found.scheme.format.holds, found.coefficients))
    assert found.total <= fit_polynomial(formula, on, 1).total * 1.001


def test_an_unresolvable_function_is_not_called_converged():
    assert not fit_polynomial("sin(1e6*x)", "0:1", 2, scheme="exact").converged


@pytest.mark.parametrize(
    ("formula", "on", "options", "cause"),
    [
        ("sin(x)", "-1:4", RELATIVE, "zero at x = 3.14159265.*split the interval"),
        ("log(x)", "1:2", RELATIVE | {"center": 0}, "zero at x = 1 .*--center"),
        ("sqrt(x)", "0:1", RELATIVE, "order 1/2"),
        ("sin(x)", "-20:20", RELATIVE | {"scheme": "exact"}, "raise the degree"),
        ("sin(x)", "0:1", RELATIVE | {"fix": "c0=1"}, "fix fewer"),
        ("exp(x)", "0:100", {}, "overflows binary32"),
        ("exp(x)", "0:1", {"weight": "0"}, "weight is zero"),
        ("exp(x)", "0:1", {"format": "binary64", "polish": True}, "not binary64"),
    ],
)
def test_refusals_name_the_cause(formula, on, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_polynomial(formula, on, 5, **options)


def test_the_callers_precision_is_left_alone_and_changes_nothing():
    usual, saved = fit_polynomial("exp(x)", "0:1", 6), flint.ctx.prec
    try:
        flint.ctx.prec = 11
        assert fit_polynomial("exp(x)", "0:1", 6) == usual
        assert flint.ctx.prec == 11
    finally:
        flint.ctx.prec = saved
