"""A last search on the error of the real rounded evaluation, for formats of up to 24 bits."""

import math
import random
import sys
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from libmgen._exact import floor_log2
from libmgen.errors import InputError
from libmgen.fit.grid import Array
from libmgen.fit.problem import Problem
from libmgen.fit.rounding import Search
from libmgen.fit.space import Space
from libmgen.formats import BINARY32, Format

# Takes all the coefficients, and gives the rounded scheme as a function on arrays.
Evaluator = Callable[[Sequence[Fraction]], Callable[[Array], Array]]

_SAMPLE = 1 << 16
_TRIALS = 600
_SLOW_BUDGET = 100_000


def check_polishable(format: Format, formats: Sequence[Format | None]) -> None:
    if not BINARY32.includes(format):
        raise InputError(
            "the search on the rounded evaluation needs binary32, binary16 or bfloat16, "
            f"not {format}"
        )
    if not all(formats):
        raise InputError("the search on the rounded evaluation needs representable coefficients")


def polish(
    problem: Problem,
    space: Space,
    search: Search | None,
    start: tuple[Fraction, ...],
    evaluator: Evaluator,
) -> tuple[tuple[Fraction, ...], float]:
    """Coefficients near `start` with a measured error no larger than its, and that error.

    If the interval has too many inputs to try them all, a second sample has the last word, so
    that luck with the first is not taken for a gain.
    """
    generator = random.Random(0)
    inputs, complete = _inputs(problem, generator, _SAMPLE)
    sample = _Sample(problem, inputs, evaluator)
    history = [(sample.error(start), start)]
    values = [start[place] for place in space.free]
    tried = {start}
    for trial in range(_TRIALS):
        # Narrower formats are simulated one input at a time.
        if search is None or (
            problem.scheme.format != BINARY32 and sample.passes * len(inputs) > _SLOW_BUDGET
        ):
            break
        nearby = search.neighbour(values, generator, 0.5 ** (1 + trial % 6))
        candidate = space.point(nearby)
        if candidate not in tried:
            tried.add(candidate)
            error = sample.error(candidate, history[-1][0])
            if error < history[-1][0]:
                values = nearby
                history.append((error, candidate))
    if not complete:
        second = _Sample(problem, _inputs(problem, generator, 2 * _SAMPLE)[0], evaluator)
        history = [(max(error, second.error(c)), c) for error, c in [history[0], *history[1:][-8:]]]
    error, best = min(history, key=lambda entry: entry[0])
    if not math.isfinite(error):
        raise InputError(f"the rounded evaluation overflows {problem.scheme.format}")
    return best, error


class _Sample:
    """Inputs with their exact values. Those with the largest errors so far are tried first."""

    def __init__(self, problem: Problem, inputs: Array, evaluator: Evaluator) -> None:
        target = problem.target
        self._inputs, self._evaluator = inputs, evaluator
        points = list(map(arb, inputs.tolist()))
        self._values = np.array(list(map(float, target.function.values(points, 56))))
        self._divisors = np.ones(len(inputs))
        if target.relative:
            floor = float(problem.scheme.format.min_normal)
            self._divisors = np.maximum(np.abs(self._values), floor)
        if target.weight is not None:
            self._divisors *= np.abs(list(map(float, target.weight.values(points, 30))))
            self._divisors[self._divisors == 0] = sys.float_info.max  # 0/0 is no error
        self.passes = 0.0
        self._risk = np.zeros(len(inputs))
        self._order = np.arange(len(inputs))

    def error(self, coefficients: Sequence[Fraction], limit: float = math.inf) -> float:
        """The largest error, or some error that reaches the limit."""
        evaluate, worst, start = self._evaluator(coefficients), 0.0, 0
        while start < len(self._order) and worst < limit:
            chunk = self._order[start : 4 * start + 16]
            errors = np.abs(evaluate(self._inputs[chunk]) - self._values[chunk])
            errors = np.where(np.isnan(errors), math.inf, errors / self._divisors[chunk])
            self._risk[chunk] = np.maximum(self._risk[chunk], errors)
            worst, start = max(worst, float(errors.max())), start + len(chunk)
        self.passes += start / len(self._order)
        tried = self._order[:start]
        # The rest stay shuffled: a candidate often fails where the others did well.
        leading = np.argsort(-self._risk[tried], kind="stable")[:48]
        self._order[:start] = np.concatenate((tried[leading], np.delete(tried, leading)))
        return worst


def _inputs(problem: Problem, generator: random.Random, count: int) -> tuple[Array, bool]:
    """Shuffled numbers of the format in the interval, and whether they are all of them."""
    format = problem.scheme.format
    lo = format.round(max(problem.target.lo, -format.max_finite), "up")
    hi = format.round(min(problem.target.hi, format.max_finite), "down")
    if lo > hi:
        raise InputError(f"the interval holds no {format} number")
    places = range(format.ordinal(lo), format.ordinal(hi) + 1)
    if len(places) <= count:
        chosen = generator.sample(places, len(places))
        return np.array([float(format.from_ordinal(place)) for place in chosen]), True
    spread = [generator.uniform(float(lo), float(hi)) for _ in range(count * 7 // 8)]
    spread += [float(format.from_ordinal(generator.choice(places))) for _ in range(count // 8)]
    return _rounded(np.array([float(lo), float(hi), *spread]), format), False


def _rounded(values: Array, format: Format) -> Array:
    exponents = np.frexp(values)[1] - format.precision
    exponents = np.maximum(exponents, floor_log2(format.min_subnormal))
    rounded: Array = np.ldexp(np.rint(np.ldexp(values, -exponents)), exponents)
    return rounded
