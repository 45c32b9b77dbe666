"""Exact numbers to and from their bit patterns, and NumPy arrays of the C interface types."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from libmgen.errors import InputError
from libmgen.formats import BFLOAT16, BINARY16, BINARY32, BINARY64, DOUBLE_DOUBLE, EXTENDED, Format
from libmgen.kernel.program import Number, Special

Pair = tuple[Number, Number]

_ARRAY_TYPES: dict[Format, np.dtype[Any]] = {
    BINARY16: np.dtype(np.uint16),
    BFLOAT16: np.dtype(np.uint16),
    BINARY32: np.dtype(np.float32),
    BINARY64: np.dtype(np.float64),
    EXTENDED: np.dtype(np.longdouble),
    DOUBLE_DOUBLE: np.dtype([("hi", np.float64), ("lo", np.float64)]),
}


def is_negative(value: Number) -> bool:
    """Whether the sign bit is set; the one NaN of the simulator has it clear."""
    if isinstance(value, Special):
        return value in (Special.NEG_INF, Special.NEG_ZERO)
    return value.numerator < 0


def require_held(value: Number, format: Format) -> None:
    if not isinstance(value, Special) and not format.holds(value):
        raise InputError(f"{value} is not a {format} number")


def encode(value: Number, format: Format) -> int:
    """The IEEE 754 pattern; `extended` has the x87's explicit leading bit."""
    require_held(value, format)
    fraction_bits, infinity, sign = _fields(format)
    if isinstance(value, Special):
        nan = infinity | 1 << (fraction_bits - 1)
        size = {Special.NAN: nan, Special.NEG_ZERO: 0}.get(value, infinity)
    else:
        size = abs(format.ordinal(value))
    bits = size | sign * is_negative(value)
    if format == EXTENDED:
        top, fraction = divmod(bits, 1 << 63)
        return top << 64 | (size >> 63 != 0) << 63 | fraction
    return bits


def decode(bits: int, format: Format) -> Number:
    _, infinity, sign = _fields(format)
    if format == EXTENDED:
        bits = (bits >> 64 & 0xFFFF) << 63 | bits % (1 << 63)
    negative, size = divmod(bits, sign)
    if size > infinity:
        return Special.NAN
    if size == infinity:
        return Special.NEG_INF if negative else Special.INF
    if negative and not size:
        return Special.NEG_ZERO
    return format.from_ordinal(-size if negative else size)


def split_pair(value: Number | Pair) -> Pair:
    """The high and low words of a double-double."""
    if isinstance(value, tuple):
        return value
    if isinstance(value, Special):
        return value, Fraction(0)
    high = BINARY64.round(value)
    if not (BINARY64.holds(high) and BINARY64.holds(value - high)):
        raise InputError(f"{value} is not a {DOUBLE_DOUBLE} number")
    return high, value - high


def join_pair(high: Number, low: Number) -> Number:
    """The value of a double-double; a high word that is not finite stands alone."""
    if high in (Special.NAN, Special.INF, Special.NEG_INF) or low in (0, Special.NEG_ZERO):
        return high
    return low if isinstance(high, Special) or isinstance(low, Special) else high + low


def array_type(format: Format) -> np.dtype[Any]:
    if format not in _ARRAY_TYPES:
        raise InputError(f"{format} numbers have no array type; pass them as exact values")
    if format == EXTENDED and np.finfo(np.longdouble).nmant != 63:
        raise InputError("extended needs the x87 long double, which this machine lacks")
    return _ARRAY_TYPES[format]


def to_array(values: Sequence[Number | Pair], format: Format) -> NDArray[Any]:
    dtype = array_type(format)
    if format == DOUBLE_DOUBLE:
        words = [word for value in values for word in split_pair(value)]
        return to_array(words, BINARY64).view(dtype)
    numbers = [value for value in values if not isinstance(value, tuple)]
    if len(numbers) < len(values):
        raise InputError(f"a {format} number is one value, not a pair")
    if format in (BINARY32, BINARY64):
        return np.array([_as_float(value, format) for value in numbers], dtype)
    data = bytearray()
    for value in numbers:
        data += encode(value, format).to_bytes(dtype.itemsize, "little")
    return np.frombuffer(data, dtype.newbyteorder("<")).astype(dtype)


def from_array(values: NDArray[Any], format: Format) -> list[Number]:
    if format == DOUBLE_DOUBLE:
        highs, lows = from_array(values["hi"], BINARY64), from_array(values["lo"], BINARY64)
        return list(map(join_pair, highs, lows))
    if format in (BINARY32, BINARY64):
        return list(map(_of_float, values.astype(array_type(format)).tolist()))
    data, size = values.astype(array_type(format).newbyteorder("<")).tobytes(), values.itemsize
    return [
        decode(int.from_bytes(data[start : start + size], "little"), format)
        for start in range(0, len(data), size)
    ]


def as_array(values: NDArray[Any], format: Format) -> NDArray[Any]:
    """A contiguous array of the format's C type; values are never rounded on the way."""
    dtype, given = array_type(format), np.asarray(values)
    if given.dtype == dtype:
        return np.require(given, requirements=["C", "A"])
    if dtype.kind == "f" and given.dtype.kind in "fiu":
        with np.errstate(all="ignore"):
            converted = given.astype(dtype, order="C")
        if np.array_equal(converted, given, equal_nan=True):
            return converted
    raise InputError(f"{format} arguments must be an array of {dtype}, not {given.dtype}")


def as_arrays(arguments: Sequence[NDArray[Any]], format: Format) -> list[NDArray[Any]]:
    """The arrays of a kernel's arguments, which have one shape."""
    arrays = [as_array(values, format) for values in arguments]
    if len({values.shape for values in arrays}) > 1:
        shapes = " and ".join(str(values.shape) for values in arrays)
        raise InputError(f"the arguments have different shapes, {shapes}")
    return arrays


def _as_float(value: Number, format: Format) -> float:
    if isinstance(value, Special):
        return float(value.value)
    top, bottom = value.numerator, value.denominator
    length, zeros, shift = top.bit_length(), (top & -top).bit_length() - 1, bottom.bit_length() - 1
    short = length - zeros <= format.precision and bottom == 1 << shift
    if not (short and format.emin < length - shift <= format.emax):
        require_held(value, format)
    return top / bottom


def _of_float(value: float) -> Number:
    if math.isfinite(value) and (value or math.copysign(1, value) > 0):
        return Fraction(value)
    return Special(f"{value:g}")


def _fields(format: Format) -> tuple[int, int, int]:
    """The number of fraction bits, the pattern of infinity and the sign bit."""
    fraction_bits, exponents = format.precision - 1, 2 * (format.emax + 1)
    return fraction_bits, (exponents - 1) << fraction_bits, exponents << fraction_bits
