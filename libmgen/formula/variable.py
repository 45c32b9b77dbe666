"""Finds a formula's variable, and gives the tokens in which it is marked."""

import re
from dataclasses import dataclass, replace

from libmgen.errors import InputError
from libmgen.formula.dialect import Dialect, dialect_of
from libmgen.formula.lexer import GREEK, Token, ambiguous, tokenize
from libmgen.formula.literals import Literals, check_leading_zero, hidden_variable
from libmgen.formula.pasted import Heading, without_dressing, without_heading

IMAGINARY_UNITS = ("i", "j", "I")

_ALSO_CONSTANTS = ("E", "degree")  # the variable, if nothing else is
_LONG_VARIABLES = ("theta", "phi", "omega", "_x_")


@dataclass(frozen=True)
class Source:
    """If there is no variable, the last two say what may have been meant as one.

    2f is rare in a formula that is meant to be constant; e and 2e-3 are usual there.
    """

    plain: str
    tokens: list[Token]
    dialect: Dialect
    variable: str | None = None
    declared: bool = False
    hidden_variable: InputError | None = None
    lesser_doubt: InputError | None = None


def read_source(text: str, constant: bool, imaginary: bool) -> Source:
    plain = without_dressing(text)
    if constant:
        return Source(plain, tokenize(text, plain), Dialect.PLAIN)
    plain, heading = without_heading(plain)
    source = _marked(text, plain, heading, imaginary)
    for token in source.tokens:
        check_leading_zero(text, token, source.dialect)
    return source


def is_letter(text: str, token: Token) -> bool:
    """Whether a name is a letter, Latin or Greek, and so can be a variable unannounced."""
    word = token.text
    if word in _LONG_VARIABLES or len(word) == 1:
        return True
    typeset = text[token.position] == "\\" or not text[token.position].isascii()
    if word == "Pi":  # Mathematica's may be pasted in italics
        return text[token.position] == "\u03a0"
    return typeset and word in GREEK.values() and word not in ("pi", "Gamma")


def _marked(text: str, plain: str, heading: Heading, imaginary: bool) -> Source:
    tokens = tokenize(text, plain, heading.variable)
    declared = heading.variable is not None
    variable = heading.variable or _undeclared(text, tokens, imaginary)
    dialect = dialect_of(plain, heading.dialect, variable)
    if variable is None:
        rare = (hidden_variable(text, t) for t in tokens if "e-" not in t.text.lower())
        usual = (_lone_constant(text, t) or hidden_variable(text, t) for t in tokens)
        doubts = (next(filter(None, found), None) for found in (rare, usual))
        return Source(plain, tokens, dialect, None, False, *doubts)
    used = not declared or any(token.kind == "variable" for token in tokens)
    literals = Literals(text, dialect, variable, declared, used)
    tokens = tokenize(text, plain, heading.variable, literals.end)
    if not declared:
        tokens = [
            replace(t, kind="variable") if (t.kind, t.text) == ("name", variable) else t
            for t in tokens
        ]
    return Source(plain, tokens, dialect, variable, declared)


def _undeclared(text: str, tokens: list[Token], imaginary: bool) -> str | None:
    names = [(token, tokens[k + 1]) for k, token in enumerate(tokens) if token.kind == "name"]
    called = {token.text for token, after in names if after.kind in ("(", "[")}
    called -= {token.text for token, after in names if after.kind not in ("(", "[")}
    letters = [token.text for token, _ in names if is_letter(text, token) or token.text == "degree"]
    candidates = [
        word
        for word in letters
        if word != "e"
        and not (imaginary and word in IMAGINARY_UNITS)
        and (word not in called or re.fullmatch("[xtzs]", word))
    ]
    return min(
        candidates,
        key=lambda word: (word in _ALSO_CONSTANTS, word in IMAGINARY_UNITS),
        default=None,
    )


def _lone_constant(text: str, token: Token) -> InputError | None:
    if token.kind == "name" and token.text in ("e", *IMAGINARY_UNITS):
        variable = f"f({token.text}) = ... if {token.text} is the variable,"
        return ambiguous(text, token.position, variable, "f(x) = ... if it is the constant")
    return None
