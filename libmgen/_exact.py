"""Exact numbers: powers of two, hexadecimal text, and crossings between Fraction and Arb."""

import re
from fractions import Fraction

from flint import arb, fmpq

from libmgen._turns import arb_precision as arb_precision
from libmgen.errors import InputError

_HEX = re.compile(r"([+-]?)0x([0-9a-f]*)\.?([0-9a-f]*)(?:p([+-]?\d{1,6}))?", re.IGNORECASE)


def power_of_two(exponent: int) -> Fraction:
    return Fraction(1 << exponent) if exponent >= 0 else Fraction(1, 1 << -exponent)


def floor_log2(value: Fraction) -> int:
    """The e with 2^e <= |value| < 2^(e+1), for a value that is not zero."""
    top, bottom = abs(value.numerator), value.denominator
    guess = top.bit_length() - bottom.bit_length()
    below = top < bottom << guess if guess >= 0 else top << -guess < bottom
    return guess - below


def is_dyadic(value: Fraction) -> bool:
    return value.denominator & (value.denominator - 1) == 0


def to_hex(value: Fraction) -> str:
    """The shortest C99 hexadecimal literal that equals a dyadic value."""
    if not is_dyadic(value):
        raise ValueError(f"{value} has no finite binary expansion")
    if value == 0:
        return "0x0p+0"
    top = abs(value.numerator)
    bits = top.bit_length() - 1
    digits = (bits + 3) // 4
    fraction = f"{(top - (1 << bits)) << (4 * digits - bits):0{digits}x}".rstrip("0")
    point = "." if fraction else ""
    return f"{'-' if value < 0 else ''}0x1{point}{fraction}p{floor_log2(value):+d}"


def from_hex(text: str) -> Fraction:
    match = _HEX.fullmatch(text)
    if not match or not (match[2] or match[3]):
        raise InputError(f"{text!r} is not a hexadecimal floating-point number")
    value = int(match[2] + match[3], 16) * power_of_two(int(match[4] or 0) - 4 * len(match[3]))
    return -value if match[1] == "-" else value


def to_arb(value: Fraction | int) -> arb:
    """A ball around the value: exact if it is dyadic, else at the working precision."""
    bottom = value.denominator
    if bottom & (bottom - 1):
        return arb(fmpq(value.numerator, bottom))
    return arb((value.numerator, 1 - bottom.bit_length()))


def to_fraction(ball: arb) -> Fraction:
    """The midpoint of a finite ball, exactly."""
    mantissa, exponent = ball.mid().man_exp()
    if exponent >= 0:
        return Fraction(int(mantissa) << int(exponent))
    return Fraction(int(mantissa), 1 << -int(exponent))
