"""Double-double arithmetic as binary64 operations.

The algorithms are numbers 4, 6, 9 and 12 of Joldes, Muller and Popescu, "Tight and rigorous error
bounds for basic building blocks of double-word arithmetic", 2017. Every result is renormalised.
"""

from fractions import Fraction

from libmgen.formats import BINARY64
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Op

Words = tuple[int, ...]  # one binary64 value, or a high and a low word


def constant(builder: Builder, value: Fraction, name: str = "") -> Words:
    high = BINARY64.round(value)
    low = BINARY64.round(value - high)
    if low == 0:
        return (builder.const(high, BINARY64, name),)
    words = builder.const(high, BINARY64), builder.const(low, BINARY64)
    return named(builder, name, words)


def named(builder: Builder, name: str, words: Words) -> Words:
    if name:
        suffixes = ("_hi", "_lo") if len(words) == 2 else ("",)
        for suffix, word in zip(suffixes, words, strict=True):
            builder.named(name + suffix, word)
    return words


def negate(builder: Builder, a: Words) -> Words:
    return tuple(builder.exact(Op.NEG, word) for word in a)


def two_sum(builder: Builder, a: int, b: int) -> tuple[int, int]:
    high = builder.add(a, b)
    return high, builder.residual(high)


def two_product(builder: Builder, a: int, b: int) -> tuple[int, int]:
    high = builder.mul(a, b)
    return high, builder.residual(high)


def add(builder: Builder, a: Words, b: Words) -> Words:
    """The sum, with a relative error of about 3 * 2^-106 at most."""
    if len(a) < len(b):
        a, b = b, a
    high, low = two_sum(builder, a[0], b[0])
    if len(a) == 1:
        return high, low
    if len(b) == 1:
        return two_sum(builder, high, builder.add(a[1], low))
    tail, tail_low = two_sum(builder, a[1], b[1])
    high, low = two_sum(builder, high, builder.add(low, tail))
    return two_sum(builder, high, builder.add(tail_low, low))


def multiply(builder: Builder, a: Words, b: Words) -> Words:
    """The product, with a relative error of about 4 * 2^-106 at most."""
    if len(a) < len(b):
        a, b = b, a
    high, low = two_product(builder, a[0], b[0])
    if len(a) == 1:
        return high, low
    if len(b) == 1:
        return two_sum(builder, high, builder.fma(a[1], b[0], low))
    cross = builder.fma(a[1], b[0], builder.fma(a[0], b[1], builder.mul(a[1], b[1])))
    return two_sum(builder, high, builder.add(low, cross))
