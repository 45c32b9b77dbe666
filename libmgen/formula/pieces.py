"""Cuts an interval into pieces inside which a formula is analytic and has no switch."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from math import isfinite
from typing import Literal

from libmgen.errors import InputError
from libmgen.formula.branch import SWITCHES, resolve
from libmgen.formula.enclosure import enclose
from libmgen.formula.function import MAX_POINTS, DomainError, show
from libmgen.formula.intervals import holds_zero
from libmgen.formula.point import Overflow, value_at
from libmgen.formula.printers import excerpt
from libmgen.formula.program import compile_tree
from libmgen.formula.rewrite import lower
from libmgen.formula.roots import TooMany, find_roots
from libmgen.formula.sampling import split_point
from libmgen.formula.tree import Node, number, rebuild, reduce_tree

# What may happen to a node where its guard is zero.
Kind = Literal["kink", "edge", "pole"]


@dataclass(frozen=True)
class Guard:
    node: Node
    expression: Node
    kind: Kind


@dataclass(frozen=True)
class Piece:
    lo: Fraction
    hi: Fraction
    tree: Node


@dataclass
class Partition:
    pieces: list[Piece] = field(default_factory=list)
    marks: dict[Fraction, list[Guard]] = field(default_factory=dict)
    failures: list[InputError] = field(default_factory=list)


def partition(tree: Node, lo: Fraction, hi: Fraction, *, tolerant: bool = False) -> Partition:
    """If `tolerant`, leave out the pieces where the lowered tree is undefined, and go on."""
    result = Partition()
    pending: list[tuple[Piece, frozenset[Guard]]] = [(Piece(lo, hi, tree), frozenset())]
    while pending:
        piece, done = pending.pop()
        guard = next((guard for guard in _guards(piece.tree) if guard not in done), None)
        if guard is None:
            result.pieces.append(piece)
            continue
        try:
            roots = _roots(guard, piece)
            if len(result.marks) + len(roots) > MAX_POINTS + 2:
                raise TooMany
        except TooMany:
            what = "switches" if guard.kind == "kink" else "is singular"
            error = InputError(
                f"{excerpt(guard.node)} {what} at over {MAX_POINTS} points between "
                f"{show(lo)} and {show(hi)}; narrow the interval"
            )
            if not tolerant:
                raise error from None
            result.failures.append(error)
            if guard.kind == "kink":
                pending.append((piece, done | {guard}))
            continue
        for root in roots:
            result.marks.setdefault(root, []).append(guard)
        for a, b in reversed(list(pairwise(sorted({piece.lo, *roots, piece.hi})))):
            try:
                pending.append((_past(guard, Piece(a, b, piece.tree)), done | {guard}))
            except DomainError as error:
                if not tolerant:
                    raise
                result.failures.append(error)
    return result


def _roots(guard: Guard, piece: Piece) -> list[Fraction]:
    middle = split_point(piece.lo, piece.hi)
    expression = lower(resolve(guard.expression, middle, middle))
    # An end may stand for an irrational zero just outside.
    lo, hi = piece.lo - abs(piece.lo) / (1 << 60), piece.hi + abs(piece.hi) / (1 << 60)
    span = enclose(compile_tree(expression), lo, hi, 48, quick=True)
    if span and not holds_zero(span):
        return []
    return find_roots(expression, piece.lo, piece.hi)


def _past(guard: Guard, piece: Piece) -> Piece:
    """Between the zeros of all its guards, one point shows what a node does throughout."""
    middle = split_point(piece.lo, piece.hi)
    node = guard.node
    if node.op not in SWITCHES:
        if guard == [other for other in _guards(node) if other.node is node][-1]:
            with suppress(Overflow):
                value_at(compile_tree(node), middle, 8)
        return piece
    chosen = resolve(node, middle, middle, outermost=True)
    if chosen is node:
        raise DomainError(f"cannot tell which way {excerpt(node)} goes at x = {show(middle)}")
    tree = reduce_tree(piece.tree, lambda n, args: chosen if n is node else rebuild(n, args))
    return Piece(piece.lo, piece.hi, lower(tree))


def _guards(tree: Node) -> Iterator[Guard]:
    """Innermost first. The values of a conditional wait until it has been resolved."""
    steps = compile_tree(tree).steps
    live = {len(steps) - 1}
    for index in reversed(range(len(steps))):
        if index in live:
            step = steps[index]
            live.update(step.args[:1] if step.is_conditional else step.args)
    for index in sorted(live):
        step = steps[index]
        if step.polynomial is not None or not step.args:
            continue
        node, first, last = step.node, steps[step.args[0]].node, steps[step.args[-1]].node
        if step.op == "/":
            yield Guard(node, last, "pole")
        elif step.op in ("min", "max"):
            yield Guard(node, first - last, "kink")
        elif step.is_conditional or step.op == "atan2":
            yield Guard(node, first, "kink")
        elif facts := step.facts:
            for end, limit in zip(facts.domain, facts.limits, strict=True):
                if isfinite(end) and end == int(end):
                    unbounded = (
                        step.op.startswith("bessel") if limit is None else not isfinite(limit)
                    )
                    yield Guard(node, first - number(int(end)), "pole" if unbounded else "edge")
            for expression in facts.breaks(first) if facts.breaks else ():
                poles = step.op in ("tan", "tgamma", "lgamma")
                kind: Kind = "kink" if step.op in SWITCHES else "pole" if poles else "edge"
                yield Guard(node, expression, kind)
