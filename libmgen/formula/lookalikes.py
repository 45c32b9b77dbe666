"""Refuses runs of tokens that parse, but that their writer may well mean otherwise."""

import math
import re
from collections.abc import Sequence

from libmgen.formula.calls import is_function
from libmgen.formula.dialect import Dialect
from libmgen.formula.lexer import Token, ambiguous
from libmgen.formula.names import find_function
from libmgen.formula.variable import Source

_SPLIT_LITERAL = re.compile(r"([\d.]+)(?: +e([+-])|e +([+-])|e([+-]) +)(\d+)(?![\w.(*/^])")
_JULIA_LITERAL = re.compile(r"([\d.]+)f([+-])(\d+)(?![\w.])")
_SPREADSHEET = re.compile(r"\^|\b(?:POWER|IF)\(|\b[12]0\s*\*\s*LOG\(")
_CLOSURE = re.compile(r"\s*\|(\w)\| +(?=\(|\1\b)(?!.*(?:[|^]|[a-zA-Z]{2})).*(?:\*|\d\.0\b)")
_SUBSCRIPTED = re.compile(r"[ijkyw](?:_\{?[01]|[\u2080\u2081])")
_NATURAL = "ln(x) for the natural logarithm,"
_SPREADSHEET_CALLS = {
    "LOG": (_NATURAL, "log10(x) as in a spreadsheet"),
    "ATAN2": ("atan2(y, x) in lower case, as in C,", "swap a spreadsheet's arguments first"),
}


def check_lookalikes(text: str, source: Source) -> None:
    tokens = source.tokens
    has_ln = any(token.kind == "name" and token.text.lower() == "ln" for token in tokens)
    in_a_sheet = bool(_SPREADSHEET.search(source.plain))
    for k, token in enumerate(tokens):
        ahead, readings = tokens[k + 1 : k + 5], None
        if token.kind == "number":
            readings = _number(source, token, ahead)
        elif token.kind in ("[", "{"):
            readings = _brackets(text, token, ahead, tokens[k - 1])
        elif token.kind == "name" and is_function(token.text):
            readings = (
                _logarithm(source, token, ahead, has_ln)
                or _parameter(text, token, ahead)
                or _braced_factor(text, token, tokens[k + 1 : k + 9])
                or (_SPREADSHEET_CALLS.get(token.text) if in_a_sheet else None)
            )
        elif token.text == "\u221a":
            readings = _root(ahead)
        elif token.kind == "|" and not k and (closure := _CLOSURE.match(source.plain)):
            readings = f"abs({closure[1]})*...,", f"f({closure[1]}) = ... for Rust's closure"
        if readings:
            raise ambiguous(text, token.position, *readings)


def _number(source: Source, token: Token, ahead: Sequence[Token]) -> tuple[str, str] | None:
    if ahead[0].kind == "name" and (found := _SPLIT_LITERAL.match(source.plain, token.position)):
        digits, sign, power = filter(None, found.groups())
        return f"{digits}e{sign}{power} for the number,", f"{digits}*e {sign} {power}"
    found = _JULIA_LITERAL.match(source.plain, token.position)
    if found and source.dialect is Dialect.THIN_ARROW:
        digits, sign, power = found.groups()
        return f"{digits}e{sign}{power} as in Julia,", f"{digits}f {sign} {power}"
    return None


def _brackets(
    text: str, token: Token, ahead: Sequence[Token], before: Token
) -> tuple[str, str] | None:
    """Around a lone variable, brackets that call nothing must have a meaning of their own."""
    kinds = [each.kind for each in ahead]
    if kinds[0] != "variable" or kinds[1] not in ("]", "}"):
        return None
    name = ahead[0].text
    visible = token.kind == "[" or text[token.position - 1 : token.position] == "\\"
    if before.kind == "name" and is_function(before.text):
        if not visible and kinds[2] == "^" and text[before.position] == "\\":  # \sin{x}^2
            return f"{before.text}({name}^...)", f"{before.text}({name})^..."
    elif visible and before.kind not in ("name", "sqrt"):
        whole = f"floor({name})"
        return whole if token.kind == "[" else f"{name} - {whole}", f"({name})"
    return None


def _parameter(text: str, token: Token, ahead: Sequence[Token]) -> tuple[str, str] | None:
    """In y_0(1 - x) a small letter is more likely a factor, and j_0 is a spherical function."""
    small_gamma = text.startswith(("\\gamma", "\u03b3"), token.position)
    if ahead[0].kind != "(" or not (small_gamma or _SUBSCRIPTED.match(text, token.position)):
        return None
    name = token.text.replace("_", "")
    if name[0] in "ijky":
        return f"{name}(x) for the Bessel function,", "a factor or a spherical function in full"
    if [each.kind for each in ahead[1:3]] == ["variable", ")"]:
        return None
    return f"{find_function(name)}(...) for the function,", f"a number in place of {token.text}"


def _braced_factor(text: str, token: Token, ahead: Sequence[Token]) -> tuple[str, str] | None:
    r"""LaTeX shows no braces, so \sin{\pi}x looks like the sine of a product."""
    kinds = [each.kind for each in ahead]
    if text[token.position] != "\\" or kinds[0] != "{" or "}" not in kinds[:-1]:
        return None
    end = kinds.index("}")
    inside = text[ahead[0].position + 1 : ahead[end].position]
    if inside.endswith("\\") or {"variable", "{"} & {*kinds[1:end]} or kinds[end + 1] != "variable":
        return None
    name = ahead[end + 1].text
    return f"{token.text}({inside}*{name})", f"{token.text}({inside})*{name}"


def _root(ahead: Sequence[Token]) -> tuple[str, str] | None:
    """A pasted root loses its bar, and nobody writes the root of 1 or of 4."""
    if ahead[0].kind != "number" or ahead[1].kind not in ("+", "-"):
        return None
    if math.isqrt(int(ahead[0].value)) ** 2 != ahead[0].value:
        return None
    digits, sign = ahead[0].text, ahead[1].kind
    return f"sqrt({digits} {sign} ...)", f"sqrt({digits}) {sign} ..."


def _logarithm(
    source: Source, token: Token, ahead: Sequence[Token], has_ln: bool
) -> tuple[str, str] | None:
    word = token.text
    if word.lower() == "log" and has_ln:
        return _NATURAL, "log10(x); this formula has both ln and log"
    if word in ("ln", "log") and ahead[0].kind == "number" and ahead[1].kind == "variable":
        digits, name = ahead[0].text, ahead[1].text
        if ahead[1].position > ahead[0].position + len(digits):  # ln 2 t, in a half-life
            return f"{word}({digits}*{name})", f"{word}({digits})*{name}"
    return None
