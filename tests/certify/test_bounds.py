"""A proved bound is never below the real error, and never far above it."""

import json
import random
from fractions import Fraction

import mpmath
import pytest
from kernel_oracle import error_at, stored, worst_error

import libmgen
from libmgen.certify.certificate import Cell, Ending, total_error
from libmgen.certify.certifier import Unproved, certify
from libmgen.certify.intervals import Arithmetic, exact_float, exact_fraction
from libmgen.formats import BFLOAT16, BINARY16, BINARY32, Format
from libmgen.formula import parse_formula
from libmgen.kernel.builder import Builder
from libmgen.kernel.kernel import Kernel
from libmgen.kernel.program import Op

RELATIVE, DOUBLE = {"error": "relative"}, {"format": "binary64"}
KERNELS = [
    ("expm1(x)", "-1/4:1/4", 5, RELATIVE),
    ("airy_ai(x)", "-4:0", 12, {}),
    ("exp(x)", "-1/2:1/2", 11, {"scheme": "estrin-fma", **DOUBLE, **RELATIVE}),
    ("log(x)", "1:2", 16, {**DOUBLE, **RELATIVE}),
    ("sin(x)", "-pi/4:pi/4", 13, {"powers": "odd", "fix": "c1=1", "error": "ulp", **DOUBLE}),
    ("asin(x)", "0.5:0x1.8f5c2p-1", 23, {"format": "extended", **RELATIVE}),
    ("asin(x)", "0x1.8f5c2p-1:1", 21, DOUBLE),
    ("exp(x)", "-1/8:1/8", 14, {"format": "double-double", **RELATIVE}),
    ("expm1(x)/x", "-1/512:1/512", 3, DOUBLE),
    ("abs(x - 0.5)", "-1:1", 2, {}),
    ("tanh(x)", "0:3", "4/4", {"scheme": "horner-fma"}),
    ("besselj(0, x)", "0:2", 6, {"format": "p20", "scheme": "estrin"}),
    ("1 - cos(x)", "-1:1", 8, {"powers": "even", **RELATIVE}),
]


@pytest.mark.parametrize(("formula", "on", "degree", "options"), KERNELS)
def test_bound_holds_and_is_within_three_times_the_error(tmp_path, formula, on, degree, options):
    found = stored(libmgen.build(formula, on, degree=degree, name="k", **options), tmp_path)
    assert found.bound.evidence == "proved"
    assert found.bound.value / 3 <= worst_error(found) <= found.bound.value


@pytest.mark.parametrize("seed", range(12))
def test_bound_holds_on_every_input_of_a_small_format(tmp_path, seed):
    """Intervals through zero reach the subnormals of these formats."""
    rng = random.Random(seed)
    formula = rng.choice(["sin(x)", "expm1(x)/3", "x*exp(x)/100", "atan(x)^2", "cosh(x)"])
    options = {
        "format": BFLOAT16 if seed % 2 else BINARY16,
        "scheme": rng.choice(["horner", "horner-fma", "estrin", "estrin-fma"]),
        "error": rng.choice(["absolute", "relative", "ulp"]),
    }
    on = rng.choice(["-1/512:1/512", "0:1/1024"]) if seed % 2 == 0 else "-1:3/4"
    found = stored(libmgen.build(formula, on, degree=4, name="k", **options), tmp_path)
    format, kernel = options["format"], found.kernel
    places = range(format.ordinal(kernel.lo), format.ordinal(kernel.hi) + 1)
    xs = map(format.from_ordinal, rng.sample(places, min(len(places), 2500)))
    assert max(error_at(found, x) for x in xs) <= found.bound.value


def test_the_sum_is_taken_cell_by_cell():
    """Both errors peak at 8.6e-6, in different places; adding their maxima would double that."""
    assert libmgen.build("airy_ai(x)", "-4:0", degree=12, name="k").bound.value < 9.5e-6


def test_a_black_box_is_labelled_sampled(tmp_path):
    options = {"degree": 5, "name": "k", **RELATIVE}
    box = libmgen.build(mpmath.expm1, "-1/4:1/4", output=tmp_path, **options)
    known = libmgen.build("expm1(x)", "-1/4:1/4", **options)
    assert box.bound.evidence == "sampled"
    assert "(sampled)" in box.files["k.h"]
    assert box.bound.value == pytest.approx(known.bound.value, rel=0.1)
    assert libmgen.check(tmp_path / "k.json", function=mpmath.expm1, samples=300).ok
    assert not libmgen.prove(tmp_path / "k.json", function=mpmath.expm1).ok


def certified(text, core, lo, hi, unit="absolute"):
    builder, formula = Builder(BINARY32), parse_formula(text)
    kernel = Kernel("k", builder.finish(core(builder)), Fraction(lo), Fraction(hi))
    return certify(kernel, formula, unit, formula.survey(kernel.lo, kernel.hi)).bound.value


def constant(builder, value):
    return builder.const(Fraction(value), BINARY32)


def test_exact_operations_cost_nothing():
    assert certified("x - 1", lambda b: b.sub(b.x, constant(b, 1)), 0.75, 1.5) < 2**-100
    assert certified("x - 1", lambda b: b.sub(b.x, constant(b, 1)), 0.25, 1.5) >= 2**-25


def test_underflow_is_counted():
    def down_and_up(b):
        return b.mul(b.mul(b.x, constant(b, 2**-140)), constant(b, 2**120))

    assert certified("x / 2^20", down_and_up, 1, 2, "relative") >= 2**-10


def test_a_hidden_overflow_is_refused():
    def up_and_down(b):
        return b.mul(b.mul(b.x, constant(b, 2**127)), constant(b, 2**-126))

    assert certified("2*x", up_and_down, 1, 1.5) < 2**-100
    with pytest.raises(libmgen.TargetMissed):
        certified("2*x", up_and_down, 1, 2)


def test_an_overflow_times_zero_is_refused():
    def nan_above_two(b):
        return b.fma(b.mul(b.x, constant(b, 2**127)), constant(b, 0), b.x)

    assert certified("x", nan_above_two, 1, 1.5) < 2**-100
    with pytest.raises(Unproved):
        certified("x", nan_above_two, 1, 3)


def test_a_fast_two_sum_needs_its_operands_in_order():
    def summed(b):
        total = b.add(constant(b, 3), b.x)
        return b.add(total, b.residual(total, ordered=True))

    assert certified("3 + x", summed, 0.25, 0.5) <= 2**-22
    with pytest.raises(Unproved):
        certified("3 + x", summed, 4, 100)


def test_one_wrong_input_is_found():
    def planted(b):
        wrong = b.compare(Op.EQ, b.x, constant(b, 1.25))
        return b.select(wrong, constant(b, 1.5), b.x)

    assert certified("x", planted, 1, 2) >= 0.25


def test_a_narrow_spike_is_found():
    assert certified("x + exp(-(1e5*(x - 1.3))^2)", lambda b: b.x, 1, 2) >= 0.99


@pytest.mark.parametrize("ending", [Ending.ROUNDING, Ending.SCALING])
def test_the_rule_for_the_last_rounding(ending):
    """On a tiny format: every exact value, and every unrounded result near it."""
    format = Format("tiny", 3, -2, 4)
    grid = [Fraction(k, 128) for k in range(300)]
    for f in grid:
        for y in grid[max(int(f * 128) - 80, 0) : int(f * 128) + 80]:
            result = format.round(y if ending is Ending.ROUNDING else format.round(8 * y) / 8)
            cell = Cell(f, f, abs(y - f), Fraction(0), f, normal=y >= format.min_normal)
            assert abs(result - f) / format.ulp(f) <= total_error(cell, "ulp", format, ending)


def test_intervals_round_outward():
    rng, arithmetic = random.Random(0), Arithmetic(6)
    for _ in range(500):
        a, b = (sorted(Fraction(rng.randint(-999, 999), 64) for _ in "lh") for _ in "ab")
        for name, exact in (("add", a[0].__add__), ("sub", a[0].__sub__), ("mul", a[0].__mul__)):
            ends = getattr(arithmetic, name)(*(tuple(map(exact_float, v)) for v in (a, b)))
            lo, hi = map(exact_fraction, ends)
            assert all(lo <= exact(other) <= hi for other in b)
        value = Fraction(rng.randint(-9999, 9999), 2 ** rng.randint(5, 40))
        assert arithmetic.nearest(exact_float(value), BINARY16) == BINARY16.round(value)


def test_an_overflow_inside_the_scheme_is_named():
    with pytest.raises(libmgen.TargetMissed, match="an operation may overflow"):
        libmgen.build("atan(x)", "10:1000", degree=16, scheme="estrin-fma", name="k", **RELATIVE)


def test_splitting_stops_where_it_gains_nothing():
    """The result stays next to 1, so each cell there pays for the binade above."""
    built = libmgen.build("sin(x)", "1:2", degree=8, scheme="exact", name="k")
    assert sum(map(len, json.loads(built.files["k.json"])["cases"])) < 500
