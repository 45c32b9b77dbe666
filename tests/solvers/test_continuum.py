"""The solvers' errors between their points, against mpmath and dense samples."""

import itertools
import math
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.optimize import linprog

from libmgen import bands, lawson
from libmgen.errors import InputError
from libmgen.formula import parse_formula
from libmgen.solvers.closed_form import Factored
from libmgen.solvers.continuum import Curve, maximum, tail_maximum
from libmgen.solvers.lower_types import search_lower_types

ONE = Factored(Fraction(1))
SPIKE = "exp(-1e9*(x-0.3001)^2)"


def peak(curve, lo, hi, marks=()):
    """Zooms in on each high local maximum of a dense grid, and judges it in mpmath."""
    x = np.union1d(np.linspace(lo, hi, 100_001), [m for m in marks if lo < m < hi])
    y = np.r_[-1, np.abs(curve(x, np)), -1]
    high = np.flatnonzero((y[1:-1] >= np.maximum(y[:-2], y[2:])) & (y[1:-1] > 0.98 * y.max()))
    places = []
    for k in high[np.argsort(-y[high + 1])][:40]:
        near = x
        for _ in range(4):
            near = np.linspace(near[max(k - 1, 0)], near[min(k + 1, len(near) - 1)], 41)
            k = np.abs(curve(near, np)).argmax()
        places.append(near[k])
    with mpmath.workdps(40):
        return float(max(abs(curve(mpmath.mpf(place), mpmath)) for place in places))


def true_deviation(result, weight):
    def size(x, library):
        top, bottom = (
            math.prod(abs(x - complex(root)) for root in roots)
            for roots in (result.zeros(), result.poles())
        )
        return weight(x, library) * top, bottom

    def rising(x, library):
        top, bottom = size(x, library)
        return top / bottom

    def falling(x, library):
        top, bottom = size(x, library)
        return bottom / top

    heights = {True: 0, False: 0}
    for band in result.bands:
        found = peak(rising if band.passes else falling, band.lo, min(band.hi, 100), [0.3001])
        heights[band.passes] = max(heights[band.passes], found)
    return heights[True] * heights[False]


def true_error(result, f, divisor=lambda x, library: 1):
    text = re.sub(r"0x[\da-f.]+p[-+]?\d+", lambda m: repr(float.fromhex(m[0])), result.formula)
    exported = text.replace("^", "**")

    def curve(x, library):
        return (f(x, library) - eval(exported, {"x": x})) / divisor(x, library)

    return peak(curve, *result.nodes[[0, -1]], [0.3001])


def wavy(x, library):
    return 2 + library.sin(20 * x)


def spike(x, library):
    return library.exp(-1e9 * (x - 0.3001) ** 2)


@pytest.mark.parametrize(
    ("passes", "stops", "degree", "text", "weight", "method"),
    [
        ("0:1", "2:10", "3/3", "2+sin(20*x)", wavy, "auto"),
        ("0:1", "2:10", "3/3", "2+sin(20*x)", wavy, "milp"),
        ("0:1", "2:inf", "2/2", "2+sin(20*x)", wavy, "auto"),
        ("0:1", "2:5", "3/2", f"1+5*{SPIKE}", lambda x, m: 1 + 5 * spike(x, m), "lp"),
        (
            "1:2",
            ["0:0.5", "3:4"],
            "2/2",
            f"1-0.9*{SPIKE}",
            lambda x, m: 1 - 0.9 * spike(x, m),
            "lp",
        ),
    ],
)
def test_a_deviation_is_that_of_the_whole_bands(passes, stops, degree, text, weight, method):
    result = bands(passes, stops, degree, weight=text, method=method)
    assert result.proved and result.converged
    assert 1 - 1e-8 <= true_deviation(result, weight) / result.deviation <= 1


def test_a_callable_weight_is_sampled_densely():
    result = bands("0:1", "2:10", "3/3", weight=lambda x: wavy(x, np))
    assert result.converged and not result.proved
    assert result.deviation == pytest.approx(true_deviation(result, wavy), rel=1e-7)
    assert result.deviation == pytest.approx(3.894065e-4, rel=1e-6)


def test_the_bands_command_names_its_evidence(cli):
    words = "solve", "bands", "--pass", "0:1", "--stop", "2:3", "-d", "1/1"
    assert cli(*words, "--json").json["proved"] is True
    assert "proved on the whole of the bands" in cli(*words).out


def test_enclosures_find_a_spike_and_a_far_peak_and_never_pass_a_pole():
    def largest(text):
        return maximum(Curve(parse_formula(text), ONE, ONE), [Fraction(0), Fraction(1)], 0.5, 1e-9)

    found = largest("3*exp(-1e30*(x-0.3)^2)")
    assert found.proved and 3 <= found.height <= 3 + 1e-8
    assert not largest("1e-40/(x^2-0.3)").proved
    curve = Curve(parse_formula("x/(1e12+x^2)"), ONE, ONE)
    far = tail_maximum(curve, Fraction(16), 1e-9, 1e-9)
    assert far.proved and 5e-7 <= far.height <= 5.00000001e-7


@pytest.mark.parametrize(
    ("text", "f", "on", "degree", "options"),
    [
        ("exp(x)", lambda x, m: m.exp(x), "-1:1", "3/2", {}),
        ("exp(x)", lambda x, m: m.exp(x), "-1:1", "2/2", {"error": "relative", "weight": "2+x"}),
        ("abs(x)", lambda x, m: abs(x), "-1:1", "12/12", {}),
        ("sqrt(x)", lambda x, m: m.sqrt(x), "0:1", "3/3", {"nodes": 30}),
        (SPIKE, spike, "0:1", "1/0", {"continuum": False}),
    ],
)
def test_lawson_bounds_the_error_between_the_nodes(text, f, on, degree, options):
    result = lawson(text, on, degree, **options)
    divisor = [lambda x, m: m.exp(x) * (2 + x)] * ("weight" in options)
    assert result.proved and not result.continuum
    assert 1 - 1e-7 <= true_error(result, f, *divisor) / result.continuum_error <= 1


def test_the_continuum_is_minimised_on_request():
    result = lawson("sqrt(x)", "0:1", "4/4", continuum=True)
    assert result.converged and result.proved
    # The known optimum for |x| at type 8/8, which is the same problem in x^2.
    assert result.error == pytest.approx(7.365636e-4, rel=1e-6)
    assert true_error(result, lambda x, m: m.sqrt(x)) <= result.continuum_error


@pytest.mark.parametrize(
    ("text", "f", "degree", "constant"),
    [("sin(20*x)", lambda x, m: m.sin(20 * x), "4/4", 1), (SPIKE, spike, "1/0", 0.5)],
)
def test_no_constant_is_better_on_the_interval(text, f, degree, constant):
    result = lawson(text, "-1:1", degree)
    assert result.error == pytest.approx(constant, rel=1e-9)
    assert true_error(result, f) <= result.continuum_error <= constant * (1 + 1e-9)


def test_callables_and_the_circle_are_sampled_between_the_nodes():
    result = lawson(np.sqrt, "0:1", "3/3", nodes=30)
    assert not result.proved
    assert result.continuum_error == pytest.approx(true_error(result, lambda x, m: m.sqrt(x)), 0.01)
    result = lawson("log(1.1+z)", "circle", "2/2", nodes=15)
    z = np.exp(1j * np.linspace(0, 2 * np.pi, 100_001))
    dense = np.abs(np.log(1.1 + z) - result(z)).max()
    assert result.continuum_error == pytest.approx(dense, rel=1e-4)
    assert lawson([1, 2, 4], nodes=[0, 1, 2], degree="0/0").continuum_error is None


def test_only_a_pole_of_f_may_lie_between_the_nodes():
    assert lawson("floor(3*x)", "0:1", "3/3", nodes=200).continuum_error < 0.6
    assert lawson("tan(x)", "0:2", "2/2", nodes=100).continuum_error == math.inf


@pytest.mark.parametrize(
    ("text", "error"),
    [("gamma(x)", "absolute"), ("log(abs(x))", "absolute"), ("sin(x)", "relative")],
)
def test_a_singularity_between_the_nodes_leaves_no_bound(text, error):
    result = lawson(text, "-0.9:1", "1/1", nodes=50, error=error)
    assert result.continuum_error == math.inf and not result.proved
    with pytest.raises(InputError, match="at x = 0"):
        lawson(text, "-0.9:1", "1/1", nodes=50, error=error, continuum=True)


def test_a_jump_keeps_the_fit_on_the_nodes():
    result = lawson("sign(x)", "-1:1", "3/3")
    assert not result.continuum and result.error < 1 <= result.continuum_error


@pytest.mark.parametrize(("source", "on"), [("z", "circle"), (abs, "0:1")])
def test_the_continuum_needs_a_real_formula(source, on):
    with pytest.raises(InputError, match="real formula"):
        lawson(source, on, "1/1", nodes=50, continuum=True)


def test_the_lawson_command_warns_of_a_larger_error_between_the_nodes(cli):
    words = "solve", "lawson", "sqrt(x)", "--on", "0:1", "-d", "3/3", "--nodes", "30"
    assert "(proved)" in (out := cli(*words).out) and "much larger between the nodes" in out
    found = cli(*words, "--continuum", "--json").json
    assert found["continuum"] and found["continuum_error"] == pytest.approx(found["error"])


def test_an_odd_type_is_no_worse_for_an_even_function():
    assert lawson("abs(x)", "-1:1", "3/3").error <= lawson("abs(x)", "-1:1", "2/2").error < 0.044


def assert_monotone(errors, slack=1e-12):
    for (m, n), error in errors.items():
        assert error <= min(errors.get(t, math.inf) for t in [(m - 1, n), (m, n - 1)]) * (1 + slack)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_higher_type_is_no_worse_on_noisy_samples(imaginary):
    random = np.random.default_rng(3)
    x, weight = np.sort(random.uniform(-1, 1, 40)), random.uniform(1, 3, 40)
    f = np.sign(x) + random.normal(size=40) + imaginary * random.normal(size=40)
    types = itertools.product(range(3), repeat=2)
    errors = {t: lawson(f, nodes=x, degree=t, weight=weight, steps=10).error for t in types}
    assert_monotone(errors)
    # The best constant, with the circle of errors replaced by a polygon inside it.
    turns = np.exp(2j * np.pi * np.arange(200) / 200)[:, None] / weight
    rows = np.c_[turns.real.ravel(), turns.imag.ravel(), -np.ones(turns.size)]
    least = linprog([0, 0, 1], rows, (turns.conj() * f).real.ravel(), bounds=(None, None)).fun
    assert least * (1 - 1e-7) <= errors[0, 0] <= least / math.cos(np.pi / 200)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["abs(x)", "cos(7*x)", "sign(x-0.2001)", "x*exp(-9*x^2)"])
def test_a_higher_type_is_no_worse_for_a_formula(text):
    types = itertools.product(range(5), repeat=2)
    assert_monotone({t: lawson(text, "-1:1", t, nodes=201).error for t in types})


@pytest.mark.slow
def test_a_higher_type_separates_bands_no_worse():
    types = itertools.product(range(4), repeat=2)
    problem = ["1:2", "4:5"], ["0:0.5", "2.5:3.5"]
    assert_monotone({t: bands(*problem, t, weight="2+sin(9*x)").deviation for t in types}, 2e-7)


def test_a_type_that_is_ruled_out_takes_those_under_it_along():
    seen = []
    search_lower_types((2, 2), lambda t: seen.append(t) or t == (1, 2))
    assert seen == [(1, 2), (2, 1), (2, 0)]
