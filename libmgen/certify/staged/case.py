"""One reading of a stage, prepared so that claims about any box of its symbols come quickly."""

from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two
from libmgen.certify.certificate import shortened
from libmgen.certify.intervals import INFINITY, exact_float, exact_fraction
from libmgen.certify.staged.derivation import StageDerivation, StageEvaluator
from libmgen.certify.staged.gap import Gap, Piece
from libmgen.certify.staged.knowledge import Box
from libmgen.certify.staged.reading import Reading
from libmgen.certify.staged.steps import ProofError, Range, Stage
from libmgen.certify.staged.symbolic import (
    RANGE_BITS,
    Call,
    enclose,
    magnitude,
    mignitude,
    outward,
    symbols_of,
)
from libmgen.formats import Format
from libmgen.kernel.kernel import Unit

_ZERO = Fraction(0)
_MARGIN = Fraction(129, 128)  # the provers that repeat a claim round outward too
_RANGE_MARGIN = power_of_two(-20)


@dataclass(frozen=True)
class Cell:
    """Claims on a box, each over |main|^power: the computed value is within `evaluation` of the
    ideal one, which is within `approximation` of the target. The target is in `target`.

    `ranges` are what Gappa is to confirm, and `pieces` what Sollya is to.
    """

    box: Box
    power: int
    evaluation: Fraction
    approximation: Fraction
    target: Range
    low: Fraction
    ranges: tuple[tuple[int, Range], ...]
    pieces: tuple[Piece, ...]

    def scale(self, unit: Unit, format: Format) -> Fraction:
        """The least that one unit of error can be; zero if the target may vanish."""
        floor = mignitude(self.target)
        if unit != "ulp":
            return floor if unit == "relative" else Fraction(1)
        if self.power:
            return floor * format.unit_roundoff
        return power_of_two(floor_log2(floor) + 1 - format.precision) if floor else floor

    def total(self, unit: Unit, format: Format) -> Fraction | None:
        """What the search lowers: the error, and what a low word will cost when it is rounded."""
        error, scale = self.evaluation + self.approximation, self.scale(unit, format)
        if not scale:
            return None if error or self.low else error
        if unit == "ulp":
            return error / scale + self.coarser(format)
        return (error + self.low * format.unit_roundoff) / scale

    def coarser(self, format: Format) -> Fraction:
        """What the last rounding may cost beyond half an ULP, by being in another binade.

        Within one ULP of the target, a value in a higher binade rounds to the power of two between.
        """
        error = (self.evaluation + self.approximation) / self.scale("ulp", format)
        least = mignitude(self.target) - self.evaluation
        most = magnitude(self.target) + self.evaluation
        if error < 1 or (not self.power and least > 0 and floor_log2(least) == floor_log2(most)):
            return _ZERO
        return Fraction(1, 2) + error * format.unit_roundoff

    def values(self, main: str) -> Range:
        """The range of the target itself."""
        if not self.power:
            return self.target
        tree = Call("*", ("", Call("^", (main, Fraction(self.power)))))
        return enclose(tree, {"": self.target, main: self.box[main]})


class Case:
    """In ULP, the claims stop short of the last rounding, which is counted by its own rule."""

    def __init__(
        self, derivation: StageDerivation, reading: Reading, step: Stage, format: Format
    ) -> None:
        self.derivation, self._reading, self._main = derivation, reading, step.main
        reals = derivation.reals
        y = reading.words[0]
        if step.unit == "ulp":
            negated = reals[y].op == "neg"
            last = reals[reals[y].args[0] if negated else y]
            if last.op == "round" and last.format == format:
                y = reals.neg(last.args[0]) if negated else last.args[0]
        elif reading.words[1:]:
            y = reals.add(y, reading.words[1])
        self._operands = [value for pair in reading.ordered for value in pair]
        self._roots = [y, *reading.words, *self._operands]
        self._error, self._resolve = derivation.prepare(self._roots, reading.compensated)
        self._ideal = reals.ideal(y)
        self._gap = Gap(reals, self._ideal, reading.target, step.main)
        places = reals.below(self._roots)
        roundings = sum(reals[p].op == "round" for p in reals.below([y]))
        plain = step.unit == "ulp" and self._gap.is_zero and roundings <= 1 and not self._operands
        self._reciprocal = plain and self._gap.orders == (-1, -1)
        self.constants = {p: reals.range_of(p) for p in places if p in reals.constants}
        used = {reals.names[p] for p in places if reals[p].op == "var" and p not in reals.constants}
        self.symbols = sorted(used | symbols_of(reading.target))
        if unknown := set(self.symbols) - set(reals.symbols):
            raise ProofError(f"the symbol {min(unknown)} is not defined")
        self.claimed: dict[int, list[int]] = {}  # by power: what the ranges of a cell are of
        self._prepared: dict[int, tuple[list[int], StageEvaluator]] = {}

    def hypotheses(self, box: Box) -> dict[int, Range]:
        symbols = self.derivation.reals.symbols
        return {symbols[name]: span for name, span in box.items()}

    def claim(self, box: Box, unit: Unit, format: Format) -> Cell | None:
        """The best claims on a box, if it has any."""
        powers = {0}
        if unit != "absolute" and self._main in box and (near := mignitude(box[self._main])):
            lowest, highest = (max(order, 0) for order in self._gap.orders)
            powers.add(highest if near >= 1 else lowest)
            powers.add(min(highest, 1))  # a tiny constant term may hide the order
            powers.update([-1] * self._reciprocal)
        cells = [cell for power in sorted(powers, key=abs) if (cell := self.cell(box, power))]
        totals = [cell.total(unit, format) for cell in cells]
        ranks = [(total is None, total or _ZERO) for total in totals]
        if not cells:
            return None
        # The plain form is the cheapest for the provers, and so wins a near tie.
        ranks[0] = ranks[0][0], ranks[0][1] / _MARGIN
        return cells[ranks.index(min(ranks))]

    def cell(self, box: Box, power: int) -> Cell | None:
        claimed, evaluator = self._prepare(power)
        given = {
            p: (exact_float(lo), exact_float(hi))
            for p, (lo, hi) in (self.hypotheses(box) | self.constants).items()
        }
        values = evaluator.enclose(given)
        if values is None or any(not abs(end) < INFINITY for p in claimed for end in values[p]):
            return None
        spans = [(exact_fraction(values[p][0]), exact_fraction(values[p][1])) for p in claimed]
        if (gap := self._gap.bound(box, power)) is None:
            return None
        error, ideal = _symmetric(spans[0]), _widened(spans[1])
        ranges = [error, ideal]
        for larger, smaller in zip(*[iter(spans[2 : 2 + len(self._operands)])] * 2, strict=True):
            ranges += [_widened(larger), _widened(smaller)]
            if mignitude(ranges[-2]) < magnitude(ranges[-1]):
                return None
        low = _ZERO
        if self._reading.words[1:]:
            ranges.append(_symmetric(spans[-1]))
            low = ranges[-1][1]
        approximation = shortened(gap[0], up=True)
        target = ideal[0] - approximation, ideal[1] + approximation
        claims = tuple(zip(claimed, ranges, strict=True))
        return Cell(box, power, error[1], approximation, target, low, claims, tuple(gap[1]))

    def _prepare(self, power: int) -> tuple[list[int], StageEvaluator]:
        if power not in self._prepared:
            derivation = self.derivation
            claimed = [self._error, self._ideal, *self._operands, *self._reading.words[1:]]
            if power < 0:
                z = derivation.reals.symbols[self._main]
                claimed = [derivation.multiplied(whole, z) for whole in claimed]
            elif power:
                z = derivation.reals.symbols[self._main]
                claimed = [derivation.divided(whole, z, power) for whole in claimed]
            self.claimed[power] = claimed
            if power > 0 and self._resolve:  # where errors cancel, one form is all that helps
                claimed = [derivation.resolved(part) for part in claimed]
            evaluator = StageEvaluator(derivation, [*claimed, *self._roots], RANGE_BITS + 64)
            self._prepared[power] = claimed, evaluator
        return self._prepared[power]


def _symmetric(span: Range) -> Range:
    size = shortened(magnitude(span) * _MARGIN, up=True)
    return -size, size


def _widened(span: Range) -> Range:
    lo, hi = span
    return outward((lo - abs(lo) * _RANGE_MARGIN, hi + abs(hi) * _RANGE_MARGIN), 24)
