"""The zeros of a lowered tree on an interval inside which it is analytic."""

import math
from fractions import Fraction
from itertools import pairwise

from flint import arb, fmpq_poly

from libmgen._exact import arb_precision, floor_log2, to_arb, to_fraction
from libmgen.errors import InputError
from libmgen.formula.enclosure import enclose
from libmgen.formula.expansions import shifted
from libmgen.formula.function import MAX_POINTS, NEGLIGIBLE, DomainError
from libmgen.formula.functions import NAN
from libmgen.formula.intervals import around, as_ball, between, holds_zero
from libmgen.formula.point import value_at
from libmgen.formula.program import Program, compile_tree, from_fmpq
from libmgen.formula.rewrite import lower
from libmgen.formula.sampling import (
    ROOT_BITS,
    Evaluator,
    grid,
    merged,
    refine,
    sampled_zeros,
    scale_at,
    sign,
    split_point,
    vanishes,
)
from libmgen.formula.taylor import expansions
from libmgen.formula.tree import Node, number

# The zeros of these lie at (k + phase) half turns; a half turn is pi, or else 1.
_PERIODIC = {
    "sin": (Fraction(0), True),
    "tan": (Fraction(0), True),
    "cos": (Fraction(1, 2), True),
    "sinpi": (Fraction(0), False),
    "cospi": (Fraction(1, 2), False),
}
_BOXES = 600
_NEGLIGIBLE = arb((1, -NEGLIGIBLE))

Box = tuple[Fraction, Fraction]


class TooMany(InputError):
    """There are more zeros than can be listed."""


def evaluator(program: Program) -> Evaluator:
    """Gives NaN where the value overflows or does not exist."""

    def value(x: Fraction, bits: int) -> arb:
        try:
            return value_at(program, x, bits)
        except DomainError:
            return NAN

    return value


def _factors(tree: Node) -> list[Program]:
    """Simpler expressions whose zeros include the tree's. They cannot underflow as it can."""
    found, seen, pending = [], set(), [tree]
    while pending:
        node = pending.pop()
        if node in seen:
            continue
        seen.add(node)
        program = compile_tree(node)
        last = program.steps[-1]
        if last.polynomial is not None or node.constant:
            found.append(program)
        elif node.op in ("*", "neg", "/", "atan2"):
            pending.extend(node.args if node.op == "*" else node.args[:1])
        elif last.facts and last.facts.zeros is not None:
            u = program.steps[last.args[0]].node
            pending.extend(lower(u - number(at)) if at else u for at in last.facts.zeros)
        else:
            found.append(program)
    return found


def _is_flat(program: Program, lo: Fraction, hi: Fraction) -> bool:
    if (polynomial := program.steps[-1].polynomial) is not None:
        return bool(polynomial == 0)
    middle, f = split_point(lo, hi), evaluator(program)
    for x in (middle + (hi - middle) * Fraction(618, 1009), lo + (middle - lo) / 1013, middle):
        y = f(x, 16)
        if sign(y) or not y.is_finite() or (abs(y) < _NEGLIGIBLE and not y.is_zero()):
            return False
    return True


def is_flat(tree: Node, lo: Fraction, hi: Fraction) -> bool:
    """Whether the tree seems to be zero throughout, as opposed to merely tiny."""
    if not any(_is_flat(factor, lo, hi) for factor in _factors(tree)):
        return False
    return not sign(evaluator(compile_tree(tree))(split_point(lo, hi), 16))  # atan2(0, -1) is pi


def find_roots(tree: Node, lo: Fraction, hi: Fraction) -> list[Fraction]:
    """Every zero, ends included, and perhaps points where a zero cancels against a pole."""
    roots: list[Fraction] = []
    for factor in _factors(tree):
        polynomial = factor.steps[-1].polynomial
        if factor.root.constant:
            continue
        if polynomial is not None and polynomial.degree() <= 1:
            roots += _polynomial_roots(polynomial)
        elif (periodic := _periodic_roots(factor, lo, hi)) is not None:
            roots += periodic
        elif polynomial is not None and polynomial.degree() <= 40:
            roots += _polynomial_roots(polynomial)
        elif not _is_flat(factor, lo, hi):
            roots += _Search(factor, lo, hi).roots()
    roots = merged(roots, lo, hi)
    if len(roots) > MAX_POINTS:
        raise TooMany
    return roots


def _polynomial_roots(polynomial: fmpq_poly) -> list[Fraction]:
    roots = []
    for factor, _ in polynomial.factor()[1]:
        if factor.degree() == 1:
            roots.append(from_fmpq(-factor[0] / factor[1]))
            continue
        with arb_precision(ROOT_BITS + 32):
            found = factor.numer().complex_roots()
        roots += [to_fraction(root.real) for root, _ in found if root.imag.is_zero()]
    return roots


def _periodic_roots(program: Program, lo: Fraction, hi: Fraction) -> list[Fraction] | None:
    """Lists those of sin(a*x + b) and its kin; refuses early if any argument runs too far."""
    last = program.steps[-1]
    if last.op not in _PERIODIC:
        return None
    phase, in_radians = _PERIODIC[last.op]
    argument = program.steps[last.args[0]]
    f = evaluator(compile_tree(argument.node))
    nudge = (hi - lo) / (1 << 4096)  # the argument may have a pole at an end
    left, right = (
        y if (y := f(x, 64)).is_finite() else f(x + step, 64)
        for x, step in ((lo, nudge), (hi, -nudge))
    )
    reach = abs(right - left)
    if reach > (MAX_POINTS + 1) * (math.pi if in_radians else 1):
        raise TooMany
    if argument.polynomial is None or argument.polynomial.degree() != 1:
        return None
    start, rate = map(from_fmpq, argument.polynomial.coeffs())
    ends = sorted(start + rate * end for end in (lo, hi))
    size = max(-ends[0], ends[1], abs(start), Fraction(1))
    with arb_precision(ROOT_BITS + 32 + floor_log2(size)):
        half_turn = to_fraction(arb.pi()) if in_radians else Fraction(1)
    first, final = math.floor(ends[0] / half_turn) - 1, math.ceil(ends[1] / half_turn)
    if final - first > MAX_POINTS + 4:
        raise TooMany
    return [((k + phase) * half_turn - start) / rate for k in range(first, final + 1)]


class _Search:
    """Bisects until each box has no zero, or has a derivative without one.

    Rolle's theorem then separates the zeros in the box, multiple ones too. Boxes that are left
    when the work runs out, as under endless cancellation, are only sampled.
    """

    def __init__(self, program: Program, lo: Fraction, hi: Fraction) -> None:
        self.program, self.lo, self.hi = program, lo, hi
        self.f = evaluator(program)
        self.samples: dict[Fraction, arb] = {}

    def roots(self) -> list[Fraction]:
        settled: list[tuple[Box, int]] = []
        boxes, spent, level = {(self.lo, self.hi): 0}, 0, 0
        while boxes and (spent < _BOXES or spent < _BOXES + 12 * self._turns()):
            spent, level, halves = spent + len(boxes), level + 1, {}
            for (a, b), tries in boxes.items():
                depth = self._depth(a, b, 8 if level < 6 else 16)
                # A few more halvings are cheaper than refining the zeros of derivatives.
                if depth is None or (depth > 1 and tries < 2):
                    middle = split_point(a, b)
                    self.samples[middle] = self._rough(middle)
                    halves[a, middle] = halves[middle, b] = tries + (depth is not None)
                elif depth:
                    settled.append(((a, b), depth))
            boxes = halves
        roots = [x for x in (self.lo, self.hi) if vanishes(self.f, x, self.lo, self.hi)]
        roots += [x for x, y in self.samples.items() if y.is_zero()]
        for box, depth in settled:
            roots += self._by_rolle(*box, depth)
        for a, b in _joined(list(boxes)):
            points = grid(a, b, 64)
            likely = sampled_zeros(self.f, points, [self._rough(x) for x in points])
            roots += [x for x in likely if vanishes(self.f, x, self.lo, self.hi)]
        return roots

    def _rough(self, x: Fraction) -> arb:
        with arb_precision(192):
            return self.program.run(to_arb(x))[-1]

    def _turns(self) -> int:
        """How often the samples change direction: a wavy function earns more work."""
        values = [self.samples[x] for x in sorted(self.samples)]
        rises = [rise for a, b in pairwise(values) if (rise := sign(b - a))]
        turns = sum(a != b for a, b in pairwise(rises))
        if turns > 2 * MAX_POINTS or sum(a * b < 0 for a, b in pairwise(values)) > MAX_POINTS:
            raise TooMany
        return turns

    def _depth(self, a: Fraction, b: Fraction, count: int) -> int | None:
        """The first derivative that has no zero in the box, or None if it must be split."""
        span = enclose(self.program, a, b, 48, quick=True)
        if span and (not holds_zero(span) or max(abs(span[0]), abs(span[1])) < _NEGLIGIBLE):
            return 0
        size = max(-a, b)
        if b - a < scale_at(size, self.hi - self.lo) / (1 << 64) or floor_log2(size) < -NEGLIGIBLE:
            return 1
        if a < 0 < b and b - a > 4:
            return None
        center = Fraction(0) if a <= 0 <= b else (a + b) / 2
        found = expansions(self.program, center, a, b, count, 32, patience=256)
        if found is None:
            return None
        with arb_precision(64):
            offset = as_ball(between(a - center, b - center))
            ranges = shifted([*found.point[:-1], found.ball[-1]], offset, count)
            for k, (near, far) in enumerate(zip(ranges, found.ball, strict=True)):
                if not (holds_zero(around(near)) and holds_zero(around(far))):
                    return k
        return None

    def _derivative(self, k: int) -> Evaluator:
        def value(x: Fraction, bits: int) -> arb:
            found = expansions(self.program, x, x, x, k + 1, ROOT_BITS + 64)
            return NAN if found is None else found.point[k]

        return value if k else self.f

    def _by_rolle(self, a: Fraction, b: Fraction, depth: int) -> list[Fraction]:
        roots: list[Fraction] = []
        for k in reversed(range(depth)):
            g = self._derivative(k)
            points = [a, *(x for x in roots if a < x < b), b]
            values = [g(x, 16) for x in points]
            # At a zero of the next derivative, a value this small is a multiple zero.
            noise = abs(values[0]).max(abs(values[-1])) * to_arb(Fraction(1, 1 << 280))
            signs = [sign(y) for y in values]
            for i in range(1, len(points) - 1):
                signs[i] *= not abs(values[i]) < noise
            roots = [
                x for x, s, y in zip(points, signs, values, strict=True) if not s and y.is_finite()
            ]
            for (x, s), (y, t) in pairwise(zip(points, signs, strict=True)):
                if s * t < 0:
                    roots.append(refine(g, x, y, self.hi - self.lo))
            roots.sort()
        return roots


def _joined(boxes: list[Box]) -> list[Box]:
    result: list[Box] = []
    for a, b in boxes:
        if result and result[-1][1] == a:
            a = result.pop()[0]
        result.append((a, b))
    return result
