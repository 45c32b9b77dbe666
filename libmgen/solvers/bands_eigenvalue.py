"""The exchange for a low-pass, high-pass, band-pass or band-stop filter.

The optimum of these has m + 1 extrema in the pass bands and n + 1 in the stop bands. With P and Q
in Lagrange form on them, levelling R is finding the dominant eigenvector of a positive matrix.
"""

import itertools
import math

import numpy as np

from libmgen.errors import TargetMissed
from libmgen.solvers.bands_function import (
    Candidate,
    ClassOptimum,
    interpolate,
    lagrange,
    lower_bound,
    measure,
    signs_of,
)
from libmgen.solvers.bands_problem import Problem
from libmgen.solvers.bands_start import first_reference
from libmgen.solvers.extrema import Peak, alternating
from libmgen.solvers.result import Array

_MAX_EXCHANGES = 60
_IDLE_EXCHANGES = 4
_SQUARINGS = 40


def suits_eigenvalues(problem: Problem) -> bool:
    kinds = [band.passes for band in problem.bands]
    return len(kinds) <= 3 and all(a != b for a, b in itertools.pairwise(kinds))


def solve_by_eigenvalues(problem: Problem, tolerance: float) -> ClassOptimum:
    passing, stopping = first_reference(problem)
    best, lower, steps, idle = None, 0.0, 0, 0
    while steps < _MAX_EXCHANGES and idle < _IDLE_EXCHANGES:
        candidate = _levelled(problem, passing, stopping)
        steps, idle = steps + 1, idle + 1
        if not math.isfinite(candidate.log_deviation):
            break
        if best is None or candidate.log_deviation < best.log_deviation:
            best, idle = candidate, 0
        if (bound := lower_bound(problem, candidate, signs_of(problem, candidate))) > lower:
            lower, idle = bound, 0
        if ClassOptimum((), best, lower, steps).is_within(tolerance):
            break
        passing = _exchange(problem, candidate, passing, True)
        stopping = _exchange(problem, candidate, stopping, False)
    if best is None:
        raise TargetMissed("the eigenvalue method broke down in double precision; try --method lp")
    return ClassOptimum(signs_of(problem, best), best, lower, steps)


def _levelled(problem: Problem, passing: Array, stopping: Array) -> Candidate:
    """The function whose |R| is the same at all pass points, and at all stop points."""
    from scipy.special import logsumexp

    top_signs, top_logs = lagrange(passing, stopping)
    bottom_signs, bottom_logs = lagrange(stopping, passing)
    # With these signs at the nodes, no terms cancel in the other kind of band.
    to_bottom = top_logs + problem.log_weight(stopping)[:, None]
    to_top = bottom_logs - problem.log_weight(passing)[:, None]
    power = logsumexp(to_top[:, :, None] + to_bottom, axis=1)
    top = np.zeros(len(passing))
    for _ in range(_SQUARINGS):
        previous, top = top, logsumexp(power + top, axis=1)
        top -= top.max()
        if np.abs(top - previous).max() < 1e-13:
            break
        power = logsumexp(power[:, :, None] + power, axis=1)
        power -= power.max()
    bottom = logsumexp(to_bottom + top, axis=1)
    return measure(
        problem,
        interpolate(passing, top_signs[0], top, problem.horizon),
        interpolate(stopping, bottom_signs[0], bottom, problem.horizon),
    )


def _exchange(problem: Problem, candidate: Candidate, old: Array, passes: bool) -> Array:
    points = candidate.points()
    # The sign of R repeats across the middle band, where the next extremum is of the other kind.
    own = candidate.top if passes else candidate.bottom
    signs = own.signs(points) * np.where(problem.band_of(points) == 2, -1, 1)
    rows = zip(candidate.peaks, signs, problem.in_pass_band(points), strict=True)
    peaks = [
        Peak(peak.point, sign * abs(peak.value)) for peak, sign, kind in rows if kind == passes
    ]
    chosen = alternating(peaks, len(old))
    return np.array([peak.point for peak in chosen]) if len(chosen) == len(old) else old
