"""The approximation error of a stage: its ideal value minus the formula that it claims.

The difference is a sum of terms, each a product of other symbols times a function of the main
one. Taylor models bound those functions, and Sollya bounds them again.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import prod

from flint import arb_poly

from libmgen._exact import arb_precision, power_of_two, to_arb, to_fraction
from libmgen.certify.approximation import Expansion
from libmgen.certify.certificate import shortened
from libmgen.certify.staged.algebra import Field, Ratio, Terms, ratios_of, terms_of
from libmgen.certify.staged.knowledge import Box
from libmgen.certify.staged.reading import StageReals
from libmgen.certify.staged.steps import ProofError, Range
from libmgen.certify.staged.symbolic import (
    RANGE_BITS,
    Call,
    Tree,
    enclose,
    is_atom,
    magnitude,
    mignitude,
    substitute,
    symbols_of,
    write,
)
from libmgen.certify.stand_in import StandIn, stand_in
from libmgen.emit.sollya import Step, interval, number
from libmgen.formula import Formula, parse_formula
from libmgen.formula.printers import to_sollya

_ZERO = Fraction(0)
_MARGIN = Fraction(65, 64)
_NEGLIGIBLE = power_of_two(-10)  # of a bound
_SLICES = 32
_EXTRA_ORDER = 14
_DEPTH = 8


@dataclass(frozen=True)
class Piece:
    """|g| <= bound |x|^power on [lo, hi], by a Taylor model of this `order`."""

    g: Formula
    lo: Fraction
    hi: Fraction
    power: int
    bound: Fraction
    order: int
    at_zero: bool  # the model's center; otherwise that is the middle

    def sollya(self) -> Step:
        """The script's y is zero."""
        f, limit = to_sollya(self.g), number(self.bound)
        # Sollya sees sin(x) / x, and is slow near zero.
        removable = "sinc(" in self.g.text and magnitude((self.lo, self.hi)) <= 1
        quotient = f"f / x^{self.power}" if self.power else "f"
        if self.at_zero or removable:
            alone = f"modelled({self.order}, 0, {self.power}, false, {limit}, 0)"
        else:
            alone = f"direct(0, {quotient}, I, {limit}, 0)"
        definitions, helped = [("f", f)] if f else [], ""
        if self.g.polynomial() is None and (model := self._stand_in()):
            helped = f"against({model.arguments(self.lo, self.hi)}, false, {limit}, 0)"
            if f:
                helped = f"unrefuted(0, {quotient}, false, {limit}, 0) && {helped}"
            definitions.append(model.definition)
        elif f is None:
            raise ProofError(f"Sollya cannot express {self.g.text}")
        return Step(interval(self.lo, self.hi), alone if f else "", helped, tuple(definitions))

    def _stand_in(self) -> StandIn | None:
        center, shift = (_ZERO, self.power) if self.at_zero else ((self.lo + self.hi) / 2, 0)
        g = self.g if shift == self.power else _formula(f"({self.g.text}) / x^({self.power})")
        lo, hi = min(self.lo, center), max(self.hi, center)
        model = g.taylor(center, lo, hi, self.order, RANGE_BITS)
        reach = max(hi - center, center - lo)
        if model is None:
            return None
        return stand_in(model, center, reach, shift, self.bound * _NEGLIGIBLE)


class Gap:
    """`orders` are the least and the greatest power of the main symbol in the ideal value."""

    def __init__(self, reals: StageReals, ideal: int, target: Tree, main: str) -> None:
        self._main = main
        leaves: dict[int, Tree] = {}
        for place in reals.below([ideal]):
            if reals[place].op == "var":
                leaves[place] = reals.constants.get(place, reals.names[place])
        self._unknowns = list(dict.fromkeys([main, *_leaves(target, *leaves.values())]))
        for unknown in self._unknowns:
            if isinstance(unknown, Call) and symbols_of(unknown) - {main}:
                raise ProofError(f"only the main symbol may vary inside {write(unknown)}")
        self._field = field = Field(self._unknowns)

        def leaf(place: int) -> Ratio:
            known = leaves.get(place)
            return field.number(reals[place].value) if known is None else self._ratio(known)

        value = ratios_of(reals, [ideal], leaf)[ideal]
        top, bottom = ([p[0] for p in terms_of(part)] or [0] for part in (value.top, value.bottom))
        self.orders = min(top) - min(bottom), max(top) - max(bottom)
        difference = value - self._ratio(target)
        self._below = self._tree(terms_of(difference.bottom))
        groups: dict[tuple[tuple[str, int], ...], Terms] = defaultdict(dict)
        for powers, coefficient in terms_of(difference.top).items():
            pairs = list(zip(self._unknowns, powers, strict=True))
            others = tuple((s, k) for s, k in pairs[1:] if k and isinstance(s, str))
            own = tuple(k if s == main or isinstance(s, Call) else 0 for s, k in pairs)
            groups[others][own] = coefficient
        self._terms = [
            (others, self._tree(terms), max(powers[0] for powers in terms))
            for others, terms in groups.items()
        ]

    @property
    def is_zero(self) -> bool:
        return not self._terms

    def bound(self, box: Box, power: int) -> tuple[Fraction, list[Piece]] | None:
        """Over |main|^power, with the claims that it rests on."""
        total, claims = _ZERO, list[Piece]()
        if not self._terms:
            return total, []
        try:
            below = mignitude(enclose(self._below, box))
        except ProofError:
            return None
        for others, tree, degree in self._terms:
            g = _formula(write(substitute(tree, {self._main: "x"})))
            factor = prod((magnitude(box[name]) ** k for name, k in others), start=Fraction(1))
            if symbols_of(tree):
                pieces = _pieces(g, *box[self._main], power, degree + _EXTRA_ORDER, _DEPTH)
            else:
                pieces = _pieces(g, _ZERO, _ZERO, 0, 1, 0)
                factor /= mignitude(box[self._main]) ** power if power else 1
            if pieces is None or not below:
                return None
            total += factor * max(piece.bound for piece in pieces) / below
            claims += pieces
        return total, claims

    def _ratio(self, tree: Tree) -> Ratio:
        if isinstance(tree, Fraction):
            return self._field.number(tree)
        if isinstance(tree, str) or is_atom(tree):
            return self._field.unknown(tree)
        a, b = tree.args
        if tree.op != "^":
            return self._ratio(a).apply(tree.op, self._ratio(b))
        assert isinstance(b, Fraction)
        power = self._field.number(1)
        for _ in range(abs(int(b))):
            power = power.apply("*" if b > 0 else "/", self._ratio(a))
        return power

    def _tree(self, terms: Terms) -> Tree:
        parts: list[Tree] = []
        for powers, coefficient in terms.items():
            term: Tree = coefficient
            for unknown, k in zip(self._unknowns, powers, strict=True):
                if k:
                    term = Call(
                        "*", (term, Call("^", (unknown, Fraction(k))) if k > 1 else unknown)
                    )
            parts.append(term)
        while len(parts) > 1:  # in pairs, since the parser limits the depth
            pairs = (parts[index : index + 2] for index in range(0, len(parts), 2))
            parts = [Call("+", tuple(pair)) if pair[1:] else pair[0] for pair in pairs]
        return parts[0]


def _leaves(*trees: Tree) -> list[Tree]:
    found: list[Tree] = []
    for tree in trees:
        if isinstance(tree, Call) and not is_atom(tree):
            found += _leaves(*tree.args)
        elif not isinstance(tree, Fraction):
            found.append(tree)
    return found


_formula = lru_cache(maxsize=256)(parse_formula)


@lru_cache(maxsize=4096)
def _pieces(
    g: Formula, lo: Fraction, hi: Fraction, power: int, order: int, depth: int
) -> tuple[Piece, ...] | None:
    near, far = mignitude((lo, hi)), magnitude((lo, hi))
    at_zero = power > 0 and far > 4 * near
    with arb_precision(RANGE_BITS):
        found = _modelled(g, (lo, hi), _ZERO if at_zero else (lo + hi) / 2, power, order)
    if found and (found[1] or not depth):
        bound = shortened(found[0] * _MARGIN + power_of_two(64 - RANGE_BITS), up=True)
        return (Piece(g, lo, hi, power, bound, order, at_zero),)
    if not depth or lo == hi:
        return None
    middle = (lo if lo < 0 else hi) / 4 if at_zero else (lo + hi) / 2
    first, second = (
        _pieces(g, *ends, power, order, depth - 1) for ends in ((lo, middle), (middle, hi))
    )
    return first + second if first and second else None


def _modelled(
    g: Formula, span: Range, center: Fraction, power: int, order: int
) -> tuple[Fraction, bool] | None:
    """A bound on |g / x^power|, and whether a better model would hardly lower it."""
    lo, hi = span
    if lo == hi:
        return to_fraction(g.value(lo, 64).abs_upper()) / abs(lo) ** power, True
    reach = min(lo, center), max(hi, center)
    model = g.taylor(center, *reach, order, RANGE_BITS)
    if model is None:
        return None
    series = arb_poly(model.coefficients)
    expansion = Expansion(center, *reach, model, series, series, arb_poly([1]), model.remainder)
    gaps, blurs = [], []
    for ends in pairwise(lo + (hi - lo) * Fraction(k, _SLICES) for k in range(_SLICES + 1)):
        distance = expansion.distance(*ends, 0 if center else power)
        if distance is None:
            return None
        scale = to_arb(mignitude(ends)) ** (power if center else 0)
        gaps.append(to_fraction((distance.gap / scale).upper()))
        blurs.append(to_fraction((distance.blur / scale).upper()))
    return max(gaps), 64 * max(blurs) <= max(gaps)
