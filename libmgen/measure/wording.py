"""Numbers as text, at magnitudes beyond a Python float's too."""

from fractions import Fraction

from libmgen._exact import to_hex
from libmgen._isolation import decimal_context
from libmgen.formats import Format
from libmgen.kernel.kernel import Unit
from libmgen.kernel.program import Number, Special
from libmgen.measure.oracle import Size


def hexadecimal(value: Number) -> str:
    return value.value if isinstance(value, Special) else to_hex(value)


def round_trip_decimal(value: Fraction, format: Format) -> str:
    """Enough digits to read back as the same number of the format."""
    return _significant(value, format.precision * 30103 // 100000 + 2)


def error_text(size: Size, unit: Unit, digits: int = 6) -> str:
    number = _significant(size, digits) if isinstance(size, Fraction) else "inf"
    return f"{number} {'ULP' if unit == 'ulp' else unit}"


def error_number(size: Size) -> float:
    """The nearest float, or infinity."""
    return float(size) if size < 2**1023 else float("inf")


def _significant(value: Fraction, digits: int) -> str:
    """Any number of digits. Unlike `decimal` it keeps the zeros that show 3.00000 is not 3."""
    return f"{decimal_context(digits).divide(value.numerator, value.denominator):g}"
