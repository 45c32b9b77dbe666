"""Finds a scheme by its name or path, and fits it to the request."""

import difflib
import os.path
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path

from libmgen._resources import resource_directory
from libmgen._text import read_text
from libmgen.errors import InputError
from libmgen.formats import BINARY32, Format
from libmgen.scheme.builtin import BUILT_IN, built_in_tree
from libmgen.scheme.graph import representable
from libmgen.scheme.language import read_statements
from libmgen.scheme.letter_case import with_usual_case
from libmgen.scheme.lexer import MAX_LENGTH, split_lines
from libmgen.scheme.linearity import NotFittable, coefficient_powers
from libmgen.scheme.paper_notation import read_paper_notation
from libmgen.scheme.request import Reading, Request
from libmgen.scheme.scheme import Scheme
from libmgen.scheme.statements import is_statement, parse_statement
from libmgen.scheme.tree import MAX_DEGREE

_Fixed = tuple[tuple[int, Fraction], ...]


def load_scheme(
    name_or_path: str,
    *,
    format: Format | None,
    powers: Sequence[int] | None = None,
    center: Fraction = Fraction(0),
    fixed: Mapping[int, Fraction] | None = None,
) -> Scheme:
    """A built-in scheme, a file, a shipped file by its bare name, or the text of a scheme.

    `format` None is the file's own, else binary32. To a file, `powers` from 0 to n without a gap
    only say that the degree is n; any others must be the file's. `fixed` is by power.
    """
    if name_or_path not in BUILT_IN:
        text, source = scheme_text(name_or_path)
        return parse_scheme(
            text, format=format, powers=powers, center=center, fixed=fixed, source=source
        )
    ordered, format = _checked(powers), format or BINARY32
    if ordered is None:
        raise InputError(f"scheme {name_or_path} needs a degree; give one with --degree")
    values = _pairs(fixed)
    _check_fixed(name_or_path, values, ordered)
    center = representable(center, None if name_or_path == "exact" else format, "the centre")
    tree = built_in_tree(name_or_path, format, ordered, center != 0, values)
    return Scheme(tree, ordered, center)


def parse_scheme(
    text: str,
    *,
    format: Format | None,
    powers: Sequence[int] | None = None,
    center: Fraction = Fraction(0),
    fixed: Mapping[int, Fraction] | None = None,
    source: str = "scheme",
) -> Scheme:
    """The scheme in a text of either notation; `source` names the text in messages."""
    return _parse(text, source, format, _checked(powers), center, _pairs(fixed))


def parse_tree(
    text: str, source: str, format: Format | None, degree: int | None, center: Fraction
) -> Reading:
    """The tree in a text, even if it cannot be fitted."""
    return _reader(text, source)(Request(_name(source), format, degree, center, {}))


def shipped_schemes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resource_directory("schemes").glob("*.scheme"))}


def scheme_text(name_or_path: str) -> tuple[str, str]:
    """The text of a scheme that is not built in, and what messages call it."""
    if os.path.exists(name_or_path) and not os.path.isdir(name_or_path):
        return read_text(name_or_path, MAX_LENGTH, code_page=True), name_or_path
    shipped = shipped_schemes()
    if path := shipped.get(name_or_path.lower().removesuffix(".scheme")):
        return read_text(path), path.name
    if re.search(r"\n|\bRN?\s*\(|\breturn\s", name_or_path, re.IGNORECASE):
        return name_or_path, "scheme"
    close = difflib.get_close_matches(name_or_path[:40].lower(), [*BUILT_IN, *shipped], 1, 0.8)
    raise InputError(
        f"unknown scheme {name_or_path!r}: there is no such file, and the named schemes are "
        + ", ".join([*BUILT_IN, *shipped])
        + (f"; did you mean {close[0]}?" if close else "")
    )


@lru_cache(maxsize=64)
def _parse(
    text: str,
    source: str,
    format: Format | None,
    powers: tuple[int, ...] | None,
    center: Fraction,
    fixed: _Fixed,
) -> Scheme:
    read = _reader(text, source)
    request = Request(_name(source), format, powers[-1] if powers else None, center, {})
    draft = read(replace(request, fixing=False))
    coefficients = draft.tree.coefficients
    if not coefficients:
        raise NotFittable(f"scheme {request.name} has no coefficients")
    found = coefficient_powers(draft.tree)
    # Of two coefficients with one power, the free one comes last and so takes a fixed value.
    places = sorted(range(len(found)), key=lambda j: (found[j], coefficients[j].fixed is None))
    own = tuple(found[j] for j in places)
    _check_powers(request.name, own, powers, draft.open_ended)
    _check_fixed(request.name, fixed, own)
    names = {found[j]: coefficients[j].name for j in places}
    final = read(replace(request, fixed={names[power]: value for power, value in fixed}))
    ordered = tuple(final.tree.coefficients[j] for j in places)
    return Scheme(replace(final.tree, coefficients=ordered), own, final.center)


def _reader(text: str, source: str) -> Callable[[Request], Reading]:
    lines = with_usual_case(split_lines(text, source))
    if not lines:
        raise InputError(f"{source} is empty: it holds no scheme")
    if any(map(is_statement, lines)):
        return partial(read_statements, [parse_statement(line) for line in lines])
    return partial(read_paper_notation, lines)


def _name(source: str) -> str:
    """Safe inside any comment of the generated code."""
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", Path(source).name.removesuffix(".scheme"))


def _checked(powers: Sequence[int] | None) -> tuple[int, ...] | None:
    if powers is None:
        return None
    if not powers or len(powers) > MAX_DEGREE + 1 or min(powers) < 0 or max(powers) > MAX_DEGREE:
        raise InputError(f"a scheme needs at least one power, and each must be 0 to {MAX_DEGREE}")
    if len(set(powers)) < len(powers):
        raise InputError(f"a power is repeated in {_listed(powers)}")
    return tuple(sorted(powers))


def _pairs(fixed: Mapping[int, Fraction] | None) -> _Fixed:
    return tuple((power, Fraction(value)) for power, value in sorted((fixed or {}).items()))


def _check_fixed(name: str, fixed: _Fixed, powers: Sequence[int]) -> None:
    for power, _ in fixed:
        if power not in powers:
            raise InputError(f"cannot fix c{power}: scheme {name} has the powers {_listed(powers)}")


def _check_powers(
    name: str, own: tuple[int, ...], asked: tuple[int, ...] | None, open_ended: bool
) -> None:
    if asked is None:
        return
    if asked != tuple(range(len(asked))):
        if set(asked) != set(own):
            raise InputError(f"scheme {name} has the powers {_listed(own)}, not {_listed(asked)}")
    elif open_ended and own[-1] > asked[-1]:
        raise InputError(f"scheme {name} cannot have degree {asked[-1]}: it reaches {own[-1]}")
    elif not open_ended and own[-1] != asked[-1]:
        raise InputError(f"scheme {name} has degree {own[-1]}, not {asked[-1]}")


def _listed(powers: Sequence[int]) -> str:
    return ",".join(map(str, powers))
