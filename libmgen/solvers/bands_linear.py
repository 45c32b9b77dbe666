"""The exchange within one sign class, by linear programs.

At a level l, the conditions |gP| <= l |Q| in the pass bands and |Q| <= l |gP| in the stop bands are
linear once the signs of the right sides are fixed. Each program meets them with the widest margin,
at the level of the best function so far and relative to its size: the differential correction.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from libmgen.solvers.bands_function import (
    Candidate,
    ClassOptimum,
    Product,
    Signs,
    interpolate,
    lagrange,
    lower_bound,
    measure,
    signs_of,
    simplifications,
)
from libmgen.solvers.bands_problem import Problem
from libmgen.solvers.bands_start import class_problem, first_member
from libmgen.solvers.result import Array

_MAX_STEPS = 200
_IDLE_STEPS = 12
_REMEMBERED_STEPS = 8
_FAR = 4  # in sizes of the finite ends
_LIFT = 0.25  # of a root's distance from the far side of the nearest gap
_LEAST_SIZE = 1e-5
_SHARES = (1.0, 0.5, 0.125, 0.02)
_LEAST_MARGIN = 1e-11
_HIGHS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True, eq=False)
class Conditions:
    """At each point, |small @ c| <= |large @ c|, for the unknowns c of P and then of Q.

    They are values at well-spread nodes, scaled so that no entry is much above 1.
    """

    small: Array
    large: Array
    sizes: Array  # of the guide's own large side, at most about 1
    nodes: tuple[Array, Array]
    units: tuple[Array, Array]  # the logarithms of the values that an unknown of 1 stands for


def conditions(problem: Problem, guide: Candidate, log_level: float, points: Array) -> Conditions:
    """The conditions for a deviation of exp(log_level), scaled by the sizes of `guide`."""
    passes, weights = problem.in_pass_band(points), problem.log_weight(points)
    top, bottom = (
        _smooth_size(problem, part, degree, points)
        for part, degree in zip((guide.top, guide.bottom), problem.degrees, strict=True)
    )
    limits = (
        np.where(passes, bottom + log_level / 2 - weights, top),
        np.where(passes, bottom, top + log_level / 2 + weights),
    )
    blocks, nodes, units = [], [], []
    for degree, limit in zip(problem.degrees, limits, strict=True):
        chosen = _leja(points, -limit, degree + 1)
        signs, logs = lagrange(points[chosen], points)
        blocks.append(signs * np.exp(logs + limit[chosen] - limit[:, None]))
        nodes.append(points[chosen])
        units.append(limit[chosen])
    rows = np.hstack(blocks)
    small = passes[:, None] == (np.arange(rows.shape[1]) <= problem.degrees[0])
    own = np.where(passes, guide.bottom.logs(points) - bottom, guide.top.logs(points) - top)
    sizes = np.exp(own).clip(min=_LEAST_SIZE)
    return Conditions(
        rows * small, rows * ~small, sizes, (nodes[0], nodes[1]), (units[0], units[1])
    )


def _smooth_size(problem: Problem, part: Product, degree: int, points: Array) -> Array:
    """The logarithm of its size, with far roots brought in and dips filled.

    The unknowns are bounded by this size. With the true one, such roots could hardly move.
    """
    radius = _FAR * problem.size
    far = np.abs(part.roots) > radius
    roots = part.roots[~far]
    gaps = np.array([(left.hi, right.lo) for left, right in itertools.pairwise(problem.bands)])
    room = np.abs(roots.real[:, None, None] - gaps).max(axis=2).min(axis=1)
    lifted = roots.real + 1j * np.maximum(np.abs(roots.imag), _LIFT * room)
    near = Product(lifted, 1.0, part.log_gain + np.log(np.abs(part.roots[far])).sum())
    logs: Array = near.logs(points) + (degree - len(roots)) * np.log(np.hypot(1, points / radius))
    return logs


def _leja(points: Array, log_weights: Array, count: int) -> list[int]:
    """Nodes on which weighted interpolation is well conditioned."""
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(np.argmax(log_weights)))
        with np.errstate(divide="ignore"):
            log_weights = log_weights + np.log(np.abs(points - points[chosen[-1]]))
    return chosen


def coarse_points(problem: Problem) -> Array:
    return np.unique(np.concatenate([np.r_[grid[::6], grid[-1]] for grid in problem.grids]))


def solve_class(problem: Problem, signs: Signs, tolerance: float) -> ClassOptimum | None:
    """None if the class is empty."""
    narrowed = class_problem(problem, signs)
    if narrowed is None or (start := first_member(narrowed, signs)) is None:
        return None
    found = _descend(narrowed, signs, start, tolerance)
    if not found.is_within(tolerance):
        # An optimum of a lower type has too few peaks until its spare roots are taken out.
        simpler = simplifications(narrowed, found.best)
        bounds = [lower_bound(narrowed, candidate, signs) for candidate in simpler]
        found = replace(found, lower_bound=max([found.lower_bound, *bounds]))
    return found


def _descend(problem: Problem, signs: Signs, best: Candidate, tolerance: float) -> ClassOptimum:
    coarse, recent = coarse_points(problem), [best.points()]
    lower, steps, idle = lower_bound(problem, best, signs), 0, 0
    while steps < _MAX_STEPS and idle < _IDLE_STEPS:
        if ClassOptimum(signs, best, lower, steps).is_within(tolerance):
            break
        points = np.unique(np.concatenate([coarse, best.points(), *recent[-_REMEMBERED_STEPS:]]))
        steps, idle = steps + 1, idle + 1
        trials = 0
        for trials, candidate in enumerate(_corrections(problem, signs, best, points), 1):
            if trials == 1:
                recent.append(candidate.points())
            lower = max(lower, lower_bound(problem, candidate, signs))
            if (gain := best.log_deviation - candidate.log_deviation) > 0 and signs_of(
                problem, candidate
            ) == signs:
                best, idle = candidate, 0 if gain > tolerance / 8 else idle
                break
        if not trials:
            break
    return ClassOptimum(signs, best, lower, steps)


def _corrections(
    problem: Problem, signs: Signs, best: Candidate, points: Array
) -> Iterator[Candidate]:
    """The function that beats `best` on the points by the widest margin, then steps towards it."""
    from scipy.optimize import linprog

    system = conditions(problem, best, best.log_deviation, points)
    large = system.large * np.array(signs)[problem.band_of(points), None]
    rows = np.vstack([system.small - large, -system.small - large])
    count = rows.shape[1]
    solution = linprog(
        np.r_[np.zeros(count), -1.0],
        A_ub=np.c_[rows, np.tile(system.sizes, 2)],
        b_ub=np.zeros(len(rows)),
        bounds=[(-1, 1)] * count + [(None, None)],
        method="highs-ds",
        options={"presolve": False, **_HIGHS},
    )
    if not solution.success or solution.x[-1] < _LEAST_MARGIN:
        return
    targets = np.split(solution.x[:-1], [problem.degrees[0] + 1])
    for share in _SHARES:
        parts = []
        for old, target, nodes, units in zip(
            (best.top, best.bottom), targets, system.nodes, system.units, strict=True
        ):
            values = share * target + (1 - share) * old.signs(nodes) * np.exp(
                old.logs(nodes) - units
            )
            parts.append(interpolate(nodes, values, units, problem.horizon))
        yield measure(problem, parts[0], parts[1])
