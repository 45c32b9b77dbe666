"""Splits a formula into tokens, and reads its literals exactly."""

import re
import textwrap
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import power_of_two
from libmgen.errors import InputError

MAX_LENGTH = 20_000
MAX_DIGITS = 2_000
MAX_EXPONENT = 65_536  # literals and powers of literals lie within 2^-this and 2^this

LEFT_BAR, RIGHT_BAR = "\u2e20\u2e21"  # stand for \left| and \right|, or \lvert and \rvert

_LOWERED = {
    code: lowered.replace("\u2212", "-")
    for block in (
        (0xB2, 0xBA),
        (0x2B0, 0x2E5),
        (0x1D2C, 0x1DC0),
        (0x2070, 0x2080),
        (0x2C7D, 0x2C7E),
    )
    for code in range(*block)
    if unicodedata.decomposition(chr(code)).startswith("<super>")
    and len(lowered := unicodedata.normalize("NFKC", chr(code))) == 1
} | {0x141F: "/"}
_SUPERSCRIPTS = "".join(map(chr, _LOWERED))
GREEK = {
    letter: name.capitalize() if letter.isupper() else name
    for letter in map(chr, (*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)))
    if (name := unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"))
}
_SIGNS = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"),
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2217\u2219\u2062", "*"),
    **dict.fromkeys("\u00f7\u2215\u2044", "/"),
    **dict.fromkeys("\ufeff\u200b\u2060\u2061", " "),
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2260": "!=",
    "**": "^",
    ".^": "^",
    ".*": "*",
    "./": "/",
}
_SIGNS |= {"&&": "and", "&": "and", "\u2227": "and", "\u2228": "or", "\u2a7d": "<=", "\u2a7e": ">="}
_SIGNS |= {"\u221a": "sqrt", "\u221b": "cbrt", "\u2308": "lceil", "\u2309": "rceil"}
_SIGNS |= {"\u230a": "lfloor", "\u230b": "rfloor"}
_SIGNS |= dict.fromkeys(("\u2223", LEFT_BAR, RIGHT_BAR), "|")
_LATEX_SIGNS = {
    **dict.fromkeys(("cdot", "times", "ast"), "*"),
    **dict.fromkeys(("frac", "dfrac", "tfrac", "cfrac"), "frac"),
    **dict.fromkeys(("vert", "mid"), "|"),
    **{name: name for name in ("sqrt", "lfloor", "rfloor", "lceil", "rceil")},
    **{"le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "ne": "!=", "neq": "!=", "div": "/"},
}
_SUFFIX = r"(?:(?:_?f32|_?f64|[fl])(?![a-z0-9_]))?"
_TOKEN = re.compile(
    rf"""(?P<hex>0x(?P<nibbles>[0-9a-f]+\.?[0-9a-f]*|\.[0-9a-f]+)(?:p(?P<two>[+-]?\d+){_SUFFIX})?)
      | 0b(?P<bits>[01]+)\b
      | (?P<decimal>(?P<digits>\d+(?:_\d+)*\.?\d*|\.\d+)(?:`+[\d.]*)?
            (?:(?:e|\*\^)(?P<ten>[+-]?\d+)|b(?P<binary>[+-]?\d+))?(?P<suffix>{_SUFFIX}))
      | \\(?:operatorname|mathrm|mathit|text)\s*\{{\s*(?P<upright>\w+)\s*\}}
      | \\\[(?P<named>[a-z]+)\]
      | (?P<indexed>\\?[a-z]+_(?:\{{(?:\d+|e)\}}|[\de](?<=\\log_.)))
      | \\(?P<command>[a-z]+)
      | (?P<name>(?:::)?[a-z_]\w*(?:(?:\.|::)[a-z_]\w*)*|[\u0391-\u03c9])
      | (?P<superscript>[{_SUPERSCRIPTS}]+)
      | (?P<fraction>[\u00bc-\u00be\u2150-\u215e])
      | (?P<sign>\*\*|\.[*/^]|[<>=!]=|&&|//|\S)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_LOWERED_BASE = re.compile("log[\u2080-\u2089]+")  # ends the name, though x may touch it
_RAISES = re.compile(rf"\s*(?:[\^{_SUPERSCRIPTS}]|\*\*)")

NumberEnd = Callable[[re.Match[str]], int]


@dataclass(frozen=True)
class Token:
    """`kind` is number, fraction, variable, name, superscript, end, or a sign in its plain form."""

    kind: str
    text: str
    position: int
    value: Fraction = Fraction(0)


def error_at(text: str, position: int, message: str) -> InputError:
    """An error that shows the text, with a caret under the place."""
    start = max(0, position - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + 25])
    return InputError(f"{message}\n    {shown}\n    {' ' * (position - start)}^")


def ambiguous(text: str, position: int, first: str, second: str, form: str = "") -> InputError:
    """An error that shows both readings, each as it can be written, after their general `form`."""
    first, second = (
        textwrap.shorten(reading, 150, placeholder="...") for reading in (first, second)
    )
    advice = f"{form}: here {first} or {second}" if form else f"{first} or {second}"
    return error_at(text, position, f"this is ambiguous; write {advice}")


def check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")


def tokenize(
    text: str, plain: str, declared: str | None = None, number_end: NumberEnd | None = None
) -> list[Token]:
    """The tokens of `plain`, which is `text` in plain characters with some parts blanked.

    The name `declared` is the variable wherever it stands. `number_end` may cut a number short.
    """
    own = declared and re.compile(
        rf"{re.escape(declared)}(?!(?<=\w)\w|(?:\.|::)[a-z])", re.A | re.S
    )
    tokens, position = [], 0
    while match := _TOKEN.search(plain, position):
        if own and (found := own.match(plain, match.start())) and found.end() >= match.end():
            tokens.append(Token("variable", found[0], found.start()))
            position = found.end()
            continue
        if number_end and match["decimal"]:
            match = _TOKEN.match(plain, match.start(), number_end(match)) or match
        if lowered := _LOWERED_BASE.match(text, match.start()):
            match = _TOKEN.match(plain, match.start(), lowered.end()) or match
        tokens += _tokens(text, match, declared)
        position = match.end()
    return [*tokens, Token("end", "", len(plain.rstrip()))]


def _tokens(text: str, match: re.Match[str], declared: str | None) -> list[Token]:
    word, position = match[0], match.start()
    if match["hex"] or match["decimal"] or match["bits"]:
        return [Token("number", word, position, _literal(text, match))]
    if match["superscript"]:
        return _raised(text, word, position, declared)
    if match["fraction"]:
        top, bottom = unicodedata.normalize("NFKC", word).split("\u2044")
        return [Token("fraction", word, position, Fraction(int(top), int(bottom)))]
    if word in ("and", "or"):
        return [Token(word, word, position)]
    if sign := _LATEX_SIGNS.get(match["command"]) or (match["sign"] and _SIGNS.get(word, word)):
        return [Token(sign, word, position)]
    if match["upright"] == "e" and "mathit" not in word:  # upright, it is never a variable
        return [Token("name", "math.e", position)]
    name = _plain_name(match["upright"] or (match["named"] or "").lower() or word)
    names = [name]
    if name[1:] == "e" and name[0] in ("x", "t", "z", declared):
        names = [*name] if _RAISES.match(match.string, match.end()) else names
    variable = declared and _plain_name(declared)
    return [
        Token("variable" if each == variable else "name", each, position + k)
        for k, each in enumerate(names)
    ]


def _plain_name(word: str) -> str:
    """One spelling for theta, \\theta, \\vartheta and the letter itself."""
    return GREEK.get(word) or re.sub(r"^::|^\\var(?=[a-z]{3})|[\\{}]", "", word)


def _raised(text: str, word: str, position: int, declared: str | None) -> list[Token]:
    lowered = word.translate(_LOWERED)
    if re.fullmatch(r"[+-]?\d{1,9}", lowered):
        return [Token("superscript", word, position, Fraction(lowered))]
    if re.search(r"[^\W\d]\d|\d{10}", lowered):
        raise error_at(text, position, "this superscript is ambiguous; write it with ^ and (...)")
    inner = tokenize(text, " " * position + lowered, declared, lambda match: match.end("digits"))
    opening = [Token(sign, word, position) for sign in "^("]
    return [*opening, *inner[:-1], Token(")", word, position)]


def plain_character(character: str) -> str:
    """One character for one, so that carets stay in place: italic x is x, any space a space."""
    if character.isascii() or character in _SUPERSCRIPTS:
        return character
    plain = _SIGNS.get(character) or unicodedata.normalize("NFKC", character)
    return plain if len(plain) == 1 else character


def _literal(text: str, match: re.Match[str]) -> Fraction:
    if len(match[0]) > MAX_DIGITS:
        raise error_at(text, match.start(), f"a number may have at most {MAX_DIGITS} digits")
    if match["bits"]:
        return Fraction(int(match["bits"], 2))
    whole, _, part = (match["nibbles"] or match["digits"]).replace("_", "").partition(".")
    radix = 16 if match["hex"] else 10
    twos, tens = int(match["two"] or match["binary"] or 0), int(match["ten"] or 0)
    if abs(twos) <= 2 * MAX_EXPONENT and abs(tens) <= MAX_EXPONENT // 2:
        value = Fraction(int(whole + part, radix), radix ** len(part))
        value *= power_of_two(twos) * Fraction(10) ** tens
        if abs(value.numerator.bit_length() - value.denominator.bit_length()) <= MAX_EXPONENT:
            return value
    raise error_at(text, match.start(), OUT_OF_RANGE)


OUT_OF_RANGE = f"this number is out of range; the limits are 2^-{MAX_EXPONENT} and 2^{MAX_EXPONENT}"
