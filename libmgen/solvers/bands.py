"""The rational function R = g P / Q that best separates pass bands from stop bands.

After Amer, "The approximation problem of electrical filters", thesis, ETH Zurich (1964). The
deviation is the largest |R| in the pass bands over the least |R| in the stop bands.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from libmgen.errors import InputError, TargetMissed
from libmgen.formula import Formula
from libmgen.solvers.bands_continuum import verify, with_points
from libmgen.solvers.bands_eigenvalue import solve_by_eigenvalues, suits_eigenvalues
from libmgen.solvers.bands_function import ClassOptimum, Product, Signs
from libmgen.solvers.bands_integer import search_classes
from libmgen.solvers.bands_linear import solve_class
from libmgen.solvers.bands_problem import Band, Problem, Weight, make_problem
from libmgen.solvers.closed_form import quotient_formula
from libmgen.solvers.lower_types import Type, search_lower_types
from libmgen.solvers.result import Array, MinimaxResult

Method = Literal["auto", "eigenvalue", "lp", "milp"]

_AUTO_RANKED_BANDS = 8
_MAX_RANKED_BANDS = 12
_MAX_ROUNDS = 16
_MAX_LOWER_TYPES = 24
_EXTREME = 0.999  # a peak this close to the highest is listed as an extremum


@dataclass(frozen=True, eq=False)
class SignClass:
    """The best function of one class, scaled to a largest |R| of 1 in the pass bands.

    `signs` has one for each band, in ascending order: Q's in a pass band, P's in a stop band.
    """

    signs: Signs
    deviation: float
    lower_bound: float
    numerator: Product = field(repr=False)
    denominator: Product = field(repr=False)
    extrema: Array = field(repr=False)  # where |R| reaches 1 or 1 / deviation
    proved: bool = field(default=False, repr=False)  # `deviation`; otherwise it is sampled

    def zeros(self) -> Array:
        return np.sort_complex(self.numerator.roots)

    def poles(self) -> Array:
        return np.sort_complex(self.denominator.roots)

    @property
    def gain(self) -> float:
        """R is g times this, times the product of x - zero over that of x - pole."""
        with np.errstate(over="ignore"):
            return float(self.numerator.sign * np.exp(self.numerator.log_gain))


@dataclass(frozen=True, eq=False, repr=False)
class BandsResult(MinimaxResult):
    """R, weight included; call it to evaluate it. `error` is `deviation`.

    `classes` holds those that the method solved, best first. `degrees` are lower than those asked
    for if an infinite band has no use for more.
    """

    _shown = ("degrees", "deviation", "lower_bound", "converged")
    _details = ("proved", "method", "iterations")

    bands: tuple[Band, ...]
    degrees: tuple[int, int]
    method: Method
    classes: tuple[SignClass, ...]
    weight: Weight
    weight_text: str | None

    @property
    def deviation(self) -> float:
        return self.error

    @property
    def proved(self) -> bool:
        """Whether enclosures bound the deviation on the whole of the bands, or only samples."""
        return self.classes[0].proved

    @property
    def formula(self) -> str:
        """R as `build` reads it; an InputError if the weight is a callable."""
        if self.weight_text is None:
            raise InputError("a formula needs the weight as a formula, not as a callable")
        best = self.classes[0]
        quotient = quotient_formula(best.numerator.factored(), best.denominator.factored())
        return quotient if self.weight_text == "1" else f"({self.weight_text})*{quotient}"

    def __call__(self, points: ArrayLike) -> Array:
        x = np.asarray(points, float)
        flat, top, bottom = x.ravel(), self.classes[0].numerator, self.classes[0].denominator
        with np.errstate(all="ignore"):
            sizes = np.exp(top.logs(flat) - bottom.logs(flat)) * self.weight(flat)
        values: Array = (top.signs(flat) * bottom.signs(flat) * sizes).reshape(x.shape)
        return values

    def zeros(self) -> Array:
        return self.classes[0].zeros()

    def poles(self) -> Array:
        return self.classes[0].poles()


def separate_bands(
    bands: Sequence[Band],
    degrees: tuple[int, int],
    weight: Weight,
    formula: Formula | None = None,
    method: Method = "auto",
    tolerance: float = 1e-7,
) -> BandsResult:
    """Each class's exchange ends when its bounds are within `tolerance`, relatively.

    `formula` is the weight's, if it has one.
    """
    if not 0 < tolerance < 1:
        raise InputError("the tolerance must be above 0 and below 1")
    problem = make_problem(bands, degrees, weight)
    chosen = method
    if method == "auto":
        ranked = len(bands) <= _AUTO_RANKED_BANDS
        chosen = "eigenvalue" if suits_eigenvalues(problem) else "lp" if ranked else "milp"
    search = _Search(problem, formula, tolerance)
    optima = search.solve(problem.degrees, chosen)
    if not optima:
        raise InputError("with this weight every function of this type fails at infinity")
    if optima[0].deviation < np.finfo(float).tiny:
        raise InputError("the deviation is below the range of double precision; lower the degree")
    if not _is_settled(optima, tolerance):
        optima = search.with_lower_types(optima, chosen)
    return BandsResult(
        error=optima[0].deviation,
        lower_bound=_lower_bound(optima),
        iterations=search.iterations,
        converged=_is_settled(optima, tolerance),
        bands=problem.bands,
        degrees=problem.degrees,
        method=chosen,
        classes=tuple(_sign_class(problem, optimum) for optimum in optima),
        weight=weight,
        weight_text=formula.text if formula else None,
    )


def _lower_bound(optima: Sequence[ClassOptimum]) -> float:
    return min((optimum.lower_bound for optimum in optima), default=math.inf)


def _is_settled(optima: Sequence[ClassOptimum], tolerance: float) -> bool:
    return _lower_bound(optima) >= (1 - tolerance) * optima[0].deviation


class _Search:
    """Solves on grids that grow by each extremum that the check on the continuum finds."""

    def __init__(self, problem: Problem, formula: Formula | None, tolerance: float) -> None:
        self.problem, self.formula, self.tolerance = problem, formula, tolerance
        self.iterations = 0

    def solve(self, degrees: tuple[int, int], method: Method) -> list[ClassOptimum]:
        """The classes' optima, best first, with their deviations on the continuum."""
        known: dict[Signs, ClassOptimum] = {}
        for _ in range(_MAX_ROUNDS):
            if (problem := self.problem.with_degrees(*degrees)) is None:
                break
            settled = {signs: o for signs, o in known.items() if o.is_within(self.tolerance)}
            missed: list[float] = []
            # The exchanges leave some of the tolerance for what the check adds.
            optima = _optima(problem, method, 0.9 * self.tolerance, settled)
            # A class that the method no longer picks can do no better than those that it does.
            for signs in known.keys() - {found.signs for found in optima}:
                known[signs] = _bounded(known[signs], _lower_bound(optima))
            for found in optima:
                if found is settled.get(found.signs):
                    continue
                self.iterations += found.iterations
                verdict = verify(problem, found.best, self.formula)
                excess = verdict.candidate.log_deviation - found.best.log_deviation
                checked = replace(found, best=verdict.candidate, proved=verdict.proved)
                checked = _merged(known.get(found.signs), checked)
                known[found.signs] = checked
                if excess > self.tolerance / 10 and not checked.is_within(self.tolerance):
                    missed += verdict.missed.tolist()
            if not missed:
                break
            self.problem = with_points(self.problem, missed)
        return sorted(known.values(), key=lambda optimum: optimum.deviation)

    def with_lower_types(self, optima: list[ClassOptimum], method: Method) -> list[ClassOptimum]:
        """An exchange that stalls may be beaten by one of a lower type, which is easier."""
        floor = _lower_bound(optima)
        known = {optimum.signs: optimum for optimum in optima}
        bounds: dict[Type, float] = {}

        def attempt(lower: Type) -> bool:
            usable = self.problem.with_degrees(*lower)
            if usable is None or len(bounds) == _MAX_LOWER_TYPES:
                return True
            if usable.degrees not in bounds:
                try:
                    found = self.solve(usable.degrees, method)
                except TargetMissed:
                    return False
                bounds[usable.degrees] = _lower_bound(found)
                for optimum in found:
                    # Its lower bound holds for its own type only.
                    rival = replace(optimum, lower_bound=floor)
                    known[rival.signs] = _merged(known.get(rival.signs), rival)
            least = min(optimum.deviation for optimum in known.values())
            return bounds[usable.degrees] >= (1 - self.tolerance) * least

        search_lower_types(self.problem.degrees, attempt)
        return sorted(known.values(), key=lambda optimum: optimum.deviation)


def _merged(old: ClassOptimum | None, new: ClassOptimum) -> ClassOptimum:
    """The better function of one class, and the better bound."""
    if old is None:
        return new
    better = new if new.deviation < old.deviation else old
    return _bounded(better, max(old.lower_bound, new.lower_bound))


def _bounded(optimum: ClassOptimum, bound: float) -> ClassOptimum:
    return replace(optimum, lower_bound=min(max(optimum.lower_bound, bound), optimum.deviation))


def _optima(
    problem: Problem, method: Method, tolerance: float, settled: Mapping[Signs, ClassOptimum]
) -> list[ClassOptimum]:
    if method == "eigenvalue":
        if not suits_eigenvalues(problem):
            raise InputError(
                "the eigenvalue method is for two or three bands that alternate; use lp or milp"
            )
        return [solve_by_eigenvalues(problem, tolerance)]
    if method == "milp":
        return search_classes(problem, tolerance)
    if (count := len(problem.bands)) > _MAX_RANKED_BANDS:
        raise InputError(f"{count} bands have {2 ** (count - 2)} sign classes; use --method milp")
    firsts = problem.indices(True)[0], problem.indices(False)[0]
    choices = [(1,) if k in firsts else (1, -1) for k in range(count)]
    optima = (
        settled.get(signs) or solve_class(problem, signs, tolerance)
        for signs in itertools.product(*choices)
    )
    return [optimum for optimum in optima if optimum is not None]


def _sign_class(problem: Problem, optimum: ClassOptimum) -> SignClass:
    best = optimum.best
    first = {passes: optimum.signs[problem.indices(passes)[0]] for passes in (True, False)}
    signs = (s * first[band.passes] for s, band in zip(optimum.signs, problem.bands, strict=True))
    # Q is made monic, and P > 0 in the first stop band if Q > 0 in the first pass band.
    sign = best.top.sign * best.bottom.sign * first[True] * first[False]
    log_gain = best.top.log_gain - best.bottom.log_gain - best.log_deviation / 2
    return SignClass(
        tuple(signs),
        optimum.deviation,
        optimum.lower_bound,
        replace(best.top, sign=sign, log_gain=log_gain),
        Product(best.bottom.roots),
        np.array([peak.point for peak in best.peaks if abs(peak.value) >= _EXTREME]),
        optimum.proved,
    )
