"""Decides whether a letter after digits belongs to the number, as in 0.5f, 2b+1 and 1e-3."""

import re
from dataclasses import dataclass

from libmgen.errors import InputError
from libmgen.formula.dialect import Dialect
from libmgen.formula.lexer import Token, ambiguous, error_at

_PARTS = re.compile(r"(?P<digits>[\d._]+)(?P<letter>[a-zA-Z])(?P<power>[+-]\d+)?")
_FACTOR_FOLLOWS = re.compile(r" *(?!(?:if|else|and|or)\b)(?:\(|[^\W\d])")
_SUFFIXES_WE_LACK = {
    Dialect.C: "uUdD",
    Dialect.THIN_ARROW: "dD",
    Dialect.PYTHON: "jJ",
    Dialect.MATLAB: "ij",
    Dialect.R: "i",
}


@dataclass(frozen=True)
class Literals:
    """`used` says that the variable also occurs apart from any number."""

    text: str
    dialect: Dialect
    variable: str
    declared: bool
    used: bool

    def end(self, match: re.Match[str]) -> int:
        """Where a decimal number ends: before its letter, if that is the variable."""
        own = re.compile(rf"{re.escape(self.variable)}(?!\w)", re.ASCII)
        for place in (match.end("digits"), match.start("suffix")):
            if place < match.end() and own.match(match.string, place):
                product = self._is_product(match, place)
                if product is None:
                    raise _product_or_number(self.text, match.start(), match[0], place)
                return place if product else match.end()
        if own.match(match.string, match.end()) and self._is_foreign_suffix(match):
            word = match[0] + self.variable
            raise _product_or_number(self.text, match.start(), word, match.end())
        if self._may_hold_a_parameter(match):
            raise _product_or_number(self.text, match.start(), match[0], match.end("digits"))
        return match.end()

    def _is_foreign_suffix(self, match: re.Match[str]) -> bool:
        """Nobody writes 1j or 1.0d for a product, in any language."""
        if self.variable in tuple("ijJ") and match[0] == "1":
            return True
        if self.variable in tuple("dD") and re.search(r"\.0*$", match[0]):
            return True
        return self.variable in tuple(_SUFFIXES_WE_LACK.get(self.dialect, ""))

    def _is_product(self, match: re.Match[str], place: int) -> bool | None:
        """None if it could well be either."""
        digits, power = match["digits"], match["ten"] or match["binary"]
        starred = "*" in match.string  # who writes one product with * would hardly omit another
        if len(self.variable) > 1:
            return None
        if place == match.start("suffix"):
            if self.dialect is Dialect.C:
                valid = "." in digits or power or self.variable in "lL"
                return False if valid and self.used else None
            as_in_c = power or re.search(r"\.0*$", digits) or ("." in digits and starred)
            return True if self._variable_wins and not as_in_c else None
        if re.match(r"\.\d", match.string[match.end() : match.end() + 2]):  # 2e-0.5
            return True
        if match["binary"]:
            return True if self._variable_wins and not (digits == "1" and power[0] == "-") else None
        unit = re.fullmatch(r"1(\.0*)?", digits)
        if (unit and power[0] == "-") or re.match(r"[+-]0\d", power):
            return False
        if match["suffix"] and self.dialect is Dialect.C:
            return False
        like_a_sum = not unit and re.fullmatch(r"\+\d", power)
        if self.dialect.is_code:
            loose = self.dialect in (Dialect.C, Dialect.PYTHON) and "^" in match.string
            return False if self.used and not like_a_sum and not loose else None
        if self.dialect is Dialect.MATHEMATICA:
            return True
        divides = match.string[: match.start()].rstrip().endswith("/")
        by_hand = digits.isdigit() and not starred and not divides
        return True if self.declared and like_a_sum and by_hand else None

    @property
    def _variable_wins(self) -> bool:
        return self.declared or self.dialect in (Dialect.LATEX, Dialect.MATHEMATICA)

    def _may_hold_a_parameter(self, match: re.Match[str]) -> bool:
        """As x^2 + 2b+1 and sin(x/(2L)) do. Sollya's own b has an odd number before it."""
        parts = _PARTS.fullmatch(match[0])
        if not parts or parts["digits"] == "1":
            return False
        if match["binary"]:
            unlike_sollya = parts["power"][0] == "+" or parts["digits"] in ("2", "4", "6", "8")
            return unlike_sollya or not self.used
        if match["suffix"] and _FACTOR_FOLLOWS.match(match.string, match.end()):
            return True  # as in sin(2f t): no language with suffixes leaves out a *
        if not match["suffix"] or not parts["digits"].isdigit() or self.dialect is Dialect.C:
            return False
        if self.dialect is not Dialect.PLAIN or "^" in match.string:
            return True
        before = match.string[max(0, match.start() - 2) : match.start()]
        bracketed = before == "/(" and match.string.startswith(")", match.end())
        return bracketed or (before.endswith("/") and parts["letter"] in "lL")


def hidden_variable(text: str, token: Token) -> InputError | None:
    """The doubt about a number such as 2f, in a formula that has no variable otherwise."""
    parts = _PARTS.fullmatch(token.text)
    if not parts or token.kind != "number":
        return None
    power, alone = parts["power"] or "", text.strip() == token.text
    if re.match(r".0\d", power) or (power and parts["digits"] == "1"):
        return None
    if alone and parts["letter"] in "eE" and not re.fullmatch(r"\+\d", power):
        return None
    place = token.position + parts.end("digits")
    return _product_or_number(text, token.position, token.text, place, declare=True)


def check_leading_zero(text: str, token: Token, dialect: Dialect) -> None:
    if token.kind == "number" and re.fullmatch(r"0\d+", token.text):
        if re.fullmatch(r"\d,", text[max(0, token.position - 2) : token.position]):
            message = "write decimals with a point, as in 0.5, and do not group digits"
            raise error_at(text, token.position - 1, message)
        if dialect is Dialect.C and token.value > 7 and re.fullmatch("[0-7]+", token.text):
            octal = f"{int(token.text, 8)} (C reads it as octal)"
            raise ambiguous(text, token.position, str(token.value), octal)


def _product_or_number(
    text: str, start: int, word: str, place: int, declare: bool = False
) -> InputError:
    digits, tail = word[: place - start], word[place - start :]
    number = digits
    if tail[0] in "eE":
        number = f"({digits}*10^{tail[1:].lstrip('+').rstrip('fFlL')})"
    elif tail[0] in "bB":
        number = f"({digits}*2^{tail[1:].lstrip('+').rstrip('fFlL')})"
    elif tail[0] in "ijJ":
        number = f"{digits} times the imaginary unit"
    heading = f" under the heading f({tail[0]}) =" * (declare and tail[0] == "e")
    return ambiguous(
        text, place, f"{digits}*{tail}{heading} for a product,", f"{number} for the number"
    )
