"""What to tell the user of a sign or a name that formulas do not have."""

import difflib
import re

from libmgen.formula.idioms import IDIOMS
from libmgen.formula.names import CONSTANTS, FUNCTIONS, SPELLINGS

SIGN_HINTS = {
    "!": "write a factorial as tgamma(x + 1)",
    "%": "write a remainder as fmod(a, b), as in C, or as mod(a, b), as in Python",
    "=": "give an expression, not an equation; compare with ==",
    ",": "write decimals with a point, as in 0.5, and do not group digits",
    "'": "derivatives are not taken; write the derivative out",
    "//": "remove a comment, or write a whole quotient as floor(a/b)",
    "\u00b0": "write degrees as x*pi/180",
    "\u00b1": "choose + or -",
    "rvert": "this bar closes nothing",
    "number": "write a product with *, and a number without spaces",
    **dict.fromkeys(")]}", "this bracket does not match"),
}
SPREADSHEET_HINT = (
    "a spreadsheet's notation is not read; leave out the =, and write x for the cell, pi for PI(), "
    "log10 for LOG, (-x)^2 for -x^2 and atan2(b, a) for ATAN2(a, b)"
)
_EXACT = "a formula is exact, so leave out the rounding; --format chooses the format"
_NAME_HINTS = {
    "lg": "this is ambiguous; write log2 or log10",
    "sqr": "this is ambiguous; write x^2 or sqrt(x)",
    "modf": "write x - trunc(x) for the fraction, or trunc(x) for the whole part",
    "m_e": "write M_E for Euler's number, or put a number in its place",
    "int": "write trunc(x) or floor(x)",
    "tau": "write 2*pi, or call the variable x",
    "begin": "write cases as x < 0 ? a : b",
    **dict.fromkeys(("inf", "infinity", "infty", "nan"), "a formula's values are finite"),
    **dict.fromkeys(("double", "single", "sg", "halfprecision", "doubledouble"), _EXACT),
    **dict.fromkeys(("sum", "prod", "integral", "integrate", "diff"), "write it in closed form"),
}


def for_name(word: str, called: bool) -> str:
    """`called` says that a bracket follows."""
    if len(word) == 1:
        return f"expected a constant, but found the variable {word}"
    key = word.lower()
    return f"unknown name {word!r}; {_NAME_HINTS.get(key) or _guess(key, called)}"


def for_prefix(prefix: str, word: str) -> str:
    advice = f"{word}({prefix})" if len(prefix) == 1 else "the name alone"
    return f"unknown prefix {prefix!r}; write {advice}"


def _guess(key: str, called: bool) -> str:
    if match := re.fullmatch(r"([a-z])(\d+)", key):
        if match[1] in "xtz":
            return f"did you mean {match[1]}^{match[2]}?"
        return "put a number in its place"
    if match := re.fullmatch(r"log_([a-z])", key):
        return f"did you mean log(x)/log({match[1]})?"
    if match := re.fullmatch(r"log_?(\d+)", key):
        return f"did you mean log(x)/log({match[1]}), or log({match[1]})?"
    if (match := re.fullmatch(r"([a-z]+?)(\d*[xt]|\d+|pi)", key)) and match[1] in SPELLINGS:
        return f"did you mean {match[1]}({match[2]})?"
    if key[0] in "xt" and (key[1:] in SPELLINGS or key[1:] in CONSTANTS):
        return f"did you mean {key[0]}*{key[1:]}{'(...)' * called}?"
    if key[-1] in "xt" and (key[:-1] in CONSTANTS or len(key) == 2):
        return f"did you mean {key[:-1]}*{key[-1]}?"
    known = [*SPELLINGS, *IDIOMS] if called else [*CONSTANTS]
    if close := difflib.get_close_matches(key[:40], known, n=1, cutoff=0.7):
        return f"did you mean {SPELLINGS.get(close[0], close[0])}?"
    if called:
        return f"the functions are {', '.join(sorted(FUNCTIONS))}"
    return "declare the variable, as in f(name) = ..., and put a number in place of a parameter"
