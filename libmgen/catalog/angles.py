"""Reduces an angle by a period: Cody-Waite for the usual sizes, Payne-Hanek for the rest.

Both take a = |x| and leave the symbols k and r, where a = r + k period. With `halfway`, the
multiples are those of (k - 1/2) period.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce
from itertools import pairwise

from flint import arb

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_fraction
from libmgen.catalog import parts
from libmgen.catalog.draft import Constant, Draft, exactly
from libmgen.certify.certificate import shortened
from libmgen.formats import Format
from libmgen.kernel.program import Op

SMALL = Fraction(3, 4)  # with `halfway`, a recipe concludes on each side of this

_HALF = Fraction(1, 2)
_EXACT = Fraction(13, 16)  # the first difference is exact if it is less than this
# Between each two of these sizes of r, a low word gets a bound of its own.
_SIZES = [power_of_two(exponent) for exponent in (-44, -28, -12, -4)]
_LIMBS = 3
_GUARD_BITS = 7

Cases = list[dict[str, tuple[Constant, Constant]]]


@dataclass(frozen=True)
class Period:
    """So many right angles. The error of r gets a bound of its own between the `cuts` of |r|."""

    right_angles: int
    halfway: bool = False
    cuts: tuple[Fraction, ...] = ()

    @property
    def name(self) -> str:
        return {1: "pi/2", 2: "pi"}.get(self.right_angles, f"{self.right_angles} * pi/2")

    @property
    def text(self) -> str:
        return self.name if self.name == "pi" else f"({self.name})"

    def multiple(self, whole: str) -> str:
        return f"({whole} - 1/2) * {self.text}" if self.halfway else f"{whole} * {self.text}"


@dataclass(frozen=True)
class Angle:
    """The `words` sum to about r, and |r| <= `most`. The lowest bit of `shifted` is that of k."""

    words: tuple[int, ...]
    shifted: int
    most: Fraction


def _per_right_angle(bits: int) -> tuple[Fraction, Fraction]:
    """2 / pi, and a bound on its error."""
    with arb_precision(bits):
        ball = 2 / arb.pi()
        return to_fraction(ball.mid()), to_fraction(ball.rad())


def least_distance(format: Format, reach: Fraction) -> Fraction:
    """No number of the format up to `reach` is this near to a positive multiple of pi/2."""
    return _nearest(format, floor_log2(max(reach, Fraction(1))))[0]


@cache
def _nearest(format: Format, top: int) -> tuple[Fraction, Fraction]:
    """The least distance below 2^(top + 1), rounded down, and the number that has it.

    In a binade the numbers are q 2^e with q < 2^p. No such q brings q 2^e 2/pi nearer to a whole
    number than the last denominator below 2^p of a convergent of 2^e 2/pi.
    """
    p = format.precision
    inverse, doubt = _per_right_angle(top + 4 * p)
    least = Fraction(1, 4), Fraction(1)  # true of the numbers below 1
    for binade in range(top + 1):
        step = power_of_two(binade + 1 - p)
        turns = step * inverse
        rest, divisor, before, best = turns.numerator % turns.denominator, turns.denominator, 0, 1
        while rest and (after := divisor // rest * best + before) < 1 << p:
            before, best, rest, divisor = best, after, divisor % rest, rest
        apart = abs(best * turns - round(best * turns)) - doubt * step * (1 << p)
        least = min(least, (apart, best * step))
    return shortened(least[0] / (inverse + doubt), up=False, bits=8), least[1]


def _widest(format: Format, period: Period) -> Fraction:
    """A bound on |r| for both reductions."""
    slack = _column_bound(format) / _base(format) ** 3 * Fraction(9, 8) + power_of_two(-16)
    return shortened(exactly(period.text) * (_HALF + slack), up=True, bits=16)


def _keep_away(d: Draft, reach: Fraction, *edges: Fraction, zero: bool = False) -> None:
    """Cases by the size of r, which is not tiny unless k may be `zero`."""
    least, nearest = _nearest(d.format, floor_log2(max(reach, Fraction(1))))
    d.probes += [nearest, -nearest]
    sizes = sorted(
        {least, least * 64, d.format.max_finite, *(e for e in (*edges, *_SIZES) if e > least)}
    )
    spans = [span for lo, hi in pairwise(sizes) for span in ((-hi, -lo), (lo, hi))]
    cases: Cases = [{"r": span, "k": (1, reach + 2)} for span in spans]
    d.assume(
        f"by continued fractions, no number up to {float(reach):.6g} is within {float(least):.3g}"
        " of a positive multiple of pi/2",
        cases=[*cases, {"k": (0, 0)}] if zero else cases,
    )


def cody_waite(d: Draft, period: Period, reach: Fraction, words: int, tight: bool) -> Angle:
    """For a up to `reach`, with FMA. If `tight`, the first of the one or two words is r rounded
    about once; otherwise it may be off by two roundings, or by what the second word holds.
    """
    multiple, k = _multiple(d, period, reach)
    a, p, length = d.abs(d.x), d.format.precision, exactly(period.text)
    compensated = tight or words > 1
    # Products with the middle words must be exact for the low word to be.
    bits = p - (multiple.count << period.halfway).bit_length() if compensated else p
    lengths, allowed = [p, bits], least_distance(d.format, reach) / (24 * multiple.count)
    while abs(_value(d, d.split(length, "", *lengths)[-1])) > allowed:
        lengths.append(bits)
    first, *middle, last = d.split(-length, "minus_period", *lengths)
    r = d.named("r_first", d.fma(k, first, a))
    losses = [_lost_if_small(d, a, k, r, first)] if compensated and period.halfway else []
    for word in middle:
        before, r = r, d.fma(k, word, r)
        losses.append(d.fma(k, word, d.sub(before, r)))
    if compensated:
        pair = r, d.fma(k, last, reduce(d.add, losses))
        found = (d.fast_two_sum(*pair) if tight else pair)[:words]
    else:
        found = (d.fma(k, last, r),)
    return _reduced(d, period, found, multiple.shifted)


def _multiple(d: Draft, period: Period, reach: Fraction) -> tuple[parts.Multiple, int]:
    """k, and the node by which the period is to be multiplied."""
    a, text, format = d.named("a", d.abs(d.x)), period.text, d.format
    d.symbol("a", a)
    d.step(f"|x| = {period.multiple('k')} + r")
    if not period.halfway:
        multiple = parts.nearest_multiple(d, a, text, reach)
        _keep_away(d, reach, *period.cuts, zero=True)
        return multiple, multiple.k
    half = format.next_up(format.round(_HALF / format.round(1 / exactly(text)), "down"))
    moved = d.add(a, d.number(half, "half_period"))
    d.stage("half a period on", moved, f"a + {text} / 2", main="a")
    d.stage("absolute value", a, "a", "absolute", main="a")
    multiple = parts.nearest_multiple(d, moved, text, reach + 2)
    d.restate("r is defined as what the multiple leaves", a, f"r + {period.multiple('k')}")
    d.assume(
        "half_period * inv_period is above 1/2 and rounding is monotone, so k is at least 1",
        cases=[{"k": (1, 1)}, {"k": (2, reach + 2)}],
    )
    _keep_away(d, reach, *period.cuts, _EXACT)
    return multiple, d.named("k_half", d.sub(multiple.k, d.number(_HALF)))


def _reduced(d: Draft, period: Period, words: tuple[int, ...], shifted: int) -> Angle:
    for name, word in zip(("r", "r_lo"), words, strict=False):
        d.named(name, word)
    d.stage("reduction", words, "r", main="r")
    return Angle(words, shifted, _widest(d.format, period))


def _value(d: Draft, constant: int) -> Fraction:
    value = d.node(constant).value
    assert isinstance(value, Fraction)
    return value


def _lost_if_small(d: Draft, a: int, k: int, rest: int, minus_period: int) -> int:
    """A small a has bits that its difference from half a period cannot hold."""
    small, top = (0, d.format.next_down(SMALL)), d.format.max_finite
    cases: Cases = [
        {"k": (1, 1), "a": small, "r": (-2, "-13/16")},
        {"k": (1, 1), "a": (SMALL, top), "r": ("-27/32", top)},
        {"k": (2, top)},
    ]
    d.assume("where k is 1, r = |x| - pi/2", cases=cases)
    lost = d.sub(a, d.fma(k, d.neg(minus_period), rest))
    return d.select(d.less(a, d.number(SMALL)), lost, d.number(0))


def _base(format: Format) -> Fraction:
    return power_of_two((format.precision - 2) // 2)


def _column_bound(format: Format) -> Fraction:
    """Of a sum of three products, each of a limb and a digit."""
    base = _base(format)
    return (power_of_two(format.precision - 1) / base + base) * base / 2


def _rounded_to(d: Draft, value: int, unit: Fraction) -> int:
    shifter = d.number(3 * power_of_two(d.format.precision - 2) * unit)
    return d.sub(d.add(value, shifter), shifter)


def _modulo_two(d: Draft, value: int) -> int:
    return d.sub(value, _rounded_to(d, value, Fraction(2)))


def _digits(period: Period, base: Fraction, first: int, count: int) -> list[Fraction]:
    """Those of base^-first, base^-(first + 1), ... in 1 / period, each at most base / 2 in size.

    What is left after a digit is at most half its unit.
    """
    inverse, doubt = _per_right_angle((first + count + 8) * floor_log2(base))
    heads = []
    for place in range(first - 1, first + count):
        scale = base**place / period.right_angles
        (head,) = {round(end * scale) for end in (inverse - doubt, inverse + doubt)}
        heads.append(head)
    return [head - before * base for before, head in pairwise(heads)]


def _columns(d: Draft, period: Period, start: Fraction, count: int) -> list[int]:
    """The first columns of the long product a / period that are not even whole numbers."""
    format, base = d.format, _base(d.format)
    width, p = floor_log2(base), format.precision
    d.step(f"|x| is three limbs in base 2^{width}, times a power of the base")
    skipped = (floor_log2(start) + 1 - p) // width  # the power for the least argument
    encoding = d.bits(d.exact(Op.MAX, d.abs(d.x), d.number(start)))
    above = d.exact(
        Op.ISUB,
        d.shift_right(encoding, d.fraction_bits),
        d.whole(format.emax + p - 1 + skipped * width),
    )
    row = d.named("row", d.shift_right(d.exact(Op.IMUL, above, d.whole(2**16 // width + 1)), 16))
    lowered = d.exact(Op.ISUB, encoding, d.exact(Op.IMUL, row, d.whole(width << d.fraction_bits)))
    rest = d.from_bits(d.exact(Op.ISUB, lowered, d.whole(skipped * width << d.fraction_bits)))
    limbs: list[int] = []
    for place in range(_LIMBS - 1, 0, -1):
        top = _rounded_to(d, rest, base**place)
        limbs.insert(0, d.named(f"limb{place}", d.mul(top, d.number(base**-place))))
        rest = d.sub(rest, top)
    limbs.insert(0, d.named("limb0", rest))

    d.step(f"the columns of their product with the digits of 1 / {period.text}, all exact")
    rows, needed = (format.emax + 2 - p) // width - skipped + 1, count + _LIMBS - 1
    entries = _digits(period, base, skipped, rows + needed - 1)
    source = parts.table(d, "inverse_period", {"digit": entries})
    places = [row, *(d.exact(Op.IADD, row, d.whole(n)) for n in range(1, needed))]
    digits = [d.named(f"digit{n}", d.lookup(source, "digit", at)) for n, at in enumerate(places)]
    columns = []
    for column in range(count):
        total = d.mul(limbs[0], digits[column])
        for place in range(1, _LIMBS):
            total = d.mad(limbs[place], digits[column + place], total)
        total = d.mul(total, d.number(base**-column)) if column else total
        columns.append(d.named(f"column{column}", total))
    return columns


def payne_hanek(d: Draft, period: Period, start: Fraction, words: int) -> Angle:
    """For finite a from `start` on, which is at least a period, and with FMA. The first of the one
    or two words is r rounded about once.
    """
    format, base, text = d.format, _base(d.format), period.text
    allowed = least_distance(format, d.format.max_finite) * format.unit_roundoff
    most, count = _column_bound(format), 4
    while most * exactly(text) / base ** (count - 1) > allowed / 2**_GUARD_BITS * base:
        count += 1
    first, second, third, *small = _columns(d, period, start, count)

    d.step("the first three, modulo 2, are k and a fraction; that is exact too")
    turns = d.add(_modulo_two(d, d.add(_modulo_two(d, first), second)), third)
    turns = d.named("turns", d.add(turns, d.number(_HALF)) if period.halfway else turns)
    shifter = d.number(3 * power_of_two(format.precision - 2), "shifter")
    shifted = d.add(turns, shifter)
    hi = d.named("fraction", d.sub(turns, d.sub(shifted, shifter)))

    names = [f"C{column}" for column in range(3, count)]
    for name, node in zip(["a", "F", *names], [d.abs(d.x), hi, *small], strict=True):
        d.symbol(name, node)
    kept = " + ".join(names)
    d.symbol("k", f"floor(a / {text} - (F + {kept}) + {'1' if period.halfway else '1/2'})")
    d.symbol("r", f"a - {period.multiple('k')}")
    d.symbol("unused", f"r / {text} - (F + {kept})")
    sizes = {name: most / base**column for column, name in enumerate(names, 3)}
    # What is left of 1 / period after a digit is no more than the next digit could be.
    sizes |= {"unused": most / base**count, "r": _widest(format, period)}
    d.assume(
        f"in base {base}, the long product of three limbs of |x| and the digits of 1/{text} is"
        " exact; its columns are even, or k plus a fraction F of at most 1/2, or as small as their"
        " place makes them, as is the product with the unused digits",
        hi,
        f"r / {text} - ({kept} + unused)",
        cases=[{name: (-size, size) for name, size in sizes.items()}],
    )
    _keep_away(d, format.max_finite, *period.cuts)

    d.step("the fraction and the other columns, in two words, times the period")
    losses: list[int] = []
    for column in small:
        hi = d.add(hi, column)
        losses.append(d.residual(hi))
    hi, lo = d.fast_two_sum(hi, reduce(d.add, losses))
    d.stage("sum of the columns", (hi, lo), f"r / {text}", main="r")
    length, length_lo = d.split(text, "period", format.precision)
    low = d.fma(hi, length_lo, d.mul(lo, length))
    if words == 1:
        return _reduced(d, period, (d.fma(hi, length, low),), shifted)
    r = d.mul(hi, length)
    return _reduced(d, period, (r, d.add(d.residual(r), low)), shifted)
