"""Reads the inputs that a user asks `check` to try: from a file, or from Python's numbers."""

import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from os import PathLike, fsdecode
from typing import Any

from libmgen._exact import from_hex
from libmgen._text import HASH_COMMENT, READINGS, read_text
from libmgen.errors import InputError
from libmgen.formats import Format
from libmgen.kernel.program import Number, Special
from libmgen.solvers.digit_groups import without_plain_groups

Given = str | PathLike[str] | Iterable[Any]
Row = tuple[Number, ...]

_COMMENT = re.compile(rf"(?i){HASH_COMMENT}|//|^\s*(?:%|```|sep=.?$)|/\*.*\*/\s*$")
_CELL = re.compile(r'"[^";]*"|[^\s,;]+')
# C's suffixes may follow. Without an exponent, a last f is a hexadecimal digit.
_DECIMAL = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,5})?)[fl]?", re.ASCII)
_HEXADECIMAL = re.compile(r"(0x(?=\.?[\da-f])[\da-f]*\.?[\da-f]*(?:p[+-]?\d{1,5})?)[fl]?", re.ASCII)
_LONGEST_NUMBER = 20_000


def given_rows(given: Given, arguments: Sequence[str], format: Format) -> Iterator[Row]:
    """Each input, with its `arguments` rounded to the nearest numbers of the format."""
    if isinstance(given, str | bytes | PathLike):
        source, rows = fsdecode(given), _lines(fsdecode(given), arguments)
    elif isinstance(given, Iterable) and getattr(given, "ndim", 1) != 0:
        source = "inputs"
        rows = ((f"inputs[{index}]", _cells(row)) for index, row in enumerate(given))
    else:
        raise InputError(f"inputs must be a file's name or a list of numbers, not {given!r:.60}")
    empty = True
    for where, cells in rows:
        if len(cells) != len(arguments):
            wanted = "one" if len(arguments) == 1 else f"two, {' and '.join(arguments)}"
            count = "1 value" if len(cells) == 1 else f"{len(cells)} values"
            raise InputError(f"{where}: {count}, but the kernel takes {wanted}")
        yield tuple(_number(cell, format, where) for cell in cells)
        empty = False
    if empty:
        raise InputError(f"{source} holds no number")


def _lines(path: str, arguments: Sequence[str]) -> Iterator[tuple[str, list[Any]]]:
    """A first line of the arguments' names gives the order of the columns."""
    step, count, text = 0, 0, read_text(path, code_page=True)
    for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        cells = [_unquoted(cell) for cell in _CELL.findall(_COMMENT.split(line[0], 1)[0])]
        names = [cell.lower() for cell in cells]
        if not step and sorted(names) == sorted(arguments):
            step = 1 if names == list(arguments) else -1
        elif cells:
            step, count = step or 1, count + 1
            yield f"{path}, line {number}", cells[::step]
    if count:
        places = (f"{name} from column {k}" for k, name in enumerate(arguments[::step], 1))
        READINGS.info("Read %d rows of %s: %s", count, path, ", ".join(places))


def _unquoted(cell: str) -> str:
    """A spreadsheet quotes a number with grouped digits, such as "1,808.04"."""
    return without_plain_groups(cell.strip('" '))


def _cells(row: Any) -> list[Any]:
    several = isinstance(row, Iterable) and not isinstance(row, str | bytes)
    return list(row) if several and getattr(row, "ndim", 1) != 0 else [row]


def _number(cell: Any, format: Format, where: str) -> Number:
    negative, size = _parsed(cell) if isinstance(cell, str) else _exact(cell)
    if size is None:
        raise InputError(f"{where}: {cell!r:.60} is not a decimal or hexadecimal number")
    if size is Special.NAN:
        return size
    if isinstance(size, Special) or (size := format.round(size)) > format.max_finite:
        return Special.NEG_INF if negative else Special.INF
    return (-size or Special.NEG_ZERO) if negative else size


def _parsed(text: str) -> tuple[bool, Number | None]:
    """Whether it has a minus sign, and its size; None if it is no number."""
    text = text.strip().lower().replace("\u2212", "-")
    negative, digits = text.startswith("-"), re.sub(r"^[+-]", "", text)
    if digits in ("inf", "infinity"):
        return negative, Special.INF
    if digits in ("nan", "snan", "qnan"):
        return negative, Special.NAN
    if len(digits) > _LONGEST_NUMBER:
        return negative, None
    if match := _HEXADECIMAL.fullmatch(digits):
        return negative, from_hex(match[1])
    match = _DECIMAL.fullmatch(digits)
    return negative, Fraction(Decimal(match[1])) if match else None


def _exact(value: Any) -> tuple[bool, Number | None]:
    if isinstance(value, numbers.Rational):
        return value < 0, abs(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, Decimal):
        return _parsed(str(value))
    if hasattr(value, "_mpf_") and not hasattr(value, "as_integer_ratio"):  # mpmath
        negative, mantissa, exponent, _ = value._mpf_
        return _parsed(f"{'-' * negative}{mantissa:#x}p{exponent}" if mantissa else str(value))
    if not hasattr(value, "as_integer_ratio"):
        return False, None
    if value == 0 or value != value or abs(value) == float("inf"):
        return _parsed(str(float(value)))
    return bool(value < 0), abs(Fraction(*map(int, value.as_integer_ratio())))
