"""Tells decimal marks from the marks that group digits, by the evidence of a whole table."""

import re
from collections.abc import Iterable
from pathlib import Path

from libmgen._text import READINGS
from libmgen.errors import InputError

_FIRST = r"[+-]?[1-9]\d{0,2}"
_BY_COMMAS = re.compile(rf"{_FIRST}(?:(?:,\d{{3}})*|(?:,\d\d)+),\d{{3}}(?:\.\d*)?", re.ASCII)
_BY_POINTS = re.compile(rf"{_FIRST}(?:\.\d{{3}})+(?:,\d*)?", re.ASCII)
_BY_GAPS = re.compile(rf"{_FIRST}(?:[ '\u2019]\d{{3}})+(?:[.,]\d*)?", re.ASCII)
_EITHER = re.compile(rf"{_FIRST}[.,]\d{{3}}", re.ASCII)


def without_plain_groups(cell: str) -> str:
    """The cell without its grouping, if it can mean nothing else, as in 1,808.04 or 1 500."""
    if _EITHER.fullmatch(cell):
        return cell
    for pattern, marks in ((_BY_COMMAS, ","), (_BY_POINTS, r"\."), (_BY_GAPS, "[ '\u2019]")):
        if pattern.fullmatch(cell):
            return re.sub(marks, "", cell)
    return cell


def grouping_mark(path: str | Path, cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that groups digits in these numbers, each given with its line; "" if none does."""
    decimal: dict[str, tuple[int, str]] = {}  # for each mark, a cell that shows its use
    grouping: dict[str, tuple[int, str]] = {}
    unsure: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        plain = without_plain_groups(cell)
        for mark in ",.":
            if mark in cell:
                seen = unsure if _EITHER.fullmatch(cell) else decimal if mark in plain else grouping
                seen.setdefault(mark, (line, cell))
    doubt = None
    if len(decimal) > 1 or len(grouping) > 1 or grouping.keys() & decimal.keys():
        doubt = decimal.get(",") or grouping.get(",") or grouping["."]
    elif grouping:
        return next(iter(grouping))
    elif "," in decimal:
        doubt = unsure.get(".")
    elif "," in unsure:
        if "." in decimal and delimiter != ";":
            return ","
        if "." in decimal | unsure or delimiter != ";":
            doubt = unsure[","]
    if not (doubt or decimal) and unsure and delimiter == ";":  # where either mark is at home
        line, cell = next(iter(unsure.values()))
        READINGS.info("Read %s on line %d of %s as a decimal, not as thousands", cell, line, path)
    if doubt:
        line, cell = doubt
        raise InputError(
            f"{path}, line {line}: the {'comma' if ',' in cell else 'point'} in {cell!r} may mark "
            "decimals or thousands; write all numbers with a decimal point and no grouping"
        )
    return ""
