"""Checks a candidate between the points of the grids, and takes in the extrema that they miss."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from libmgen._exact import floor_log2, power_of_two
from libmgen.formula import Formula
from libmgen.solvers.bands_function import Candidate, log_size
from libmgen.solvers.bands_problem import FAR, Problem
from libmgen.solvers.continuum import Curve, Maximum, maximum, reciprocal, tail_maximum
from libmgen.solvers.result import Array

_SLACK = 2.0**-34  # by which a proved size may exceed the true one
_ROUNDING = 2.0**-48  # of a logarithm, against its size
_TAIL = 16  # where it starts, in sizes of the finite ends
_FARTHEST = Fraction(10**150)
_SAMPLES = 2**18  # of all the bands, where enclosures are missing or too wide
_LADDER = 8.0 ** -np.arange(1, 9)


@dataclass(frozen=True, eq=False)
class Verdict:
    candidate: Candidate  # with its deviation on the whole of the bands
    proved: bool
    missed: Array  # the places of extrema that exceed the candidate's own


def verify(problem: Problem, candidate: Candidate, weight: Formula | None) -> Verdict:
    """By enclosures if the weight is a formula, and by many more samples where those fail."""
    if not math.isfinite(candidate.log_deviation):
        return Verdict(candidate, False, np.zeros(0))
    # On this scale the candidate's own extrema are 1, in both kinds of band.
    level = candidate.log_deviation / 2
    heights, proved, missed = {True: 1.0, False: 1.0}, True, []
    for k, band in enumerate(problem.bands):
        maxima = [] if weight is None else _enclosed(problem, candidate, k, level, weight)
        if weight is None or not all(found.proved for found in maxima):
            maxima.append(_sampled(problem, candidate, k, level))
        for found in maxima:
            heights[band.passes] = max(heights[band.passes], found.height)
            proved &= found.proved
            missed += [float(min(max(x, -_FARTHEST), _FARTHEST)) for x, _ in found.peaks]
    rise, fall = math.log(heights[True]), math.log(heights[False])
    top = candidate.top.scaled((fall - rise) / 2) if math.isfinite(rise + fall) else candidate.top
    logs = 1, level, rise, fall, candidate.top.log_gain, candidate.bottom.log_gain
    excess = rise + fall + _ROUNDING * sum(map(abs, logs))
    checked = replace(candidate, top=top, log_deviation=candidate.log_deviation + excess)
    return Verdict(checked, proved, np.array(missed))


def with_points(problem: Problem, points: Iterable[float]) -> Problem:
    """The grids gain the points, and others that close in on each, since its peak will move."""
    grids = list(problem.grids)
    for x in points:
        k = int(problem.band_of(np.array([x]))[0])
        grid = problem.grids[k]
        left = grid[grid < x].max(initial=-math.inf)
        right = grid[grid > x].min(initial=math.inf)
        steps = [(end - x) * _LADDER for end in (left, right) if math.isfinite(end)]
        new = x + np.concatenate([[0], *steps])
        with np.errstate(all="ignore"):
            usable = np.isfinite(np.log(problem.weight(new)))
        grids[k] = np.union1d(grids[k], new[usable])
    return replace(problem, grids=tuple(grids))


def _enclosed(
    problem: Problem, candidate: Candidate, index: int, level: float, weight: Formula
) -> list[Maximum]:
    band = problem.bands[index]
    if band.passes:
        function, top, bottom = weight, candidate.top, candidate.bottom
    else:
        function, top, bottom = reciprocal(weight), candidate.bottom, candidate.top
    curve = Curve(function, top.scaled(-level).factored(), bottom.factored())
    far = power_of_two(floor_log2(Fraction(_TAIL * problem.size)))
    lo = Fraction(band.lo) if math.isfinite(band.lo) else -far
    hi = Fraction(band.hi) if math.isfinite(band.hi) else far
    # One piece for each lobe between two roots, so that each reports its own peak.
    inner = sorted(x for x in map(Fraction, top.real_roots().tolist()) if lo < x < hi)
    found = [maximum(curve, [lo, *inner, hi], 1.0, _SLACK)]
    for start, end in ((lo, band.lo), (hi, band.hi)):
        if math.isinf(end):
            found.append(tail_maximum(curve, start, 1.0, _SLACK))
    return found


def _sampled(problem: Problem, candidate: Candidate, index: int, level: float) -> Maximum:
    grid, side = problem.grids[index], 1 if problem.bands[index].passes else -1
    grid = grid[np.abs(grid) <= FAR * problem.size / 2]
    count = max(_SAMPLES // len(problem.bands) // len(grid), 2)
    peaks = []
    for gaps in np.array_split(np.arange(len(grid) - 1), 16):
        shares = (np.arange(count) + 0.382) / count
        points = (grid[gaps, None] + np.diff(grid)[gaps, None] * shares).ravel()
        logs = side * log_size(problem, candidate.top, candidate.bottom, points) - level
        logs[np.isnan(logs)] = -math.inf
        if logs.max(initial=0.0) > _SLACK:
            peaks.append((Fraction(points[logs.argmax()]), math.exp(min(logs.max(), 700))))
    seen = max((value for _, value in peaks), default=1.0)
    return Maximum(seen, seen, False, tuple(peaks))
