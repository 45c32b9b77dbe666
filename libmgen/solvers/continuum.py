"""Proves how large an error curve gets between its samples, by branch and bound in Arb.

The curve is |f A - B| / |w C|, for formulas f and w and polynomials A, B and C. On a cell, Taylor
models or plain enclosures of f and w turn it into a quotient of polynomials with ball
coefficients. A cell is done once that quotient is shown to stay under the highest value met.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb, arb_poly

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_arb
from libmgen.formula import DomainError, Formula
from libmgen.formula.tree import ONE, Node, X, number, rebuild, reduce_tree
from libmgen.solvers.closed_form import Factored

_BITS = 160
_ORDER = 14
_KEPT_TERMS = 24
_MAX_MODELS = 4000  # of one search, beside those that each piece gets
_MODELS_A_PIECE = 16
_NARROWEST = power_of_two(-400)  # of a cell, against its distance from 0
_NEAREST = power_of_two(-20_000)  # to 0, against the piece's width
_NEAREST_SMOOTH = power_of_two(-1200)  # what a smooth cell at 0 has not settled by then is 0/0
_WIDE = 16  # a cell whose ends differ by this factor is split at their geometric mean
_ZERO = Factored(Fraction(0))

_Quotient = tuple[arb_poly, arb_poly]  # in t, which runs from -1 to 1 across a cell


@dataclass(frozen=True)
class Curve:
    """|function * factor - offset| / |divisor * bottom|.

    If `inverted`, each factor x - root of the polynomials is read as 1 - root x.
    """

    function: Formula
    factor: Factored
    bottom: Factored
    offset: Factored = _ZERO
    divisor: Formula | None = None
    inverted: bool = False


@dataclass(frozen=True)
class Maximum:
    """If `proved`, the curve is nowhere above `height`, which is a little above the most `seen`."""

    seen: float
    height: float
    proved: bool
    peaks: tuple[tuple[Fraction, float], ...]  # places and values above the level that was expected


def maximum(curve: Curve, knots: Sequence[Fraction], expected: float, slack: float) -> Maximum:
    """The curve's largest value from the first knot to the last, and at least `expected`.

    It is raised by the share `slack`. Each piece between two knots reports its own peak.
    """
    search = _Search(curve, slack, _MAX_MODELS + _MODELS_A_PIECE * len(knots))
    pieces = [piece for piece in itertools.pairwise(knots) if piece[0] < piece[1]]
    with arb_precision(_BITS):
        found = [search.piece(*ends, expected, len(pieces) - k) for k, ends in enumerate(pieces)]
    peaks = tuple(peak for peak in found if peak is not None)
    seen = max([expected, *(value for _, value in peaks)])
    height = seen * (1 + slack)
    return Maximum(seen, height, search.unsettled <= height < math.inf, peaks)


def tail_maximum(curve: Curve, start: Fraction, expected: float, slack: float) -> Maximum:
    """The same from `start` out to the infinity of its sign, for a curve function * A / C."""
    tree = reduce_tree(
        curve.function.tree, lambda node, args: ONE / X if node is X else rebuild(node, args)
    )
    excess = len(curve.factor.roots) - len(curve.bottom.roots)
    if excess:
        power = X ** number(abs(excess))
        tree = tree / power if excess > 0 else tree * power
    inverted = replace(curve, function=Formula(tree), inverted=True)
    found = maximum(inverted, sorted((Fraction(0), 1 / start)), expected, slack)
    return replace(found, peaks=tuple((1 / t, value) for t, value in found.peaks if t))


def reciprocal(formula: Formula) -> Formula:
    """1/f, written so that a growing exponential becomes a decaying one, which encloses better."""

    def invert(node: Node, inverses: list[Node]) -> Node:
        if node.op == "*":
            return inverses[0] * inverses[1]
        if node.op == "/":
            return node.args[1] * inverses[0]
        if node.op in ("exp", "exp2", "exp10"):
            return Node(node.op, -node.args[0])
        if node.op == "^" and node.args[0].constant:
            return node.args[0] ** -node.args[1]
        return ONE / node

    return Formula(reduce_tree(formula.tree, invert))


def _split(lo: Fraction, hi: Fraction, width: Fraction) -> Fraction:
    """Where to cut a cell of a piece of this width, so that any scale near 0 is reached soon."""
    if lo < 0 < hi:
        return Fraction(0)
    if hi <= 0:
        return -_split(-hi, -lo, width)
    if lo == 0:
        return power_of_two(floor_log2(hi) - 1 - max(floor_log2(width / hi), 0) // 4)
    if hi > _WIDE * lo:
        return power_of_two((floor_log2(lo) + floor_log2(hi)) // 2)
    return (lo + hi) / 2


@dataclass(frozen=True)
class _Cell:
    lo: Fraction
    hi: Fraction
    quotients: list[_Quotient]  # the curve is under the largest of these; none if that is unknown
    sharp: bool  # whether there is one, so accurate that its halves need no models of their own
    promise: float


class _Search:
    def __init__(self, curve: Curve, slack: float, models: int) -> None:
        self.curve, self.slack, self.models = curve, slack, models
        self.unsettled = 0.0  # no cell that was given up reaches this
        self.height = 0.0
        self.place: Fraction | None = None

    def piece(
        self, lo: Fraction, hi: Fraction, expected: float, pieces_left: int
    ) -> tuple[Fraction, float] | None:
        self.height, self.place = expected, None
        # One hard piece must leave the others enough to find their peaks.
        reserve = self.models - max(self.models * 3 // (pieces_left + 2), _MODELS_A_PIECE)
        stack = [self._modelled(lo, hi)]
        while stack and self.height < math.inf:
            cell = stack.pop()
            if self._is_under(cell.quotients):
                continue
            size, width = max(-cell.lo, cell.hi), cell.hi - cell.lo
            spent = self.models <= reserve and not cell.sharp
            nearest = _NEAREST_SMOOTH if cell.sharp and size == width else _NEAREST
            if spent or width < size * _NARROWEST or size < (hi - lo) * nearest:
                self.unsettled = max(self.unsettled, _ceiling(cell.quotients))
                continue
            middle = (cell.lo + cell.hi) / 2 if cell.sharp else _split(cell.lo, cell.hi, hi - lo)
            halves = [self._half(cell, middle, side) for side in (-1, 1)]
            # Towards infinity, the nearest place that is high enough is the one that doubles hold.
            tail = self.curve.inverted
            stack += sorted(halves, key=lambda c: -1 if tail and not c.lo * c.hi else c.promise)
        return None if self.place is None else (self.place, self.height)

    def _is_under(self, quotients: list[_Quotient]) -> bool:
        level = arb(self.height * (1 + self.slack))
        for top, bottom in quotients:
            room = bottom * (level if bottom[0] > 0 else -level)
            if not (_least(room - top) >= 0 and _least(room + top) >= 0):
                return False
        return bool(quotients)

    def _half(self, cell: _Cell, middle: Fraction, side: int) -> _Cell:
        lo, hi = (cell.lo, middle) if side < 0 else (middle, cell.hi)
        if not cell.sharp:
            return self._modelled(lo, hi)
        line = arb_poly([side / 2, 0.5])
        ((top, bottom),) = cell.quotients
        return self._smooth(lo, hi, top(line), bottom(line))

    def _modelled(self, lo: Fraction, hi: Fraction) -> _Cell:
        self.models -= 1
        curve, center, radius = self.curve, (lo + hi) / 2, (hi - lo) / 2
        bits = _BITS + max(floor_log2(max(-lo, hi) / radius), 0)
        with arb_precision(bits):
            factor, offset, bottom = (
                _local(part, center, radius, curve.inverted)
                for part in (curve.factor, curve.offset, curve.bottom)
            )
        tops = _taylor(curve.function, lo, hi)
        divisors = _taylor(curve.divisor, lo, hi) if curve.divisor else [arb_poly([1])]

        def quotients() -> list[_Quotient]:
            pairs = itertools.product(tops, divisors)
            return [(_shortened(f * factor - offset), _shortened(w * bottom)) for f, w in pairs]

        smooth = self._smooth(lo, hi, *quotients()[0]) if tops and divisors else None
        if smooth and (smooth.sharp or self._is_under(smooth.quotients)):
            return smooth
        # The curve is convex in f and in 1/w, so the ends of their ranges bound it.
        tops = [arb_poly([end]) for end in curve.function.enclose(lo, hi, _BITS) or ()]
        if curve.divisor:
            low, high = curve.divisor.enclose(lo, hi, _BITS) or (arb(0), arb(0))
            divisors = [arb_poly([low if low > 0 else high if high < 0 else 0])]
        rough = quotients() if all(top[0].is_finite() for top in tops) else []
        if not self._is_under(rough):
            for x in (center, lo, hi):
                self._visit(x)
        promise = max((_value(*pair, t) for pair in rough for t in (-1, 1)), default=math.inf)
        return _Cell(lo, hi, rough, False, promise)

    def _smooth(self, lo: Fraction, hi: Fraction, top: arb_poly, bottom: arb_poly) -> _Cell:
        places = [-1.0, 0.0, 1.0]
        slope = top[1] * bottom[0] - top[0] * bottom[1]
        bend = top[2] * bottom[0] - top[0] * bottom[2]
        if abs(slope) < 2 * abs(bend):
            places.append(float(-slope / (2 * bend)))
        value, t = max((_value(top, bottom, t), t) for t in places)
        self._record((lo + hi + (hi - lo) * Fraction(t)) / 2, value)
        level = arb(self.height)
        doubt = _doubt(top) + level * _doubt(bottom)
        sharp = doubt < abs(bottom[0]) * level * (self.slack / 8) and abs(bottom[0]) > 0
        return _Cell(lo, hi, [(top, bottom)], bool(sharp), value)

    def _visit(self, x: Fraction) -> None:
        curve = self.curve
        try:
            f = curve.function.value(x, _BITS // 2)
            w = curve.divisor.value(x, _BITS // 2) if curve.divisor else 1
        except DomainError:
            return
        factor, offset, bottom = (
            _local(part, x, Fraction(0), curve.inverted)
            for part in (curve.factor, curve.offset, curve.bottom)
        )
        self._record(x, _value(factor * f - offset, bottom * w, 0))

    def _record(self, x: Fraction, value: float) -> None:
        if value > self.height * (1 + self.slack / 4):
            self.height, self.place = value, x


def _local(polynomial: Factored, center: Fraction, radius: Fraction, inverted: bool) -> arb_poly:
    x, unit = arb_poly([to_arb(center), to_arb(radius)]), arb_poly([1])
    if inverted:
        x, unit = unit, x
    product = arb_poly([to_arb(polynomial.gain)])
    for root in polynomial.roots:
        if root.imag >= 0:
            along, across = x - unit * root.real, unit * root.imag
            product *= along * along + across * across if root.imag else along
    return product


def _taylor(formula: Formula, lo: Fraction, hi: Fraction) -> list[arb_poly]:
    """The formula's Taylor model in t, if it has one."""
    model = formula.taylor((lo + hi) / 2, lo, hi, _ORDER, _BITS // 2 + 16)
    if model is None:
        return []
    return [arb_poly([*model.coefficients, model.remainder])(arb_poly([0, to_arb((hi - lo) / 2)]))]


def _shortened(polynomial: arb_poly) -> arb_poly:
    terms = polynomial.coeffs()
    if len(terms) <= _KEPT_TERMS + 1:
        return polynomial
    return arb_poly([*terms[:_KEPT_TERMS], _range(terms[_KEPT_TERMS:])])


def _range(terms: list[arb]) -> arb:
    return arb_poly(terms)(arb(0, 1))


def _doubt(polynomial: arb_poly) -> arb:
    return sum((term.rad() for term in polynomial.coeffs()), arb(0))


def _least(polynomial: arb_poly) -> arb:
    """A lower bound for -1 <= t <= 1, which is tight at a minimum and on a slope."""
    slope, bend = polynomial[1].abs_upper(), _range(polynomial.coeffs()[2:]).lower()
    return polynomial[0] - (slope * slope / (4 * bend) if 2 * bend > slope else slope - bend)


def _value(top: arb_poly, bottom: arb_poly, t: float) -> float:
    """A value that the quotient's size reaches at t; 0 if none is known."""
    size = top(arb(t)) / bottom(arb(t))
    return float(size.abs_lower()) if size.is_finite() else 0.0


def _ceiling(quotients: list[_Quotient]) -> float:
    sizes = [_range(top.coeffs()) / _range(bottom.coeffs()) for top, bottom in quotients]
    if not sizes or not all(size.is_finite() for size in sizes):
        return math.inf
    return math.nextafter(max(float(size.abs_upper()) for size in sizes), math.inf)
