"""The exchange against the paper's figures, Sollya's remez and a linear program."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from libmgen._exact import from_hex
from libmgen._tools import find_tool, run_tool
from libmgen.api.fit import fit_polynomial, fit_problem
from libmgen.fit.assess import error_curves, errors_of
from libmgen.fit.polynomial import rounded_remez, solve

B = "0x1.8f5c2p-1"
ARCSINE = {"format": "extended", "error": "relative"}

# The optimum with a rounding term for each coefficient, and without.
REFERENCE = [
    ("airy_ai(x)", "-2:2", 6, {"format": "p12"}, 1.418e-3, 9.868e-4),
    ("expm1(x)", "-1/4:1/4", 5, {"error": "relative"}, 2.795e-7, 2.143e-7),
    ("airy_ai(x)", "-4:0", 12, {}, 1.503e-5, 8.618e-6),
    ("airy_ai(x)", "-4:0", 16, {}, 8.821e-6, 5.814e-6),
    ("asin(x)", f"{B}:1", 21, {"format": "binary64"}, 8.024e-3, 7.904e-3),
    ("asin(x)", f"0.5:{B}", 23, ARCSINE, 2**-48.56, 2**-49.08),
    ("asin(x)", f"0.5:{B}", 27, ARCSINE, 2**-51.68, 2**-51.94),
]


def near(value, tolerance):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize(("formula", "on", "degree", "options", "paper", "floor"), REFERENCE)
def test_reference_figures(formula, on, degree, options, paper, floor):
    real = {"rounding": "none", **options}
    assert fit_polynomial(formula, on, degree, round_coefficients=True, **real).total == near(
        paper, 0.005
    )
    assert fit_polynomial(formula, on, degree, **real).total == near(floor, 0.005)
    found = fit_polynomial(formula, on, degree, **options)
    assert found.converged
    assert found.lower_bound == near(floor, 0.005)
    assert found.lower_bound <= found.total <= 1.05 * floor
    assert all(map(found.scheme.format.holds, found.coefficients))


@pytest.mark.parametrize(
    ("scheme", "printed"),
    [
        ("horner", (49.0, 49.45, 50.40, 51.10, 51.67)),
        ("estrin", (48.43, 49.35, 50.11, 51.04, 51.51)),
    ],
)
def test_table_2(scheme, printed):
    for degree, bits in enumerate(printed, 23):
        assert (
            fit_polynomial("asin(x)", f"0.5:{B}", degree, scheme=scheme, **ARCSINE).total
            <= 2**-bits
        )


def test_rounded_remez_has_the_papers_error():
    problem = fit_problem("expm1(x)", "-1/4:1/4", 5, error="relative", round_coefficients=True)
    # The model charges for rounding the coefficients, so the paper scores the real ones.
    minimax = solve(problem.without_rounding(), "none")
    assert float(errors_of(problem, minimax.coefficients).total) == near(2.973e-7, 0.0005)
    sollya = "0x1p0 0x1.ffff8ep-2 0x1.5555b6p-3 0x1.5638d8p-5 0x1.11110ap-7"
    assert rounded_remez(problem).coefficients == tuple(map(from_hex, sollya.split()))


@pytest.mark.parametrize(
    ("formula", "lo", "hi", "degree", "weight"),
    [
        ("exp(x)", 0, 1, 7, "1"),
        ("atan(x)", -1, 2, 12, "1"),
        ("log(x)", 2, 3, 9, "log(x)"),
        ("erf(x)", 1, 3, 6, "exp(-x)"),
    ],
)
def test_exact_agrees_with_sollya(formula, lo, hi, degree, weight):
    script = f"""prec = 200!; verbosity = 0!; display = hexadecimal!;
        f = {formula}; w = {weight}; I = [{lo}; {hi}]; p = remez(f/w, {degree}, I, 1/w, 1e-14);
        dirtyinfnorm((p - f)/w, I); for k from 0 to {degree} do coeff(p, k); quit;"""
    words = run_tool([find_tool("sollya", "sollya")], 60, script).stdout.split()
    error, *coefficients = (float(from_hex(word)) for word in words)
    found = fit_polynomial(formula, (lo, hi), degree, scheme="exact", weight=weight)
    assert found.total == near(error, 1e-8)
    assert found.lower_bound <= error
    assert list(map(float, found.coefficients)) == near(coefficients, 1e-7)


def test_bounds_enclose_a_linear_programs_optimum():
    xs, size, u = np.linspace(1, 3, 401), 6, 2.0**-12
    powers = np.vander(xs, size, increasing=True)
    tails = [powers * (np.arange(size) >= k) for k in range(size)]
    forms = [powers, *(u * (1 if k in (0, size - 1) else 2) * t for k, t in enumerate(tails))]
    stacked, values = np.vstack(forms), np.r_[np.sin(2 * xs), np.zeros(size * len(xs))]
    slack, sums = sparse.eye(len(stacked)), sparse.hstack([sparse.eye(len(xs))] * len(forms))
    rows = sparse.bmat(
        [[stacked, -slack, None], [-stacked, -slack, None], [None, sums, -np.ones((len(xs), 1))]]
    )
    cost = np.r_[np.zeros(size + len(stacked)), 1]
    optimum = linprog(cost, rows, np.r_[values, -values, 0 * xs], bounds=(None, None)).fun
    found = fit_polynomial("sin(2*x)", "1:3", 5, format="p12", rounding="none")
    assert found.lower_bound == near(optimum, 3e-4)
    assert found.lower_bound <= found.total <= found.lower_bound * 1.0002


def test_errors_of_given_coefficients():
    problem = fit_problem("exp(x)", "0:1", 2, scheme="horner-fma")
    coefficients = (Fraction(1), Fraction(1), Fraction(1, 2))
    errors = errors_of(problem, coefficients)
    assert float(errors.approximation) == near(math.e - 2.5, 1e-9)
    assert float(errors.evaluation) == near((2.5 + 1.5) * 2**-24, 1e-9)
    curves = error_curves(problem, coefficients)
    x = curves.x
    assert curves.approximation == pytest.approx(1 + x + x * x / 2 - np.exp(x), abs=1e-12)


def test_a_term_that_cancels_is_still_right():
    """One last rounding of a sum of huge monomials costs u times the value, and no more."""
    tree = "c0" + "".join(f" + c{k}" + "*t" * k for k in range(1, 9))
    found = fit_polynomial(
        "sin(x)", "1000:1000.25", scheme=f"R({tree},u1)\n1 all\n53 1\n", rounding="none"
    )
    assert found.evaluation == near(float(mpmath.sin(1000.25)) * 2**-53, 1e-4)
    assert found.converged


def test_higher_order_terms_add_to_the_error():
    first, second = (
        fit_polynomial("exp(x)", "0:1", 3, format="p6", rounding="none", order=order).total
        for order in (1, 2)
    )
    assert 1.005 * first < second < 1.2 * first
