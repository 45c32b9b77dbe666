"""What the hyperbolic functions, their inverses and the sigmoid share."""

from collections.abc import Sequence
from fractions import Fraction

from libmgen._exact import power_of_two
from libmgen.catalog.draft import Draft
from libmgen.certify.staged.steps import Range
from libmgen.formats import Format
from libmgen.kernel.program import Op


def is_precise(d: Draft) -> bool:
    """Whether sums and quotients need two words."""
    return d.option("precise", d.ulp < 3)


def linear_below(format: Format) -> Fraction:
    """Below this, x + c x^3 rounds to x or to its neighbour, for |c| up to 1/3."""
    return power_of_two(-((format.precision + 1) // 2))


def conclude_mirrored(
    d: Draft, given: str, y: int, result: int, ranges: Sequence[Range], sign: int, factor: str = "1"
) -> None:
    """On the ranges and on their mirror images, where the function is `sign` times as large."""
    d.conclude(given, y, ranges, result=result, factor=factor)
    mirrored = [(-hi, -lo) for lo, hi in ranges]
    d.conclude(given, y, mirrored, result=result, factor=factor if sign > 0 else f"-{factor}")


def outside(d: Draft, value: int, lo: Fraction, hi: Fraction) -> int:
    """Whether it is NaN or not between two positive numbers, by one comparison of encodings."""
    least, most = d.format.ordinal(lo), d.format.ordinal(hi)
    above = d.exact(Op.ISUB, d.bits(value), d.whole(least, "least_bits"))
    return d.named("unusual", d.compare(Op.LT, d.whole(most - least, "usual_count"), above))


def one_plus(d: Draft, a: int) -> tuple[int, int]:
    """1 + a in two words. Unlike `fast_two_sum`, this can be proved with |a| up to 1 itself."""
    total = d.add(d.number(1), a)
    return total, d.sub(a, d.sub(total, d.number(1)))


def quotient(d: Draft, top: Sequence[int], bottom: Sequence[int]) -> tuple[int, int, int]:
    """q, rest and inverse, such that the quotient of two double words is q + rest * inverse."""
    inverse = d.named("inverse", d.div(d.number(1), bottom[0]))
    q = d.named("quotient", d.mul(top[0], inverse))
    rest = d.add(d.mad(d.neg(q), bottom[0], top[0]), top[1])
    return q, d.named("rest", d.mad(d.neg(q), bottom[1], rest)), inverse
