"""Formulas in several symbols: their trees, their values and their ranges."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import NamedTuple, TypeVar

from flint import arb

from libmgen._exact import (
    arb_precision,
    floor_log2,
    from_hex,
    is_dyadic,
    power_of_two,
    to_arb,
    to_fraction,
    to_hex,
)
from libmgen.certify.staged.steps import ProofError, Range
from libmgen.formula import Formula, parse_formula

_Value = TypeVar("_Value")

RANGE_BITS = 256
_LARGEST_POWER = 1 << 15
_HEX = re.compile(r"\b0x[0-9a-f]*\.?[0-9a-f]*p[+-]?\d+")
_SIGNS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}


class Call(NamedTuple):
    """An arithmetic sign, a function of one argument, or pi."""

    op: str
    args: tuple["Tree", ...] = ()


Tree = Fraction | str | Call


@cache
def parse(text: str) -> Tree:
    plain = _HEX.sub(lambda match: f"({from_hex(match[0])})", text).replace("^", "**")
    try:
        return substitute(_convert(ast.parse(plain.strip(), mode="eval").body), {})
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ProofError(f"cannot read the formula {text!r:.80}") from None


def _convert(node: ast.expr) -> Tree:
    match node:
        case ast.Constant(value=int(value)):
            return Fraction(value)
        case ast.Name(id=name):
            return Call("pi") if name == "pi" else name
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return Call("-", (Fraction(0), _convert(operand)))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _SIGNS:
            return Call(_SIGNS[type(op)], (_convert(left), _convert(right)))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name != "row":
            return Call(name, (_convert(argument),))
    raise ValueError


def write(tree: Tree) -> str:
    if isinstance(tree, str):
        return tree
    if isinstance(tree, Fraction):
        short = tree.denominator == 1 and abs(tree) < 1 << 16
        text = to_hex(tree) if is_dyadic(tree) and not short else str(tree)
        return text if short and tree >= 0 else f"({text})"
    parts = [write(arg) for arg in tree.args]
    if len(parts) == 2:
        return f"({parts[0]} {tree.op} {parts[1]})"
    return f"{tree.op}({parts[0]})" if parts else tree.op


def symbols_of(tree: Tree) -> set[str]:
    if isinstance(tree, Call):
        return {name for arg in tree.args for name in symbols_of(arg)}
    return {tree} if isinstance(tree, str) else set()


def is_atom(tree: Call) -> bool:
    """Whether it is more than arithmetic on its operands."""
    if tree.op == "^":
        return not (isinstance(tree.args[1], Fraction) and tree.args[1].denominator == 1)
    return len(tree.args) != 2


def substitute(tree: Tree, values: Mapping[str, Tree]) -> Tree:
    """With the arithmetic on numbers done."""
    if not isinstance(tree, Call):
        return values.get(tree, tree) if isinstance(tree, str) else tree
    call = Call(tree.op, tuple(substitute(arg, values) for arg in tree.args))
    numbers = [arg for arg in call.args if isinstance(arg, Fraction)]
    if call.op == "*" and 0 in numbers:
        return Fraction(0)
    if len(numbers) < len(call.args):
        return call
    if call.op == "floor":
        return Fraction(math.floor(numbers[0]))
    if call.op == "abs":
        return abs(numbers[0])
    if len(numbers) == 1 and numbers[0] in (0, 1, 2):
        return _if_exact(call)
    return call if is_atom(call) else _arithmetic(call.op, *numbers)


@cache
def _if_exact(call: Call) -> Tree:
    """exp(0), log(1) and the like."""
    assert isinstance(call.args[0], Fraction)
    ball = _function(call.op).value(call.args[0], RANGE_BITS)
    return to_fraction(ball) if ball.is_exact() else call


def _arithmetic(op: str, a: Fraction, b: Fraction) -> Fraction:
    if (op == "/" and b == 0) or (op == "^" and (abs(b) > _LARGEST_POWER or (b < 0 and a == 0))):
        raise ProofError("a formula of the proof has no finite value")
    if op in "+-":
        return a + b if op == "+" else a - b
    return a * b if op == "*" else a / b if op == "/" else a ** int(b)


@cache
def _function(name: str) -> Formula:
    return parse_formula(f"{name}(x)")


def approximate(tree: Tree, values: Mapping[str, Fraction], bits: int) -> Fraction:
    """The value, with each function taken to so many bits. It proves nothing."""
    if not isinstance(tree, Call):
        return _known(values, tree) if isinstance(tree, str) else tree
    if tree.op == "row":  # of a table: the first operand chooses among the others
        return approximate(tree.args[1 + int(approximate(tree.args[0], values, bits))], {}, bits)
    args = [approximate(arg, values, bits) for arg in tree.args]
    if isinstance(folded := substitute(Call(tree.op, tuple(args)), {}), Fraction):
        return folded
    with arb_precision(bits):
        if tree.op == "pi":
            return to_fraction(arb.pi())
        balls = [to_arb(arg).mid() for arg in args]
        ball = balls[0] ** balls[1] if tree.op == "^" else _function(tree.op).value(balls[0], bits)
        return _finite(ball)


def enclose(tree: Tree, box: Mapping[str, Range]) -> Range:
    """A range that holds every value on the box."""
    if not isinstance(tree, Call):
        return _known(box, tree) if isinstance(tree, str) else (tree, tree)
    ranges = [enclose(arg, box) for arg in tree.args]
    if all(lo == hi for lo, hi in ranges):
        return _constant(Call(tree.op, tuple(lo for lo, _ in ranges)))
    if tree.op == "floor":
        return Fraction(math.floor(ranges[0][0])), Fraction(math.floor(ranges[0][1]))
    if len(ranges) == 1:
        lo, hi = outward(ranges[0], RANGE_BITS)
        ends = _function(tree.op).enclose(lo, hi, RANGE_BITS)
        if ends is None:
            raise ProofError(f"{write(tree)} may be undefined")
        return _finite(ends[0]), _finite(ends[1])
    (a, b), (c, d) = ranges
    if tree.op == "^" and (c != d or c.denominator != 1):
        if a <= 0:
            raise ProofError(f"{write(tree)} may be undefined")
        corners = [end for u in (a, b) for v in (c, d) for end in _constant(Call("^", (u, v)))]
        return min(corners), max(corners)
    if (tree.op == "/" and c <= 0 <= d) or (tree.op == "^" and c < 0 and a <= 0 <= b):
        raise ProofError(f"{write(tree)} may divide by zero")
    firsts = (a, b, Fraction(0)) if a < 0 < b else (a, b)
    corners = [_arithmetic(tree.op, u, v) for u in firsts for v in (c, d)]
    return min(corners), max(corners)


@cache
def _constant(call: Call) -> Range:
    if isinstance(folded := substitute(call, {}), Fraction):
        return folded, folded
    with arb_precision(2 * RANGE_BITS):
        ball = parse_formula(write(call)).value(Fraction(0), RANGE_BITS)
        return _finite(ball.lower()), _finite(ball.upper())


def _finite(ball: arb) -> Fraction:
    limit = to_arb(power_of_two(_LARGEST_POWER))
    if not abs(ball) < limit or 0 < abs(ball) < 1 / limit:
        raise ProofError("a formula of the proof is out of range")
    return to_fraction(ball)


def _known(values: Mapping[str, _Value], name: str) -> _Value:
    if name not in values:
        raise ProofError(f"nothing is known of the symbol {name}")
    return values[name]


def outward(span: Range, bits: int) -> Range:
    """The ends, rounded apart to so many bits."""

    def rounded(value: Fraction, direction: Callable[[Fraction], int]) -> Fraction:
        step = power_of_two(floor_log2(value) - bits + 1) if value else Fraction(1)
        return direction(value / step) * step

    return rounded(span[0], math.floor), rounded(span[1], math.ceil)


def magnitude(span: Range) -> Fraction:
    return max(-span[0], span[1])


def mignitude(span: Range) -> Fraction:
    return max(span[0], -span[1], Fraction(0))


def hull(*spans: Range) -> Range:
    return min(lo for lo, _ in spans), max(hi for _, hi in spans)
