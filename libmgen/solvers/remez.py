"""Rational minimax approximation on an interval, in multiple precision.

The Remez exchange converges fast from a good reference and not at all from a poor one. So it is
started in turn from the dual Lawson iteration, from Chebyshev points, from the solution of the
next lower type, and from differential correction.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
from flint import arb, arb_poly

from libmgen._exact import arb_precision, to_arb
from libmgen.errors import LibmgenError
from libmgen.solvers.correction import differential_correction
from libmgen.solvers.extrema import Peak, alternating, find_peaks
from libmgen.solvers.lawson import rough_lawson
from libmgen.solvers.levelled import levelled
from libmgen.solvers.midpoints import log2
from libmgen.solvers.penalty import Penalty
from libmgen.solvers.result import MinimaxResult
from libmgen.solvers.target import Rational, Target

_MAX_EXCHANGES = 40
_MAX_STALLS = 6
_CLOSE_ENOUGH = 1e-6
_LAWSON_STEPS = 9
_PATIENT_LAWSON_STEPS = 100
_LAWSON_FLOOR = 1e-13


@dataclass(frozen=True, eq=False)
class RemezResult(MinimaxResult):
    """Errors are in the target's unit. The lower bound is de la Vallee Poussin's."""

    rational: Rational
    reference: list[arb]  # where the error alternates


class Remez:
    """Solves one target to a relative gap of `tolerance`, and remembers each type's solution."""

    def __init__(self, target: Target, tolerance: float = 1e-9, fold: bool = True) -> None:
        self.target, self.tolerance = target, tolerance
        self._solved: dict[tuple[int, int], RemezResult] = {}
        self._corrected: set[tuple[int, int]] = set()
        self._middle = (target.lo + target.hi) / 2
        self._parity = target.parity(self._middle)
        self._folded = None
        if self._parity is not None and fold:
            self._folded = Remez(target.fold(self._middle, self._parity), tolerance, fold=False)

    def solve(self, degrees: tuple[int, int]) -> RemezResult:
        """The best function found; its Q has no zero on the interval."""
        best = self._by_exchange(degrees)
        if best.gap > _CLOSE_ENOUGH and not best.converged and degrees not in self._corrected:
            self._corrected.add(degrees)
            best = self._solved[degrees] = self._best(self._corrections(best, degrees), degrees)
        return best

    def _by_exchange(self, degrees: tuple[int, int]) -> RemezResult:
        if degrees not in self._solved:
            self._solved[degrees] = self._best(self._attempts(degrees), degrees)
        return self._solved[degrees]

    def _best(
        self, attempts: Iterator[RemezResult | None], degrees: tuple[int, int]
    ) -> RemezResult:
        best = None
        for attempt in attempts:
            if attempt is None:
                continue
            if attempt.error <= self.target.noise:
                # A surplus degree would leave P and Q an arbitrary common factor.
                lower = self._by_exchange(_lowered(degrees)) if min(degrees) else attempt
                return lower if lower.error <= self.target.noise else attempt
            if attempt.converged:
                return attempt
            bound = max(attempt.lower_bound, best.lower_bound if best else 0.0)
            best = attempt if best is None or attempt.error < best.error else best
            best = replace(best, lower_bound=bound)
            if best.gap < _CLOSE_ENOUGH:
                break
        assert best is not None
        return best

    def _attempts(self, degrees: tuple[int, int]) -> Iterator[RemezResult | None]:
        target, count = self.target, sum(degrees) + 2
        if self._folded is not None:
            yield self._unfold(self._folded, degrees)
        yield self._exchange(self._lawson_reference(degrees, _LAWSON_STEPS), degrees)
        # Off centre: a symmetric reference gives a symmetric function the height 0.
        angles = (math.pi / 2 * (k + 0.1) / (count - 0.85) for k in range(count))
        yield self._exchange(target.spread(math.sin(angle) ** 2 for angle in angles), degrees)
        yield self._zero(degrees)
        if degrees[1]:
            lower = self._by_exchange(_lowered(degrees))
            yield self._assess(lower.rational, degrees, lower.reference)
            for reference in self._stretched(lower.reference, count):
                yield self._exchange(reference, degrees)

    def _corrections(
        self, start: RemezResult, degrees: tuple[int, int]
    ) -> Iterator[RemezResult | None]:
        yield start
        yield self._exchange(self._lawson_reference(degrees, _PATIENT_LAWSON_STEPS), degrees)
        found = differential_correction(
            self.target, start.rational, Penalty.none(degrees), start.reference, 1e-3
        )
        corrected = self._assess(found.rational, degrees, found.points)
        yield replace(corrected, lower_bound=max(corrected.lower_bound, found.lower_bound))
        yield self._exchange(corrected.reference, degrees, found.rational)

    def _zero(self, degrees: tuple[int, int]) -> RemezResult:
        zero = Rational(arb_poly([]), arb_poly([1]), self.target.point_bits)
        return self._assess(zero, degrees, [])

    def _unfold(self, folded: "Remez", degrees: tuple[int, int]) -> RemezResult:
        """The best approximation is unique, so it shares the function's symmetry."""
        halved = (degrees[0] - (self._parity or 0)) // 2, degrees[1] // 2
        if halved[0] < 0:
            return self._zero(degrees)
        found = folded.solve(halved)
        bits = found.rational.bits + (sum(degrees) + 2) * (3 + self.target.offset_bits)
        with arb_precision(bits):
            shift = arb_poly([-to_arb(self._middle), 1])
            top = found.rational.numerator(shift * shift) * (shift if self._parity else 1)
            whole = Rational(top, found.rational.denominator(shift * shift), bits)
        knots = self.target.unfold(found.reference, self._middle)
        return self._assess(Rational.of(whole.coefficients(degrees), degrees, bits), degrees, knots)

    def _assess(
        self, rational: Rational, degrees: tuple[int, int], knots: Sequence[arb]
    ) -> RemezResult:
        target, (m, n) = self.target, degrees

        def curve(points: list[arb]) -> list[float]:
            errors = target.errors(rational, [point.mid() for point in points])
            return [0.0 if abs(error) < target.noise / 2**8 else error for error in errors]

        with arb_precision(target.point_bits):
            peaks = find_peaks(curve, target.scan(knots), self.tolerance / 10)
        top, bottom = rational.numerator.degree(), rational.denominator.degree()
        defect = n if top < 0 else min(m - top, n - bottom)
        needed = m + n + 2 - defect
        chosen = alternating(peaks, needed)
        error = max(abs(peak.value) for peak in peaks)
        lower = min(abs(peak.value) for peak in chosen) if len(chosen) == needed else 0.0
        converged = error - lower <= self.tolerance * error + target.noise
        return RemezResult(error, lower, 0, converged, rational, [p.point.mid() for p in chosen])

    def _exchange(
        self, reference: list[arb], degrees: tuple[int, int], guess: Rational | None = None
    ) -> RemezResult | None:
        best: RemezResult | None = None
        previous, lower, stalls = None, 0.0, 0
        for step in range(_MAX_EXCHANGES):
            if len(reference) != sum(degrees) + 2 or stalls > _MAX_STALLS:
                break
            rational = levelled(self.target, reference, degrees, guess)
            if rational is None:
                if previous is None:
                    break
                reference = self._halfway(previous, reference)
                stalls += 1
                continue
            found = self._assess(rational, degrees, reference)
            if best is None or found.error < best.error:
                best = replace(found, iterations=step + 1)
            stalls += found.lower_bound <= lower * (1 + self.tolerance)
            lower = max(lower, found.lower_bound)
            if found.converged:
                return replace(found, iterations=step + 1)
            previous, reference, guess = reference, found.reference, rational
        return best and replace(best, lower_bound=min(lower, best.error))

    def _halfway(self, old: list[arb], new: list[arb]) -> list[arb]:
        with arb_precision(self.target.point_bits):
            return [((a + b) / 2).mid() for a, b in zip(old, new, strict=True)]

    def _lawson_reference(self, degrees: tuple[int, int], steps: int) -> list[arb]:
        """Empty if the problem is beyond double precision."""
        target = self.target
        samples = target.sample(target.grid)
        with arb_precision(53):
            origin = target.first if target.offset_bits > 1 else arb(0)
            width = target.last - target.first
            places = [float((point - origin) / width) for point in target.grid]
            heaviest = max(w for _, w in samples)
            values = np.array([float(f * heaviest / target.size) for f, _ in samples])
            weights = np.array([float(w / heaviest) for _, w in samples]).clip(min=1e-100)
        nodes, kept = np.unique(places, return_index=True)
        try:
            with np.errstate(all="ignore"):
                found = rough_lawson(nodes, values[kept], weights[kept], degrees, steps)
        except (LibmgenError, np.linalg.LinAlgError):
            return []
        if found.error < _LAWSON_FLOOR:
            return []
        peaks = [Peak(target.grid[k], e) for k, e in zip(kept, found.errors(), strict=True)]
        return [peak.point for peak in alternating(peaks, sum(degrees) + 2)]

    def _stretched(self, reference: list[arb], count: int) -> Iterator[list[arb]]:
        """References of more points, spread like the given one."""
        if len(reference) < 2:
            return
        with arb_precision(self.target.point_bits):
            gaps = [b - a for a, b in pairwise(reference)]
            sizes = np.array([log2(gap) for gap in gaps])
            # Gaps that shrink geometrically towards a singularity reach deeper at a higher type.
            places = np.linspace(0, len(gaps) - 1, count - 1)
            resampled = np.interp(places, np.arange(len(gaps)), sizes) - sizes.max()
            found = []
            for deepening in (math.sqrt((count - 1) / len(gaps)), 1.0):
                sums = [arb(0)]
                for size in (resampled * deepening).tolist():
                    sums.append(sums[-1] + arb(2) ** size)
                width = (reference[-1] - reference[0]) / sums[-1]
                found.append([self.target.clamp((reference[0] + width * s).mid()) for s in sums])
            plain = []
            for k in range(count):
                whole, part = divmod(Fraction(k * len(gaps), count - 1), 1)
                plain.append((reference[whole] + (gaps[whole] * float(part) if part else 0)).mid())
        yield from (found[0], plain, found[1])


def _lowered(degrees: tuple[int, int]) -> tuple[int, int]:
    return max(degrees[0] - 1, 0), degrees[1] - 1
