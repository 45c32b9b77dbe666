"""Kernels for a target, judged by exact simulation against MPFR."""

import random
from fractions import Fraction
from functools import cache

import pytest
from kernel_oracle import error_at, stored, value_at, worst_error

import libmgen
from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import parse_formula
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Op, Special, Table
from libmgen.kernel.simulator import simulate, trace
from libmgen.plan.assemble import table_rows
from libmgen.plan.cost import profile
from libmgen.plan.domain import make_domain
from libmgen.plan.layouts import Computed
from libmgen.plan.options import regular_layouts
from libmgen.plan.shape import Shape

GELU = "erfc(-x/sqrt(2))*x/2"  # spelled so that the planner gets it, not the recipe
SMALL = {"max_table_bytes": 1500}


@cache
def built(formula, on=None, **options):
    return libmgen.build(formula, on, name="k", **options)


@pytest.mark.parametrize(
    ("formula", "on", "options", "says"),
    [
        (GELU, "-12:12", {"ulp": 2}, "pieces"),
        ("x/(1 + exp(-x))", "4:inf", {"ulp": 2}, "the result is x"),
        ("-tanh(x)", None, {"ulp": 1}, "odd"),
        ("besselj(0, x)", "-6:6", {"ulp": 1, **SMALL}, "2 zeros"),
        ("sin(pi*x)/(pi*x)", "-1.5:1.5", {"ulp": 2, **SMALL}, "even"),
        ("1 - cos(x)", "-1:1", {"ulp": 2, "format": "binary64"}, "compensated"),
        ("2*acos(x)", "0:1", {"rel": 1e-6, **SMALL}, "square root"),
        (
            "x <= 0.0031308 ? 12.92*x : 1.055*x^(1/2.4) - 0.055",
            "0:1",
            {"ulp": 2, **SMALL},
            "pieces",
        ),
        ("3*exp(x)", None, {"ulp": 4, "max_table_bytes": 8000}, "the result is inf"),
        ("exp(-x^2)", None, {"abs": 1e-6}, "the result is 0"),
        ("2*tan(x)", "-1.5:1.5", {"rel": 1e-5, "optimize": "size"}, "rational"),
        ("floor(x)*x", "0:5", {"ulp": 1}, "degree 1"),
        ("erf(x)/3", None, {"ulp": 1, "format": "bfloat16"}, "binary32"),
        ("exp(x)", "0:1/8", {"ulp": 1, "format": "extended"}, "extended"),
        ("exp(x)", "0:1/64", {"rel": 1e-25, "format": "double-double"}, "One polynomial"),
    ],
)
def test_the_target_is_met(tmp_path, formula, on, options, says):
    result = built(formula, on, **options)
    found = stored(result, tmp_path)
    target = next(options[key] for key in ("ulp", "rel", "abs") if key in options)
    assert found.bound.evidence == "proved"
    assert worst_error(found) <= found.bound.value <= target
    assert says in " ".join(result.explanation)
    assert profile(found.kernel.program).table_bytes() <= options.get("max_table_bytes", 2**20)


def test_the_compiled_gelu_passes_its_check(tmp_path):
    assert libmgen.check(built(GELU, "-12:12", ulp=2).write(tmp_path), samples=1000).ok


def test_gelu_keeps_its_small_negative_values(tmp_path):
    found = stored(built(GELU, "-12:12", ulp=2), tmp_path)
    assert float(value_at(found.kernel, Fraction(-7))) == pytest.approx(-8.958688e-12, rel=1e-6)
    assert value_at(found.kernel, Special.NEG_ZERO) is Special.NEG_ZERO


def test_special_values_on_the_whole_format(tmp_path):
    kernel = stored(built("-tanh(x)", None, ulp=1), tmp_path).kernel
    xs = [Special.INF, Special.NEG_INF, Special.NAN, Fraction(0), Special.NEG_ZERO]
    assert [value_at(kernel, x) for x in xs] == [-1, 1, Special.NAN, Special.NEG_ZERO, 0]


def test_the_neighbours_of_an_irrational_root(tmp_path):
    found = stored(built("besselj(0, x)", "-6:6", ulp=1, **SMALL), tmp_path)
    for root in ("2.404825557695773", "-5.520078110286311"):
        place = BINARY32.ordinal(BINARY32.round(Fraction(root)))
        assert all(error_at(found, BINARY32.from_ordinal(place + k)) <= 1 for k in range(-8, 9))


@pytest.mark.parametrize("outside", ["nan", "clamp", "unchecked"])
@pytest.mark.parametrize("options", [{"ulp": 2}, {"degree": 0}])
def test_outside_the_interval(tmp_path, outside, options):
    result = built("sin(3*x) + 2", "0.5:7", outside=outside, **options)
    kernel = stored(result, tmp_path).kernel
    xs = [Special.NEG_INF, Fraction(-(2**100)), Fraction(0), Fraction(8), Special.INF]
    ends = [value_at(kernel, end) for end in (kernel.lo,) * 3 + (kernel.hi,) * 2]
    expected = {"nan": [Special.NAN] * 5, "clamp": ends}
    assert value_at(kernel, Special.NAN) is Special.NAN
    assert {"nan": "is NaN", "clamp": "nearer end"}.get(outside, "unspecified") in result.files[
        "k.h"
    ]
    if outside in expected:
        assert [value_at(kernel, x) for x in xs] == expected[outside]
    for x in [*xs, Special.NAN]:
        values = trace(kernel.program, x)
        for node in (node for node in kernel.program.nodes if node.op is Op.LOOKUP):
            assert values[node.args[0]] < len(kernel.program.tables[node.value[0]].rows)


def test_preferences_steer_the_choice(tmp_path):
    def shape_of(**options):
        return stored(built("log1p(exp(x))", "-3:3", ulp=2, **options), tmp_path).kernel.program

    assert not any(node.op in (Op.FMA, Op.RESIDUAL) for node in shape_of(fma=False).nodes)
    assert shape_of(max_table_bytes=0).tables == ()
    usual = profile(shape_of())
    assert profile(shape_of(optimize="size")).table_bytes() <= usual.table_bytes()
    assert profile(shape_of(optimize="latency")).chain.total() <= usual.chain.total()


def test_tuning_times_the_finalists(tmp_path):
    result = built("cos(x) + 2", "0:3", ulp=2, tune=True)
    assert "timing the finalists" in result.explanation[-1]
    assert worst_error(stored(result, tmp_path)) <= result.bound.value <= 2


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["atan(x)/3", "--on", "-1:1", "--ulp", "0.4"], "can cost 0.5 ULP"),
        (["2*exp(x)", "--on", "0:1", "--abs", "1e-9"], "a wider --format"),
        (["2*sin(x)", "--on", "0:10", "--ulp", "1", "--max-table-bytes", "0"], "--max-table-bytes"),
    ],
)
def test_a_target_out_of_reach(cli, tmp_path, words, says):
    outcome = cli("build", *words, "-o", tmp_path / "out")
    assert outcome.status == 1
    assert all(text in outcome.err for text in ("Best bound reached", "The trouble lies", says))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("fma", [True, False])
@pytest.mark.parametrize(
    ("format", "lo", "hi"), [(BINARY32, -3, 10), (BINARY32, 0, 1), (BINARY64, -7.25, -0.001)]
)
def test_a_layouts_code_agrees_with_its_bounds(format, lo, hi, fma):
    rng, ends = random.Random(0), (Fraction(lo), Fraction(hi))
    domain = make_domain(parse_formula("x + 20"), format, ends, "absolute", "nan")
    layouts = list(regular_layouts(domain, Shape(domain.lo, domain.hi), fma))
    for layout in rng.sample([each for each in layouts if isinstance(each, Computed)], 25):
        builder, (rows, _) = Builder(format), table_rows(layout, 0)
        row, _ = layout.find_row(builder, builder.x, builder.x, (1 << rows.bit_length()) - 1)
        numbers = Table("t", format, ("row",), tuple((Fraction(k),) for k in range(rows)))
        program = builder.finish(builder.lookup(numbers, "row", row))
        for piece in {0, layout.count - 1, *rng.choices(range(layout.count), k=6)}:
            first, last = layout.bounds(piece)
            if first <= last:
                assert {simulate(program, u) for u in (first, last)} == {layout.row(piece)}
