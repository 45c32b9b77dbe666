"""Tells the language that a formula was pasted from, where the text gives it away."""

import re
from enum import Enum, auto

CAST_MARK = "\v"  # the space that stands where a cast stood


class Dialect(Enum):
    PLAIN = auto()
    MATHEMATICS = auto()  # under a heading such as f(x) =
    LATEX = auto()
    MATHEMATICA = auto()
    C = auto()  # and the languages that share its literals and its division
    PYTHON = auto()
    MATLAB = auto()
    R = auto()
    JAVASCRIPT = auto()
    THIN_ARROW = auto()  # x -> ..., which Julia, Java and Maple all write

    @property
    def is_code(self) -> bool:
        return self.name not in ("PLAIN", "MATHEMATICS", "LATEX", "MATHEMATICA")


_C_FUNCTIONS = "a?(?:sin|cos|tan)h?|atan2|exp(?:2|10|m1)?|log(?:2|10|1p)?|sqrt|cbrt|pow|hypot|erfc?"
_C_FUNCTIONS += "|[lt]?gamma|fabs|fmin|fmax|fmod|fma|floor|ceil|trunc|round|rint|copysign"
_SIGNS = {
    Dialect.MATHEMATICA: r"\b[A-Z][A-Za-z]+\d*\[|\*\^",
    Dialect.LATEX: r"\\[a-zA-Z]|\^\s*\{",
    Dialect.PYTHON: r"\b(?:np|numpy|math|scipy|special|torch|jnp|mp|mpmath|sympy|sp)\.[a-z]"
    r"|\belse\b",
    Dialect.MATLAB: r"(?<!\d)\.[*/^]",
}
_SIGNS_OF_C = re.compile(rf"\bstd::|\b(?:{_C_FUNCTIONS})[fl]\s*\(|{CAST_MARK}")
_C_LITERAL = re.compile(r"(?:\d\.|\.\d)\d*(?:[eE][-+]?\d+)?([fFlL])(?!\w)")


def dialect_of(body: str, heading: Dialect, variable: str | None) -> Dialect:
    """A heading that names a language decides; otherwise the body may."""
    if heading not in (Dialect.PLAIN, Dialect.MATHEMATICS):
        return heading
    if found := next((name for name, sign in _SIGNS.items() if re.search(sign, body)), None):
        return found
    suffixed = variable and set(_C_LITERAL.findall(body)) - {variable}
    if "^" not in body and "**" not in body and (suffixed or _SIGNS_OF_C.search(body)):
        return Dialect.C
    return heading
