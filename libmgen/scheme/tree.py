"""Expression trees with explicit roundings, stored flat so that equal subexpressions are one."""

from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from functools import cached_property

from libmgen.errors import InputError
from libmgen.formats import DOUBLE_DOUBLE, Format
from libmgen.scheme.terms import Coefficient

MAX_DEGREE = 1000


class Op(StrEnum):
    ARGUMENT = "argument"
    SHIFT = "shift"  # the argument minus the centre
    NUMBER = "number"
    COEFFICIENT = "coefficient"
    ADD = "add"
    SUB = "sub"
    MUL = "mul"
    FMA = "fma"
    NEG = "neg"
    ROUND = "round"
    LOW = "low"  # what its operand, an ADD, SUB, MUL or ROUND, lost to rounding


class PlacedError(InputError):
    """An error whose message has a line, a column and a caret."""


@dataclass(frozen=True)
class Place:
    """A spot in a scheme's text."""

    source: str
    text: str
    offset: int

    def error(self, message: str) -> PlacedError:
        start = self.text.rfind("\n", 0, self.offset) + 1
        line = self.text[start:].partition("\n")[0].replace("\t", " ")
        row, column = self.text.count("\n", 0, start) + 1, self.offset - start
        first = max(column - 60, 0)
        shown = "".join(c if c.isprintable() else "?" for c in line[first : first + 90])
        return PlacedError(
            f"{self.source}, line {row}, column {column + 1}: {message}\n"
            f"  {shown}\n  {' ' * (column - first)}^"
        )


@dataclass(frozen=True)
class Node:
    """One value; `args` are the places of earlier nodes.

    `format` None is a real number. `rounds` is false where the operation is known to be exact.
    `value` is that of a number or a fixed coefficient. `label` names the unit roundoff.
    """

    op: Op
    args: tuple[int, ...] = ()
    format: Format | None = None
    rounds: bool = False
    value: Fraction | None = None
    coefficient: str = ""
    label: str = ""
    name: str = ""
    note: str = ""
    place: Place | None = None

    @property
    def unit_roundoff(self) -> Fraction:
        assert self.format is not None
        if self.format != DOUBLE_DOUBLE or self.op in (Op.ROUND, Op.COEFFICIENT):
            return self.format.unit_roundoff
        # Muller and Rideau, "Formalization of double-word arithmetic", 2022.
        return (4 if self.op is Op.MUL else 3) * self.format.unit_roundoff


@dataclass(frozen=True, eq=False)
class Tree:
    """An expression whose last node is its result; it need not be linear in its coefficients.

    Error terms count up to `order`. Where `selections` has an entry for an order, a term of that
    order counts only if the labels of all its roundings are in the entry.
    """

    name: str
    format: Format
    nodes: tuple[Node, ...]
    coefficients: tuple[Coefficient, ...]
    order: int = 1
    selections: tuple[tuple[int, frozenset[str]], ...] = ()

    @cached_property
    def shifted(self) -> bool:
        return any(node.op is Op.SHIFT for node in self.nodes)

    @cached_property
    def operation_count(self) -> int:
        """Additions, multiplications, fused multiply-adds and changes of format."""
        return sum(map(self._cost, self.nodes))

    @cached_property
    def critical_path(self) -> int:
        """The longest chain of operations that wait for each other."""
        depths: list[int] = []
        for node in self.nodes:
            depths.append(self._cost(node) + max((depths[arg] for arg in node.args), default=0))
        return depths[-1]

    def _cost(self, node: Node) -> int:
        operands = [self.nodes[arg] for arg in node.args]
        if not operands or node.op is Op.NEG:
            return 0
        if node.op is Op.MUL and any(operand.value in (1, -1) for operand in operands):
            return 0
        if node.op is Op.ROUND:
            return int(operands[0].format != node.format and operands[0].op is not Op.COEFFICIENT)
        if node.op is Op.LOW:
            # A product's low word is one fused multiply-add; a sum's takes five additions.
            return {Op.MUL: 1, Op.ROUND: self._cost(operands[0])}.get(operands[0].op, 5)
        return 1
