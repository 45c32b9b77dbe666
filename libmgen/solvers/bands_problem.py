"""A filter problem: its bands, its weight, and the points at which each band is searched."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from libmgen.errors import InputError
from libmgen.solvers.result import Array

Weight = Callable[[Array], Array]

MAX_DEGREE = 40
MAX_BANDS = 16
FAR = 2.0**16  # in sizes of the finite ends; beyond it a weight may be slow to evaluate

# An infinite band is searched this many spans out; a root beyond the horizon is at infinity.
_REACH = 2.0**60
_HORIZON = 2.0**40
_GROWTH_BITS = 24
_GROWTH_DOUBT = 0.02
_LARGEST_END = 1e100
_LEAST_WIDTH = 1e-11  # of a band or a gap, against the size of its ends
_LOG_LIMIT = 700.0


@dataclass(frozen=True, order=True)
class Band:
    lo: float
    hi: float
    passes: bool

    def __str__(self) -> str:
        return f"{'pass' if self.passes else 'stop'} band {self.lo:.12g}:{self.hi:.12g}"


@dataclass(frozen=True, eq=False)
class Problem:
    """`bands` ascend. `degrees` are lower than those asked for if infinity demands it."""

    bands: tuple[Band, ...]
    degrees: tuple[int, int]
    weight: Weight
    grids: tuple[Array, ...]
    size: float  # of the finite ends
    excess: tuple[float, float]  # the least and most that infinity allows for deg P - deg Q

    @property
    def horizon(self) -> float:
        return self.size * _HORIZON

    def with_degrees(self, m: int, n: int) -> "Problem | None":
        """The same with the highest usable degrees up to these; None if there are none."""
        least, most = self.excess
        usable = min(m, n + most), min(n, m - least)
        if min(usable) < 0 or least > most:
            return None
        return replace(self, degrees=(int(usable[0]), int(usable[1])))

    def log_weight(self, points: Array) -> Array:
        return _log_weight(self.weight, points)

    def indices(self, passes: bool) -> list[int]:
        return [k for k, band in enumerate(self.bands) if band.passes == passes]

    def band_of(self, points: Array) -> Array:
        return np.searchsorted([band.lo for band in self.bands], points, side="right") - 1

    def in_pass_band(self, points: Array) -> Array:
        passes: Array = np.array([band.passes for band in self.bands])[self.band_of(points)]
        return passes


def make_problem(bands: Sequence[Band], degrees: tuple[int, int], weight: Weight) -> Problem:
    ordered = tuple(sorted(bands))
    _check_bands(ordered)
    if not all(0 <= degree <= MAX_DEGREE for degree in degrees):
        raise InputError(f"each degree must be 0 to {MAX_DEGREE}")
    ends = [end for band in ordered for end in (band.lo, band.hi) if math.isfinite(end)]
    span = ends[-1] - ends[0]
    closest = float(np.diff(ends).min())
    size = max(-ends[0], ends[-1], span)
    grids = tuple(_grid(band, sum(degrees), closest, span, size * _REACH) for band in ordered)
    grids = tuple(_check_weight(*pair, weight) for pair in zip(ordered, grids, strict=True))
    excess = _excess(ordered, weight, size * _REACH)
    problem = Problem(ordered, degrees, weight, grids, size, excess).with_degrees(*degrees)
    if problem is None:
        infinite = " or the ".join(str(b) for b in ordered if math.isinf(b.hi - b.lo))
        raise InputError(
            f"with this weight every function of type {degrees[0]}/{degrees[1]} fails at infinity "
            f"in the {infinite}"
        )
    return problem


def _check_bands(bands: Sequence[Band]) -> None:
    if {band.passes for band in bands} != {True, False}:
        raise InputError("give at least one pass band and one stop band")
    if len(bands) > MAX_BANDS:
        raise InputError(f"there are {len(bands)} bands; the limit is {MAX_BANDS}")
    for band in bands:
        sizes = [abs(end) for end in (band.lo, band.hi) if math.isfinite(end)]
        if any(size and not 1 / _LARGEST_END <= size <= _LARGEST_END for size in sizes):
            raise InputError(f"the {band} has an end beyond 1e-100 to 1e100; change the unit of x")
        if band.hi - band.lo <= _LEAST_WIDTH * max(sizes, default=0):
            raise InputError(f"the {band} is too narrow for double precision")
    for left, right in itertools.pairwise(bands):
        if left.hi >= right.lo:
            fault = "overlap" if left.hi > right.lo else "touch"
            advice = "join them" if left.passes == right.passes else "leave a gap between them"
            raise InputError(f"the {left} and the {right} {fault}; {advice}")
        if right.lo - left.hi <= _LEAST_WIDTH * abs(right.lo):
            raise InputError(f"the {left} and the {right} are too close for double precision")


def _grid(band: Band, degree: int, closest: float, span: float, reach: float) -> Array:
    """Chebyshev points, and points that close in on each end as extrema do beside a narrow gap."""
    count = 4 * degree + 16
    if math.isinf(band.lo) or math.isinf(band.hi):
        near = np.geomspace(closest / (8 * count**2), span * count, 3 * count)
        distances = np.concatenate([[0], near, np.geomspace(span * count, reach, 30)[1:]])
        return np.unique(band.hi - distances if math.isinf(band.lo) else band.lo + distances)
    width = band.hi - band.lo
    even = width * np.sin(np.linspace(0, np.pi / 4, count // 2, endpoint=False)) ** 2
    near = np.geomspace(closest / (8 * count**2), width / 2, count, endpoint=False)
    distances = np.concatenate([even, near])
    return np.unique(np.r_[band.lo + distances, band.lo + width / 2, band.hi - distances])


def _log_weight(weight: Weight, points: Array) -> Array:
    with np.errstate(all="ignore"):
        logs: Array = np.log(weight(points)).clip(-_LOG_LIMIT, _LOG_LIMIT)
    return logs


def _check_weight(band: Band, grid: Array, weight: Weight) -> Array:
    """The grid, less an end at which the weight alone gives R its ideal value, 0 or infinity."""
    with np.errstate(all="ignore"):
        values = weight(grid)
    ideal, worst = (0.0, math.inf) if band.passes else (math.inf, 0.0)
    if len(bad := np.flatnonzero(~(values >= 0) | (values == worst))):
        x, value = grid[bad[0]], values[bad[0]]
        what = "undefined" if math.isnan(value) else "infinite" if value > 0 else f"{value:.6g}"
        raise InputError(
            f"the weight is {what} at x = {x:.9g} in the {band}; it must be "
            + ("finite and not negative there" if band.passes else "positive there")
        )
    if np.count_nonzero(values != ideal) < len(grid) // 4:
        raise InputError(f"the weight is {ideal:g} on most of the {band}")
    # R may peak very close to such an end, if a root lies just beyond it.
    inward = 2.0 ** -np.arange(2, 61, 2)
    extra = [
        grid[k] + (grid[j] - grid[k]) * inward for k, j in ((0, 1), (-1, -2)) if values[k] == ideal
    ]
    points = np.unique(np.concatenate([grid, *extra]))
    with np.errstate(all="ignore"):
        kept: Array = points[weight(points) != ideal]
    return kept


def _excess(bands: Sequence[Band], weight: Weight, reach: float) -> tuple[float, float]:
    """R must stay bounded in an infinite pass band, and 1/R in an infinite stop band."""
    outer = [(bands[0], -reach)] * math.isinf(bands[0].lo)
    outer += [(bands[-1], reach)] * math.isinf(bands[-1].hi)
    if len(outer) == 2 and bands[0].passes != bands[-1].passes:
        left, right = _log_weight(weight, np.array([-reach, reach]))
        if abs(left - right) < 1e-9:
            raise InputError(
                f"the {bands[0]} and the {bands[-1]} touch at infinity; end one sooner"
            )
    least, most = -math.inf, math.inf
    for band, far in outer:
        growth = _growth(weight, far, band.passes)
        if band.passes:
            most = min(most, math.floor(-growth))
        else:
            least = max(least, math.ceil(-growth))
    return least, most


def _growth(weight: Weight, far: float, passes: bool) -> float:
    """The power of x with which the weight's worst values go; it may oscillate between them."""
    window = np.geomspace(0.5, 1, 200)
    worst = np.max if passes else np.min
    near_log, far_log = (
        float(worst(_log_weight(weight, x * window))) for x in (far / 2.0**_GROWTH_BITS, far)
    )
    if abs(far_log) == _LOG_LIMIT:
        return math.copysign(1e6, far_log)
    growth = (far_log - near_log) / (_GROWTH_BITS * math.log(2))
    return round(growth) if abs(growth - round(growth)) < _GROWTH_DOUBT else growth
