"""Finds a formula's zeros, kinks and singular points, and where it is defined."""

from fractions import Fraction
from itertools import pairwise, product

from flint import arb

from libmgen._exact import arb_precision, floor_log2, power_of_two
from libmgen.errors import InputError
from libmgen.formula.branch import has_switches
from libmgen.formula.function import MAX_POINTS, DomainError, Survey, Zero, show
from libmgen.formula.pieces import Guard, Piece, partition
from libmgen.formula.point import Overflow, value_at
from libmgen.formula.printers import excerpt
from libmgen.formula.program import Program, compile_tree
from libmgen.formula.rewrite import lower
from libmgen.formula.roots import TooMany, evaluator, find_roots, is_flat
from libmgen.formula.sampling import describe_zero, merged, scale_at
from libmgen.formula.taylor import expansions
from libmgen.formula.tree import Node


def survey(program: Program, lo: Fraction, hi: Fraction, zeros: bool) -> Survey:
    if lo >= hi:
        raise InputError(f"the interval from {show(lo)} to {show(hi)} is empty")
    parts = partition(program.root, lo, hi)
    beside: dict[Fraction, list[Piece]] = {}
    for piece in parts.pieces:
        for end in (piece.lo, piece.hi):
            beside.setdefault(end, []).append(piece)
    kinds = {x: _classify(program, x, parts.marks[x], beside[x]) for x in sorted(parts.marks)}
    kinks, singular, removable = (
        tuple(x for x, found in kinds.items() if kind in found)
        for kind in ("kink", "singular", "removable")
    )
    live = [piece for piece in parts.pieces if not is_flat(piece.tree, piece.lo, piece.hi)]
    f = evaluator(program)
    flat = not live and all(f(x, 16).contains(0) for x in beside)
    found = _zeros(program, live, lo, hi) if zeros else ()
    return Survey(found, kinks, singular, removable, flat)


def _zeros(program: Program, pieces: list[Piece], lo: Fraction, hi: Fraction) -> tuple[Zero, ...]:
    candidates: set[Fraction] = set()
    try:
        for piece in pieces:
            candidates.update(find_roots(piece.tree, piece.lo, piece.hi))
            if len(candidates) > MAX_POINTS:
                raise TooMany
    except TooMany:
        raise InputError(
            f"{excerpt(program.root)} has too many zeros between {show(lo)} and {show(hi)}; "
            f"the limit is {MAX_POINTS}, so narrow the interval"
        ) from None
    ends = [end for piece in pieces for end in (piece.lo, piece.hi)]
    f = evaluator(program)
    described = (describe_zero(f, x, lo, hi) for x in merged([*candidates, *ends], lo, hi))
    return tuple(zero for zero in described if zero)


def _classify(program: Program, x: Fraction, guards: list[Guard], sides: list[Piece]) -> set[str]:
    """What happens at a zero of some guards. Raises DomainError at a pole."""
    exact = any(
        evaluator(compile_tree(lower(guard.expression)))(x, 16).is_zero() for guard in guards
    )
    value = None
    if exact:
        try:
            value = value_at(program, x, 64)
        except Overflow:
            return set()
    poles = [guard for guard in guards if guard.kind == "pole"]
    limits = []
    if poles and (not exact or has_switches(program.root)):
        limits = [_settles(side.tree, poles[0], x, side) for side in sides]
    if not exact:  # a faint pole would hide behind the rest of the formula
        for guard, side in product(poles, sides):
            _settles(guard.node, guard, x, side)
    kinds = set()
    if any(guard.kind == "kink" for guard in guards) and _switches(x, value, guards, sides):
        kinds.add("kink")
    if all(guard.kind == "kink" for guard in guards):
        return kinds
    if exact:
        for tree in {side.tree for side in sides}:
            series = expansions(compile_tree(tree), x, x, x, 2, 16)
            if series is None or series.cancels:
                kinds.add("removable" if series else "singular")
    else:
        quotient = all(guard.node.op == "/" or guard.kind == "kink" for guard in guards)
        agree = limits and limits[0].overlaps(limits[-1])
        kinds.add("removable" if quotient and agree else "singular")
    return kinds


def _switches(x: Fraction, value: arb | None, guards: list[Guard], sides: list[Piece]) -> bool:
    if sides[0].tree is not sides[-1].tree:
        return True
    for node in (guard.node for guard in guards if guard.node.op == "atan2"):
        if len(sides) == 2 and evaluator(compile_tree(node.args[1]))(x, 16) < 0:
            return True
    return value is not None and not value.overlaps(evaluator(compile_tree(sides[0].tree))(x, 64))


def _settles(tree: Node, guard: Guard, x: Fraction, side: Piece) -> arb:
    """Roughly the limit at an end of a piece, judged from three ever closer points."""
    step = power_of_two(floor_log2(scale_at(x, side.hi - side.lo))) * (1 if x == side.lo else -1)
    f = evaluator(compile_tree(tree))
    far, middle, near = (f(x + step / (1 << k), 256) for k in (60, 120, 180))
    with arb_precision(256):
        first, second = abs(middle - far), abs(near - middle)
        if not (first + second).is_finite() or second > first / 4:
            raise DomainError(f"{excerpt(guard.node)} has a pole at x = {show(x)}")
        return near + arb(0, first.abs_upper())


def domain(program: Program, lo: Fraction, hi: Fraction) -> tuple[Fraction, Fraction]:
    """The widest run of pieces with no pole between them; of two as wide, the right one."""
    parts = partition(program.root, lo, hi, tolerant=True)
    if not parts.pieces:
        raise InputError(f"found no interval on which the formula is defined: {parts.failures[0]}")
    runs = [[parts.pieces[0].lo, parts.pieces[0].hi]]
    for left, right in pairwise(parts.pieces):
        if left.hi == right.lo and _is_passable(program, parts.marks[left.hi], left, right):
            runs[-1][1] = right.hi
        else:
            runs.append([right.lo, right.hi])
    start, end = max(runs, key=lambda run: (run[1] - run[0], run[0]))
    return (start if start == lo else _inward(start, 1)), (end if end == hi else _inward(end, -1))


def _is_passable(program: Program, guards: list[Guard], left: Piece, right: Piece) -> bool:
    try:
        _classify(program, left.hi, guards, [left, right])
    except DomainError:
        return False
    return True


def _inward(x: Fraction, direction: int) -> Fraction:
    """An end that only approximates an irrational edge must fall on the right side of it."""
    odd_part = x.numerator // (x.numerator & -x.numerator or 1)
    if odd_part.bit_length() < 250:
        return x
    step = power_of_two(floor_log2(x) - 320)
    return (round(x / step) + direction) * step
