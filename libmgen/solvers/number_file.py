"""Reads a table of real or complex numbers, as people and spreadsheets save it."""

import cmath
import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from libmgen._text import HASH_COMMENT, read_text
from libmgen.errors import InputError
from libmgen.solvers.digit_groups import grouping_mark, without_plain_groups
from libmgen.solvers.literal_file import literal_rows
from libmgen.solvers.result import Array

MAX_CELLS = 5_000_000
ROW_NUMBERS = ("", "index", "unnamed: 0")  # what pandas and R call the column that counts rows

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SNIFFED_LINES = 40
_SNIFFED_CHARACTERS = 2000
_COMMENT = re.compile(rf'(?i)^[\s"]*({HASH_COMMENT}|%|//|```).*|\s({HASH_COMMENT}|//).*')
_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_REAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(
    rf"[+-]?{_REAL}|(?:[+-]?{_REAL}\s*[+-]\s*|[+-]?)(?:{_REAL}\s*\*?\s*)?[ij]|[+-]?(?:nan|inf|infinity)",
    re.ASCII,
)
_HEXADECIMAL = re.compile(r"[+-]?0x[0-9a-f]+(\.[0-9a-f]*)?(p[+-]?[0-9]{1,5})?")

_PLAIN_REAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
_RESPELLINGS = (
    (r"\*\^", "e"),  # Mathematica
    (r"im$", "j"),  # Julia
    (r"(?<=[\d.])\+-(?=.*j$)", "-"),
    (rf"(?:^|(?<=[\s+-]))[ij]\s?\*?\s?({_REAL})$", r"\1j"),
)
_RULE = re.compile(r"[\s|+:,;]*[-=]{3}[-=\s|+:,;]*")
_NEARLY_A_NUMBER = re.compile(r"[\[({<>~]*[+-]?[$\u00a3\u20ac]? ?\.?\d")
_DATE_OR_TIME = re.compile(r"\d+([-/.])\w+\1\d|\d+:\d\d")

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%]|(?:[numkMG\u00b5\u03bc]?(?:[smgVAWJNK\u03a9]|Hz|Pa|[oO]hms?)|sec|dB|deg|rad|\u00b0[CF]?)"
    r"(?:/\w+)?"
)
_COLUMNS_DESCRIBED = 6

_Line = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class NumberTable:
    """`numbers` is complex only if some entry is. `header` is in lower case, or empty.

    `names` are those of the header as written, or else the words of a comment just above the
    numbers, if there is one a column. `places` count the columns of the file from 1.
    `doubt` is a reason not to guess which columns are meant.
    """

    path: str
    header: tuple[str, ...]
    numbers: Array
    names: tuple[str, ...]
    places: tuple[int, ...]
    doubt: str | None = None

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def describe(self, column: int) -> str:
        name = self.name(column)
        return f"column {self.places[column]}" + f' "{name:.60}"' * bool(name)

    def describe_all(self, columns: Sequence[int] | None = None) -> str:
        columns = range(len(self.places)) if columns is None else columns
        if len(columns) <= _COLUMNS_DESCRIBED:
            return ", ".join(map(self.describe, columns)) or "no column"
        return (
            f"{len(columns)} columns, {self.describe(columns[0])} to {self.describe(columns[-1])}"
        )

    def find(self, word: str) -> int:
        """The column of numbers with this place or name; a unit or the case may be left out."""
        word = word.strip()
        bare = [re.split(r"\s*[(\[]", name)[0] for name in self.names]
        for keys, key in (
            (map(str, self.places), word),
            (self.names, word),
            (bare, word),
            (map(str.lower, self.names), word.lower()),
            (map(str.lower, bare), word.lower()),
        ):
            found = [column for column, each in enumerate(keys) if each == key]
            if len(found) == 1:
                return found[0]
        raise InputError(
            f"{self.path} has no one column of numbers {word!r:.60}; it has {self.describe_all()}"
        )


def read_number_table(path: str | Path) -> NumberTable:
    """The table in a text file; titles, comments and columns of text are passed over."""
    original = read_text(path, code_page=True).replace("\ufeff", "").rstrip("\x1a")
    original = original.translate(_PLAIN_SIGNS | _NARROW)
    texts = original.lower()
    if texts.count("\n") > MAX_CELLS:
        raise _too_large(path)
    written = texts.split("\n")
    stripped = (text.rstrip(" \t;,|") for text in literal_rows(path, [*map(_code, written)]))
    numbered = [(k, text) for k, text in enumerate(stripped, 1) if text.strip(' \t;,|"')]
    sample = [text for _, text in numbered[:_SNIFFED_LINES] + numbered[-_SNIFFED_LINES:]]
    starts = [text[:_SNIFFED_CHARACTERS] for text in sample]
    if starts != sample:  # the last cell of each is cut short
        starts = [re.split(r"[\s;,|]\S*$", text)[0] for text in starts]
    delimiter = max(_DELIMITERS, key=lambda mark: _numeric_rows(starts, mark))
    if sample and len(numbered) * len(_cells(sample[len(sample) // 2], delimiter)) > MAX_CELLS:
        raise _too_large(path)
    lines = [(k, _cells(text, delimiter)) for k, text in numbered]
    start = next((k for k, (_, cells) in enumerate(lines) if _starts_data(cells)), None)
    if start is None:
        doubt = _unreadable(path, lines[1], ()) if len(lines) > 1 else None
        raise InputError(doubt or f"{path} holds no row of numbers")
    # A line of the same shape with a number in it is a damaged row, and not a header.
    while (
        start and len(lines[start - 1][1]) == len(lines[start][1]) and _count(lines[start - 1][1])
    ):
        start -= 1
    start += start + 1 < len(lines) and _numbers_the_columns(lines[start][1], lines[start + 1][1])
    rows, width = lines[start:], len(lines[start][1])
    kept = [j for j in range(width) if any(_is_number(cells, j) for _, cells in rows)]
    marked = ((k, cell) for k, cells in rows for cell in cells if _value(cell) is not None)
    commas = any("," in cell or cell.count(".") > 1 for _, cells in rows for cell in cells)
    grouping = grouping_mark(path, marked, delimiter) if commas or delimiter == ";" else ""
    numbers = np.array([_row(path, line, width, kept, grouping) for line in rows])
    as_written = original.split("\n")
    as_written += [""] * (rows[0][0] - len(as_written))  # [1 2; 3 4] has more rows than lines
    titles = [_cells(_code(as_written[k - 1]), delimiter) for k, _ in lines[:start][-2:]]
    cells_written = as_written[rows[0][0] - 1].count(delimiter) + 1
    if delimiter != " " and titles and len(titles[-1]) == cells_written:  # empty last columns
        titles = [title[:width] for title in titles]
    names = header = _header(titles, width)
    if not header and rows[0][0] > 1:
        names = _header([_cells(as_written[rows[0][0] - 2].lstrip("#%/ \t"), delimiter)], width)
    return NumberTable(
        str(path),
        tuple(header[j].lower() for j in kept) if header else (),
        numbers if numbers.imag.any() else numbers.real.copy(),
        tuple(names[j] for j in kept) if names else (),
        tuple(j + 1 for j in kept),
        _unreadable(path, rows[0], kept)
        or (_cut_at_commas(path, titles[-1], rows) if titles and delimiter == "," else None),
    )


def _header(lines: Sequence[list[str]], width: int) -> list[str]:
    """The last line, or the one before it with a last line of units; nothing if it does not fit."""
    if lines and len(lines[-1]) > width:  # spaces also part f from (Hz)
        lines = [re.sub(r"\0(?=[(\[])", " ", "\0".join(lines[-1])).split("\0")]
    if not lines or len(lines[-1]) != width:
        return []
    names, units = lines[0], lines[-1]
    if len(lines) > 1 and len(names) == width and all(map(_UNIT.fullmatch, filter(None, units))):
        pairs = zip(names, (unit.strip("()[]") for unit in units), strict=True)
        return [f"{name} ({unit})" if unit else name for name, unit in pairs]
    return lines[-1]


def parse_number(text: str) -> complex | None:
    """A decimal or hexadecimal real, or a complex number with i or j; None if it is neither."""
    if _PLAIN_REAL.fullmatch(text):
        return complex(float(text))
    text = text.translate(_PLAIN_SIGNS).strip().lower()
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        if not re.search("[ij]", text):  # an accountant's minus sign, or a pair
            return None
    if _HEXADECIMAL.fullmatch(text):
        try:
            return float.fromhex(text)
        except OverflowError:
            return cmath.inf
    if not re.fullmatch(r"[ij]\d+", text):  # which is more likely a column's name
        for pattern, usual in _RESPELLINGS:
            text = re.sub(pattern, usual, text)
    if not _NUMBER.fullmatch(text):
        return None
    plain = re.sub(r"[\s*]", "", text).replace(",", ".").replace("d", "e")
    return complex(re.sub("i$", "j", plain))


def _too_large(path: str | Path) -> InputError:
    return InputError(f"{path} has more than {MAX_CELLS} cells; save a large matrix as .npy")


def _code(line: str) -> str:
    """The line without its comment; nothing, if it is a rule under a header."""
    if _RULE.fullmatch(line):
        return ""
    return _COMMENT.sub("", line) if any(mark in line for mark in "#%/`") else line


def _cells(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # "1 + 2i" is one number, and "1 +2i" two.
        text = re.sub(r"(?<=\S) ([+-]) (?=\S)", r"\1", " ".join(text.split()))
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [text]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _value(cell: str) -> complex | None:
    value = parse_number(cell)
    return parse_number(without_plain_groups(cell)) if value is None else value


def _is_number(cells: Sequence[str], column: int) -> bool:
    return column < len(cells) and _value(cells[column]) is not None


def _count(cells: Sequence[str]) -> int:
    """How many are numbers; a bare i, j or im may as well be a column's name."""
    return sum(cell not in ("i", "j", "im", "-im") and _value(cell) is not None for cell in cells)


def _numeric_rows(texts: Sequence[str], delimiter: str) -> tuple[int, int]:
    """How many lines split into numbers alone, and how many into at least two."""
    rows = [[cell for cell in _cells(text, delimiter) if cell] for text in texts]
    if delimiter == ",":  # 0,5 100 is two numbers, and not 0 and 5100
        rows = [["?" if re.search(r"\d \d", cell) else cell for cell in row] for row in rows]
    pure = sum(len(row) > 1 and None not in map(_value, row) for row in rows)
    return pure, sum(_count(row) > 1 for row in rows)


def _starts_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numeric = _count(filled)
    return 2 * numeric >= len(filled) > 0 and (numeric > 1 or _value(filled[0]) is not None)


def _numbers_the_columns(cells: list[str], below: list[str]) -> bool:
    """Whether this is the header that pandas writes over an index and unnamed columns."""
    return cells == ["", *map(str, range(len(cells) - 1))] and below[:1] == ["0"]


def _unreadable(path: str | Path, line: _Line, kept: Sequence[int]) -> str | None:
    """A column such as 1.5 V or 1/3 is data that we cannot read, and not a column of labels."""
    number, cells = line
    for cell in (cell for j, cell in enumerate(cells) if j not in kept and _value(cell) is None):
        if _NEARLY_A_NUMBER.match(cell) and not _DATE_OR_TIME.match(cell):
            return (
                f"{path}, line {number}: {cell[:40]!r} is not a number; write decimals without "
                "units, or choose other columns"
            )
    return None


def _cut_at_commas(path: str | Path, title: list[str], rows: Sequence[_Line]) -> str | None:
    """Under the header x,y the row 1,5,2,25 is two numbers with decimal commas."""
    names = all(re.fullmatch(r"\S+(?: [(\[].*)?", name) for name in title)
    if not names or len(title) != 2 or len(rows[0][1]) != 4:
        return None
    if not all(re.fullmatch(r"[+-]?\d+,\d+,[+-]?\d+,\d+", ",".join(cells)) for _, cells in rows):
        return None
    return (
        f"{path}, line {rows[0][0]}: 4 cells under 2 names; a number with a comma in it needs "
        "quotes, if commas also part the cells"
    )


def _row(
    path: str | Path, line: _Line, width: int, kept: Sequence[int], grouping: str
) -> list[complex]:
    number, cells = line
    if _count(cells[width:]):
        raise InputError(
            f"{path}, line {number}: {len(cells)} cells, where the first row has {width}; "
            "a number with a comma in it needs quotes, if commas also part the cells"
        )
    values = []
    for column in kept:
        cell = cells[column] if column < len(cells) else ""
        value = _value(cell.replace(grouping, ""))
        if value is None or not cmath.isfinite(value):
            what = f"{cell[:40]!r} is not a finite number" if cell else "a cell is empty"
            raise InputError(f"{path}, line {number}: {what}")
        values.append(value)
    return values
