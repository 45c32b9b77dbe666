"""Filter bands against the thesis, elliptic functions and Chebyshev polynomials."""

import ctypes
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import optimize, signal

from libmgen.api.bands import bands
from libmgen.errors import InputError
from libmgen.formula import parse_formula

WEIGHT = "1/sqrt(x)"
THREE = "2:4", ["0:1.5", "5:inf"], "3/2"
FIVE = ["1.3:2", "4.5:6"], ["0:1", "2.5:4", "6.5:inf"], "5/4"
FOUR = ["0.5:1.5", "4:4.5"], ["2:3.5", "5.5:inf"], "4/3"
METHODS = ("eigenvalue", "lp", "milp")


def sampled_deviation(result):
    """From the exported zeros and poles alone."""
    sizes = {True: [], False: []}
    for band in result.bands:
        if math.isinf(band.hi - band.lo):
            away = np.r_[0, np.geomspace(1e-6, 1e12, 40_000)]
            x = band.lo + away if math.isinf(band.hi) else band.hi - away
        else:
            x = np.linspace(band.lo, band.hi, 20_000)
        top, bottom = (
            np.abs(x[:, None] - r).prod(axis=1) for r in (result.zeros(), result.poles())
        )
        with np.errstate(divide="ignore"):
            sizes[band.passes].extend(result.weight(x) * top / bottom)
    return max(sizes[True]) / min(sizes[False])


def assert_optimal(result):
    assert result.converged
    assert 0 <= result.gap <= 1e-7
    assert 1 - 1e-5 <= sampled_deviation(result) / result.deviation <= 1 + 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_the_band_pass_filter_of_the_thesis(method):
    result = bands(*THREE, weight=WEIGHT, method=method)
    assert_optimal(result)
    assert 0.0174711 < result.deviation < 0.0174753
    assert result.zeros() == pytest.approx([2.08574, 2.86071, 3.85571], abs=2e-4)
    assert result.poles() == pytest.approx([1.34156, 5.34669], abs=2e-4)
    assert result.classes[0].signs == (1, 1, -1)
    assert len(result.classes[0].extrema) == 3 + 2 + 2
    assert np.abs(result([2, 4, 1.5, 5])) == pytest.approx([1, 1, *[1 / result.deviation] * 2])


def test_the_eight_classes_of_the_thesis_and_the_search_among_them():
    ranked = bands(*FIVE, weight=WEIGHT)
    printed = {
        (1, 1, 1, 1, -1): 0.0690,
        (1, 1, -1, 1, -1): 0.0806,
        (1, 1, 1, 1, 1): 0.0901,
        (1, 1, 1, -1, -1): 0.1098,
        (1, 1, 1, -1, 1): 0.1389,
        (1, 1, -1, -1, -1): 0.1587,
        (1, 1, -1, 1, 1): 0.2597,
        (1, 1, -1, -1, 1): 0.3802,
    }
    assert_optimal(ranked)
    assert [each.signs for each in ranked.classes] == list(printed)
    assert [each.deviation for each in ranked.classes] == pytest.approx([*printed.values()], 0.01)
    assert ranked.deviation == pytest.approx(0.06915, abs=5e-6)
    assert np.count_nonzero(ranked.zeros().imag) == 2
    searched = bands(*FIVE, weight=WEIGHT, method="milp")
    assert searched.deviation == pytest.approx(ranked.deviation, 2e-7)
    assert len(searched.classes) < 8


@pytest.mark.parametrize("method", ["lp", "milp"])
def test_the_four_bands_of_the_thesis(method):
    result = bands(*FOUR, weight=WEIGHT, method=method)
    assert_optimal(result)
    assert result.deviation == pytest.approx(0.02973, abs=5e-6)


@pytest.mark.parametrize(
    ("order", "edge", "method"),
    [(4, 1.2, "lp"), (7, 1.05, "milp"), (9, 3.0, "auto"), (24, 1.0001, "auto"), (40, 2.0, "auto")],
)
def test_a_low_pass_is_the_elliptic_filter(order, edge, method):
    """In x = w^2. The nome of the deviation is that of 1 / edge to the power of the order."""
    with mpmath.workdps(60):
        expected = mpmath.kfrom(q=mpmath.qfrom(m=1 / mpmath.mpf(edge**2)) ** order)
    weight = "sqrt(x)" if order % 2 else "1"
    result = bands((0, 1), (edge**2, math.inf), (order // 2,) * 2, weight=weight, method=method)
    assert result.converged
    assert result.lower_bound <= expected <= result.deviation * (1 + 1e-11)
    if order < 10:
        attenuation = 10 * math.log10(1 + result.deviation**-2)
        notches = signal.ellipap(order, 10 * math.log10(2), attenuation)[0].imag
        assert result.poles() == pytest.approx(np.sort(notches[notches > 0]) ** 2, 1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_polynomials_give_chebyshev(method):
    outside = ["-inf:-2", "2:inf"]
    assert bands("-1:1", outside, "5/0", method=method).deviation == pytest.approx(1 / 362)
    assert bands(outside, "-1:1", "0/5", method=method).deviation == pytest.approx(1 / 362)


@pytest.mark.parametrize(
    ("passes", "stops", "degree", "weight"),
    [
        (["0:1", "5:inf"], "2:3", "4/4", "1"),
        ("2:4", ["0:1.5", "5:inf"], "8/0", "1"),  # one class has its optimum at a lower degree
        ("1e9:1.000001e9", ["0:0.999999e9", "1.000002e9:inf"], "4/4", "1"),
        ("0:1", "2:inf", "2/2", "exp(x)"),
        (["-3:-2", "2:3"], ["-inf:-4", "-1:1", "4:inf"], "4/4", "1"),
        (["1:2", "4.1:4.3"], ["0:0.9", "2.02:4", "4.4:5"], "2/3", "1"),
    ],
)
def test_the_methods_agree(passes, stops, degree, weight):
    methods = METHODS if len(stops) != 3 else METHODS[1:]
    results = [bands(passes, stops, degree, weight=weight, method=method) for method in methods]
    assert all(result.converged for result in results)
    assert max(r.lower_bound for r in results) <= min(r.deviation for r in results)
    ranked = results[-2].classes
    assert all(0.9999 * each.deviation <= each.lower_bound <= each.deviation for each in ranked)


def test_a_loose_tolerance_still_brackets_the_optimum():
    for method in METHODS:
        result = bands(*THREE, weight=lambda x: x**-0.5, method=method, tolerance=0.5)
        assert result.lower_bound <= 0.01747512292 <= result.deviation


def test_nothing_that_highs_prints_reaches_standard_output(monkeypatch, capfd):
    library, milp = ctypes.CDLL(None), optimize.milp

    def chatty(*arguments, **options):
        library.puts(b"stray")
        return milp(*arguments, **options)

    monkeypatch.setattr(optimize, "milp", chatty)
    bands(*THREE, method="milp")
    library.puts(b"restored")
    library.fflush(None)
    assert capfd.readouterr().out == "restored\n"


def test_infinity_limits_the_degrees():
    assert bands("0:1", "2:inf", "2/5").degrees == (2, 2)
    assert bands("2:inf", "0:1", "4/3", weight="x^2+1").degrees == (1, 3)


def test_the_formula_is_the_result():
    result = bands(*FIVE[:2], "3/2", weight="1/sqrt(x) + 1", method="milp")
    formula, points = parse_formula(result.formula), [0.25, 1.5, 3.0, 5.0, 100.0]
    assert [float(formula.value(Fraction(x), 64)) for x in points] == pytest.approx(
        result(points), 1e-13
    )


@pytest.mark.parametrize(
    ("passes", "stops", "options", "message"),
    [
        ("0:2", "1:3", {}, "pass band 0:2 and the stop band 1:3 overlap"),
        (["0:2", "1:3"], "4:5", {}, "overlap; join them"),
        ("0:1", "1:inf", {}, "touch"),
        ("-inf:0", "1:inf", {}, "touch at infinity"),
        ("0:1", [], {}, "at least one pass band and one stop band"),
        ("1:0", "2:3", {}, "empty"),
        ((0, math.nan), "2:3", {}, "nan"),
        ("0:1", "2:1e400", {}, "beyond the range"),
        ("0:1", "2:3", {"degree": "99/1"}, "0 to 40"),
        ("0:1", "2:3", {"weight": WEIGHT}, "infinite at x = 0 in the pass band"),
        ("0:1", "2:3", {"weight": "1/abs(x - 0.3)"}, "divides by zero at x = 0.3"),
        ("0:1", "2:3", {"weight": "(x - 2.3)^2"}, "0 at x = 2.3 in the stop band"),
        ("0:1", "2:3", {"weight": -1}, "is -1"),
        ("1:2", "3:inf", {"weight": "1/x^3"}, "fails at infinity"),
        ("0:1", ["2:3", "4:5"], {"method": "eigenvalue"}, "two or three bands that alternate"),
        ("0:1", "2:3", {"method": "remez"}, "unknown method"),
        ("0:1", "2:3", {"tolerance": math.nan}, "tolerance"),
    ],
)
def test_bad_input(passes, stops, options, message):
    with pytest.raises(InputError, match=message):
        bands(passes, stops, **{"degree": "2/2"} | options)


def test_the_command(cli, tmp_path):
    words = "solve", "bands", "--pass", "2:4", "--stop", "0:1.5", "--stop", "5:inf", "-d", "3/2"
    words += "--weight", WEIGHT
    found = cli(*words, "--method", "lp", "--json", "--plot", tmp_path / "r.svg").json
    assert found["deviation"] == pytest.approx(0.01747, abs=1e-5)
    assert [each["signs"] for each in found["classes"]] == [[1, 1, -1], [1, 1, 1]]
    assert found["poles"][0] == pytest.approx([1.3416, 0], abs=1e-4)
    assert "<svg" in (tmp_path / "r.svg").read_text()
    assert "0.01747513  (35.15 dB)" in cli(*words).out
    refused = cli(*words, "--name", "k", "-o", tmp_path, "--on", "1:2")
    assert refused.status == 2
    assert "divides by zero at x = 1.3415" in refused.err
