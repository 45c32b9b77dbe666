"""Where the exchanges start: Leja-Bagby points, each placed where the quotient so far is worst."""

import itertools
import math

import numpy as np

from libmgen.solvers.bands_function import Candidate, Product, Signs, measure
from libmgen.solvers.bands_problem import Problem
from libmgen.solvers.result import Array

_REACH = 100  # in sizes of the finite ends


class _Placer:
    """Side 0 is the zeros, which go in the pass bands; side 1 is the poles."""

    def __init__(self, problem: Problem) -> None:
        self.grids, self.logs = [], []
        for passes in (True, False):
            grid = np.concatenate([problem.grids[k] for k in problem.indices(passes)])
            self.grids.append(grid := grid[np.abs(grid) <= _REACH * problem.size])
            self.logs.append(problem.log_weight(grid) * (1 if passes else -1))
        self.roots: list[list[float]] = [[], []]

    def worst(self, side: int, lo: float = -np.inf, hi: float = np.inf) -> float:
        """The middle of the range if it holds no band of this side."""
        inside = (lo < self.grids[side]) & (self.grids[side] < hi)
        if not inside.any():
            return (lo + hi) / 2
        return float(self.grids[side][inside][np.argmax(self.logs[side][inside])])

    def place(self, side: int, root: float) -> None:
        self.roots[side].append(root)
        with np.errstate(divide="ignore"):
            self.logs[side] += np.log(np.abs(self.grids[side] - root))
        self.logs[1 - side] -= np.log(np.abs(self.grids[1 - side] - root))

    def behind(self, counts: list[int]) -> int | None:
        """The side with the least share of its roots in place; None when both are full."""
        shares = [
            ((len(roots) + 0.5) / count, side)
            for side, (roots, count) in enumerate(zip(self.roots, counts, strict=True))
            if len(roots) < count
        ]
        return min(shares)[1] if shares else None


def first_reference(problem: Problem) -> tuple[Array, Array]:
    """m + 1 points in the pass bands and n + 1 in the stop bands."""
    placer, counts = _Placer(problem), [degree + 1 for degree in problem.degrees]
    while (side := placer.behind(counts)) is not None:
        placer.place(side, placer.worst(side))
    return np.sort(placer.roots[0]), np.sort(placer.roots[1])


def class_problem(problem: Problem, signs: Signs) -> Problem | None:
    """The problem with the degrees that the class can use; None if it is empty."""
    first, last = problem.bands[0], problem.bands[-1]
    if first.passes != last.passes or math.isfinite(first.lo) or math.isfinite(last.hi):
        return problem
    # The signs at the two infinities fix whether the degree is odd.
    degrees, side = list(problem.degrees), int(first.passes)
    degrees[side] -= (degrees[side] + (signs[0] != signs[-1])) % 2
    return problem.with_degrees(*degrees)


def first_member(problem: Problem, signs: Signs) -> Candidate | None:
    """A fair function of the class; None if it needs more sign changes than the degrees allow."""
    placer, counts = _Placer(problem), list(problem.degrees)
    # Between two stop bands the signs fix the parity of the number of zeros; likewise for poles.
    spans: list[list[tuple[float, float]]] = [[], []]
    for k, passes in enumerate((False, True)):
        for left, right in itertools.pairwise(problem.indices(passes)):
            spans[k].append((problem.bands[left].hi, problem.bands[right].lo))
            if signs[left] != signs[right]:
                placer.place(k, placer.worst(k, *spans[k][-1]))
        if len(placer.roots[k]) > counts[k]:
            return None
    while (side := placer.behind(counts)) is not None:
        root = placer.worst(side)
        span = next((span for span in spans[side] if span[0] < root < span[1]), None)
        if span is None:
            placer.place(side, root)
        elif len(placer.roots[side]) + 2 <= counts[side]:
            placer.place(side, root)
            placer.place(side, placer.worst(side, *span))
        else:
            placer.place(side, _outside(problem, placer, side))
    parts = []
    for roots, passes in zip(placer.roots, (False, True), strict=True):
        first = problem.indices(passes)[0]
        sign = Product(np.array(roots, complex)).signs(problem.grids[first][:1])[0]
        parts.append(Product(np.array(roots, complex), sign * signs[first]))
    return measure(problem, parts[0], parts[1])


def _outside(problem: Problem, placer: _Placer, side: int) -> float:
    """A place for a last single root, where it changes no sign within the class."""
    guarded = [problem.bands[k] for k in problem.indices(bool(side))]
    lo, hi, room = guarded[0].lo, guarded[-1].hi, 4 * problem.size
    if math.isfinite(lo) and (math.isinf(hi) or problem.bands[0] != guarded[0]):
        return placer.worst(side, lo - room, lo)
    return placer.worst(side, hi, hi + room)
