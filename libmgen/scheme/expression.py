"""Parses and walks expressions without recursion: Horner's rule nests as deep as its degree."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction

from libmgen.errors import InputError
from libmgen.formats import Format
from libmgen.scheme.graph import Graph, significant_bits
from libmgen.scheme.lexer import Token
from libmgen.scheme.tree import MAX_DEGREE, Op, Place, PlacedError

_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4, "**": 4}
_SIGN_BINDING = 3
_OPERATIONS = {"+": Op.ADD, "-": Op.SUB, "*": Op.MUL}
_MAX_CONSTANT_BITS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A number, a name or `...`; an operator with its operands; or a name with its arguments."""

    token: Token
    args: tuple["Expression", ...] = ()

    @property
    def name(self) -> str:
        """The name, if the expression is nothing more."""
        return self.token.text if self.token.kind == "name" and not self.args else ""

    @property
    def callee(self) -> str:
        return self.token.text if self.token.kind == "name" and self.args else ""

    def walk(self) -> Iterator["Expression"]:
        """Every subexpression, parents first, from left to right."""
        waiting = [self]
        while waiting:
            yield (expression := waiting.pop())
            waiting.extend(reversed(expression.args))


@dataclass
class _Bracket:
    callee: Token | None
    first_operand: int
    operators: list[tuple[Token, int]] = field(default_factory=list)  # with their operand counts


def parse_expression(tokens: Sequence[Token]) -> Expression:
    """The tokens have balanced brackets and finish with an end token."""
    operands: list[Expression] = []
    brackets = [_Bracket(None, 0)]

    def reduce(binding: int) -> None:
        operators = brackets[-1].operators
        while operators:
            token, count = operators[-1]
            if (_SIGN_BINDING if count == 1 else _BINDING[token.text]) < binding:
                return
            operators.pop()
            operands[-count:] = [Expression(token, tuple(operands[-count:]))]

    wants_operand = True
    for before, token in zip([tokens[-1], *tokens], tokens, strict=False):
        if wants_operand:
            if token.text == "(":
                brackets.append(_Bracket(None, len(operands)))
            elif token.text in ("+", "-"):
                brackets[-1].operators.append((token, 1))
            elif token.kind in ("name", "number") or token.text == "...":
                operands.append(Expression(token))
                wants_operand = False
            else:
                raise token.place.error(f"expected a name or a number, not {token}")
        elif token.text in _BINDING:
            binding = _BINDING[token.text]
            reduce(binding + (binding > _SIGN_BINDING))  # powers group to the right
            brackets[-1].operators.append((token, 2))
            wants_operand = True
        elif token.text == "(" and before.kind == "name":
            brackets.append(_Bracket(operands.pop().token, len(operands)))
            wants_operand = True
        elif token.text == "," and brackets[-1].callee:
            reduce(0)
            wants_operand = True
        elif token.text == ")":
            reduce(0)
            bracket = brackets.pop()
            if bracket.callee:
                arguments = tuple(operands[bracket.first_operand :])
                operands[bracket.first_operand :] = [Expression(bracket.callee, arguments)]
        elif token.kind != "end":
            raise token.place.error(f"expected an operator, not {token}")
    reduce(0)
    return operands[0]


@contextmanager
def located(place: Place) -> Iterator[None]:
    """Gives a line and a column to the errors that lack one."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise place.error(str(error)) from None


class Reader(ABC):
    """Turns expressions into nodes; the notations differ in their names and their calls."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.format: Format | None = None

    @abstractmethod
    def lookup(self, token: Token) -> int: ...

    @abstractmethod
    def operands(self, call: Expression) -> Sequence[Expression]:
        """Checks a call, and gives those of its arguments that are values."""

    @abstractmethod
    def call(self, call: Expression, values: Sequence[int]) -> int: ...

    def operate(self, op: Op, values: Sequence[int]) -> int:
        return self.graph.apply(op, values, self.format)

    def evaluate(self, root: Expression) -> int:
        values: list[int] = []
        waiting: list[tuple[Expression, int | None]] = [(root, None)]
        while waiting:
            expression, start = waiting.pop()
            self.graph.place = expression.token.place
            with located(expression.token.place):
                if start is None:
                    args = self.operands(expression) if expression.callee else expression.args
                    waiting.append((expression, len(values)))
                    waiting.extend((arg, None) for arg in reversed(args))
                else:
                    values[start:] = [self._combine(expression, values[start:])]
        return values[0]

    def constant(self, value: int) -> Fraction | None:
        node = self.graph.nodes[value]
        return node.value if node.op is Op.NUMBER else None

    def _combine(self, expression: Expression, values: list[int]) -> int:
        token, graph = expression.token, self.graph
        if token.kind == "number":
            return graph.number(token.value())
        if token.kind == "name":
            return self.call(expression, values) if expression.args else self.lookup(token)
        if token.text == "...":
            raise InputError("'...' belongs in a run of coefficients, as in horner(x, c0, ...)")
        if len(values) == 1:
            return graph.negate(values[0]) if token.text == "-" else values[0]
        left, right = map(self.constant, values)
        if token.text in ("^", "**"):
            return self._power(values[0], right)
        if token.text == "/":
            return self._quotient(values[0], right)
        if left is None or right is None:
            return self.operate(_OPERATIONS[token.text], values)
        exact = {"+": left + right, "-": left - right, "*": left * right}[token.text]
        _check_size(exact, 1)
        return graph.number(exact)

    def _power(self, base: int, exponent: Fraction | None) -> int:
        if exponent is None or exponent.denominator != 1:
            raise InputError("an exponent must be a whole number")
        constant = self.constant(base)
        if constant is not None and (constant or exponent >= 0):
            _check_size(constant, abs(int(exponent)))
            return self.graph.number(constant ** int(exponent))
        if not 0 <= exponent <= MAX_DEGREE:
            raise InputError(f"this exponent must be 0 to {MAX_DEGREE}")
        if exponent == 0:
            return self.graph.number(Fraction(1))
        return self.graph.power(base, int(exponent), self.format)

    def _quotient(self, dividend: int, divisor: Fraction | None) -> int:
        if divisor == 0:
            raise InputError("division by zero")
        constant = self.constant(dividend)
        if divisor is not None and constant is not None:
            _check_size(constant / divisor, 1)
            return self.graph.number(constant / divisor)
        if divisor is None or significant_bits(divisor) != 1:
            raise InputError("a scheme is a polynomial: it can only divide by a power of two")
        return self.graph.apply(Op.MUL, (dividend, self.graph.number(1 / divisor)), self.format)


def _check_size(value: Fraction, exponent: int) -> None:
    if max(abs(value.numerator), value.denominator).bit_length() * exponent > _MAX_CONSTANT_BITS:
        raise InputError("this number is out of range")
