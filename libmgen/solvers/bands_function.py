"""A candidate R = g P / Q, its extrema on the bands, and the bounds that they give.

Polynomials are products of factors and sizes are logarithms, so that neither a high degree nor a
wide range of x costs accuracy.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly

from libmgen._exact import arb_precision
from libmgen.solvers.bands_problem import Problem
from libmgen.solvers.closed_form import Factored, factored_powers
from libmgen.solvers.extrema import Peak, alternating, find_peaks
from libmgen.solvers.result import Array

Signs = tuple[int, ...]  # by band: the sign of Q in a pass band, and of P in a stop band

_LOG_LIMIT = 700.0
_PEAK_TOLERANCE = 1e-11
_ROUNDING = 1e-12  # of a size that is computed as a sum of logarithms
_NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class Product:
    """sign * exp(log_gain) * the product of x - root."""

    roots: Array
    sign: float = 1.0
    log_gain: float = 0.0

    def logs(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            logs: Array = np.log(np.abs(points[:, None] - self.roots)).sum(axis=1) + self.log_gain
        return logs

    def signs(self, points: Array) -> Array:
        signs: Array = self.sign * (-1.0) ** (points[:, None] < self.real_roots()).sum(axis=1)
        return signs

    def real_roots(self) -> Array:
        real: Array = self.roots.real[self.roots.imag == 0]
        return real

    def scaled(self, log_factor: float) -> "Product":
        return Product(self.roots, self.sign, self.log_gain + log_factor)

    def without(self, root: complex | None) -> "Product":
        """Less one real root or one conjugate pair."""
        gone = [] if root is None else [root, root.conjugate()][: 1 + bool(root.imag)]
        indices = [int(np.argmax(self.roots == each)) for each in gone]
        return Product(np.delete(self.roots, indices), self.sign, self.log_gain)

    def factored(self) -> Factored:
        twos = round(self.log_gain / math.log(2))
        gain = Fraction(self.sign * math.exp(self.log_gain - twos * math.log(2)))
        return Factored(gain * Fraction(2) ** twos, tuple(self.roots.tolist()))


def lagrange(nodes: Array, points: Array) -> tuple[Array, Array]:
    """The signs and logarithms of the Lagrange polynomials, one row a point."""
    others = ~np.eye(len(nodes), dtype=bool)
    apart = np.where(others, nodes[:, None] - nodes, 1.0)
    ratios = np.where(others, (points[:, None, None] - nodes) / apart, 1.0)
    with np.errstate(divide="ignore"):
        return np.sign(ratios).prod(axis=2), np.log(np.abs(ratios)).sum(axis=2)


def interpolate(nodes: Array, factors: Array, logs: Array, horizon: float) -> Product:
    """The polynomial that is factors * exp(logs) at the nodes, less its roots at infinity."""
    with arb_precision(256 + 24 * len(nodes)):
        points, total = [arb(node) for node in nodes.tolist()], arb_poly([])
        for k, (factor, log) in enumerate(zip(factors.tolist(), logs.tolist(), strict=True)):
            term = arb_poly.from_roots(points[:k] + points[k + 1 :])
            total += term * (factor * arb(log).exp() / term(points[k]))
    found = factored_powers(total)
    if not found.gain:
        return Product(np.zeros(0, complex), 1.0, -math.inf)
    roots = np.array(found.roots, complex)
    far = np.abs(roots) > horizon
    lost = Product(roots[far], 1.0 if found.gain > 0 else -1.0)
    log_gain = math.log(abs(found.gain.numerator)) - math.log(found.gain.denominator)
    origin = np.zeros(1)
    return Product(roots[~far], lost.signs(origin)[0], log_gain + lost.logs(origin)[0])


@dataclass(frozen=True, eq=False)
class Candidate:
    """Scaled so that the largest |R| in a pass band equals the largest 1/|R| in a stop band.

    `peaks` ascend. Each holds R in a pass band or -1/R in a stop band, over that largest size.
    """

    top: Product
    bottom: Product
    peaks: tuple[Peak, ...]
    log_deviation: float  # infinite if P vanishes in a stop band, or Q in a pass band

    def points(self) -> Array:
        return np.array([peak.point for peak in self.peaks])


def log_size(problem: Problem, top: Product, bottom: Product, points: Array) -> Array:
    """The logarithm of |R|."""
    with np.errstate(invalid="ignore"):
        logs: Array = problem.log_weight(points) + top.logs(points) - bottom.logs(points)
    return logs


def measure(problem: Problem, top: Product, bottom: Product) -> Candidate:
    places = [_peak_places(problem, top, bottom, k) for k in range(len(problem.bands))]
    points = np.unique(np.concatenate(places))
    passes = problem.in_pass_band(points)
    logs = np.where(passes, 1, -1) * log_size(problem, top, bottom, points)
    logs[np.isnan(logs)] = math.inf
    highest, lowest = float(logs[passes].max()), float(logs[~passes].max())
    if not math.isfinite(highest + lowest):
        return Candidate(top, bottom, tuple(Peak(x, 0.0) for x in points.tolist()), math.inf)
    signs = np.where(passes, 1, -1) * top.signs(points) * bottom.signs(points)
    values = signs * np.exp(logs - np.where(passes, highest, lowest))
    peaks = tuple(map(Peak, points.tolist(), values.tolist()))
    return Candidate(top.scaled((lowest - highest) / 2), bottom, peaks, highest + lowest)


def _peak_places(problem: Problem, top: Product, bottom: Product, index: int) -> Array:
    grid, passes = problem.grids[index], problem.bands[index].passes
    harmless, harmful = (top, bottom) if passes else (bottom, top)
    band = problem.bands[index]
    inside = harmful.real_roots()
    inside = np.sort(inside[(band.lo <= inside) & (inside <= band.hi)])
    # Every lobe between two roots gets points, and so does the spike beside a complex root.
    roots = np.concatenate([harmless.roots, harmful.roots])
    marks = np.concatenate([roots.real + k * roots.imag for k in (0, 0.5, 2)])
    marks = np.unique(np.r_[grid[[0, -1]], marks].clip(grid[0], grid[-1]))
    between = [marks[:-1] + share * np.diff(marks) for share in (0.25, 0.5, 0.75)]
    if len(inside):
        return np.concatenate([inside, *between])
    grid = np.unique(np.concatenate([grid, marks, *between]))
    side = 1 if passes else -1
    unit = (side * log_size(problem, top, bottom, grid)).max()

    def curve(points: list[float]) -> list[float]:
        logs = side * log_size(problem, top, bottom, np.array(points)) - unit
        sizes: list[float] = np.exp(logs.clip(-_LOG_LIMIT, _LOG_LIMIT / 2)).tolist()
        return sizes

    found = [peak.point for peak in find_peaks(curve, grid.tolist(), _PEAK_TOLERANCE)]
    return np.unique([grid[0], *found, grid[-1]])


def signs_of(problem: Problem, candidate: Candidate) -> Signs:
    """The class of a candidate of finite deviation, before its first signs are made positive."""
    return tuple(
        int((candidate.bottom if band.passes else candidate.top).signs(grid[:1])[0])
        for band, grid in zip(problem.bands, problem.grids, strict=True)
    )


def lower_bound(problem: Problem, candidate: Candidate, signs: Signs) -> float:
    """A deviation that nothing in the class `signs` can beat.

    If P'/Q' of the class did better at each of a set of alternating peaks, P'Q - PQ' would change
    sign more often than its degree allows. The candidate itself may be of any class and type.
    """
    if not math.isfinite(candidate.log_deviation):
        return 0.0
    m, n = problem.degrees
    products = m + len(candidate.bottom.roots), n + len(candidate.top.roots)
    flips = np.multiply(signs, signs_of(problem, candidate))[problem.band_of(candidate.points())]
    peaks = [Peak(p.point, p.value * flip) for p, flip in zip(candidate.peaks, flips, strict=True)]
    # Where one of the two products has the higher degree, the class can fix its sign at infinity.
    for end, far in ((-1, problem.bands[-1].hi), (0, problem.bands[0].lo)):
        own = int(problem.bands[end].passes)
        if math.isinf(far) and products[own] > products[1 - own]:
            peaks[end] = Peak(peaks[end].point, math.copysign(1.0, peaks[end].value))
            break
    reference = alternating(peaks, max(products) + 2)
    if len(reference) < max(products) + 2:
        return 0.0
    sizes = np.abs([peak.value for peak in reference])
    passes = problem.in_pass_band(np.array([peak.point for peak in reference]))
    if passes.all() or not passes.any():
        return 0.0
    share = sizes[passes].min() * sizes[~passes].min() * (1 - _ROUNDING)
    return float(share * math.exp(min(candidate.log_deviation, _LOG_LIMIT)))


def simplifications(problem: Problem, candidate: Candidate) -> Iterator[Candidate]:
    """The candidate less its far roots and near-common factors, the least felt first."""
    parts = [candidate.top, candidate.bottom]
    while True:
        upper = [part.roots[part.roots.imag >= 0].tolist() for part in parts]
        choices = [(problem.size / abs(z), z, None) for z in upper[0] if z]
        choices += [(problem.size / abs(p), None, p) for p in upper[1] if p]
        choices += [
            (abs(z - p) / problem.size, z, p)
            for z, p in itertools.product(*upper)
            if bool(z.imag) == bool(p.imag)
        ]
        felt, *lost = min(choices, key=lambda choice: choice[0], default=(math.inf, None, None))
        if felt > _NEGLIGIBLE:
            return
        parts = [part.without(root) for part, root in zip(parts, lost, strict=True)]
        yield measure(problem, *parts)


@dataclass(frozen=True, eq=False)
class ClassOptimum:
    """The best function that was found in one sign class."""

    signs: Signs
    best: Candidate
    lower_bound: float
    iterations: int
    proved: bool = False  # whether enclosures bound the deviation on the continuum

    @property
    def deviation(self) -> float:
        return math.exp(min(self.best.log_deviation, _LOG_LIMIT))

    def is_within(self, tolerance: float) -> bool:
        return self.lower_bound >= (1 - tolerance) * self.deviation
