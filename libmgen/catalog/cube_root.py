"""cbrt."""

from fractions import Fraction

from libmgen._exact import power_of_two
from libmgen.catalog import parts, piecewise
from libmgen.catalog.draft import Draft, exactly
from libmgen.catalog.polynomials import fit, polynomial
from libmgen.catalog.recipe import Points, Recipe
from libmgen.certify.staged.symbolic import outward
from libmgen.formats import Format
from libmgen.kernel.program import Op, Special

_ONE = Fraction(1)
_THIRD_BITS = 16  # (k * ceil(2^16 / 3)) >> 16 is k // 3 for every k below 2^15


def _write(d: Draft) -> int:
    """A cube must have its exact root, so no kernel may lose half an ULP before it rounds."""
    format, x = d.format, d.x
    a = d.named("a", d.abs(x))
    normal = d.compare(Op.LE, d.number(format.min_normal, "min_normal"), a)
    finite = d.compare(Op.LE, a, d.number(format.max_finite, "x_max"))
    unusual = d.named("unusual", d.exact(Op.NOT, d.exact(Op.BOTH, normal, finite)))
    d.step("a subnormal number gets the encoding that a wider exponent would give it")
    larger = d.bits(d.mul(a, d.number(2**format.precision)))
    widened = d.exact(Op.ISUB, larger, d.whole(format.precision << d.fraction_bits))
    w, field = _split(d, d.rarely(unusual, widened, d.bits(a)))

    d.step("w = (1 + r) T^3, for a T so short that its cube is exact")
    bits = d.option("table_bits", 2)
    firsts = piecewise.starts(format, _ONE, bits, 3 << bits)
    spans = piecewise.between(format, firsts, format.next_down(Fraction(8)))
    rows = piecewise.Rows(piecewise.top_bits(d, w, _ONE, bits, len(spans)), spans)
    step = power_of_two(1 - format.precision // 3)
    roots = piecewise.padded(
        [round(exactly(f"cbrt({(a + b) / 2})") / step) * step for a, b in spans]
    )
    columns = {"t": roots, "cube": [t**3 for t in roots], "inverse": [t**-3 for t in roots]}
    source = parts.table(d, "roots", columns)
    (cube,) = parts.look_up(d, source, ["cube"], rows.index, "C", "t^3", row="row", each=True)
    piecewise.state_rows(d, rows, "w")
    (t,) = parts.look_up(d, source, ["t"], rows.index, "T", "t", row="row")
    r = d.named(
        "r", d.mul(d.sub(w, cube), d.named("inverse", d.lookup(source, "inverse", rows.index)))
    )
    d.stage("reduction", r, "w / C - 1", "absolute", main="w", symbol="r")

    d.step("y = T (1 + r q(r))")
    ends = [end / root**3 - 1 for span, root in zip(spans, roots, strict=False) for end in span]
    on = outward((min(ends), max(ends)), 12)
    c = fit(d, "cbrt(1 + x)", on, d.tolerance(Fraction(1, 6)), first=1, fixed={0: 1})
    y = d.named("y", d.mad(d.mul(t, r), d.named("q", polynomial(d, r, c, first=1)), t))
    goal = (min(d.ulp, _ONE) - Fraction(1, 2)) * 127 / 128
    d.stage("polynomial", y, "T * cbrt(1 + r)", "ulp", main="r", goal=goal)
    d.explanation.append(f"A table of {len(spans)} cubes, and a polynomial of degree {len(c)}.")

    d.step("times 2^n, with the sign of x")
    result = d.exact(Op.FLIPSIGN, parts.scaled(d, y, field), x)
    given = (
        "cbrt is odd, the root of a product is that of its factors, and 2^n is an exponent field"
    )
    below = format.next_down(format.min_normal)
    sizes = (format.min_subnormal, below), (format.min_normal, format.max_finite)
    d.conclude(given, y, sizes, result=result, factor="2^n")
    d.conclude(given, y, [(-hi, -lo) for lo, hi in sizes], result=result, factor="-2^n")
    d.step("zero, infinity and NaN")
    ordinary = d.exact(Op.BOTH, d.less(d.number(0), a), finite)
    return d.rarely(unusual, d.select(ordinary, result, d.add(x, x)), result)


def _split(d: Draft, encoding: int) -> tuple[int, int]:
    """w from 1 to 8, and n as an exponent field, where the encoding is that of 8^n w."""
    format, shift = d.format, d.fraction_bits
    d.step("|x| = 8^n w, with w from 1 to 8")
    lift = (format.precision - format.emin) // 3 + 1  # makes every exponent positive
    raised = d.exact(Op.IADD, encoding, d.whole(3 * lift - format.emax << shift, "lift"))
    product = d.exact(
        Op.IMUL, d.shift_right(raised, shift), d.whole(2**_THIRD_BITS // 3 + 1, "third")
    )
    n = d.named("n", d.exact(Op.ISUB, d.shift_right(product, _THIRD_BITS), d.whole(lift)))
    field = d.named("scale", d.shift_left(n, shift))
    thrice = d.exact(Op.IADD, field, d.exact(Op.IADD, field, field))
    w = d.named("w", d.from_bits(d.exact(Op.ISUB, encoding, thrice)))
    d.symbol("n", n)
    d.symbol("w", w)
    d.assume(
        "the fields of an encoding give |x| = 8^n w, with n whole and w from 1 to 8",
        cases=[{"w": (1, format.next_down(Fraction(8)))}],
        equal=[("abs(x)", "8^n * w")],
    )
    return w, field


def _exact(format: Format) -> Points:
    yield from ((x, x) for x in (0, Special.NEG_ZERO, Special.INF, Special.NEG_INF))
    yield from ((k**3, k) for k in range(-12, 13))


RECIPES = {
    "cbrt": Recipe("cbrt(x)", _write, _exact, variants=({}, {"extra": 1}, {"table_bits": 3}))
}
