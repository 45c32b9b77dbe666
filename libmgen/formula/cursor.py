"""The parser's place among the tokens of a formula."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from libmgen.errors import InputError
from libmgen.formula.bars import CLOSE, OPEN, with_bars_resolved
from libmgen.formula.calls import Builder
from libmgen.formula.lexer import LEFT_BAR, RIGHT_BAR, Token, ambiguous
from libmgen.formula.suggestions import SIGN_HINTS
from libmgen.formula.variable import Source

MAX_DEPTH = 120


class Cursor(Builder):
    def __init__(self, text: str, source: Source) -> None:
        super().__init__(text)
        self.source = source
        self.tokens = with_bars_resolved(text, source.tokens, MAX_DEPTH)
        self.index = self.depth = 0

    def written(self, first: int, last: int | None = None) -> str:
        """The text from the token `first` up to the token `last`, or else up to the next one."""
        ends = (self.tokens[self.index if k is None else k].position for k in (first, last))
        return re.sub(f"[{LEFT_BAR}{RIGHT_BAR}]", "|", self.source.plain[slice(*ends)]).strip()

    def ambiguous(self, token: Token, first: str, second: str, form: str = "") -> InputError:
        return ambiguous(self.text, token.position, first, second, form)

    def touches(self) -> bool:
        """Whether no space comes before the next token."""
        return not self.source.plain[self.next.position - 1].isspace()

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        token = self.next
        self.index += token.kind != "end"
        return token

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.next.kind in kinds else None

    def unexpected(self, wanted: str) -> InputError:
        token = self.next
        found = "the formula ends" if token.kind == "end" else f"found {token.text!r}"
        found = "found '|'" if token.kind in (OPEN, CLOSE) else found
        hint = f"; {SIGN_HINTS[token.kind]}" if token.kind in SIGN_HINTS else ""
        return self.error(token, f"expected {wanted}, but {found}{hint}")

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(repr("|" if kind == CLOSE else kind))

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(self.next, f"the formula is nested more than {MAX_DEPTH} deep")
        yield
        self.depth -= 1
