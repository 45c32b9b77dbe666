"""Decides whether each | opens an absolute value, closes one, or joins two conditions.

Every balanced choice is a reading. Each earns a point of doubt for anything that people do not
write, such as |2|, |+x| or x-1|x|. The least doubt wins, and a tie is refused.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from libmgen.errors import InputError
from libmgen.formula.calls import is_function
from libmgen.formula.lexer import LEFT_BAR, RIGHT_BAR, Token, ambiguous
from libmgen.formula.tree import COMPARISONS

OPEN, CLOSE, _OR, _REST_OF_OR = "lvert", "rvert", "or", ""

_OPENERS, _CLOSERS = ("(", "[", "{", "lfloor", "lceil"), (")", "]", "}", "rfloor", "rceil")
_VALUES = ("number", "fraction", "variable", "name")
_SEPARATORS = (",", "?", ":", "and", "or", "if", "else")
# The doubt of a \left| that closes. Readings further behind than this are dropped.
_CONTRADICTED = 4


@dataclass(frozen=True)
class _Gap:
    """The tokens between two bars of one pair of brackets, and what they compare."""

    tokens: Sequence[Token]
    compares: bool  # anywhere
    compares_first: bool  # before the first separator
    compares_last: bool  # after the last
    separates: bool


class _State(NamedTuple):
    depth: int
    role: str | None  # of the last bar
    compared: bool  # since the last separator


class _Reading(NamedTuple):
    doubt: int
    role: str | None
    before: "_Reading | None"

    def roles(self) -> list[str]:
        roles, reading = [], self
        while reading.before and reading.role is not None:
            roles.append(reading.role)
            reading = reading.before
        return roles[::-1]


def with_bars_resolved(text: str, tokens: list[Token], max_depth: int) -> list[Token]:
    """The tokens, with each | turned into `OPEN`, `CLOSE` or "or"."""
    roles: dict[int, str] = {}
    for start, bars, end in _groups(tokens):
        edges = zip([start, *bars], [*bars, end], strict=True)
        gaps = [_gap(tokens[left + 1 : right]) for left, right in edges]
        own = [tokens[index] for index in bars]
        roles.update(zip(bars, _roles(text, own, gaps, max_depth), strict=True))
    resolved = (replace(t, kind=roles[k]) if k in roles else t for k, t in enumerate(tokens))
    return [token for token in resolved if token.kind != _REST_OF_OR]


def _groups(tokens: Sequence[Token]) -> Iterator[tuple[int, list[int], int]]:
    """The bars that stand directly within one pair of brackets, and those brackets."""
    stack: list[tuple[int, list[int]]] = [(-1, [])]
    for index, token in enumerate(tokens):
        if token.kind == "|":
            stack[-1][1].append(index)
        elif token.kind in _OPENERS:
            stack.append((index, []))
        elif token.kind in _CLOSERS and len(stack) > 1 and (group := stack.pop())[1]:
            yield *group, index
    yield from ((start, bars, len(tokens) - 1) for start, bars in stack if bars)


def _gap(tokens: Sequence[Token]) -> _Gap:
    compared, depth = [False], 0
    for token in tokens:
        depth += (token.kind in _OPENERS) - (token.kind in _CLOSERS)
        if not depth and (token.text if token.kind == "name" else token.kind) in _SEPARATORS:
            compared.append(False)
        compared[-1] |= token.kind in COMPARISONS
    return _Gap(tokens, any(compared), compared[0], compared[-1], len(compared) > 1)


def _roles(text: str, bars: Sequence[Token], gaps: Sequence[_Gap], max_depth: int) -> list[str]:
    comparison_follows = [False] * (len(gaps) + 1)
    for k, gap in reversed([*enumerate(gaps)]):
        comparison_follows[k] = gap.compares_first or (
            not gap.separates and comparison_follows[k + 1]
        )
    readings = {_State(0, None, False): [_Reading(0, None, None)]}
    for k, bar in enumerate(bars):
        grown: dict[_State, list[_Reading]] = defaultdict(list)
        for state, known in readings.items():
            compared = gaps[k].compares_last or (state.compared and not gaps[k].separates)
            joins = compared and comparison_follows[k + 1] and not state.depth
            for role in _possible(state, gaps[k], gaps[k + 1], joins):
                doubt = _doubt(text, role, state, bar, gaps[k : k + 3])
                depth = state.depth + (role == OPEN) - (role == CLOSE)
                if depth <= min(max_depth, len(bars) - k - 1):
                    following = grown[_State(depth, role, compared and role != _OR)]
                    following += [_Reading(each.doubt + doubt, role, each) for each in known]
        if not grown:
            return _left_to_right(gaps)
        best = {state: sorted(found, key=_doubt_of)[:2] for state, found in grown.items()}
        limit = min(found[0].doubt for found in best.values()) + _CONTRADICTED
        readings = {state: found for state, found in best.items() if found[0].doubt <= limit}
    first, *others = sorted((each for found in readings.values() for each in found), key=_doubt_of)
    if others and others[0].doubt == first.doubt:
        raise _two_readings(text, bars, first.roles(), others[0].roles())
    return first.roles()


def _doubt_of(reading: _Reading) -> int:
    return reading.doubt


def _possible(state: _State, before: _Gap, after: _Gap, joins: bool) -> Iterator[str]:
    if not after.tokens or _starts_value(after.tokens[0]):
        yield OPEN
    if _follows_value(state.role, before):
        if state.depth:
            yield CLOSE
        if joins:
            yield _OR
    elif state.role == _OR and not before.tokens:
        yield _REST_OF_OR


def _starts_value(token: Token) -> bool:
    if token.kind == "name":
        return token.text not in _SEPARATORS
    return token.kind in (*_VALUES, *_OPENERS, "+", "-", "sqrt", "cbrt", "frac")


def _follows_value(last_role: str | None, before: _Gap) -> bool:
    if not before.tokens:
        return last_role == CLOSE
    last = before.tokens[-1]
    if last.kind == "name":
        return last.text not in _SEPARATORS and not is_function(last.text)
    return last.kind in (*_VALUES, *_CLOSERS, "superscript")


def _doubt(text: str, role: str, state: _State, bar: Token, gaps: Sequence[_Gap]) -> int:
    """`gaps` start with the one before the bar."""
    before, after, *later = gaps
    if bar.text in (LEFT_BAR, RIGHT_BAR):
        return _CONTRADICTED * (role != (OPEN if bar.text == LEFT_BAR else CLOSE))
    first = after.tokens[0].kind if after.tokens else None
    if role == CLOSE:
        of_a_number = state.role == OPEN and all(
            token.kind in ("number", "+", "-", "*", "/") for token in before.tokens
        )
        return of_a_number + before.compares + (first == "number")
    if role == OPEN and _follows_value(state.role, before):
        spaced = [text[bar.position + side :][:1].isspace() for side in (-1, 1)]
        beyond = later[0].tokens[0] if later and later[0].tokens else None
        factor_follows = beyond and _starts_value(beyond) and beyond.kind not in ("+", "-")
        odd_sign = first == "+" or bool(first == "-" and state.depth and factor_follows)  # x|-x|x
        times_one = [token.text for token in before.tokens[-2:]] in (["+", "1"], ["-", "1"])
        return odd_sign + times_one + (state.depth > 0 and spaced == [False, True])
    return 0


def _left_to_right(gaps: Sequence[_Gap]) -> list[str]:
    """Roles for bars that do not balance, so that the parser can say where."""
    roles: list[str] = []
    for before in gaps[:-1]:
        roles.append(CLOSE if _follows_value(roles[-1] if roles else None, before) else OPEN)
    return roles


def _two_readings(text: str, bars: Sequence[Token], *readings: Sequence[str]) -> InputError:
    spelled = {OPEN: " abs(", CLOSE: ")", _OR: " or ", _REST_OF_OR: ""}
    shown = []
    for roles in readings:
        characters = list(text)
        for bar, role in zip(bars, roles, strict=True):
            characters[bar.position] = spelled[role]
        shown.append("".join(characters[bars[0].position : bars[-1].position + 1]))
    place = next(bar for bar, one, other in zip(bars, *readings, strict=True) if one != other)
    return ambiguous(text, place.position, *shown)
