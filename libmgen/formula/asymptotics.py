"""The limit of a formula at an infinity, or from one side of a point. Every answer is proved."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from libmgen._exact import arb_precision
from libmgen.formula.closed_form import PI, Constant, Undecided
from libmgen.formula.growth import Series, variable
from libmgen.formula.growth_rules import RULES, bessel
from libmgen.formula.names import BESSEL
from libmgen.formula.program import Step, compile_tree
from libmgen.formula.rewrite import lower
from libmgen.formula.tree import Node

# Terms of a series and bits of its intervals. Longer series see through deeper cancellation.
_EFFORTS = ((3, 256), (8, 1024), (20, 4096))


@dataclass(frozen=True)
class Limit:
    """`value` is None for an infinity. `sign` is that of f on the way, or 0 if none was shown.

    A value that cannot be told from 0, such as log(6) - log(2) - log(3), gives the sign as 0 would.
    """

    value: Constant | None
    sign: int


@lru_cache(maxsize=256)
def limit_of(tree: Node, side: int, point: Fraction | None = None) -> Limit | None:
    """At the infinity of this `side`, 1 or -1, or else on that side of a point.

    None where there is no limit, or none was proved.
    """
    found, scale = None, None
    for length, bits in _EFFORTS:
        with arb_precision(bits), suppress(Undecided):
            t = variable(length) * side
            series = _expanded(tree, t if point is None else t**-1 + point)
            if series.direction():
                return Limit(None, series.direction())
            if settled := series.settled():
                value, approach = settled
                signed = approach if value.ball().contains(0) else series
                found = Limit(value, 0 if signed.is_zero else signed.sign(strict=False))
                if found.sign or signed.is_zero:
                    break
            if scale == (scale := series.lead()[0]):  # more terms did not help
                break
    return found


def _expanded(tree: Node, x: Series) -> Series:
    """Raises Undecided. A step that fails does no harm in a branch that is not taken."""
    known: dict[Node, Series] = {}
    program = compile_tree(lower(tree))
    for step in program.steps:
        with suppress(Undecided):
            known[step.node] = _step(step, known, x)
    return _needed(known, program.root)


def _needed(known: dict[Node, Series], node: Node) -> Series:
    if node not in known:
        raise Undecided
    return known[node]


def _step(step: Step, known: dict[Node, Series], x: Series) -> Series:
    node = step.node
    if node.rational is not None:
        return x.constant(node.rational)
    if not node.args:
        return x if node.op == "x" else x.constant(PI)
    if step.is_conditional:
        return _conditional(node, known)
    args = [_needed(known, arg) for arg in node.args]
    if node.op == "-" and args[0] is args[1]:
        return x.constant(0)
    if node.op == "^":
        return args[0] ** _constant(args[1])
    if node.op in BESSEL:
        assert step.facts is not None
        return bessel(node.op[-1], _constant(args[0]), step.facts, args[1])
    return RULES[node.op](*args)


def _constant(series: Series) -> Constant:
    settled = series.settled()
    if settled is None or not settled[1].is_zero:
        raise Undecided
    return settled[0]


def _conditional(node: Node, known: dict[Node, Series]) -> Series:
    test, then, otherwise = node.args
    difference = _needed(known, test.args[0])
    if difference.is_zero:
        return _needed(known, otherwise if test.op == "<" else then)
    if difference.sign():
        return _needed(known, then if difference.sign() < 0 and test.op != "==" else otherwise)
    first, second = _needed(known, then), _needed(known, otherwise)
    return first + (second - first) * first.within(0, 1)
