"""Splits a formula into tokens, and reads its literals exactly."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import power_of_two
from libmgen.errors import InputError

MAX_LENGTH = 20_000
MAX_DIGITS = 2_000
MAX_EXPONENT = 65_536  # literals and powers of literals lie within 2^-this and 2^this

_SUPERSCRIPTS = "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207a\u207b"
_PLAIN_DIGITS = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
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
_WORDS = {"\u03c0": "pi", "\u0393": "gamma"}
_SUFFIX = r"(?:[fl](?![a-z0-9_]))?"
_TOKEN = re.compile(
    rf"""(?P<hex>0x(?P<nibbles>[0-9a-f]+\.?[0-9a-f]*|\.[0-9a-f]+)(?:p(?P<two>[+-]?\d+){_SUFFIX})?)
      | (?P<decimal>(?P<digits>\d+(?:_\d+)*\.?\d*|\.\d+)
            (?:e(?P<ten>[+-]?\d+)|b(?P<binary>[+-]?\d+))?{_SUFFIX})
      | (?P<name>[a-z_]\w*(?:(?:\.|::)[a-z_]\w*)*|[\u0391-\u03c9])
      | (?P<superscript>[{_SUPERSCRIPTS}]+)
      | (?P<sign>\*\*|\.[*/^]|[<>=!]=|\S)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class Token:
    kind: str  # "number", "name", "superscript", "end", or the sign itself
    text: str
    position: int
    value: Fraction = Fraction(0)


def error_at(text: str, position: int, message: str) -> InputError:
    """An error that shows the text, with a caret under the place."""
    start = max(0, position - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + 25])
    return InputError(f"{message}\n    {shown}\n    {' ' * (position - start)}^")


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    tokens = []
    for match in _TOKEN.finditer("".join(map(plain_character, text))):
        word, position = match[0], match.start()
        if match["name"]:
            tokens.append(Token("name", _WORDS.get(word, word), position))
        elif match["sign"]:
            tokens.append(Token(_SIGNS.get(word, word), word, position))
        elif match["superscript"]:
            digits = word.translate(_PLAIN_DIGITS)
            if not re.fullmatch(r"[+-]?\d{1,9}", digits):
                raise error_at(text, position, "a superscript must be a small whole number")
            tokens.append(Token("superscript", word, position, Fraction(digits)))
        else:
            tokens.append(Token("number", word, position, _literal(text, match)))
    return [*tokens, Token("end", "", len(text.rstrip()))]


def plain_character(character: str) -> str:
    """One character for one, so that carets stay in place: italic x is x, any space a space."""
    if character.isascii() or character in _SUPERSCRIPTS:
        return character
    plain = _SIGNS.get(character) or unicodedata.normalize("NFKC", character)
    return plain if len(plain) == 1 else character


def _literal(text: str, match: re.Match[str]) -> Fraction:
    if len(match[0]) > MAX_DIGITS:
        raise error_at(text, match.start(), f"a number may have at most {MAX_DIGITS} digits")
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
