"""The search for the best sign class by mixed-integer programs, with a binary for each sign."""

import ctypes
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np

from libmgen.errors import TargetMissed
from libmgen.solvers.bands_function import ClassOptimum, Signs
from libmgen.solvers.bands_linear import coarse_points, conditions, solve_class
from libmgen.solvers.bands_problem import Problem
from libmgen.solvers.result import Array

# Asking for rivals this much worse too gives any better class a margin that HiGHS cannot miss.
_RIVAL_LOG_RATIO = 0.05
_LEAST_MARGIN = 1e-6
_REACH = 32  # in sizes of the finite ends; fewer points can only let more classes through
_INFEASIBLE = 2


def search_classes(problem: Problem, tolerance: float) -> list[ClassOptimum]:
    """The optima of the classes that were worth solving, the best of all among them."""
    found: list[ClassOptimum] = []
    tried: list[Signs] = []
    signs: Signs | None = (1,) * len(problem.bands)
    while signs is not None:
        tried.append(signs)
        if (optimum := solve_class(problem, signs, tolerance)) is not None:
            found.append(optimum)
        if not found:  # the signs at the two infinities must differ
            signs = (*signs[:-1], -1) if len(tried) == 1 else None
            continue
        best = min(found, key=lambda each: each.deviation)
        points = np.unique(
            np.r_[coarse_points(problem)[::2], best.best.points(), found[-1].best.points()]
        )
        signs = _rival(problem, best, points[np.abs(points) <= _REACH * problem.size], tried)
    return found


def _rival(
    problem: Problem, best: ClassOptimum, points: Array, tried: Collection[Signs]
) -> Signs | None:
    """The untried class with the widest margin on the points, near the best deviation so far."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    system = conditions(problem, best.best, best.best.log_deviation + _RIVAL_LOG_RATIO, points)
    count, bands = system.small.shape[1], len(problem.bands)
    # The unknowns are the coefficients, the margin, and for each band a 1 if its sign is negative.
    release = 2 * np.abs(system.large).sum(axis=1)
    switches = release[:, None] * np.eye(bands)[problem.band_of(points)]
    constraints = [
        LinearConstraint(
            np.c_[
                side * system.small - sign * system.large, np.ones(len(points)), -sign * switches
            ],
            ub=release * (sign < 0),
        )
        for side in (1, -1)
        for sign in (1, -1)
    ]
    seen = np.array(list(tried))
    differs = np.c_[np.zeros((len(seen), count + 1)), seen]
    constraints.append(LinearConstraint(differs, lb=1 - (seen < 0).sum(axis=1)))
    free = np.ones(bands)
    free[[problem.indices(True)[0], problem.indices(False)[0]]] = 0
    with _muted():
        solution = milp(
            np.r_[np.zeros(count), -1.0, np.zeros(bands)],
            constraints=constraints,
            integrality=np.r_[np.zeros(count + 1), np.ones(bands)],
            bounds=Bounds(
                np.r_[-np.ones(count), np.zeros(bands + 1)], np.r_[np.ones(count), np.inf, free]
            ),
            options={"mip_rel_gap": 4},
        )
    if solution.status == _INFEASIBLE:
        return None
    if not solution.success:
        raise TargetMissed(f"the mixed-integer search failed ({solution.message}); try --method lp")
    if solution.x[count] < _LEAST_MARGIN:
        return None
    return tuple(-1 if negative > 0.5 else 1 for negative in solution.x[count + 1 :])


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS prints a stray line on standard output whatever its options, which spoils JSON."""
    flush = ctypes.CDLL(None).fflush
    flush(None)
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(kept, 1)
        os.close(kept)
