"""Discrete rational minimax approximation, real or complex, by the dual Lawson iteration.

After Zhang, Yang, Yang and Zhang, "A convex dual problem for the rational minimax approximation
and Lawson's iteration", Algorithm 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from libmgen.errors import InputError
from libmgen.solvers.arnoldi import ArnoldiPolynomial, with_roots
from libmgen.solvers.closed_form import factored, quotient_formula
from libmgen.solvers.dual import DualPoint, dual_point
from libmgen.solvers.lower_types import Type, search_lower_types
from libmgen.solvers.result import Array, MinimaxResult

MAX_DEGREE = 200
MAX_STEPS = 10_000
MAX_BASIS_ENTRIES = 20_000_000

# Rounding moves the computed singular value by about this much of the largest sample.
_NOISE = 8 * float(np.finfo(float).eps)
_STRAY_GAP = 0.75
_SETTLING_STEPS = 20
_ELLIPSES = 300
# The work allowed for lower types: all those under 10/10 on 2001 nodes, or else a few runs.
_LEAST_WORK = 3.5e8
_WORK_FACTOR = 3
_LEAST_WEIGHT = 1e-280  # keeps the squares of the basis entries from underflowing


@dataclass(frozen=True, eq=False, repr=False)
class LawsonResult(MinimaxResult):
    """A rational function; call it to evaluate it anywhere.

    `error` is its largest weighted error over all the nodes. `converged` is Ruttan's check: the
    duality gap has closed to the tolerance, so the function is a global optimum to that tolerance.

    On an interval or the circle, `continuum_error` covers the points between the nodes too. If
    `continuum`, that is what was minimised, and `error` and `lower_bound` refer to all points.
    """

    _shown = ("degrees", "error", "continuum_error", "lower_bound", "converged")
    _details = ("proved", "iterations")

    degrees: tuple[int, int]
    numerator: ArnoldiPolynomial
    denominator: ArnoldiPolynomial
    nodes: Array
    values: Array
    error_weights: Array | None
    weights: Array  # the dual variables behind `lower_bound`; 0 at a filtered node
    history: tuple[tuple[float, float], ...]  # lower bound and error at each step
    continuum_error: float | None = None
    proved: bool = False  # `continuum_error`; otherwise it is sampled
    continuum: bool = False

    def __call__(self, points: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self.numerator(points) / self.denominator(points)

    @property
    def formula(self) -> str:
        """The function as `build` reads it; an InputError if it is complex."""
        return quotient_formula(factored(self.numerator), factored(self.denominator))

    @property
    def size(self) -> float:
        """The largest weighted value at the nodes."""
        weights = 1 if self.error_weights is None else self.error_weights
        return float(np.abs(self.values * weights).max())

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
        return _roots_between(self.denominator, self.nodes)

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
    pole_free: bool = False,
) -> LawsonResult:
    """Minimise the largest of error_weights * |values - p/q| over the nodes.

    `degrees` are those of p and q. Each of at most `steps` steps multiplies a node's weight by
    its error to the power `exponent`, and drops the nodes whose weight is under `filter_below`.
    The exponent shrinks whenever a step lowers the dual. The iteration ends when the
    relative duality gap is under `tolerance`. The result holds the least error and the greatest
    lower bound that were met, unless a lower type has a smaller error. With `pole_free`, a
    function that has a pole between real nodes does not count.
    """
    _check_settings(degrees, steps, exponent, tolerance, filter_below)
    x, given = as_numbers(nodes, "node"), as_numbers(values, "value")
    given_weights = None if error_weights is None else as_numbers(error_weights, "weight")
    _check_samples(x, given, given_weights, degrees)

    def run(trial: Type, enough: float = math.inf) -> LawsonResult:
        settings = steps, exponent, tolerance, filter_below
        return _iterate(x, given, given_weights, trial, *settings, pole_free, enough)

    return _with_lower_types(run(degrees), run, tolerance)


def rough_lawson(x: Array, f: Array, s: Array, degrees: Type, steps: int) -> LawsonResult:
    """A start for an exchange, which spends little on lower types."""
    x, f, s = as_numbers(x, "node"), as_numbers(f, "value"), as_numbers(s, "weight")
    _check_samples(x, f, s, degrees)
    best = _iterate(x, f, s, degrees, steps)
    for drop in range(1, min(*degrees, 2) + 1):
        if best.converged or best.gap < _STRAY_GAP or best.iterations < _SETTLING_STEPS:
            break
        lower = degrees[0] - drop, degrees[1] - drop
        best = _with_better_fit(best, _iterate(x, f, s, lower, steps))
    if best.error == math.inf:  # every step put a pole on a node, and a polynomial has none
        best = _with_better_fit(best, _iterate(x, f, s, (degrees[0], 0), steps))
    return best


def _with_lower_types(
    best: LawsonResult, run: Callable[[Type, float], LawsonResult], tolerance: float
) -> LawsonResult:
    """Near a degenerate type the iteration hops between stray poles, and a lower type wins."""
    x, s = best.nodes, best.error_weights
    noise = _NOISE * best.size
    if best.error > constant_floor(best):
        best = _with_better_fit(best, _best_constant(best))

    def cost(trial: Type) -> float:
        """Of one step, roughly."""
        return (len(x) + 1000) * (sum(trial) + 6) * (1 + sum(trial) / 64)

    work = max(_LEAST_WORK, _WORK_FACTOR * cost(best.degrees) * (best.iterations + 1))
    # Any weights bound a type from below, and those of the highest are often good enough.
    unit = _magnitude(best.values)
    weight_unit = 1.0 if s is None else _magnitude(s)
    scaled = x, best.values / unit, best.weights

    def attempt(trial: Type) -> bool:
        nonlocal best, work
        if best.error <= 4 * noise or work <= 0:
            return True
        work -= cost(trial)
        point = _dual_on(*scaled, trial, None if s is None else s / weight_unit)
        if math.sqrt(point.value) * unit * weight_unit >= best.error:
            return True
        found = run(trial, best.error)
        work -= cost(trial) * (found.iterations + 1)
        best = _with_better_fit(best, found)
        return found.lower_bound + 2 * noise >= best.error

    search_lower_types(best.degrees, attempt)
    # With the work spent, a few types must stand for the rest.
    trial = best.degrees
    while work <= 0 and any(trial) and best.error > 4 * noise:
        trial = trial[0] * 4 // 5, trial[1] * 4 // 5
        best = _with_better_fit(best, run(trial, best.error))
    return replace(best, converged=best.error * (1 - tolerance) <= best.lower_bound + 2 * noise)


def constant_floor(like: LawsonResult) -> float:
    """An error that no constant gets under on the same samples."""
    f, s = like.values, np.ones(len(like.values))
    s = s if like.error_weights is None else like.error_weights
    k, floor = int(s.argmax()), 0.0
    for _ in range(4):
        # The least error on node k and one other.
        errors = np.abs(f / 2 - f[k] / 2) * (2 / (1 / s + 1 / s[k]))
        k, floor = int(errors.argmax()), float(errors.max())
    return floor


def _best_constant(like: LawsonResult) -> LawsonResult:
    """The constant with the least error on the same samples, by the ellipsoid method."""
    unit = _magnitude(like.values)
    f, s = like.values / unit, 1.0 if like.error_weights is None else like.error_weights
    real = not np.iscomplexobj(f)
    best, least = 0j, float((np.abs(f) * s).max())
    centre, axes = complex(f[np.argmax(s)]), 6 * np.eye(2)
    for _ in range(_ELLIPSES // 3 if real else _ELLIPSES):
        sizes = np.abs(f - (centre.real if real else centre)) * s
        if (size := float(sizes.max())) < least:
            best, least = centre, size
        pull = f[sizes.argmax()] - centre
        along = axes.T @ [pull.real, pull.imag]
        if not (length := np.linalg.norm(along)):
            break
        step = axes @ along / length
        centre += complex(*step) / 3
        axes = math.sqrt(4 / 3) * axes + (2 / 3 - math.sqrt(4 / 3)) * np.outer(step, along / length)
    top, bottom = (with_roots(np.zeros(0), gain, real) for gain in (best * unit, 1))
    return replace(like, error=least * unit, numerator=top, denominator=bottom)


def _with_better_fit(best: LawsonResult, lower_type: LawsonResult) -> LawsonResult:
    if lower_type.error >= best.error:
        return best
    parts = lower_type.numerator, lower_type.denominator
    return replace(best, error=lower_type.error, numerator=parts[0], denominator=parts[1])


def _iterate(
    x: Array,
    given: Array,
    given_weights: Array | None,
    degrees: Type,
    steps: int,
    exponent: float = 1.0,
    tolerance: float = 1e-5,
    filter_below: float = 0.0,
    pole_free: bool = False,
    enough: float = math.inf,
) -> LawsonResult:
    """The iteration for one type, on checked samples. It ends at a lower bound of `enough`."""
    # Powers of two keep squares in range and change no digit.
    value_unit = _magnitude(given)
    weight_unit = 1.0 if given_weights is None else _magnitude(given_weights)
    unit, f = value_unit * weight_unit, given / value_unit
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
        if pole_free and step_error < error and len(_roots_between(point.denominator, x)):
            step_error = math.inf
        if best is None or step_error < error:
            best, error = (point.numerator, point.denominator), step_error
        if step_lower > lower:
            best_weights, lower = weights, step_lower
        converged = error * (1 - tolerance) <= lower + 2 * noise
        if converged or lower * unit > enough:
            break
        # The iteration overshoots in a swing of period two, which half a step cancels.
        power = exponent / 2 if fell else exponent
        if fell:
            exponent = max(exponent / 1.3, least_exponent)
        weights = _reweigh(weights, np.abs(point.errors()), power, filter_below)
        if np.count_nonzero(weights) < sum(degrees) + 2:
            break
    assert best is not None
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


def _roots_between(polynomial: ArnoldiPolynomial, nodes: Array) -> Array:
    if np.iscomplexobj(nodes):
        return np.zeros(0)
    roots = polynomial.roots()
    inside = (nodes.min() < roots.real) & (roots.real < nodes.max())
    real: Array = roots.real[inside & (roots.imag == 0)]
    return real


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
