"""H2-optimal model reduction from values of the transfer function alone.

After Hokanson and Magruder, "H2-optimal model reduction using projected nonlinear least squares".
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from libmgen.solvers.h2_fit import Fit, ProjectedProblem, aaa, dominant, mismatch_of, padded
from libmgen.solvers.h2_model import PartialFractions
from libmgen.solvers.h2_projection import (
    LEAST_NOVELTY,
    novelty,
    point_near,
    pole_sines,
    tangent_sine,
)
from libmgen.solvers.h2_samples import Samples, not_analytic, refuse_pole_near
from libmgen.solvers.result import Array

_BOX = 10
_TRIAL_STEPS = 25
_FINAL_STEPS = 200
_NOISE_MARGIN = 10
_STILL = 1e-9  # the paper's limit on the change between steps, here relative
_ROUNDING = 1e-12
_STILL_STEPS = 3
_UNSEEN = 0.5  # the novelty of a peak that no sample is near
_CLOSE_FIT = 1e-10
_LARGEST_GAIN = 1e-4  # of one sample: a tighter cluster is wasted while the pole still moves
_RUNAWAY = 1e7  # more than the sharpest resonance can add to the norm


@dataclass(frozen=True, eq=False)
class Reduction:
    model: PartialFractions
    stop: str  # "optimal", "rounding" or "budget"
    optimality: float
    projected_norm: float
    projected_error: float
    history: tuple[tuple[int, float], ...]  # the evaluations so far, and the model's change
    start: str = "samples"


def projected_h2(
    samples: Samples,
    order: int,
    *,
    tolerance: float,
    max_evaluations: int,
    known_stable: bool,
) -> Reduction:
    """A locally optimal real, stable model of at most `order` poles.

    It ends when the sine of the angle between the model's tangent space and the samples' span is
    under `tolerance`. By the paper's Theorem 4.1, at most that share of the error then violates
    the Meier-Luenberger conditions. `samples` holds the first ones, and gains the others.
    """
    watch = _StabilityWatch(samples)
    fit: Fit | None = None
    history: list[tuple[int, float]] = []
    scouts, quiet_steps, stop = 3 + order // 4, 0, "budget"
    while True:
        points, previous = samples.points, fit
        problem = ProjectedProblem(points, samples.values)
        size = order if len(points) >= 2 * order else len(points) // 4 * 2
        surrogate = aaa(points, samples.values, len(points) // 2 - 1)
        if not known_stable:
            watch.check(surrogate[0], problem.norm)
        guesses = _aaa_start(problem, size)
        fit = _best_fit(problem, guesses, previous)
        target = None
        if size == order and tangent_sine(points, fit.model.poles()) <= tolerance:
            # Before settling here, try the peaks that a closer fit to the samples reveals.
            rivals = dominant(*surrogate, order)
            starts = (fit.model.poles(), padded(rivals, order, points))
            fit = min((problem.fit(start, _FINAL_STEPS) for start in starts), key=mismatch_of)
            peaks = dominant(*surrogate, order + 2)
            unseen = peaks[novelty(points, -peaks.conj()) > _UNSEEN]
            if len(unseen) and scouts:
                target, scouts = _boxed(unseen, points)[0], scouts - 1
            elif _optimality(fit, points) <= tolerance:
                stop = "optimal"
        change = _change(fit, previous)
        history.append((samples.evaluations, change))
        exact = _is_exact(fit, problem) and len(points) > 2 * size
        still = change <= max(min(_STILL, tolerance * fit.mismatch), problem.noise / 10, _ROUNDING)
        quiet = still and (exact or size == order) and target is None
        quiet_steps = quiet_steps + 1 if quiet else 0
        if quiet_steps >= _STILL_STEPS and stop == "budget":
            stop = "rounding"
        if stop != "budget" or samples.evaluations >= max_evaluations:
            break
        poles = _repaired(fit.model.poles(), guesses, points)
        sines = pole_sines(points, poles)
        # The closer the fit, the less may a new sample magnify rounding errors.
        floor = max(LEAST_NOVELTY, 0.1 / (1 + fit.mismatch / _CLOSE_FIT))
        wanted = max(min(tolerance, sines.max()) / 8, _LARGEST_GAIN * sines.max(), floor)
        target = poles[np.argmax(sines)] if target is None else target
        samples.add(point_near(points, target, wanted))
    if exact:
        fit = _lowest_exact(problem, fit)
    return Reduction(
        fit.model,
        stop,
        _optimality(fit, points),
        problem.norm,
        fit.mismatch * problem.norm,
        tuple(history),
    )


def _best_fit(problem: ProjectedProblem, guesses: Array, previous: Fit | None) -> Fit:
    """The better of the descents from AAA's poles and from the last model's."""
    starts = [guesses]
    if previous is not None and len(previous.model.b) == len(guesses):
        starts.insert(0, previous.model.poles())
    return min((_descend(problem, start) for start in starts), key=mismatch_of)


def _descend(problem: ProjectedProblem, start: Array) -> Fit:
    fit = problem.fit(start, _TRIAL_STEPS)
    leap = problem.fit(problem.relocated(fit.model.b), steps=1)
    return leap if leap.mismatch < fit.mismatch / 2 else fit


def _aaa_start(problem: ProjectedProblem, size: int) -> Array:
    return padded(aaa(problem.points, problem.values, size)[0], size, problem.points)


def _optimality(fit: Fit, points: Array) -> float:
    """At most this share of the error lies in the tangent space, up to rounding."""
    descent = fit.slope / fit.mismatch if fit.mismatch else 0.0
    return min(tangent_sine(points, fit.model.poles()) + descent, 1.0)


def _change(fit: Fit, previous: Fit | None) -> float:
    if previous is None:
        return 1.0
    norm, distance = fit.model.triangular().norm_and_distance(previous.model.triangular())
    return distance / norm


def _is_exact(fit: Fit, problem: ProjectedProblem) -> bool:
    return fit.mismatch <= _NOISE_MARGIN * problem.noise


def _lowest_exact(problem: ProjectedProblem, fit: Fit) -> Fit:
    """Poles that the samples do not determine could lie anywhere, so they are left out."""
    for size in range(len(fit.model.b) - 1, 0, -1):
        smaller = _descend(problem, _aaa_start(problem, size))
        if not _is_exact(smaller, problem):
            break
        fit = smaller
    return fit


def _repaired(poles: Array, guesses: Array, points: Array) -> Array:
    """Where to sample: a spurious pole, one outside the box, yields to its match from AAA."""
    mirrored = -np.abs(guesses.real) + 1j * guesses.imag
    _, match = linear_sum_assignment(np.abs(poles[:, None] - mirrored))
    return np.where(_boxed(poles, points) == poles, poles, _boxed(mirrored[match], points))


def _boxed(poles: Array, points: Array) -> Array:
    """The nearest points in the samples' mirrored bounding box, enlarged tenfold."""
    low, high = points.real.min() / _BOX, points.real.max() * _BOX
    top = points.imag.max() * _BOX
    return np.asarray(poles.real.clip(-high, -low) + 1j * poles.imag.clip(-top, top))


class _StabilityWatch:
    """Follows up each unstable pole that AAA finds twice running; its artefacts move about."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._first_norm = 0.0
        self._last: list[complex] = []
        self._cleared: list[complex] = []

    def check(self, poles: Array, projected_norm: float) -> None:
        self._first_norm = self._first_norm or projected_norm
        if projected_norm > _RUNAWAY * self._first_norm:
            raise not_analytic()
        sizes = np.abs(poles)
        suspects = poles[(poles.real > -1e-9 * sizes) & (poles.imag > -1e-3 * sizes)].tolist()
        for pole in suspects:
            if _among(pole, self._last) and not _among(pole, self._cleared):
                refuse_pole_near(self._samples.probe, pole)
                self._cleared.append(pole)
        self._last = suspects


def _among(pole: complex, others: list[complex]) -> bool:
    return any(abs(pole - other) < 1e-3 * abs(pole) for other in others)
