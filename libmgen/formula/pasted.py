"""Blanks what is pasted along with a formula: comments, quotes, a heading, casts, LaTeX's layout.

Each character becomes a space and none moves, so a caret still points into the original text.
"""

import re
from typing import NamedTuple

from libmgen.formula.dialect import CAST_MARK, Dialect
from libmgen.formula.lexer import LEFT_BAR, RIGHT_BAR, error_at, plain_character

_TYPE = r"(?:(?:long\s+)?double|float|_Float\d+|f32|f64)"
_QUALIFIER = "static|inline|extern|const|constexpr|public|private|final|__device__|__host__"
_TYPED = rf"(?:(?:{_QUALIFIER}|auto|let|var|{_TYPE}|(?:float|double|real)_t|[rR]eal|half|T)"
_TYPED += r"(?:\s*&\s*|\s+)){1,6}"
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|\(\*\s.*?(?:\*\)|\Z)|\#[^\n]*|;[ \t]*//[^\n]*", re.DOTALL)
_SIDED_BAR = re.compile(
    r"\\(?:(left|right|[bB]igg?[lr])\s*(?:\\?\||\\[lr]?[vV]ert(?![a-zA-Z]))|([lr])[vV]ert(?![a-zA-Z]))"
)
_LAYOUT = re.compile(
    r"\\(?:left|right|[bB]igg?[lr]?|q?quad|(?:display|text)style)(?![a-zA-Z])|\\[,;:! \n]"
    r"|\\(?=[{}|])|\\[()]|\\\[(?![A-Z][a-z]+\])|\\\]|\$"
)
_CAST = re.compile(rf"\({_TYPE}\)|\bstatic_cast<{_TYPE}>|(?<=_v)<{_TYPE}>")
_TYPE_AS_VARIABLE = re.compile(rf"\blambda {_TYPE} ?:|\w\({_TYPE}\) ?(?::|=(?!=))")
_QUOTED_NUMBER = re.compile(r"""(?<=\()(["'])[-+\w.]+\1(?=\))""")
_QUOTES = {'"': '"', "'": "'", "`": "`", "\u201c": "\u201d", "\u2018": "\u2019"}
_RETURN = r"(?:\s*return\b)?"
_NAME = r"(?:\\\[\w+\]|\\?[^\W\d]\w*(?:(?<=_)\{\w+\})?)"
_VARIABLE = rf"\s*(?P<variable>{_NAME})\s*"
_MORE = r"(?P<more>[,;][^()\[\]{}]*?)?"
_C_PARAMETER = rf"\(\s*(?:{_TYPED})?{_VARIABLE}{_MORE}\)"
_CALLED = r"(?:\\\w+\{\w+\}|\\?[^\W\d]\w*(?:\{\w+\})?)\s*"
_HEADINGS = [
    (dialect, re.compile(pattern))
    for dialect, pattern in (
        (Dialect.PYTHON, rf"lambda\s{_VARIABLE}{_MORE}:"),
        (
            Dialect.PYTHON,
            rf"def\s+\w+\s*\({_VARIABLE}(?::\s*[\w.]+\s*)?{_MORE}\)(?:\s*->\s*[\w.]+)?\s*:{_RETURN}",
        ),
        (
            Dialect.C,
            rf"(?:template\s*<[\w\s]*>\s*)?(?:{_TYPED}\w+|\[[=&]?\])\s*{_C_PARAMETER}"
            rf"(?:\s*(?:const|noexcept|->\s*\w+))*\s*\{{{_RETURN}",
        ),
        (Dialect.C, rf"(?:pub\s+)?fn\s+\w+\({_VARIABLE}:\s*\w+{_MORE}\)\s*->\s*\w+\s*\{{{_RETURN}"),
        (Dialect.C, rf"\|{_VARIABLE}:\s*f\d\d\s*\|"),
        (Dialect.JAVASCRIPT, rf"function\s+\w+\s*{_C_PARAMETER}\s*\{{{_RETURN}"),
        (Dialect.JAVASCRIPT, rf"function\s*\({_VARIABLE}\)\s*\{{\s*return\b(?!\()"),
        (
            Dialect.R,
            rf"(?:\w+\s*<-\s*)?function\s*\({_VARIABLE}{_MORE}\)(?!\s*:?=)(?:\s*\{{)?{_RETURN}",
        ),
        (Dialect.JAVASCRIPT, rf"\(?{_VARIABLE}\)?\s*=>(?:\s*\{{(?=\s*return))?{_RETURN}"),
        (Dialect.THIN_ARROW, rf"\(?{_VARIABLE}\)?\s*->{_RETURN}"),
        (Dialect.MATHEMATICS, rf"(?:\w+\s*:)?\s*\(?{_VARIABLE}\)?\s*(?:\u21a6|\\mapsto\b)"),
        (Dialect.MATLAB, rf"@\({_VARIABLE}{_MORE}\)"),
        (Dialect.MATHEMATICA, rf"Function\[\{{?{_VARIABLE}\}}?\s*,"),
        (
            Dialect.MATHEMATICA,
            rf"\w+\[\s*(?P<variable>\\\[\w+\]|[^\W_]+)_(?:\??[A-Z]\w*)?\s*{_MORE}\]\s*:?=(?!=)",
        ),
        (Dialect.PLAIN, r"return\b"),
        (Dialect.PLAIN, r"\w+(?:\[(?:\d+|[ijk])\]|\(\d+\))\s*=(?!=)(?![\s\S]*\b[ijk]\b)"),
        (
            Dialect.MATHEMATICS,
            rf"(?:{_TYPED})?{_CALLED}[(\[]{_VARIABLE}{_MORE}[)\]]\s*(?::?=(?!=)|\u2254|\\coloneqq\b)",
        ),
        (Dialect.C, rf"(?:(?:{_QUALIFIER})\s+)*{_TYPE}\s+\w+\s*=(?!=)"),
        (Dialect.PLAIN, rf"(?:{_TYPED})?{_CALLED}:?=(?!=)"),
    )
]


class Heading(NamedTuple):
    variable: str | None = None
    dialect: Dialect = Dialect.PLAIN


def without_dressing(text: str) -> str:
    """The text in plain characters, without comments, layout, casts and enclosing quotes."""
    plain = "".join(map(plain_character, text))
    plain = _SIDED_BAR.sub(_sided_bar, _COMMENT.sub(_blanked, plain))
    plain = _LAYOUT.sub(_blanked, plain)
    if not _TYPE_AS_VARIABLE.search(plain):
        plain = _CAST.sub(lambda cast: CAST_MARK * len(cast[0]), plain)
    plain = _QUOTED_NUMBER.sub(lambda found: f" {found[0][1:-1]} ", plain)
    start, end = _extent(plain)
    while end - start > 1 and _QUOTES.get(plain[start]) == plain[end - 1]:
        start, end = start + 1, end - 1
    return _only(plain, start, end)


def without_heading(plain: str) -> tuple[str, Heading]:
    """The text after `f(x) =` or its like, and what that heading says."""
    start, end = _extent(plain)
    if re.fullmatch(r"\{ {13}.*\}", plain[start:end], re.DOTALL):  # {\displaystyle f(x) = ...}
        inner = _only(plain, start + 1, end - 1)
        if (found := _after_heading(inner))[0] != inner:
            return found
    rest, heading = _after_heading(plain)
    if heading.variable is None and (second := _after_heading(rest))[1].variable:  # g = lambda t:
        return second
    return rest, heading


def _after_heading(plain: str) -> tuple[str, Heading]:
    end = _extent(plain)[1]
    squeezed = [found.start() for found in re.finditer(r"\S|(?<=\S)\s", plain)]
    short = "".join(plain[position] for position in squeezed)  # long blanks would slow the search
    tried = ((dialect, pattern.match(short)) for dialect, pattern in _HEADINGS)
    dialect, heading = next((each for each in tried if each[1]), (Dialect.PLAIN, None))
    if heading is None:
        return plain, Heading()
    parts = heading.groupdict()
    if parts.get("more"):
        message = "a formula has one variable; put a number in place of each of the others"
        raise error_at(plain, squeezed[heading.start("more")], message)
    for opener, closer in ("{}", "[]"):
        if heading[0].count(opener) > heading[0].count(closer):
            end = len(plain[:end].removesuffix(";").rstrip().removesuffix(closer))
    start = squeezed[heading.end() - 1] + 1
    variable = parts.get("variable")
    if variable and variable.startswith("\\["):
        variable = variable[2:-1].lower()
    return _only(plain, start, end), Heading(variable, dialect)


def _sided_bar(found: re.Match[str]) -> str:
    side = found[1] or found[2]
    return (LEFT_BAR if side == "left" or side[-1] == "l" else RIGHT_BAR).rjust(len(found[0]))


def _blanked(found: re.Match[str]) -> str:
    """A comment that is never closed stays, to be refused."""
    unclosed = found[0][:2] in ("/*", "(*") and not found[0][2:].endswith(("*/", "*)"))
    return found[0] if unclosed else " " * len(found[0])


def _extent(text: str) -> tuple[int, int]:
    return len(text) - len(text.lstrip(" \t\r\n")), len(text.rstrip())


def _only(text: str, start: int, end: int) -> str:
    return text[start:end].rjust(end).ljust(len(text))
