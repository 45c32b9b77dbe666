"""Finds what spares a kernel work: symmetry, and tails that are a multiple of a power of x.

These are guesses from samples. The certifier checks the finished kernel on the whole interval.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from flint import arb

from libmgen._exact import floor_log2, power_of_two, to_arb
from libmgen.certify.certificate import unit_size
from libmgen.errors import InputError
from libmgen.formats import Format
from libmgen.formula import Formula, Zero
from libmgen.formula.point import Overflow
from libmgen.kernel.program import Number, Special
from libmgen.measure.special_inputs import nearest
from libmgen.plan.domain import Domain, index_format
from libmgen.plan.target import Target

Symmetry = Literal["odd", "even", "none"]

_TAIL_SHARE = Fraction(45, 100)  # of the target, and of one ULP at most
_TAIL_SAMPLES = 48
_FAR = 1 << 32  # over a smaller ratio of u, pieces are cheaper than a division
_FAR_POWERS = (1, -1, 2, -2, 3)
_FAR_SHARE = Fraction(9, 10)


@dataclass(frozen=True)
class Tail:
    """Beyond `edge`, on this `side` (1 or -1), the result is `value` times u^`power`.

    Those that are `far` span many binades, and may use all of the target.
    """

    side: int
    edge: Fraction
    value: Number
    power: int = 0
    far: bool = False

    def holds(self, u: Fraction) -> bool:
        return self.side * self.edge < self.side * u

    @property
    def overflows(self) -> bool:
        return self.value in (Special.INF, Special.NEG_INF)


@dataclass(frozen=True)
class Shape:
    """The pieces cover u in [lo, hi], where u is |x| under a symmetry and x otherwise.

    `caps` are the widths of pieces at the two ends, in the square root of the distance to each.
    Of two `tails` on one side, the outer comes last.
    """

    lo: Fraction
    hi: Fraction
    symmetry: Symmetry = "none"
    tails: tuple[Tail, ...] = ()
    roots: tuple[Zero, ...] = ()
    caps: tuple[Fraction, Fraction] = (Fraction(0), Fraction(0))


def shapes(
    domain: Domain, target: Target, use_symmetry: bool = True, use_far_tails: bool = True
) -> list[Shape]:
    """The ways of looking at the function that are worth a search."""
    symmetry = _symmetry(domain) if use_symmetry else "none"
    lo, hi = domain.lo, domain.hi
    if symmetry != "none":
        lo, hi = Fraction(0), max(hi, -lo)
    roots = _roots(domain, symmetry)
    if target.unit == "absolute":  # zeros do not matter, but the two halves must meet
        roots = (Zero(Fraction(0), Fraction(1), True),) if symmetry == "odd" else ()
    whole = trimmed = Shape(lo, hi, symmetry, roots=roots)
    for side in (1, -1) if symmetry == "none" else (1,):
        trimmed = _trimmed(domain, target, trimmed, side)
        if use_far_tails:
            trimmed = _far_trimmed(domain, target, trimmed, side)
    found = [trimmed]
    overflows = any(tail.overflows for tail in trimmed.tails)
    if trimmed.tails and not overflows and whole.hi - whole.lo < 3 * (trimmed.hi - trimmed.lo):
        found.append(whole)
    return found + _capped(domain, trimmed)


def without_tail(shape: Shape, u: Fraction, domain: Domain) -> Shape:
    """Move the edge of the tail that holds u out past it, and some way on."""
    side = 1 if u > shape.hi else -1
    passed = [tail for tail in shape.tails if tail.side == side and tail.holds(u)]
    if not passed:
        return shape
    others = [tail for tail in shape.tails if tail not in passed]
    last = domain.hi if shape.symmetry == "none" else max(domain.hi, -domain.lo)
    limits = [last if side > 0 else domain.lo, *(t.edge for t in others if t.side == side)]
    edge = side * min(side * u + abs(u) / 4, *(side * limit for limit in limits))
    moved = replace(passed[-1], edge=domain.format.round(edge))
    return _cut(shape, moved, [moved, *others])


def _trimmed(domain: Domain, target: Target, shape: Shape, side: int) -> Shape:
    """Without the tail on that side. Short of an overflow there may be another."""
    if not (tail := _tail(domain, target, shape, side)):
        return shape
    shape = _cut(shape, tail, [tail, *shape.tails])
    inner = _tail(domain, target, shape, side) if tail.overflows else None
    if inner is None or inner.overflows:
        return shape
    return _cut(shape, inner, [inner, *shape.tails])


def _cut(shape: Shape, at: Tail, tails: list[Tail]) -> Shape:
    lo, hi = (shape.lo, at.edge) if at.side > 0 else (at.edge, shape.hi)
    return replace(shape, lo=lo, hi=hi, tails=tuple(sorted(tails, key=lambda tail: -tail.side)))


def largest_value(domain: Domain) -> Fraction:
    """The largest finite result among a few samples."""
    format, span = domain.format, domain.hi - domain.lo
    points = (format.round(domain.lo + span * k / 64) for k in range(65))
    results = (nearest(_value(domain, x, format.precision + 8), format) for x in points)
    return max((abs(y) for y in results if isinstance(y, Fraction)), default=Fraction(0))


def _value(domain: Domain, x: Fraction, bits: int) -> arb:
    """Where f is too large to evaluate, any huge number of its sign will do."""
    try:
        return domain.function.value(x, bits)
    except Overflow:
        ends = isinstance(domain.function, Formula) and domain.function.enclose(x, x, bits)
        if not ends or ends[0] <= 0 <= ends[1]:
            raise
        return ends[0] if ends[0] > 0 else ends[1]


def _roots(domain: Domain, symmetry: Symmetry) -> tuple[Zero, ...]:
    zeros = domain.survey.zeros
    if symmetry != "none":
        side = 1 if domain.hi >= -domain.lo else -1
        zeros = tuple(replace(zero, x=side * zero.x) for zero in zeros if side * zero.x >= 0)
    return tuple(sorted(zeros, key=lambda zero: zero.x))


def _symmetry(domain: Domain) -> Symmetry:
    reach = min(-domain.lo, domain.hi)
    if reach <= 0:
        return "none"
    if domain.hi < -domain.lo:  # the pieces would be fitted past the upper end
        try:
            domain.function.survey(domain.hi, -domain.lo, zeros=False)
        except InputError:
            return "none"
    far, near = reach * Fraction(61, 64), min(reach, Fraction(4))
    points = [far, *(near * Fraction(k * k, 131) for k in range(1, 12))]
    bits = domain.format.precision + 16
    points = [domain.format.round(x) for x in points]
    pairs = [(_value(domain, x, bits), _value(domain, -x, bits)) for x in points]
    if all(right.overlaps(left) for right, left in pairs):
        return "even"
    return "odd" if all(right.overlaps(-left) for right, left in pairs) else "none"


def _tail(domain: Domain, target: Target, shape: Shape, side: int) -> Tail | None:
    format, bits = domain.format, domain.format.precision + 16
    end, start = (shape.hi, shape.lo) if side > 0 else (shape.lo, shape.hi)
    at_end = _value(domain, end, bits)
    models: list[tuple[Number, bool]] = [(nearest(at_end, format), False)]
    if target.unit == "absolute":
        models.append((Fraction(0), False))
    inner = end or format.round((start - end) / 2**20)
    if inner:
        slope = nearest(_value(domain, inner, bits) / to_arb(inner), format)
        if isinstance(slope, Fraction) and slope and (abs(slope) == 1 or not target.unrounded):
            models.append((slope, True))
    best = None
    for value, linear in models:

        def fits(u: Fraction, value: Number = value, linear: bool = linear) -> bool:
            result = value * u if linear and isinstance(value, Fraction) else value
            return _is_close(result, _value(domain, u, bits), format, target)

        edge = _edge(fits, format, end, start)
        if edge is not None and (best is None or side * edge < side * best.edge):
            best = Tail(side, edge, value, int(linear))
    if best is None or best.edge == end:
        return None
    if best.value in (0, Special.NEG_ZERO) and not best.power:  # far out, the sign is lost
        negative = _value(domain, best.edge, bits) < 0
        best = replace(best, value=Special.NEG_ZERO if negative else Fraction(0))
    return best if best.overflows or _is_worthwhile(domain, best.edge, end, start) else None


def _far_trimmed(domain: Domain, target: Target, shape: Shape, side: int) -> Shape:
    """Without the many binades on that side where f is a multiple of a power of u, if any."""
    format, bits = domain.format, domain.format.precision + 16
    end, start = (shape.hi, shape.lo) if side > 0 else (shape.lo, shape.hi)
    if target.unit == "absolute" or target.unrounded or side * end < _FAR:
        return shape
    if isinstance(domain.function, Formula) and domain.function.polynomial() is not None:
        return shape
    work, roundoff = index_format(format), format.unit_roundoff
    room = target.before_rounding * roundoff if target.unit == "ulp" else target.value - roundoff
    for power in _FAR_POWERS:
        factor = nearest(_value(domain, end, bits) / to_arb(end) ** power, work)
        if not isinstance(factor, Fraction) or not factor:
            continue
        # What the roundings before the last one cost.
        lost = max(abs(power) - 1 - (power > 0 and abs(factor) == 1), 0) * work.unit_roundoff
        allowed = to_arb(min(_FAR_SHARE * (room - lost), Fraction(1, 16)))

        def fits(u: Fraction, c: Fraction = factor, k: int = power, most: arb = allowed) -> bool:
            return side * u > 0 and abs(to_arb(c * u**k) / _value(domain, u, bits) - 1) < most

        edge = _edge(fits, format, end, start)
        if edge is None or abs(end) <= _FAR * abs(edge):
            continue
        tails, last = [Tail(side, edge, factor, power, far=True)], end
        while abs(format.round(factor * last**power * (1 + lost))) > format.max_finite:
            last = format.next_down(last) if side > 0 else format.next_up(last)
        if last != end:  # the product would overflow just before f does
            sign = 1 if factor * last**power > 0 else -1
            tails.append(Tail(side, last, sign * format.max_finite, far=True))
        return _cut(shape, tails[0], [*tails, *shape.tails])
    return shape


def _is_worthwhile(domain: Domain, edge: Fraction, end: Fraction, start: Fraction) -> bool:
    at_kink = any(abs(edge - kink) <= 2 * domain.format.ulp(edge) for kink in domain.survey.kinks)
    return at_kink or 16 * abs(end - edge) > abs(end - start)


def _edge(
    fits: Callable[[Fraction], bool], format: Format, end: Fraction, start: Fraction
) -> Fraction | None:
    """Coming from `end`, the first number at which the model is wrong; `start` if there is none."""
    if not fits(end):
        return None
    first, last = format.ordinal(end), format.ordinal(start)
    steps = range(1, _TAIL_SAMPLES + 1)
    places = {first + (last - first) * k // _TAIL_SAMPLES for k in steps}
    places |= {format.ordinal(format.round(end + (start - end) * k / _TAIL_SAMPLES)) for k in steps}
    scales = (sign * power_of_two(k) * 3 / 2 for k in range(-4, 12) for sign in (1, -1))
    places |= {format.ordinal(u) for u in scales if min(end, start) < u < max(end, start)}
    good = first
    for bad in sorted(places, key=lambda place: abs(place - first)):
        if not fits(format.from_ordinal(bad)):
            break
        good = bad
    else:
        return start
    while abs(bad - good) > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if fits(format.from_ordinal(middle)) else (good, middle)
    return format.from_ordinal(bad)


def _is_close(result: Number, exact: arb, format: Format, target: Target) -> bool:
    rounded = nearest(exact, format)
    if {result, rounded} & {Special.INF, Special.NEG_INF}:
        return result == rounded
    if target.unrounded:  # under a quarter of an ULP, so nearest even at a power of two
        target = Target("ulp", Fraction(1, 2))
    size = unit_size(
        target.unit, format, abs(rounded) if isinstance(rounded, Fraction) else Fraction(0)
    )
    most = min(target.value, Fraction(1)) if target.unit == "ulp" else target.value
    allowed = _TAIL_SHARE * most * size
    return bool(
        abs(exact - to_arb(result if isinstance(result, Fraction) else 0)) < to_arb(allowed)
    )


def _capped(domain: Domain, shape: Shape) -> list[Shape]:
    """Variants with a square-root piece at each singular end."""
    singular = {abs(x) if shape.symmetry != "none" else x for x in domain.survey.singular}
    ends = [end if end in singular else None for end in (shape.lo, shape.hi)]
    if ends == [None, None] or shape.lo == shape.hi:
        return []
    span = shape.hi - shape.lo
    # Farther than half way to zero, the distance to the end would be rounded.
    widest = min([span / (2 if None not in ends else 1), *(abs(end) / 2 for end in ends if end)])
    widths = {widest, *(power_of_two(floor_log2(min(widest, Fraction(4))) - k) for k in (1, 3, 5))}
    nothing = Fraction(0)
    return [
        replace(shape, caps=(nothing if ends[0] is None else w, nothing if ends[1] is None else w))
        for w in sorted(widths, reverse=True)
    ]
