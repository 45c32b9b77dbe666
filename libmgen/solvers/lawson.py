"""Discrete rational minimax approximation, real or complex, by the dual Lawson iteration.

After Zhang, Yang, Yang and Zhang, "A convex dual problem for the rational minimax approximation
and Lawson's iteration", Algorithm 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from libmgen.errors import InputError
from libmgen.solvers.arnoldi import ArnoldiPolynomial
from libmgen.solvers.closed_form import factored, quotient_formula
from libmgen.solvers.dual import DualPoint, dual_point
from libmgen.solvers.result import Array, MinimaxResult

MAX_DEGREE = 200
MAX_STEPS = 10_000
MAX_BASIS_ENTRIES = 20_000_000

# Rounding moves the computed singular value by about this much of the largest sample.
_NOISE = 8 * float(np.finfo(float).eps)
_STRAY_GAP = 0.75
_SETTLING_STEPS = 20
_LEAST_WEIGHT = 1e-280  # keeps the squares of the basis entries from underflowing


@dataclass(frozen=True, eq=False, repr=False)
class LawsonResult(MinimaxResult):
    """A rational function; call it to evaluate it anywhere.

    `error` is its largest weighted error over all the nodes. `converged` is Ruttan's check: the
    duality gap has closed to the tolerance, so the function is a global optimum to that tolerance.
    """

    _shown = ("degrees", "error", "lower_bound", "converged")

    degrees: tuple[int, int]
    numerator: ArnoldiPolynomial
    denominator: ArnoldiPolynomial
    nodes: Array
    values: Array
    error_weights: Array | None
    weights: Array  # the dual variables behind `lower_bound`; 0 at a filtered node
    history: tuple[tuple[float, float], ...]  # lower bound and error at each step

    def __call__(self, points: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self.numerator(points) / self.denominator(points)

    @property
    def formula(self) -> str:
        """The function as `build` reads it; an InputError if it is complex."""
        return quotient_formula(factored(self.numerator), factored(self.denominator))

    def errors(self) -> Array:
        """The weighted f - p/q at the nodes."""
        errors: Array = self.values - self(self.nodes)
        return errors if self.error_weights is None else errors * self.error_weights

    def poles(self) -> Array:
        return self.denominator.roots()

    def zeros(self) -> Array:
        return self.numerator.roots()

    def poles_between_nodes(self) -> Array:
        """The real poles within the range of real nodes, which the samples cannot see."""
        poles = self.poles()
        if np.iscomplexobj(self.nodes):
            return np.zeros(0)
        inside = (self.nodes.min() < poles.real) & (poles.real < self.nodes.max())
        real: Array = poles.real[inside & (poles.imag == 0)]
        return real

    def monomials(self) -> tuple[Array, Array]:
        """The coefficients of 1, x, x^2... in p and q; at a high degree they lose accuracy."""
        with np.errstate(all="ignore"):
            top, bottom = self.numerator.monomials(), self.denominator.monomials()
            scale = bottom[np.abs(bottom).argmax()]
            return top / scale, bottom / scale

    def dual(self) -> DualPoint:
        """The dual function on the nodes of positive weight, for its gradient and Hessian."""
        return _dual_on(self.nodes, self.values, self.weights, self.degrees, self.error_weights)


def dual_lawson(
    nodes: ArrayLike,
    values: ArrayLike,
    degrees: tuple[int, int],
    *,
    error_weights: ArrayLike | None = None,
    steps: int = 40,
    exponent: float = 1.0,
    tolerance: float = 1e-5,
    filter_below: float = 0.0,
) -> LawsonResult:
    """Minimise the largest of error_weights * |values - p/q| over the nodes.

    `degrees` are those of p and q. Each of at most `steps` steps multiplies a node's weight by
    its error to the power `exponent`, and drops the nodes whose weight is under `filter_below`.
    The exponent shrinks whenever a step lowers the dual. The iteration ends when the
    relative duality gap is under `tolerance`. The result holds the least error and the greatest
    lower bound that were met.
    """
    _check_settings(degrees, steps, exponent, tolerance, filter_below)
    x, given = as_numbers(nodes, "node"), as_numbers(values, "value")
    given_weights = None if error_weights is None else as_numbers(error_weights, "weight")
    _check_samples(x, given, given_weights, degrees)

    def run(trial: tuple[int, int]) -> LawsonResult:
        return _iterate(x, given, given_weights, trial, steps, exponent, tolerance, filter_below)

    best = run(degrees)
    # Near a degenerate type the iteration hops between solutions with a stray pole.
    for drop in range(1, min(*degrees, 2) + 1):
        if best.converged or best.gap < _STRAY_GAP or best.iterations < _SETTLING_STEPS:
            break
        best = _with_better_fit(best, run((degrees[0] - drop, degrees[1] - drop)))
    if best.error == math.inf:  # every step put a pole on a node, and a polynomial has none
        best = _with_better_fit(best, run((degrees[0], 0)))
    return best


def _with_better_fit(best: LawsonResult, lower_type: LawsonResult) -> LawsonResult:
    if lower_type.error >= best.error:
        return best
    parts = lower_type.numerator, lower_type.denominator
    return replace(best, error=lower_type.error, numerator=parts[0], denominator=parts[1])


def _iterate(
    x: Array,
    given: Array,
    given_weights: Array | None,
    degrees: tuple[int, int],
    steps: int,
    exponent: float,
    tolerance: float,
    filter_below: float,
) -> LawsonResult:
    # Powers of two keep squares in range and change no digit.
    value_unit = _magnitude(given)
    weight_unit = 1.0 if given_weights is None else _magnitude(given_weights)
    f = given / value_unit
    s = None if given_weights is None else given_weights / weight_unit
    noise = _NOISE * float(np.abs(f if s is None else f * s).max())

    weights = best_weights = np.full(len(x), 1 / len(x))
    best, error, lower = None, math.inf, 0.0
    history: list[tuple[float, float]] = []
    least_exponent = exponent / 8
    for _ in range(steps + 1):
        point = _dual_on(x, f, weights, degrees, s)
        with np.errstate(all="ignore"):
            sizes = np.abs(f - point.numerator(x) / point.denominator(x)) * (1 if s is None else s)
        step_error = float(np.where(np.isnan(sizes), math.inf, sizes).max())
        step_lower = max(math.sqrt(point.value) - noise, 0.0)
        fell = bool(history) and step_lower < history[-1][0] - noise
        history.append((step_lower, step_error))
        if best is None or step_error < error:
            best, error = (point.numerator, point.denominator), step_error
        if step_lower > lower:
            best_weights, lower = weights, step_lower
        if converged := error * (1 - tolerance) <= lower + 2 * noise:
            break
        # The iteration overshoots in a swing of period two, which half a step cancels.
        power = exponent / 2 if fell else exponent
        if fell:
            exponent = max(exponent / 1.3, least_exponent)
        weights = _reweigh(weights, np.abs(point.errors()), power, filter_below)
        if np.count_nonzero(weights) < sum(degrees) + 2:
            break
    assert best is not None
    unit = value_unit * weight_unit
    return LawsonResult(
        error=error * unit,
        lower_bound=lower * unit,
        iterations=len(history) - 1,
        converged=converged,
        degrees=degrees,
        numerator=replace(best[0], coefficients=best[0].coefficients * value_unit),
        denominator=best[1],
        nodes=x,
        values=given,
        error_weights=given_weights,
        weights=best_weights,
        history=tuple((low * unit, high * unit) for low, high in history),
    )


def _dual_on(
    x: Array, f: Array, weights: Array, degrees: tuple[int, int], s: Array | None
) -> DualPoint:
    kept = weights > 0
    return dual_point(x[kept], f[kept], weights[kept], degrees, None if s is None else s[kept])


def _reweigh(weights: Array, sizes: Array, exponent: float, filter_below: float) -> Array:
    finite = np.isfinite(sizes)
    largest = sizes[finite].max(initial=0.0) or 1.0
    # A node that is hit exactly by chance must be able to return.
    factors = np.where(finite, sizes / largest, 1.0).clip(min=_NOISE**2) ** exponent
    kept = weights > 0
    updated = weights.copy()
    updated[kept] *= factors
    updated[kept] = (updated[kept] / updated.sum()).clip(min=_LEAST_WEIGHT)
    updated[updated < filter_below] = 0
    return updated


def _magnitude(numbers: Array) -> float:
    return math.ldexp(0.5, math.frexp(np.abs(numbers).max())[1])


def as_numbers(numbers: ArrayLike, what: str) -> Array:
    try:
        array = np.array(numbers, complex)
    except (TypeError, ValueError):
        raise InputError(f"the {what}s must be numbers") from None
    if array.ndim != 1:
        raise InputError(f"the {what}s must be a flat list of numbers")
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise InputError(f"{what} {bad[0] + 1} of {len(array)} is not a finite number")
    return array if array.imag.any() else array.real.copy()


def _check_settings(
    degrees: tuple[int, int], steps: int, exponent: float, tolerance: float, filter_below: float
) -> None:
    if not all(0 <= degree <= MAX_DEGREE for degree in degrees):
        raise InputError(f"each degree must be 0 to {MAX_DEGREE}")
    if not 0 <= steps <= MAX_STEPS:
        raise InputError(f"the number of steps must be 0 to {MAX_STEPS}")
    if not 0 < exponent <= 1:
        raise InputError("the Lawson exponent must be above 0 and at most 1")
    if not 0 <= tolerance < 1:
        raise InputError("the tolerance must be at least 0 and below 1")
    if not 0 <= filter_below < 1:
        raise InputError("the filter threshold must be at least 0 and below 1")


def check_size(count: int, degrees: tuple[int, int]) -> None:
    """Refuse a number of nodes that is too small for the type, or too large for memory."""
    needed = sum(degrees) + 2
    if count < needed:
        raise InputError(
            f"type {degrees[0]}/{degrees[1]} needs at least {needed} nodes, and there are {count}"
        )
    if count * needed > MAX_BASIS_ENTRIES:
        raise InputError(
            f"type {degrees[0]}/{degrees[1]} takes at most {MAX_BASIS_ENTRIES // needed} nodes"
        )


def _check_samples(x: Array, f: Array, s: Array | None, degrees: tuple[int, int]) -> None:
    for what, numbers in (("values", f), ("weights", s)):
        if numbers is not None and len(numbers) != len(x):
            raise InputError(f"there are {len(x)} nodes but {len(numbers)} {what}")
    check_size(len(x), degrees)
    check_size(len(np.unique(x)), degrees)  # a node may have several values, but counts once
    if s is not None and (np.iscomplexobj(s) or s.min() <= 0):
        raise InputError("the weights must be real and positive")
