"""A lowered tree as a list of steps, one for each distinct subexpression, and its value in Arb."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from flint import arb, fmpq, fmpq_poly

from libmgen._exact import arb_precision
from libmgen.errors import InputError
from libmgen.formula.bessel import bessel_facts
from libmgen.formula.functions import FACTS, NAN, Facts, integer_power, real_power
from libmgen.formula.names import BESSEL
from libmgen.formula.tree import Node, postorder

MAX_BESSEL_ORDER = 1000
_MAX_DEGREE = 1024
_MAX_POLYNOMIAL_BITS = 1 << 22


def to_fmpq(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def from_fmpq(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _atan2(y: arb, x: arb) -> arb:
    return NAN if y.contains(0) and x.contains(0) else arb.atan2(y, x)


def _extreme(sign: int) -> Callable[[arb, arb], arb]:
    def pick(a: arb, b: arb) -> arb:
        gap = (a - b) * sign
        return a if gap >= 0 else b if gap <= 0 else a.union(b)

    return pick


ARITHMETIC: dict[str, Callable[..., arb]] = {
    "neg": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_OPERATIONS = ARITHMETIC | {"min": _extreme(-1), "max": _extreme(1), "atan2": _atan2}


@dataclass(frozen=True, slots=True)
class Step:
    """`op` is the node's, except that a conditional takes its comparison's: "<", "<=" or "==".

    A conditional's arguments are the difference that it tests and its two values.
    """

    node: Node
    op: str
    args: tuple[int, ...]
    facts: Facts | None
    polynomial: fmpq_poly | None

    @property
    def is_conditional(self) -> bool:
        return self.node.op == "if"

    def chosen(self, low: arb, high: arb) -> int | None:
        """The step that a conditional takes whenever its difference is from low to high."""
        if self.op == "<":
            holds, fails = high < 0, low >= 0
        elif self.op == "<=":
            holds, fails = high <= 0, low > 0
        else:
            holds, fails = low == 0 and high == 0, low > 0 or high < 0
        return self.args[1] if holds else self.args[2] if fails else None


class Program:
    def __init__(self, root: Node) -> None:
        self.root = root
        self.steps: list[Step] = []
        places: dict[Node, int] = {}
        uses: dict[Node, int] = {}
        for node in postorder(root):
            if node.op in ("<", "<=", "==", "!="):
                continue
            op, operands, facts = _decode(node)
            args = tuple(places[operand] for operand in operands)
            polynomial = _polynomial(node, [self.steps[arg].polynomial for arg in args])
            places[node] = len(self.steps)
            uses[node] = min(2, (op == "x") + sum(uses[operand] for operand in operands))
            self.steps.append(Step(node, op, args, facts, polynomial))
        self.repeats_x = uses[root] > 1
        # Polynomials that some other kind of step reads: these are evaluated exactly.
        self.outer_polynomials = {
            arg
            for step in self.steps
            if step.polynomial is None
            for arg in step.args
            if self.steps[arg].polynomial is not None
        } | ({len(self.steps) - 1} if self.steps[-1].polynomial is not None else set())

    def run(self, x: arb) -> list[arb]:
        """Every step's value at the working precision; not finite where it may be undefined."""
        values: list[arb] = []
        for step in self.steps:
            values.append(x if step.op == "x" else evaluate_step(step, values))
        return values


def evaluate_step(step: Step, values: list[arb]) -> arb:
    args = step.args
    if step.facts is not None:
        u = values[args[0]]
        return step.facts.value(u) if u.is_finite() else NAN
    if not args:
        return arb.pi() if step.polynomial is None else arb(step.polynomial[0])
    first, last = values[args[0]], values[args[-1]]
    if not first.is_finite():
        return NAN
    if len(args) == 2:
        return _OPERATIONS[step.op](first, last) if last.is_finite() else NAN
    if len(args) == 1:
        return -first
    chosen = step.chosen(first, first)
    return values[args[1]].union(last) if chosen is None else values[chosen]


@lru_cache(maxsize=1024)
def compile_tree(root: Node) -> Program:
    """The program of a lowered tree."""
    return Program(root)


def _constant(node: Node) -> Callable[[], arb]:
    program = compile_tree(node)
    return lambda: program.run(NAN)[-1]


def _decode(node: Node) -> tuple[str, tuple[Node, ...], Facts | None]:
    if node.op == "if":
        test, then, otherwise = node.args
        return test.op, (test.args[0], then, otherwise), None
    if node.op != "^" and node.op not in BESSEL:
        return node.op, node.args, FACTS.get(node.op)
    operand, parameter = node.args if node.op == "^" else reversed(node.args)
    ball, rational = _constant(parameter), parameter.rational
    with arb_precision(256):
        if rational is None and ball().is_integer() and abs(ball()) < 1 << 64:
            rational = Fraction(int(ball().unique_fmpz()))
        if node.op in BESSEL:
            if not abs(ball()) <= MAX_BESSEL_ORDER:
                raise InputError(f"the order of {node.op} must be within {MAX_BESSEL_ORDER} of 0")
            return node.op, (operand,), bessel_facts(node.op[-1], ball, rational)
        if not abs(ball()) <= 1 << 64:
            raise InputError("a constant exponent must be a number within 2^64 of 0")
        if rational is not None and rational.denominator == 1 and rational >= 0:
            return "^", (operand,), integer_power(int(rational))
        return "^", (operand,), real_power(ball, rational)


def _bits(polynomial: fmpq_poly) -> int:
    return int(polynomial.numer().height_bits() + polynomial.denom().bit_length())


def _polynomial(node: Node, args: list[fmpq_poly | None]) -> fmpq_poly | None:
    if node.rational is not None:
        return fmpq_poly([to_fmpq(node.rational)])
    if node.op == "x":
        return fmpq_poly([0, 1])
    if not args or any(arg is None for arg in args):
        return None
    first, last = args[0], args[-1]
    assert first is not None and last is not None
    if node.op == "^":
        power = node.args[1].rational
        if power is None or power.denominator != 1 or power < 0:
            return None
        degree, bits = max(first.degree(), 1) * power, _bits(first) * power
        small = degree <= _MAX_DEGREE and degree * bits <= _MAX_POLYNOMIAL_BITS
        return first ** int(power) if small else None
    if node.op not in ARITHMETIC or (node.op == "/" and last.degree() != 0):
        return None
    result = first / last[0] if node.op == "/" else ARITHMETIC[node.op](*args)
    small = result.degree() <= _MAX_DEGREE
    return result if small and len(result) * _bits(result) <= _MAX_POLYNOMIAL_BITS else None
