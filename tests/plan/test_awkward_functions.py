"""Functions that mislead a search: spikes, kinks, flat zeros, and very many binades."""

import json
from fractions import Fraction

import pytest
import sympy
from kernel_oracle import error_at, stored, value_at, worst_error

import libmgen
from libmgen._exact import power_of_two
from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import parse_formula
from libmgen.kernel.program import Special
from libmgen.plan import fitter, whole
from libmgen.plan.layouts import Even
from libmgen.plan.reach import is_out_of_reach

slow = pytest.mark.slow


@pytest.fixture
def calls(monkeypatch):
    """Counts the calls of a module's function: a measure of work that no machine changes."""

    def counted(module, name):
        made, function = [], getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: made.append(a) or function(*a, **k))
        return made

    return counted


def kernel(tmp_path, formula, on, **options):
    found = stored(libmgen.build(formula, on, name="k", **options), tmp_path)
    assert found.bound.evidence == "proved"
    assert worst_error(found) <= found.bound.value <= options.get("ulp", options.get("rel"))
    return found


@pytest.mark.parametrize(
    ("formula", "on", "peaks"),
    [
        ("1+exp(-1e12*(x-0.3)^2)", "0:1", [0.3]),
        pytest.param("cos(x)+exp(-1e11*(x+0.7)^2)/1000", "-1:1", [-0.7], marks=slow),
    ],
)
def test_a_spike_between_the_samples_is_followed(tmp_path, formula, on, peaks):
    found = kernel(tmp_path, formula, on, ulp=2)
    for x in (peak + k * 3e-7 for peak in peaks for k in range(-20, 21)):
        assert error_at(found, BINARY32.round(Fraction(x))) <= 2
    assert libmgen.prove(found.path).ok


@pytest.mark.parametrize(
    ("formula", "ulp", "most"),
    [("abs(x-0.3)+exp(x)", 1, 3000), pytest.param("1+1/(1+1e7*(x-0.77)^2)", 2, 9000, marks=slow)],
)
def test_one_hard_place_does_not_send_the_search_through_huge_tables(
    tmp_path, calls, formula, ulp, most
):
    pieces = calls(fitter, "PieceModel")
    kernel(tmp_path, formula, "0:1", ulp=ulp)
    assert 0 < len(pieces) < most


@slow
def test_a_recipe_is_not_held_up_by_hopeless_quotients(calls):
    fits = calls(whole, "fit_rational")
    result = libmgen.build("log2(x)", ulp=2, name="k")
    assert result.bound.value <= 2 and not fits


@pytest.mark.parametrize(("degrees", "best"), [((3, 0), 5.5284e-3), ((2, 2), 8.6900e-5)])
def test_only_what_the_minimax_cannot_reach_is_ruled_out(degrees, best):
    exp, span = parse_formula("exp(x)"), (Fraction(-1), Fraction(1))
    powers = [range(degree + 1) for degree in degrees if degree]
    assert not is_out_of_reach(exp, span, Fraction(0), powers, Fraction(best), None)
    assert is_out_of_reach(exp, span, Fraction(0), powers, Fraction(best / 8), None)


@slow
def test_a_zero_that_is_flatter_than_any_power(tmp_path):
    found = kernel(tmp_path, "exp(-1/x^2)", "-1/8:1/8", ulp=2)
    assert value_at(found.kernel, Fraction(0)) == value_at(found.kernel, Fraction(1, 16)) == 0


@slow
def test_a_line_that_ends_in_an_overflow(tmp_path):
    found = kernel(tmp_path, "2*x + exp(-x)", "0:inf", ulp=2, format="binary64")
    half = BINARY64.max_finite / 2
    assert value_at(found.kernel, half) == 2 * half
    assert value_at(found.kernel, BINARY64.next_up(half)) is Special.INF
    assert len(found.kernel.breaks) < 200


@slow
def test_a_root_that_cancels_against_x_far_out(tmp_path):
    found = kernel(tmp_path, "sqrt(x^2+9)-x", None, ulp=2, format="binary64")
    x = power_of_two(995)
    assert value_at(found.kernel, x) == Fraction(9, 2) / x
    assert value_at(found.kernel, -x) == 2 * x
    assert len(found.kernel.breaks) < 400


@pytest.mark.parametrize(
    ("formula", "on", "ulp"),
    [
        ("x/(1+3*x^2)", "-inf:-1e9", 2),
        ("sqrt(2*x^2+1)", "1e7:inf", 2),  # the product overflows before f does
        pytest.param("1/(1+x^2)", "1e7:inf", 3, marks=slow),
        pytest.param("x^3*tanh(x)", "-inf:-50", 3, marks=slow),
    ],
)
def test_a_power_of_x_takes_the_place_of_a_thousand_binades(tmp_path, formula, on, ulp):
    found = kernel(tmp_path, formula, on, ulp=ulp, format="binary64")
    assert len(found.kernel.breaks) < 20
    ends = found.kernel.lo, found.kernel.hi, *found.kernel.breaks
    for x in {*ends, *map(BINARY64.next_down, found.kernel.breaks)}:
        assert error_at(found, x) <= ulp
    assert libmgen.prove(found.path).ok


@pytest.mark.parametrize("claim", ["approximation", "floor"])
def test_a_false_claim_about_a_falling_tail_is_not_proved(tmp_path, claim):
    found = kernel(tmp_path, "1/(3*x+1)", "1e20:1e200", rel=1e-15, format="binary64")
    fields = json.loads(found.path.read_text())
    (cell,) = (cell for case in fields["cases"] for cell in case if "power" in cell)
    assert cell["power"] == -1
    cell[claim] = {"approximation": "0x1p-60", "floor": "0x1p-1"}[claim]
    found.path.write_text(json.dumps(fields))
    assert not libmgen.prove(found.path).ok


@slow
def test_a_tail_that_only_the_samples_bear_out_is_given_up(tmp_path):
    formula = "1/x + (abs(x-3e11) < 1e10 ? 1e-13 : 0)"
    found = kernel(tmp_path, formula, "1e4:1e16", rel=1e-3)
    assert error_at(found, BINARY32.round(Fraction(3e11))) <= 1e-3


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x^2+9)-x",
        "x+sqrt(1+x*x)",
        "x-sqrt(x^2-1/4)",
        "-2*x+sqrt(4*x^2-x+1)",
        "sqrt(asinh(x)^2+2)-asinh(x)",
    ],
)
def test_the_conjugate_has_the_same_values(text):
    oracle = sympy.sympify(text.replace("^", "**"))
    for x in (side * size for side in (1, -1) for size in (1, 33, 65, 129, 10**40)):
        expected = oracle.subs("x", x).evalf(30, maxn=500)
        assert float(parse_formula(text).value(Fraction(x), 64)) == pytest.approx(
            float(expected), rel=1e-15, abs=0
        )


def test_pieces_wider_than_any_double_are_described():
    width = power_of_two(1024)
    assert "e+308" in Even(BINARY64, -width / 2, width / 2, width, True, True).description


def test_a_tail_beyond_the_range_of_a_double_is_described():
    result = libmgen.build("min(x, 1e400)", "1e399:1e401", ulp=2, format="extended", name="k")
    assert any("e+400" in line for line in result.explanation)


@pytest.mark.parametrize(
    ("formula", "unit", "limit", "format"),
    [("9*x^2", "ulp", 0.5, "binary32"), ("16^x", "abs", 6e-3, "binary16")],
)
def test_a_target_at_the_limit_of_the_format_is_met_where_it_can_be(formula, unit, limit, format):
    result = libmgen.build(formula, "0:1", name="k", format=format, **{unit: limit})
    assert result.bound.value <= limit
