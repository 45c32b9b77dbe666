"""Reads samples of a function from a table of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from libmgen._text import READINGS
from libmgen.errors import InputError
from libmgen.solvers.number_file import ROW_NUMBERS, NumberTable, read_number_table
from libmgen.solvers.result import Array

_ROLES = ("x", "x_im", "f", "f_im", "weight", "skip")
_BY_WIDTH = {2: ("x", "f"), 4: ("x", "x_im", "f", "f_im")}
_REAL, _IMAGINARY = {"re", "real"}, {"im", "imag", "imaginary"}
_ARGUMENTS = {"x", "node", "nodes", "input"}
_LIKELY_ARGUMENTS = {"z", "s", "t"}
_VALUES = {"y", "fx", "fz", "value", "values", "output"}
_MASS = re.compile(r"[kmu\u00b5]?g|t|lbs?|oz|k?N")  # such a weight is data
_FORMULA_IN_X = re.compile(r"[(^*/+-]\d*x\b|\bx[)^*\u00b2\u00b3]")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True, eq=False)
class Samples:
    nodes: Array
    values: Array
    weights: Array | None = None  # divisors of the error


@dataclass
class _Quantity:
    """A column, or the two of a complex number. `note` is the x of f(x), or the Hz of f (Hz)."""

    name: str
    note: str
    parts: dict[str, int] = field(default_factory=dict)  # the column of "", and of "_im"

    @property
    def words(self) -> set[str]:
        return set(re.findall("[a-z]+", self.name.lower()))


def read_samples(path: str | Path, columns: str | Sequence[str] | None = None) -> Samples:
    """`columns` says which columns to take; otherwise their names or their order do."""
    table = read_number_table(path)
    taken = _guessed(path, table) if columns is None else _chosen(path, table, columns)
    by_role, places = {}, []
    for role in filter(taken.__contains__, _ROLES):
        column = taken[role]
        # An impedance is often saved as Re Z and -Im Z.
        negated = columns is None and "_im" in role and table.name(column).startswith("-")
        by_role[role] = table.numbers[:, column] * (-1 if negated else 1)
        places.append(f"{role} from {'minus ' * negated}{table.describe(column)}")
    READINGS.info("Read %d rows of %s: %s", len(table.numbers), path, ", ".join(places))

    def joined(role: str) -> Array:
        if f"{role}_im" not in by_role:
            return np.asarray(by_role[role])
        real, imaginary = by_role[role], by_role[f"{role}_im"]
        if real.imag.any() or imaginary.imag.any():
            raise InputError(f"{path}: a column of real or imaginary parts holds complex numbers")
        return np.asarray(real + 1j * imaginary)

    nodes = joined("x")
    if (distinct := len(np.unique(nodes))) < len(nodes):
        READINGS.info("They have %d different x; the error is the largest over all rows", distinct)
    return Samples(nodes, joined("f"), by_role.get("weight"))


def _chosen(path: str | Path, table: NumberTable, columns: str | Sequence[str]) -> dict[str, int]:
    """From a role for each column, or ROLE=COLUMN pairs, or the columns of x and f."""
    listed = columns.split(",") if isinstance(columns, str) else columns
    words = [str(word).strip() for word in listed]
    roles = [word.lower() for word in words]
    pairs: list[tuple[str, int]] = []
    if set(roles) <= set(_ROLES) and len(roles) == len(table.places):
        pairs = [(role, column) for column, role in enumerate(roles)]
    elif set(roles) <= set(_ROLES) and table.places and len(roles) >= table.places[-1]:
        pairs = [(r, table.find(str(k))) for k, r in enumerate(roles, 1) if r != "skip"]
    elif all("=" in word for word in words):
        parts = (word.partition("=") for word in words)
        pairs = [(role.strip().lower(), table.find(name)) for role, _, name in parts]
    elif len(words) == 2 and (table.names or not set(roles) <= set(_ROLES)):
        pairs = [("x", table.find(words[0])), ("f", table.find(words[1]))]
    pairs = [(role, column) for role, column in pairs if role != "skip"]
    taken = dict(pairs)
    if len(taken) < len(pairs) or not {"x", "f"} <= taken.keys() <= set(_ROLES):
        raise InputError(
            f"name each of the {len(table.places)} columns of {path} as one of "
            f"{', '.join(_ROLES)}, or pick them as in x=1,f=2; x and f must each appear once"
        )
    return taken


def _guessed(path: str | Path, table: NumberTable) -> dict[str, int]:
    width = len(table.places)
    if table.doubt:
        raise InputError(table.doubt)
    if table.names and (taken := _by_names(path, table)):
        return taken
    # Four columns with names that we cannot place may well be something else.
    if width not in _BY_WIDTH or (width > 2 and table.header):
        raise InputError(
            f"{path} has {width} column{'s' * (width != 1)} of numbers, and samples need x and f"
            + f"; pick them from {table.describe_all()} with --columns, such as "
            f"x={table.places[0]},f={table.places[-1]} or x,f,f_im or x,f,weight" * (width > 1)
        )
    return {role: column for column, role in enumerate(_BY_WIDTH[width])}


def _by_names(path: str | Path, table: NumberTable) -> dict[str, int]:
    """The roles, if the names show two quantities, apart from an index and weights."""
    quantities: list[_Quantity] = []
    taken: dict[str, int] = {}
    for column, written in enumerate(table.names):
        name, note, part = _parsed(written)
        weighs = re.search(r"(?i)\bweights?\b", name) and not _MASS.fullmatch(note)
        if len(table.names) > 2 and weighs and "weight" not in taken:
            taken["weight"] = column
        elif len(table.names) == 2 or written.lower() not in ROW_NUMBERS:
            same = (q for q in quantities if q.name == name and part not in q.parts)
            if part and not name and column == 2 and len(quantities) == 2:  # x, y, imag
                same = (q for q in quantities[1:] if part not in q.parts)
            if (quantity := next(same, None)) is None:
                quantities.append(quantity := _Quantity(name, note))
            quantity.parts[part] = column
    if len(quantities) != 2 or not all("" in quantity.parts for quantity in quantities):
        return {}
    reverse = _value_comes_first(table, *quantities)
    if reverse is None:
        first, second = (table.describe(quantity.parts[""]) for quantity in quantities)
        orders = (
            ",".join(f"{role}={table.places[column]}" for role, column in _roles(order).items())
            for order in (quantities, quantities[::-1])
        )
        raise InputError(
            f"{path}: x may be {first} or {second}; say --columns {' or --columns '.join(orders)}"
        )
    return taken | _roles(quantities[::-1] if reverse else quantities)


def _roles(quantities: Sequence[_Quantity]) -> dict[str, int]:
    pairs = zip("xf", quantities, strict=True)
    return {role + part: column for role, each in pairs for part, column in each.parts.items()}


def _parsed(written: str) -> tuple[str, str, str]:
    """A column's name without Re or Im, what follows it in brackets, and "_im" or ""."""
    written = re.sub(r"(?i)^(re|real|im|imag)\s*[(\[](.*)[)\]]$", r"\1 \2", written)
    note = _BRACKETED.search(written)
    words = re.findall(r"[^\W_]+", _BRACKETED.sub(" ", written))
    kept = [word for word in words if word.lower() not in {*_REAL, *_IMAGINARY, "part"}]
    imaginary = any(word.lower() in _IMAGINARY for word in words)
    return " ".join(kept), note[1].strip() if note else "", "_im" * imaginary


def _value_comes_first(table: NumberTable, first: _Quantity, second: _Quantity) -> bool | None:
    """Only plain names overrule the order: f and Z are as likely a frequency and an impedance."""
    if first.note and first.note == second.name:  # f(x), x
        return True
    if second.note and second.note == first.name:
        return False
    if second.name == "x" and _FORMULA_IN_X.search(table.name(first.parts[""])):
        return True
    if (
        "out" in first.name.lower()
        and first.name.lower().replace("out", "in") == second.name.lower()
    ):
        return True
    one, other = first.words, second.words
    if not one and "_im" in first.parts:  # real, imag, z
        return bool(other & (_ARGUMENTS | _LIKELY_ARGUMENTS))
    if "f" in one:
        frequency = re.search(r"(?i)hz|rad/|1/s|1/min|rpm", f"{first.name} {first.note}")
        if frequency or (first.name.islower() and not second.name.islower()):
            return False
    elif not one & _VALUES or one & _ARGUMENTS:
        return False
    if other & _ARGUMENTS or ("f" not in one and other & {"t", "time"}):
        return True
    if not other & _LIKELY_ARGUMENTS:
        return False
    complex_nodes = all(
        "_im" in each.parts or table.numbers[:, each.parts[""]].imag.any()
        for each in (first, second)
    )
    force = first.name == "F" and second.name.islower()
    return True if complex_nodes or force or one & _VALUES - {"y"} else None
