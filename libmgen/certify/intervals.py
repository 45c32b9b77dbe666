"""Interval arithmetic on MPFR numbers, rounded outward."""

from fractions import Fraction
from functools import cache
from typing import Any

import gmpy2

from libmgen.formats import Format

Float = Any  # gmpy2.mpfr; its operators round in the caller's context, so only compare with them
Interval = tuple[Float, Float]

ZERO = gmpy2.mpfr(0)
INFINITY = gmpy2.mpfr("inf")
EVERYTHING: Interval = (gmpy2.mpfr("-inf"), INFINITY)


@cache
def _context(bits: int, direction: int) -> Any:
    return gmpy2.context(precision=bits, round=direction)


def exact_float(value: Fraction) -> Float:
    """A dyadic number, without rounding."""
    bits = max(value.numerator.bit_length(), 2)
    whole = gmpy2.mpfr(value.numerator, bits, _context(bits, gmpy2.RoundToNearest))
    return _context(bits, gmpy2.RoundToNearest).div_2exp(whole, value.denominator.bit_length() - 1)


def exact_fraction(value: Float) -> Fraction:
    top, bottom = value.as_integer_ratio()
    return Fraction(int(top), int(bottom))


@cache
def two_to(exponent: int) -> Float:
    return exact_float(Fraction(2) ** exponent)


def binade(value: Float) -> int:
    """The e with 2^e <= |value| < 2^(e+1)."""
    return int(gmpy2.get_exp(value)) - 1


class Arithmetic:
    """An infinite end stands for no bound on that side."""

    def __init__(self, bits: int) -> None:
        self.down = _context(bits, gmpy2.RoundDown)
        self.up = _context(bits, gmpy2.RoundUp)

    def add(self, a: Interval, b: Interval) -> Interval:
        return self.down.add(a[0], b[0]), self.up.add(a[1], b[1])

    def sub(self, a: Interval, b: Interval) -> Interval:
        return self.down.sub(a[0], b[1]), self.up.sub(a[1], b[0])

    def neg(self, a: Interval) -> Interval:
        return self.down.minus(a[1]), self.up.minus(a[0])

    def mul(self, a: Interval, b: Interval) -> Interval:
        down, up = self.down.mul, self.up.mul
        (a0, a1), (b0, b1) = a, b
        if a0 >= 0:
            ends = down(a0 if b0 >= 0 else a1, b0), up(a1 if b1 >= 0 else a0, b1)
        elif a1 <= 0:
            ends = down(a0 if b1 >= 0 else a1, b1), up(a1 if b0 >= 0 else a0, b0)
        elif b0 >= 0:
            ends = down(a0, b1), up(a1, b1)
        elif b1 <= 0:
            ends = down(a1, b0), up(a0, b0)
        else:
            ends = min(down(a0, b1), down(a1, b0)), max(up(a0, b0), up(a1, b1))
        return ends if ends[0] <= ends[1] else EVERYTHING  # zero times infinity is NaN

    def square(self, a: Interval) -> Interval:
        least, most = self.mignitude(a), self.magnitude(a)
        return self.down.square(least), self.up.square(most)

    def div(self, a: Interval, b: Interval) -> Interval:
        if b[0] <= 0 <= b[1]:
            return EVERYTHING
        return self.mul(a, (self.down.div(1, b[1]), self.up.div(1, b[0])))

    def sqrt(self, a: Interval) -> Interval:
        return EVERYTHING if a[0] < 0 else (self.down.sqrt(a[0]), self.up.sqrt(a[1]))

    def magnitude(self, a: Interval) -> Float:
        return max(self.up.minus(a[0]), a[1])

    def mignitude(self, a: Interval) -> Float:
        return a[0] if a[0] > 0 else self.down.minus(a[1]) if a[1] < 0 else ZERO

    def nearest(self, value: Float, format: Format) -> Float:
        """Round to the format, subnormals included, with no upper limit on the exponent."""
        if value == 0 or not gmpy2.is_finite(value) or binade(value) >= format.emin:
            return _context(format.precision, gmpy2.RoundToNearest).plus(value)
        wide = _context(max(value.precision, format.precision), gmpy2.RoundToNearest)
        shift = format.precision - 1 - format.emin
        return wide.div_2exp(wide.rint(wide.mul_2exp(value, shift)), shift)
