"""How results show themselves: one short line at a prompt, and a table in Jupyter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from fractions import Fraction
from html import escape
from numbers import Integral, Number
from typing import Any, ClassVar

from libmgen._isolation import decimal_context, isolate_members, isolated_without_turn

_LINE_ITEMS = 4
_LINE_WIDTH = 60
_TABLE_ROWS = 60
_CELL = 'style="text-align:left;vertical-align:top"'


class Displayed:
    """`_shown` names the attributes of the short form; the table adds those of `_details`.

    A dataclass is declared with `repr=False`, or it would replace this `__repr__` with its own.
    The public members of a subclass are isolated from the caller's settings, but for `unisolated`.
    """

    _shown: ClassVar[tuple[str, ...]] = ()
    _details: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, unisolated: tuple[str, ...] = (), **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("libmgen."):  # a caller's subclass keeps the caller's settings
            isolate_members(cls, but=unisolated)

    @isolated_without_turn
    def __repr__(self) -> str:
        pairs = (f"{name}={_short(value)}" for name, value in _values(self, self._shown))
        return f"<{type(self).__name__} {', '.join(pairs)}>"

    @isolated_without_turn
    def _repr_html_(self) -> str:
        rows = dict(_values(self, (*self._shown, *self._details)))
        return f"<div><strong>{escape(type(self).__name__)}</strong>{_html(rows)}</div>"


def _values(result: object, names: Sequence[str]) -> Iterator[tuple[str, object]]:
    for name in names:
        value = getattr(result, name)
        if value is not None and not (isinstance(value, str | tuple) and not value):
            yield name, value


def _short(value: object) -> str:
    text = " ".join(_text(value).split())
    return text if len(text) <= _LINE_WIDTH else text[: _LINE_WIDTH - 3] + "..."


def _text(value: Any) -> str:
    if isinstance(value, Fraction):  # it may lie outside the range of a float
        return f"{decimal_context(9).divide(value.numerator, value.denominator):g}"
    if isinstance(value, Number) and not isinstance(value, Integral):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return _listed([f"{key}: {_text(item)}" for key, item in value.items()], "{}")
    if isinstance(value, tuple | list):
        return _listed(list(map(_text, value)), "()")
    if record := _record(value):
        return _text(record)
    return str(value)


def _listed(items: Sequence[str], brackets: str) -> str:
    more = [f"and {len(items) - _LINE_ITEMS} more"] if len(items) > _LINE_ITEMS else []
    return brackets[0] + ", ".join([*items[:_LINE_ITEMS], *more]) + brackets[1]


def _record(value: object) -> dict[str, object]:
    """The attributes of a part of a result, unless it has its own words for itself."""
    if any("__str__" in vars(kind) for kind in type(value).__mro__[:-1]):
        return {}
    if isinstance(value, Displayed):
        return dict(_values(value, value._shown))
    if is_dataclass(value):
        return dict(_values(value, [field.name for field in fields(value) if field.repr]))
    return {}


def _columns(value: object) -> dict[str, object]:
    """A record within a row is spread over columns of its own."""
    columns: dict[str, object] = {}
    for name, item in _record(value).items():
        columns |= {f"{name} {key}": part for key, part in _record(item).items()} or {name: item}
    return columns


def _html(value: Any) -> str:
    if isinstance(value, Mapping):
        rows = [_row([escape(str(key)), _html(item)], 1) for key, item in value.items()]
        return _table(rows)
    if isinstance(value, tuple | list):
        if value and all(records := [_columns(item) for item in value]):
            names = list(dict.fromkeys(name for record in records for name in record))
            cells = ([escape(_text(record.get(name, ""))) for name in names] for record in records)
            return _table([_row(names, len(names)), *(_row(row, 0) for row in cells)])
        joint = ", " if all(isinstance(item, Number) for item in value) else "<br>"
        return joint.join(escape(_text(item)) for item in value)
    if record := _record(value):
        return _html(record)
    text = escape(_text(value))
    return f"<pre>{text}</pre>" if "\n" in text else text


def _row(cells: Sequence[str], headings: int) -> str:
    tags = ("th" if place < headings else "td" for place in range(len(cells)))
    return "".join(f"<{tag} {_CELL}>{cell}</{tag}>" for tag, cell in zip(tags, cells, strict=True))


def _table(rows: Sequence[str]) -> str:
    shown = list(rows[:_TABLE_ROWS])
    if len(rows) > _TABLE_ROWS:
        shown.append(_row([f"and {len(rows) - _TABLE_ROWS} more"], 0))
    # MathJax would read two dollar signs in a name or a message as mathematics.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return opening + "".join(f"<tr>{row}</tr>" for row in shown) + "</table>"
