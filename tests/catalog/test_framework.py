"""Recipes as a user writes them, on the kinds of stage that the first families do not have."""

from fractions import Fraction

import pytest

from libmgen import build, check, prove
from libmgen.catalog import Draft, Recipe, parts
from libmgen.catalog.exponential import exponential
from libmgen.catalog.logarithm import correction_of, logarithm
from libmgen.catalog.polynomials import fit, polynomial
from libmgen.kernel.program import Op


def logistic(d: Draft) -> int:
    """A quotient of two double words, over many binades."""
    d.symbol("a", a := d.neg(d.x))
    (hi, lo), field = exponential(d, [a], Fraction(30), d.tolerance(1 / 16))
    power = parts.two_to(d, field, "S")
    product = d.mul(power, hi)
    total = d.add(product, d.number(1))
    below = d.fast_two_sum(total, d.mad(power, lo, d.residual(total)))
    d.stage("denominator", below, "1 + S * E", main="S", symbol="W")
    q = d.div(d.number(1), below[0])
    rest = d.fma(d.neg(q), below[1], d.fma(d.neg(q), below[0], d.number(1)))
    y = d.fma(q, rest, q)
    d.stage("quotient", y, "1 / W", "ulp", main="W")
    d.conclude("exp(-x) = 2^n exp(-x - n log(2))", y, [(d.lo, d.hi)])
    return y


def cosine(d: Draft) -> int:
    """A choice by quadrant, and a result that is small where r is."""
    multiple = parts.nearest_multiple(d, d.x, "pi / 2", d.hi)
    r = parts.cody_waite(d, d.x, multiple, "pi / 2", 3)[-1]
    least, most = Fraction(1, 2**28), multiple.span[1]
    cases = [{"r": (-most, -least)}, {"r": (least, most)}]
    d.assume("no input is within 2^-28 of a multiple of pi/2", cases=cases)
    d.stage("reduction", r, "r", main="r", goal=d.tolerance(Fraction(17, 8)))
    odd = d.compare(Op.EQ, parts.low_bits(d, multiple, 1), d.whole(1))
    d.symbol("odd", odd)
    square, within = d.mul(r, r), d.tolerance(1 / 2)
    s = fit(d, "sin(x)", (Fraction(0), most), within, first=3, step=2, fixed={1: 1})
    c = fit(d, "cos(x)", (Fraction(0), most), within, first=2, step=2, fixed={0: 1})
    sine = d.mad(d.mul(r, square), polynomial(d, square, s, first=3, step=2, letter="s"), r)
    y = d.select(odd, sine, d.mad(square, polynomial(d, square, c, first=2, step=2), d.number(1)))
    d.stage("polynomial", y, "odd * sin(r) + (1 - odd) * cos(r)", "ulp", main="r")
    turns = d.shift_right(d.exact(Op.IADD, d.bits(multiple.shifted), d.whole(1)), 1)
    result = d.from_bits(d.exact(Op.IXOR, d.bits(y), d.shift_left(turns, 31)))
    factor = "(-1)^floor((k + 1) / 2)"
    d.conclude("cos(r + k pi/2)", y, [(d.lo, d.hi)], result=result, factor=factor)
    return result


def inverse_cosh(d: Draft) -> int:
    """A square root in two words, and the logarithm of two words."""
    square = d.mul(d.x, d.x)
    high, lost = d.fast_two_sum(square, d.number(-1))
    low = d.add(lost, d.residual(square))
    d.stage("radicand", (high, low), "x * x - 1", main="x", symbol="V")
    root = parts.square_root(d, high, "R")
    root_lo = d.div(d.add(d.fma(d.neg(root), root, high), low), d.add(root, root))
    d.stage("root", (root, root_lo), "R", main="R")
    d.symbol("ratio", "R / x")
    d.assume("sqrt(x^2 - 1) is near x", cases=[{"ratio": (Fraction(47, 64), 1)}])
    d.restate("R = x (R / x)", (root, root_lo), "x * ratio")
    u = d.add(d.x, root)
    u_lo = d.add(d.residual(u), root_lo)
    d.stage("sum", (u, u_lo), "x + x * ratio", main="x")
    found = logarithm(
        d,
        d.bits(u),
        "u",
        within=d.tolerance(1 / 8),
        precise=True,
        correction=correction_of(d, u, u_lo, "u"),
        gap=Fraction(1, 2),
    )
    y = found.rounded(d)
    d.stage("logarithm", y, found.value, "ulp", main="r")
    d.conclude("acosh(x) = log(x + sqrt(x^2 - 1))", y, [(d.lo, d.hi)])
    return y


@pytest.mark.parametrize(
    ("formula", "write", "on", "ulp"),
    [
        ("1 / (1 + exp(-x))", logistic, "-30:30", 0.75),
        ("cos(x)", cosine, "1:100", 5),
        ("acosh(x)", inverse_cosh, "1.5:2^30", 0.9),
    ],
)
def test_a_recipe_of_ones_own_is_proved_and_measures_within_its_bound(
    tmp_path, formula, write, on, ulp
):
    result = build(formula, on, name="own", ulp=ulp, recipe=Recipe(formula, write, variants=({},)))
    assert result.bound.evidence == "proved" and result.bound.value <= ulp
    path = result.write(tmp_path)
    assert prove(path, timeout=300).failures == ()
    assert check(path, samples=1000).failures == ()
