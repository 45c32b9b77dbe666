"""sin, cos and tan."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise

from libmgen._exact import floor_log2, power_of_two
from libmgen.catalog import angles
from libmgen.catalog.angles import Angle, Period
from libmgen.catalog.draft import Draft
from libmgen.catalog.polynomials import fit, polynomial
from libmgen.catalog.recipe import Options, Points, Recipe
from libmgen.certify.staged.steps import ProofError, Range
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.kernel.program import INTEGER_BITS, Op, Special

_ZERO, _HALF, _ONE = Fraction(0), Fraction(1, 2), Fraction(1)
_COARSEST = power_of_two(-10)
_SIGN = "(-1)^(k - 2 * floor(k / 2))"
# Where Payne-Hanek takes over from a plain reduction, and from one that keeps its rounding errors.
_LIMIT_BITS = {BINARY32: (15, 13), BINARY64: (30, 19)}

Core = Callable[[Draft, Angle], tuple[int, int]]


@dataclass(frozen=True)
class Function:
    """A core returns the node of its last stage, and that value held to the function's range.

    The function at |x| is the value, negated if k is odd. `near_zero` is the same core, with a
    proof for arguments whose square rounds to zero.
    """

    period: Period
    core: Core
    identity: str
    near_zero: Core | None = None
    tight: bool = False

    @property
    def odd(self) -> bool:
        return not self.period.halfway


def _write(f: Function, d: Draft) -> int:
    if not d.fused:
        raise ProofError("the reduction of an angle needs FMA")
    format, reach = d.format, max(-d.lo, d.hi)
    words = 2 if d.option("precise", d.ulp < Fraction(7, 2)) else 1
    limit = power_of_two(_LIMIT_BITS[format][f.tight or words > 1])

    def usual(core: Core, sizes: list[Range]) -> int:
        d.part()
        angle = angles.cody_waite(d, f.period, min(reach, limit), words, f.tight)
        return _finish(f, d, core, angle, sizes)

    if f.near_zero:
        tiny = power_of_two((format.emin - format.precision) // 2 - 8)
        result = usual(f.core, [(format.next_up(tiny), limit)])
        usual(f.near_zero, [(_ZERO, _ZERO), (format.min_subnormal, tiny)])
    else:
        result = usual(f.core, [(_ZERO, format.next_down(angles.SMALL)), (angles.SMALL, limit)])
    d.explanation.append(f"Cody-Waite reduction by {f.period.name}, and one polynomial.")
    if reach <= limit:
        return result

    d.part()
    start = format.next_up(limit)
    angle = angles.payne_hanek(d, f.period, limit, words)
    large = _finish(f, d, f.core, angle, [(start, format.max_finite)])
    d.explanation.append(f"Payne-Hanek reduction where |x| is above {limit}.")
    d.breaks += [-limit, start]
    d.step("infinity and NaN give NaN")
    large = d.select(d.beyond(format.max_finite, "x_max"), d.sub(d.x, d.x), large)
    return d.rarely(d.beyond(limit), large, result)


def _finish(f: Function, d: Draft, core: Core, angle: Angle, sizes: list[Range]) -> int:
    y, held = core(d, angle)
    d.step("negated if k is odd" + (", and again if x is negative" if f.odd else ""))
    sign = d.shift_left(d.bits(angle.shifted), INTEGER_BITS[d.kind] - 1)
    result = d.from_bits(d.exact(Op.IXOR, d.bits(held), sign))
    result = d.exact(Op.FLIPSIGN, result, d.x) if f.odd else result
    mirrored = [(-hi, -lo) for lo, hi in sizes if hi]
    d.conclude(f.identity, y, sizes, result=result, factor=_SIGN)
    d.conclude(f.identity, y, mirrored, result=result, factor=f"-({_SIGN})" if f.odd else _SIGN)
    return result


def _sine(d: Draft, angle: Angle) -> tuple[int, int]:
    r, *low = angle.words
    d.step("sin(r) = r + r^3 q(r^2)")
    z = d.named("r2", d.mul(r, r))
    cube = d.named("r3", d.mul(r, z))
    # What is within one ULP of a sine cannot round to beyond 1, and needs no clamp.
    room = (min(d.ulp - _HALF, _ONE) if low else d.ulp - _HALF) * Fraction(127, 128)
    within = d.tolerance(room / 8 if low else (d.ulp - 3) * 2 / 3)
    c = fit(d, "sin(x)", (_ZERO, angle.most), min(within, _COARSEST), first=3, step=2, fixed={1: 1})
    if low:
        c3 = d.number(c[0], "c3")
        hi = d.named("hi", d.fma(cube, c3, r))
        lost = d.fma(cube, c3, d.sub(r, hi))
        cube_lo = d.named("r3_lo", d.fma(r, d.residual(z), d.residual(cube)))
        tail = d.mul(z, d.named("q", polynomial(d, z, c[1:], first=5, step=2)))
        # The low word needs the cosine only roughly: this parabola is right at 0 and at 3/2.
        cosine = d.named("cosine", d.fma(z, d.number("(cos(3/2) - 1) * 4/9"), d.number(1)))
        small = d.fma(cube_lo, d.add(tail, c3), d.fma(low[0], cosine, lost))
        y = d.add(hi, d.named("lo", d.fma(cube, tail, small)))
    else:
        y = d.fma(cube, d.named("q", polynomial(d, z, c, first=3, step=2, rule="horner")), r)
    d.stage("polynomial", d.named("y", y), "sin(r)", "ulp", main="r", goal=room)
    if low:
        return y, y
    return y, d.exact(Op.MAX, d.number(-1), d.exact(Op.MIN, d.number(1), y))


def _tangent(near_zero: bool, d: Draft, angle: Angle) -> tuple[int, int]:
    ratio, room = _ratio_to_tangent(d, angle)
    if not near_zero:
        d.stage("polynomial", ratio, "cos(r) / sinc(r)", main="r", symbol="W", goal=room)
    d.step("r / w, or w / r if k is odd")
    parity = d.exact(Op.IAND, d.bits(angle.shifted), d.whole(1))
    odd = d.named("odd", d.compare(Op.EQ, parity, d.whole(1)))
    d.symbol("odd", odd)
    cases: angles.Cases = [{"odd": (0, 0)}]
    spans = _binades(d) if len(ratio) == 1 else [(-d.format.max_finite, d.format.max_finite)]
    cases += [{"odd": (1, 1), "k": (1, d.format.max_finite), "r": span} for span in spans]
    d.assume("the lowest bit of a shifted sum is that of k, and zero is even", cases=cases)
    top, *top_lo = (d.select(odd, w, r) for w, r in zip(ratio, angle.words, strict=True))
    bottom, *bottom_lo = (d.select(odd, r, w) for w, r in zip(ratio, angle.words, strict=True))
    if top_lo:
        inverse = d.named("inverse", d.div(d.number(1), bottom))
        q = d.named("quotient", d.mul(top, inverse))
        rest = d.fma(d.neg(q), bottom_lo[0], d.add(d.fma(d.neg(q), bottom, top), top_lo[0]))
        if near_zero:
            d.assume("where r^2 rounds to zero, w is 1 and r / w leaves no remainder", rest, "0")
        y = d.fma(d.named("rest", rest), inverse, q)
    else:
        y = d.div(top, bottom)
    value = "tan(r)" if near_zero else "(r / W)^(1 - 2 * odd)"
    d.stage("quotient", d.named("y", y), value, "ulp", main="r")
    return y, y


def _binades(d: Draft) -> list[Range]:
    """They cover all numbers. The error of 1 / r in ULP is bounded well only a binade at a time."""
    least = angles.least_distance(d.format, max(-d.lo, d.hi))
    sizes = [3 * power_of_two(e) for e in range(floor_log2(least) - 1, -2)]
    sizes.append(d.format.max_finite)
    return list(pairwise([*(-size for size in reversed(sizes)), *sizes]))


def _ratio_to_tangent(d: Draft, angle: Angle) -> tuple[tuple[int, ...], Fraction]:
    """r / tan(r), whose series is far shorter than the tangent's, and the error allowed it."""
    r, *low = angle.words
    d.step("w = r / tan(r) = 1 + r^2 q(r^2)")
    z, one = d.named("r2", d.mul(r, r)), d.number(1)
    room = d.tolerance(d.ulp - Fraction(17, 32) if low else d.ulp - Fraction(25, 16))
    within = min(room / 2 if low else room - d.tolerance(Fraction(7, 4)), _COARSEST)
    c = fit(d, "x / tan(x)", (_ZERO, angle.most), within, first=2, step=2, fixed={0: 1})
    if not low:
        q = d.named("q", polynomial(d, z, c, first=2, step=2))
        return (d.named("w", d.fma(z, q, one)),), room
    c2 = d.number(c[0], "c2")
    tail = d.mul(z, d.named("q", polynomial(d, z, c[1:], first=4, step=2)))
    hi = d.named("hi", d.fma(z, c2, one))
    z_lo = d.named("r2_lo", d.fma(d.add(r, r), low[0], d.fma(r, r, d.neg(z))))
    lo = d.fma(z, tail, d.fma(z_lo, c2, d.fma(z, c2, d.sub(one, hi))))
    w, w_lo = d.fast_two_sum(hi, d.named("lo", lo))
    return (d.named("w", w), d.named("w_lo", w_lo)), room


def _exact(f: Function, format: Format) -> Points:
    yield from ((x, Special.NAN) for x in (Special.INF, Special.NEG_INF))
    tiny = (_ZERO, format.min_subnormal, -format.min_normal, Special.NEG_ZERO)
    yield from ((x, x if f.odd else 1) for x in tiny)


_FUNCTIONS = {
    "sin": Function(Period(2), _sine, "sin is odd, and sin(r + k pi) = (-1)^k sin(r)", _sine),
    "cos": Function(
        Period(2, halfway=True), _sine, "cos is even, and cos(r + (k - 1/2) pi) = (-1)^k sin(r)"
    ),
    "tan": Function(
        Period(1, cuts=(_HALF, Fraction(3, 4))),
        partial(_tangent, False),
        "tan is odd, and tan(r + k pi/2) is tan(r) for even k and -1/tan(r) for odd k",
        partial(_tangent, True),
        tight=True,
    ),
}
_VARIANTS: tuple[Options, ...] = (
    {},
    {"extra": 1},
    {"precise": True},
    {"precise": True, "extra": 1},
)

RECIPES = {
    name: Recipe(f"{name}(x)", partial(_write, f), partial(_exact, f), variants=_VARIANTS)
    for name, f in _FUNCTIONS.items()
}
