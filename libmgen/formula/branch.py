"""Resolves each abs, min, max, rounding and conditional that is decided on an interval."""

from fractions import Fraction
from functools import lru_cache

from libmgen._exact import arb_precision
from libmgen.formula.exact import run_exactly
from libmgen.formula.functions import ROUNDINGS
from libmgen.formula.intervals import Interval, around, holds_zero
from libmgen.formula.jets import expand
from libmgen.formula.names import FUNCTIONS
from libmgen.formula.program import compile_tree, to_fmpq
from libmgen.formula.ranges import linear_root, run_ranges
from libmgen.formula.rewrite import lower
from libmgen.formula.scaled import ScaledRanges
from libmgen.formula.tree import Node, number, postorder, rebuild, reduce_tree

SWITCHES = {"if", "abs", "min", "max", *ROUNDINGS}
_DEFINED_BY_SWITCHES = {"sign", "copysign", "fmod", "logb"}


@lru_cache(maxsize=256)
def has_switches(tree: Node) -> bool:
    return any(node.op in SWITCHES or node.op in _DEFINED_BY_SWITCHES for node in postorder(tree))


def resolve(tree: Node, lo: Fraction, hi: Fraction, *, outermost: bool = False) -> Node:
    """A tree that equals this one, lowered or not, on the closed interval.

    With `outermost`, only the switch at the root is resolved.
    """
    if not has_switches(tree):
        return tree

    def simplify(node: Node, args: list[Node]) -> Node:
        node = rebuild(node, args)
        if node.op in _DEFINED_BY_SWITCHES and (definition := FUNCTIONS[node.op].definition):
            return resolve(definition(*args), lo, hi)
        return (_decided(node, lo, hi) or node) if node.op in SWITCHES else node

    length = max(part.bit_length() for end in (lo, hi) for part in end.as_integer_ratio())
    with arb_precision(128 + 2 * min(length, 2048)):
        return simplify(tree, list(tree.args)) if outermost else reduce_tree(tree, simplify)


def _range(tree: Node, lo: Fraction, hi: Fraction) -> Interval | None:
    program = compile_tree(lower(tree))
    if lo == hi:
        value = run_exactly(program, to_fmpq(lo))[0][-1]
        return around(value) if value.is_finite() else None
    span = run_ranges(program, lo, hi)[-1]
    if program.repeats_x and (span is None or holds_zero(span)) and (lo >= 0 or hi <= 0):
        return ScaledRanges(program, lo, hi).result(Fraction(0))
    return span


def _decided(node: Node, lo: Fraction, hi: Fraction) -> Node | None:
    first, last = node.args[0], node.args[-1]
    if node.op == "if":
        return _conditional(node, lo, hi)
    if node.op in ROUNDINGS:
        span = _range(node, lo, hi)
        if span is None or span[0] != span[1] or not abs(span[0]) < 1 << 20000:
            return None
        whole = int(span[0].unique_fmpz())
        return number(whole) if whole >= 0 else -number(-whole)
    if node.op == "abs":
        span, above, below = _range(first, lo, hi), first, -first
    else:
        span = _range(first - last, lo, hi)
        above, below = (first, last) if node.op == "max" else (last, first)
    return None if span is None else above if span[0] >= 0 else below if span[1] <= 0 else None


def _conditional(node: Node, lo: Fraction, hi: Fraction) -> Node | None:
    test, then, otherwise = node.args
    difference = test.args[0] - test.args[1]
    span = _range(difference, lo, hi)
    if span is None:
        return None
    below, equal, above = (
        then if test.op in signs else otherwise
        for signs in (("<", "<=", "!="), ("<=", ">=", "=="), (">", ">=", "!="))
    )
    taken = {side for side, met in ((below, span[0] < 0), (above, span[1] > 0)) if met}
    if len(taken) != 1:
        return None if taken else equal
    (usual,) = taken
    if usual is equal or not holds_zero(span):
        return usual
    # The other value is taken at one point only, which is harmless if the two agree there.
    root = linear_root(compile_tree(lower(difference)).steps[-1])
    return usual if root is not None and _is_zero_at(usual - equal, root) else None


def _is_zero_at(tree: Node, x: Fraction) -> bool:
    program = compile_tree(lower(tree))
    value = run_exactly(program, to_fmpq(x))[0][-1]
    if not value.is_finite() and (series := expand(program, x, x, x, 1)):
        value = series.point[0]
    return bool(value.is_zero())
