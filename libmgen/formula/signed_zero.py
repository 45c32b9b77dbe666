"""A formula at x = +0 and x = -0, where atan2 and copysign see the sign of a zero, as in C."""

from fractions import Fraction
from functools import lru_cache

from flint import arb, fmpq

from libmgen._exact import arb_precision
from libmgen.formula.exact import run_exactly
from libmgen.formula.formula import Formula
from libmgen.formula.function import DomainError, Function
from libmgen.formula.names import expand_definitions
from libmgen.formula.program import compile_tree
from libmgen.formula.rewrite import lower
from libmgen.formula.tree import ZERO, Node, postorder, rebuild, reduce_tree

_BITS = 256
_SEE_SIGNS = ("atan2", "copysign")
_NEVER_NEGATIVE = ("abs", "acos", "acosh", "log", "log2", "log10", "lgamma", "erfcinv")


@lru_cache(maxsize=64)
def at_signed_zero(function: Function, side: int) -> Function:
    """A function whose value at 0 is that of f at +0 or -0. It is f if the sign changes nothing."""
    if not isinstance(function, Formula):
        return function
    if not any(node.op in _SEE_SIGNS for node in postorder(function.tree)):
        return function
    signed = Formula(_read(function.tree, side)[0])
    try:
        same = signed.value(Fraction(0), _BITS).overlaps(function.value(Fraction(0), _BITS))
    except DomainError:
        return function
    return function if same else signed


def readings_at_zero(function: Function) -> list[Function]:
    """f, and those of its readings at +0 and -0 that differ from it."""
    return list(
        dict.fromkeys([function, at_signed_zero(function, 1), at_signed_zero(function, -1)])
    )


def sign_at_zero(formula: Formula, side: int) -> int:
    """The sign that the formula's own operations give to their result at +0 or -0."""
    return _read(formula.tree, side)[1]


def _value(tree: Node) -> arb:
    with arb_precision(_BITS):
        return run_exactly(compile_tree(lower(tree)), fmpq(0))[0][-1]


def _read(tree: Node, side: int) -> tuple[Node, int]:
    """The tree with the signs of zeros written out, and the sign of its result."""

    def step(node: Node, parts: list[tuple[Node, int]]) -> tuple[Node, int]:
        args, signs = [arg for arg, _ in parts], [sign for _, sign in parts]
        node = rebuild(node, args)
        if node.op == "x":
            return node, side
        if node.op in ("<", "<=", ">", ">=", "==", "!="):
            return node, 1
        if node.op == "atan2" and signs[0] < 0 and _value(args[0]).is_zero():
            return -Node("atan2", Node("abs", args[0]), args[1]), -1
        if node.op == "copysign" and signs[1] < 0 and _value(args[1]).is_zero():
            return -Node("abs", args[0]), -1
        value = _value(node)
        return node, 1 if value > 0 else -1 if value < 0 else _sign_of_zero(node, signs)

    return reduce_tree(expand_definitions(tree, ("copysign", "fmod")), step)


def _sign_of_zero(node: Node, signs: list[int]) -> int:
    match node.op:
        case "neg":
            return -signs[0]
        case "*" | "/":
            return signs[0] * signs[1]
        case "+" | "max":
            return max(signs)
        case "-":
            return max(signs[0], -signs[1])
        case "min":
            return min(signs)
        case "copysign" | "besselj" | "besseli":
            return signs[1]
        case "^":
            power = node.args[1].rational
            return signs[0] if power is not None and power % 2 == 1 else 1
        case "if":
            return signs[2 if _value(Node("if", node.args[0], Node("pi"), ZERO)).is_zero() else 1]
    return 1 if not signs or node.op in _NEVER_NEGATIVE else signs[0]
