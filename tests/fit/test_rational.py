import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from libmgen._exact import from_hex
from libmgen.api.rational import fit_rational
from libmgen.errors import InputError
from libmgen.formats import get_format

MP = mpmath.mp.clone()
MP.prec = 500
RELATIVE = {"error": "relative"}


def real(value):
    return MP.mpf(value.numerator) / value.denominator


def quotient(fit, x):
    top, bottom = (
        sum(real(c) * (x - real(fit.center)) ** k for k, c in zip(s.powers, part, strict=True))
        for s, part in (
            (fit.numerator_scheme, fit.numerator),
            (fit.denominator_scheme, fit.denominator),
        )
    )
    return top / bottom


def errors(fit, f, lo, hi, divisor=lambda x: 1):
    """Of the exported form, by mpmath, on points that crowd towards both ends and the middle."""
    shares = [MP.sin(k * MP.pi / 1001) ** 2 for k in range(1, 501)]
    shares += [MP.mpf(0.75) ** k for k in range(8, 120)]
    shares = sorted({*shares, *(1 - share for share in shares)})
    xs = [lo + (hi - lo) * (half + share) / 2 for half in (0, 1) for share in shares]
    return [float((f(x) - quotient(fit, x)) / divisor(x)) for x in xs]


def alternations(values, level):
    return len(list(itertools.groupby(v > 0 for v in values if abs(v) > level)))


@pytest.mark.parametrize(
    ("formula", "f", "lo", "hi", "degree", "options", "divisor", "needed"),
    [
        ("exp(x)", MP.exp, -1, 1, (14, 14), {}, lambda x: 1, 30),
        ("exp(x)", MP.exp, 1, 5, (8, 8), {"weight": "exp(-x^2)"}, lambda x: MP.exp(-x * x), 18),
        ("sqrt(x)", MP.sqrt, 0, 1, (7, 6), {}, lambda x: 1, 15),
        ("asin(x)", MP.asin, 0, 1, (5, 5), {}, lambda x: 1, 12),
        ("log(x)", MP.log, 1, 2, (6, 6), RELATIVE, MP.log, 13),
        ("sin(x)", MP.sin, 1, 7, (6, 6), RELATIVE, MP.sin, 12),
        ("tan(x)", MP.tan, 0, 1, (5, 4), RELATIVE | {"powers": "odd"}, MP.tan, 6),
        ("cos(2*pi*x)", lambda x: MP.cospi(2 * x), -1, 1, (7, 7), {}, lambda x: 1, 15),
        ("abs(x-1)", lambda x: abs(x - 1), 0, 2, (5, 5), {}, lambda x: 1, 11),
        ("exp(-x)", lambda x: MP.exp(-x), 0, 10, (0, 6), {}, lambda x: 1, 8),
    ],
)
def test_the_exported_minimax_function_equioscillates(
    formula, f, lo, hi, degree, options, divisor, needed
):
    fit = fit_rational(formula, (lo, hi), degree, scheme="exact", **options)
    seen = errors(fit, f, lo, hi, divisor)
    assert fit.converged and fit.gap < 1e-6 and fit.evaluation == 0
    assert max(map(abs, seen)) <= fit.total * (1 + 1e-9)
    assert alternations(seen, 0.98 * fit.total) >= needed


def test_the_known_minimax_errors_of_abs():
    for n, error in ((4, 8.5015e-3), (8, 7.3656e-4), (20, 4.8760e-6)):
        fit = fit_rational("abs(x)", "-1:1", (n, n), scheme="exact")
        assert fit.total == pytest.approx(error, rel=1e-4)


def test_differential_correction_takes_over_where_no_exchange_starts():
    fit = fit_rational(lambda x: mpmath.besselj(0, x), "0:30", "8/8", scheme="exact")
    seen = errors(fit, lambda x: MP.besselj(0, x), 0, 30)
    assert fit.converged and max(map(abs, seen)) <= fit.total * (1 + 1e-9)
    assert alternations(seen, 0.9 * fit.total) >= 17


def horner(scheme, coefficients, t):
    """As the scheme rounds it, for consecutive powers."""
    value = np.full_like(t, float(coefficients[-1]))
    for coefficient in coefficients[-2::-1]:
        value = value * t + t.dtype.type(float(coefficient))
    return value * t if scheme.powers[0] else value


@pytest.mark.parametrize(
    ("formula", "f", "lo", "hi", "degree", "options", "kind"),
    [
        ("exp(x)", np.exp, -1, 1, "3/3", RELATIVE, np.float32),
        ("exp(x)", np.exp, -1, 1, "8/8", RELATIVE, np.float32),
        ("log(x)", np.log, 1, 2, "4/4", RELATIVE, np.float32),
        ("log(x)", np.log, 1, 2, "8/8", {}, np.float64),
        ("tanh(x)", np.tanh, -9, 9, "7/6", RELATIVE, np.float32),
        ("sqrt(x)", np.sqrt, 0, 1, "7/6", {}, np.float32),
        ("asin(x)", np.arcsin, 0, 1, "4/4", {}, np.float32),
        ("exp(x)", np.exp, 0, 10, "4/4", RELATIVE, np.float16),
        ("cos(x)", np.cos, 3, 4, "3/3", {"center": 3.5}, np.float32),
    ],
)
def test_the_total_covers_the_rounded_evaluation(formula, f, lo, hi, degree, options, kind):
    format = get_format(kind.__name__)
    fit = fit_rational(formula, (lo, hi), degree, format=format, **options)
    assert all(map(format.holds, fit.numerator + fit.denominator))
    assert fit.converged and 0 <= fit.gap < 0.1
    assert max(fit.approximation, fit.evaluation) <= fit.total
    x = np.random.default_rng(0).uniform(lo, hi, 200_000).astype(kind)
    t = x - kind(float(fit.center))
    computed = horner(fit.numerator_scheme, fit.numerator, t)
    computed /= horner(fit.denominator_scheme, fit.denominator, t)
    exact = f(x.astype(np.longdouble))
    divisor = np.maximum(np.abs(exact), 1e-40) if "error" in options else 1
    assert fit.total / 4 < (np.abs(computed - exact) / divisor).max() <= fit.total


def test_minimising_the_total_beats_rounding_the_minimax_function():
    minimax = fit_rational("asin(x)", "0:1", "6/6", scheme="exact")
    x = np.linspace(0, 1, 100_001, dtype=np.float32)
    rounded = horner(minimax.numerator_scheme, minimax.numerator, x)
    with np.errstate(all="ignore"):
        rounded /= horner(minimax.denominator_scheme, minimax.denominator, x)
    fit = fit_rational("asin(x)", "0:1", "6/6")
    assert 10 * fit.total < np.nanmax(np.abs(rounded - np.arcsin(x)))


def test_a_wide_interval_drops_the_degrees_that_only_add_rounding():
    fit = fit_rational("atan(x)", "0:1000", "8/8", **RELATIVE)
    assert fit.converged
    assert fit.total < 28 * 2.0**-24  # 32 roundings weigh in full when the top degrees dominate
    assert max(map(abs, errors(fit, MP.atan, 0, 1000, MP.atan))) <= fit.approximation * (1 + 1e-6)


@pytest.mark.parametrize("scheme", ["horner", "exact"])
@pytest.mark.parametrize(
    ("formula", "f"),
    [("0", lambda x: 0), ("x^2+1", lambda x: x * x + 1), ("x/(3+x)", lambda x: x / (3 + x))],
)
def test_a_rational_function_is_returned_exactly(formula, f, scheme):
    fit = fit_rational(formula, "0:2", "3/3", scheme=scheme)
    assert fit.approximation == 0
    assert abs(quotient(fit, MP.pi) - f(MP.pi)) < 1e-140


def test_wide_formats_reach_their_precision():
    fit = fit_rational("exp(x)", "-1/4:1/4", "9/9", format="double-double", scheme="estrin-fma")
    assert max(map(abs, errors(fit, MP.exp, -0.25, 0.25))) <= fit.approximation * (1 + 1e-6)
    assert 2**-106 < fit.total < 2**-100


def test_a_jump_is_reported_as_a_gap():
    fit = fit_rational("floor(x)", "0.5:1.4", "2/2", scheme="exact")
    assert fit.lower_bound <= 0.5 <= fit.total * (1 + 1e-9) < 0.51


@pytest.mark.parametrize(
    ("formula", "on", "degree", "options", "message"),
    [
        ("exp(x)", "0:1", "3", {}, "M/N"),
        ("exp(x)", "0:1", "99/1", {}, "0 to 40"),
        ("exp(x)", "0:1", "2/2", {"scheme": "mine"}, "built-in"),
        ("exp(x)", "0:1", "2/2", {"powers": "1,3"}, "odd or even"),
        ("exp(x)", "-1:1", "2/2", {"powers": "even"}, "not even"),
        ("cos(x)", "0:1", "3/2", {"powers": "odd"}, "not odd"),
        ("exp(x)", "0:100", "2/2", {}, "overflows binary32"),
        ("exp(x)", "0:1", "2/2", {"weight": "x"}, "weight, which is 0"),
        ("sqrt(x)", "0:1", "2/2", RELATIVE, "order 1/2"),
        ("sin(x)", "1:7", "4/4", RELATIVE, "split the interval"),
        ("sin(x)", "0:1", "0/4", RELATIVE, "needs degree 1"),
    ],
)
def test_bad_requests(formula, on, degree, options, message):
    with pytest.raises(InputError, match=message):
        fit_rational(formula, on, degree, **options)


def test_command(cli):
    words = ("fit", "sqrt(x)", "--on", "0:1", "--degree", "7/6", "--format", "binary64")
    found = cli(*words, "--json").json
    assert (found["powers"], found["denominator_powers"]) == ([*range(8)], [*range(7)])
    assert found["error"]["lower_bound"] <= found["error"]["total"] <= 7e-5
    assert found["gap"] < 1e-3
    top, bottom = (
        sum(from_hex(text) * Fraction(1, 4) ** k for k, text in enumerate(found[key]))
        for key in ("coefficients", "denominator_coefficients")
    )
    assert abs(top / bottom - Fraction(1, 2)) <= found["error"]["approximation"]
    assert found["coefficients"][0] in cli(*words).out
