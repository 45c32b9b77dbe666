"""A real formula on an interval: the error between the nodes, and the optimum of the continuum."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from libmgen._exact import floor_log2, power_of_two, to_fraction
from libmgen.errors import InputError
from libmgen.formula import DomainError, Formula
from libmgen.solvers.arnoldi import ArnoldiPolynomial, with_roots
from libmgen.solvers.closed_form import Factored, factored, factored_powers, rounded_gain
from libmgen.solvers.continuum import Curve, Maximum, maximum, reciprocal
from libmgen.solvers.lawson import LawsonResult, constant_floor
from libmgen.solvers.lower_types import Type, search_lower_types
from libmgen.solvers.remez import Remez
from libmgen.solvers.target import MAX_BITS, Rational, Sample, Target

_SLACK = 2.0**-32  # by which a proved error may exceed the true one
_CLOSE = 1e-7
_UNBOUNDED = 1e30
_EPSILON = float(np.finfo(float).eps)
_NOISE = 32 * _EPSILON  # what rounding the roots may cost, of the function's size
_MAX_EXCHANGE_DEGREE = 40
_MAX_ROUNDS = 8
_MAX_NEW_BREAKS = 8
_MAX_LOWER_TYPES = 8
_JUMP_WIDTH, _JUMP_HEIGHT = power_of_two(-60), 0.01  # against the interval, and the values
_ONE = Factored(Fraction(1))


@dataclass(frozen=True)
class Interval:
    """Asks for the least maximum of |(function - P/Q) / divisor| from lo to hi."""

    function: Formula
    divisor: Formula | None
    lo: Fraction
    hi: Fraction


def on_interval(
    problem: Interval, found: LawsonResult, continuum: bool | None, tolerance: float
) -> LawsonResult:
    """`found`, with its error on the whole interval.

    With `continuum` the function is then made the best on the interval. None asks for that only
    if a constant may beat it there and f has no jump, where every fit misses by half of it.
    """
    try:
        breaks = _breaks(problem.function, problem)
    except DomainError:
        if continuum:
            raise
        return replace(found, continuum_error=math.inf)
    search = _Search(problem, found)
    if continuum is None:
        useless = search.measured.seen > constant_floor(found) * (1 + _SLACK) + search.noise
        wanted = useless and not any(_jumps(problem, found, x) for x in breaks)
    else:
        wanted = continuum
    if wanted:
        try:
            if problem.divisor:
                breaks += _breaks(reciprocal(problem.divisor), problem)
        except DomainError as error:
            if continuum:
                raise InputError(f"the error is unbounded on the interval: {error}") from None
        else:
            search.optimise(breaks, tolerance)
    return search.best


def _breaks(formula: Formula, problem: Interval) -> tuple[Fraction, ...]:
    """Where it is not smooth; a DomainError if it has a pole or no value somewhere."""
    try:
        survey = formula.survey(problem.lo, problem.hi, zeros=False)
    except DomainError:
        raise
    except InputError:  # too many to list, and the enclosures find those that matter
        return ()
    return survey.kinks + survey.singular


def _jumps(problem: Interval, found: LawsonResult, x: Fraction) -> bool:
    reach = (problem.hi - problem.lo) * _JUMP_WIDTH
    ends = problem.function.enclose(max(x - reach, problem.lo), min(x + reach, problem.hi), 64)
    return ends is not None and ends[1] - ends[0] > _JUMP_HEIGHT * float(np.ptp(found.values))


class _Search:
    """`best` has the least error on the interval among the functions that were measured."""

    def __init__(self, problem: Interval, start: LawsonResult) -> None:
        self.problem, self.size = problem, start.size
        self.noise = _NOISE * self.size
        self.measured = self._measure(start.numerator, start.denominator, [], start.error)
        self.best = _judged(start, self.measured)
        self._breaks = {x for x, _ in self.measured.peaks}
        self._remez: Remez | None = None

    def optimise(self, breaks: Sequence[Fraction], tolerance: float) -> None:
        degrees = self.best.degrees
        self._breaks.update(breaks)
        capped = min(degrees[0], _MAX_EXCHANGE_DEGREE), min(degrees[1], _MAX_EXCHANGE_DEGREE)
        bound, attempts = self._solve(capped), itertools.count()
        lower = max(self.best.lower_bound, bound if capped == degrees else 0.0)

        def reaches(bound: float) -> bool:
            return self.measured.seen * (1 - max(tolerance, _CLOSE)) <= bound + self.noise

        def attempt(trial: Type) -> bool:
            spent = next(attempts) >= _MAX_LOWER_TYPES
            return spent or reaches(bound) or reaches(self._solve(trial))

        search_lower_types(capped, attempt)
        if not reaches(bound):
            self._solve((0, 0))
        self.best = replace(
            self.best,
            error=self.measured.seen,
            lower_bound=min(lower, self.measured.seen),
            converged=reaches(lower),
            continuum=True,
        )

    def _solve(self, degrees: Type) -> float:
        """Exchanges until no extremum is missed, and returns a lower bound for the type."""
        problem, lower = self.problem, 0.0
        for _ in range(_MAX_ROUNDS):
            if self._remez is None:
                bits = min(160 + 4 * sum(degrees), MAX_BITS)
                ends = problem.lo, problem.hi
                self._remez = Remez(Target(self._sample, *ends, self._breaks, bits))
            found, target = self._remez.solve(degrees), self._remez.target
            unit = float(target.size)
            lower = max(lower, found.lower_bound * unit)
            reference = [to_fraction(point) for point in found.reference]
            knots = [(a + b) / 2 for a, b in itertools.pairwise(reference)]
            top, bottom = _in_doubles(found.rational, problem)
            # Just under what the exchange saw, so that its rounding cannot raise the result.
            expected = found.error * unit * (1 - 4 * _EPSILON)
            measured = self._measure(top, bottom, knots, expected)
            if measured.height < self.measured.height:
                self.measured = measured
                self.best = _judged(replace(self.best, numerator=top, denominator=bottom), measured)
            # A peak that only the rounding of the roots has raised is none that was missed.
            places = [x for x, _ in sorted(measured.peaks, key=lambda peak: -peak[1])]
            errors = target.errors(found.rational, [target.point(x) for x in places])
            limit = found.error * (1 + _CLOSE) + _NOISE
            missed = [x for x, error in zip(places, errors, strict=True) if abs(error) > limit]
            if not missed:
                break
            self._breaks.update(missed[:_MAX_NEW_BREAKS])
            self._remez = None
        return lower

    def _sample(self, points: Sequence[arb], bits: int) -> list[Sample]:
        function, divisor = self.problem.function, self.problem.divisor
        values = function.values(points, bits)
        if divisor is None:
            return [(value, arb(1)) for value in values]
        return [(f, 1 / abs(w)) for f, w in zip(values, divisor.values(points, bits), strict=True)]

    def _measure(
        self,
        numerator: ArnoldiPolynomial,
        denominator: ArnoldiPolynomial,
        knots: Sequence[Fraction],
        expected: float,
    ) -> Maximum:
        """The error of the form that `formula` exports."""
        problem = self.problem
        top, bottom = factored(numerator), factored(denominator)
        if not top.gain:
            bottom = _ONE
        if not bottom.gain or any(
            not root.imag and problem.lo <= root.real <= problem.hi for root in bottom.roots
        ):
            return Maximum(math.inf, math.inf, False, ())
        top = replace(top, gain=rounded_gain(top, bottom))
        bottom = replace(bottom, gain=Fraction(1))
        curve = Curve(problem.function, bottom, bottom, top, problem.divisor)
        level = max(expected, _EPSILON / 16 * self.size)
        return maximum(curve, [problem.lo, *knots, problem.hi], level, _SLACK)


def _judged(result: LawsonResult, measured: Maximum) -> LawsonResult:
    pole = not measured.proved and measured.seen > _UNBOUNDED * result.size > 0
    return replace(
        result, continuum_error=math.inf if pole else measured.height, proved=measured.proved
    )


def _in_doubles(
    rational: Rational, problem: Interval
) -> tuple[ArnoldiPolynomial, ArnoldiPolynomial]:
    top, bottom = factored_powers(rational.numerator), factored_powers(rational.denominator)
    scale = power_of_two(floor_log2(problem.hi - problem.lo))
    gain = top.gain / bottom.gain * scale ** (len(top.roots) - len(bottom.roots))
    numerator, denominator = (
        replace(with_roots(np.array(roots, complex) / float(scale), each, True), scale=float(scale))
        for roots, each in ((top.roots, float(gain)), (bottom.roots, 1.0))
    )
    return numerator, denominator
