"""What the steps so far have established about the values of a program."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from libmgen.certify.staged.steps import ProofError, Range
from libmgen.certify.staged.symbolic import Tree, enclose, magnitude
from libmgen.formats import EXTENDED, Format
from libmgen.kernel.control import Span, spans
from libmgen.kernel.program import CHOICES, Program

Box = dict[str, Range]

_MAX_BOXES = 4096
_RESERVED = (
    r"pi|cell|in|not|sqrt|fma|float|fixed|int|ne|binary\d+|(eps|const|grid|rel|abs|low)_?\d+"
)


def grid(quantum: int, precision: int = 64) -> Format:
    """The multiples of 2^quantum that have at most so many bits."""
    name = f"grid_{precision}_{quantum}".replace("-", "m")
    return Format(name, precision, quantum + precision - 1, EXTENDED.emax)


@dataclass(frozen=True)
class Fact:
    """The words sum to value * (1 + rel) + abs, and a low word is value * lowrel + lowabs.

    These four are symbols, named by `errors`. The first word is a number of `format`, if that is
    worth knowing.
    """

    words: tuple[int, ...]
    value: Tree
    origin: str
    errors: tuple[str, ...] = ()
    format: Format | None = None


@dataclass(frozen=True)
class Rounded:
    """A node is the rounding of a number within `error` ULP of `value`; `shares` sum to that."""

    value: Tree
    error: Fraction
    shares: tuple[tuple[str, Fraction], ...]
    normal: bool


class Knowledge:
    """Every input puts the symbols in one of the `boxes`.

    Stages keep apart the boxes in which a `distinct` symbol differs, and join the others by sign.
    """

    def __init__(self, program: Program, regions: Sequence[Range]) -> None:
        self.program = program
        self.boxes: list[Box] = [{"x": region} for region in regions]
        self.distinct = {"x"}
        self.integers: set[str] = set()
        self.formats: dict[str, Format] = {"x": program.format}
        self.definitions: dict[str, Tree | int] = {"x": 0}  # a formula, or a node
        self.origins: dict[str, str] = {}  # of each error symbol
        self.facts: dict[int, Fact] = {}
        self.history: list[Fact] = []
        self.equations: list[tuple[str, Tree, Tree]] = []
        self.rounded: dict[int, Rounded] = {}
        self._spans: dict[Range, dict[int, Span]] = {}
        self.state(Fact((0,), "x", "the argument"))

    def define(self, symbol: str, definition: Tree | int, integer: bool = False) -> None:
        if symbol in self.definitions:
            raise ProofError(f"the symbol {symbol} is defined twice")
        if not re.fullmatch(r"[A-Za-z]\w*", symbol, re.ASCII) or re.fullmatch(_RESERVED, symbol):
            raise ProofError(f"{symbol!r:.40} cannot be the name of a symbol")
        self.definitions[symbol] = definition
        if integer:
            self.integers.add(symbol)
            self.formats[symbol] = grid(0)

    def state(self, fact: Fact) -> None:
        self.history.append(fact)
        self.facts.update(dict.fromkeys(fact.words, fact))

    def fact(self, node: int) -> Fact:
        if node not in self.facts:
            raise ProofError(f"no step says what {self.describe(node)} is")
        return self.facts[node]

    def new_errors(self, origin: str) -> tuple[str, ...]:
        index = len(self.origins) // 4 + 1
        names = f"rel{index}", f"abs{index}", f"low{index}", f"low_{index}"
        self.origins.update(dict.fromkeys(names, origin))
        return names

    def refine(self, boxes: Iterable[Box]) -> None:
        self.boxes = list(boxes)
        if not 0 < len(self.boxes) <= _MAX_BOXES:
            raise ProofError(f"the proof has {len(self.boxes)} cases; 1 to {_MAX_BOXES} can be")

    def span(self, node: int, box: Box) -> Span:
        """What the range of x alone says of a node."""
        if box["x"] not in self._spans:
            everything = range(len(self.program.nodes))
            self._spans[box["x"]] = spans(self.program, everything, *box["x"])
        return self._spans[box["x"]][node]

    def chosen(self, node: int, box: Box) -> list[int]:
        """The node, and those that it is equal to by choices that the range of x decides."""
        chain = [node]
        while (entry := self.program.nodes[chain[-1]]).op in CHOICES:
            if (span := self.span(entry.args[0], box)) is None or span[0] != span[1]:
                break
            chain.append(entry.args[1 if span[0] else 2])
        return chain

    def first_word_error(self, fact: Fact, box: Box) -> tuple[Fraction, Fraction]:
        """Relative and absolute errors, which together bound the first word's."""
        sizes = [magnitude(box[name]) for name in fact.errors] or [Fraction(0)] * 4
        return sizes[0] + sizes[2], sizes[1] + sizes[3]

    def first_word_slack(self, fact: Fact, box: Box) -> Fraction:
        relative, absolute = self.first_word_error(fact, box)
        return relative * magnitude(enclose(fact.value, box)) + absolute

    def describe(self, node: int) -> str:
        entry = self.program.nodes[node]
        return f"node {node} ({entry.name or entry.op})"


def within(errors: Sequence[str], sizes: Sequence[Fraction]) -> Box:
    return {name: (-size, size) for name, size in zip(errors, sizes, strict=True)}
