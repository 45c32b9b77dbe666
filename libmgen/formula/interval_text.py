"""Finds the two ends in the text of an interval."""

import re

from libmgen.formula.lexer import LEFT_BAR, RIGHT_BAR, check_length, error_at
from libmgen.formula.pasted import without_dressing

_VARIABLE = r"\\?[a-zA-Z\u0391-\u03c9]\w*"
_BELOW = r"(?:<=?|\u2264|\u2a7d|\\leq?\b)"
_ABOVE = r"(?:>=?|\u2265|\u2a7e|\\geq?\b)"
_LEAD = re.compile(
    rf"{_VARIABLE}\s*(?:=|\u2208|\\in\b|\sin\b)|from\s|(?:Interval|interval)(?=[(\[])"
)
_SEPARATORS = (":", ";", "..", ",", "\u2026", " to ")
_PIECE = re.compile(r"::|\.\.| to |.", re.DOTALL)


def split_interval(source: str) -> list[str]:
    """The text of the lower and of the upper end; empty if there are not two."""
    check_length(source)
    text = " ".join(re.sub(f"[{LEFT_BAR}{RIGHT_BAR}]", "|", without_dressing(source)).split())
    if ends := _from_inequality(text):
        return ends
    if lead := _LEAD.match(text):
        text = text[lead.end() :].strip()
    candidates = [text]
    while len(candidates) < 3 and re.fullmatch(r"[\[\]({].*[\[\])}]", candidates[-1]):
        candidates.append(candidates[-1][1:-1].strip())
    for candidate in candidates:
        for separator in _SEPARATORS:
            parts = _split_outside_brackets(candidate, separator)
            if separator == "," and len(parts) == 3 and re.fullmatch("[xtz]", parts[0]):
                return parts[1:]  # Mathematica's {x, a, b}
            if len(parts) == 2:
                return [parts[0], parts[1].removeprefix(".")] if separator == ".." else parts
    return _without_separator(source, text)


def _from_inequality(text: str) -> list[str]:
    if match := re.fullmatch(rf"(?:\| ?{_VARIABLE} ?\||abs\({_VARIABLE}\)) ?{_BELOW}(.+)", text):
        return [_negated(match[1]), match[1]]
    if match := re.fullmatch(r"(?:\u00b1|\+/?-|\\pm\b)([^:;,]+)", text):
        return [] if ".." in text else [_negated(match[1]), match[1]]
    for sign, step in ((_BELOW, 1), (_ABOVE, -1)):
        parts = re.split(sign, text)
        if len(parts) == 3 and re.fullmatch(_VARIABLE, parts[1].strip()):
            return parts[::2][::step]
    return []


def _negated(end: str) -> str:
    return f"-{end}" if re.fullmatch(r" ?[\w\\\u221e]+", end) else f"-({end})"


def _without_separator(source: str, text: str) -> list[str]:
    if match := re.fullmatch(r"\[ ?([-+]?[\w./]+) ([-+]?[\w./]+) ?\]", text):  # as in MATLAB
        return [match[1], match[2]]
    if text.count(",") > 1 and (match := re.search(r"(?<=\d),(?=\d)", source)):
        message = "this is ambiguous; write decimals with a point, as in 0.5:1.5"
        raise error_at(source, match.start(), message)
    return []


def _split_outside_brackets(text: str, separator: str) -> list[str]:
    parts: list[list[str]] = [[]]
    depth = 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if piece == separator and depth == 0:
            parts.append([])
        else:
            parts[-1].append(piece)
    return ["".join(part) for part in parts]
