"""Looks between the samples for features of a formula, such as a narrow spike, that they miss."""

import heapq
import math
from bisect import bisect_left, bisect_right
from fractions import Fraction

from flint import arb

from libmgen._exact import arb_precision, to_arb
from libmgen.fit.grid import Grid
from libmgen.formula import Formula

_MAX_SPLITS = 48
_SAMPLES_A_CELL = 4


def hidden_points(grid: Grid, error: Fraction, degree: int) -> list[float]:
    """Points to sample in cells where no Taylor polynomial is shown to be within the error of f.

    The worst cell is halved first, so the halving homes in on a spike.
    """
    target, formula = grid.target, grid.target.function
    if not isinstance(formula, Formula):
        return []
    order, ys = min(degree + 6, 24), sorted(grid.ys)
    with arb_precision(64):
        allowed = to_arb(error) / min(map(abs, grid.weights))

    def excess(lo: Fraction, hi: Fraction) -> float:
        if any(lo <= x <= hi for x in target.breaks):  # these have points of their own
            return math.inf if 32 * (hi - lo) > target.hi - target.lo else 0.0
        model = formula.branch(lo, hi) if target.breaks else formula
        taylor = model.taylor((lo + hi) / 2, lo, hi, order, 64)
        if taylor is None:
            return math.inf if 32 * (hi - lo) > target.hi - target.lo else 0.0
        with arb_precision(64):
            size: arb = taylor.remainder.abs_upper() * to_arb((hi - lo) / 2) ** order / allowed
        return float(size.log()) if size > 1 else 0.0

    wanted: list[float] = []
    cells = [(-excess(target.lo, target.hi), target.lo, target.hi)]
    for _ in range(_MAX_SPLITS):
        badness, lo, hi = heapq.heappop(cells)
        if not badness:
            break
        middle = (lo + hi) / 2
        for a, b in ((lo, middle), (middle, hi)):
            heapq.heappush(cells, (-excess(a, b), a, b))
            left, right = grid.name(a), grid.name(b)
            if bisect_right(ys, right) - bisect_left(ys, left) < _SAMPLES_A_CELL:
                wanted += [left + (right - left) * share for share in (0.25, 0.75)]
    return wanted
