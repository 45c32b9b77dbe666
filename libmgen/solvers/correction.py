"""Differential correction: slower than Remez, but it descends from any start without poles.

After Barrodale, Powell and Roberts, SIAM Journal on Numerical Analysis 9 (1972). Each step is a
convex problem, and stays one when the evaluation error is added to the approximation error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb

from libmgen.solvers.neighbourhood import LinearModel, Neighbourhood
from libmgen.solvers.penalty import Penalty, error_parts, total_peaks
from libmgen.solvers.result import Array, MinimaxResult
from libmgen.solvers.simplex import minimise_convex
from libmgen.solvers.target import Rational, Target

_MAX_STEPS = 40
_MAX_HALVINGS = 6


@dataclass(frozen=True, eq=False)
class Correction(MinimaxResult):
    """Errors are totals, in the target's unit; `points` are those that the search came to use."""

    rational: Rational
    points: list[arb]


def differential_correction(
    target: Target, start: Rational, penalty: Penalty, knots: Sequence[arb], tolerance: float
) -> Correction:
    """Lower the total error until a step gains less than the share `tolerance`.

    The search runs on points around the knots, and adds the peaks of the total as it goes.
    """
    count = sum(penalty.degrees) + 2
    points = target.merge([*target.between(knots, 3), *target.chebyshev(2 * count)])
    best, least, current = start, math.inf, start
    gain, step = 0.0, 0
    for step in range(_MAX_STEPS + 1):
        level = _largest(target, current, penalty, points)
        if gain < 0.2 or step % 4 == 0:
            peaks = total_peaks(target, current, penalty, knots, tolerance / 20)
            total = max(peak.value for peak in peaks)
            if total < least:
                best, least = current, total
            if step and gain < tolerance and least <= level * (1 + tolerance):
                break
            higher = [peak.point for peak in peaks if peak.value > level * (1 - tolerance)]
            higher = higher[:: 1 + len(higher) // (2 * count)]
            points = target.merge([*points, *higher])
            level = _largest(target, current, penalty, points)
        if not target.noise < level < math.inf or step == _MAX_STEPS:
            break
        around = Neighbourhood(target, current, penalty, points, level)
        moves = around.orthonormal_moves()
        model = around.model(moves)
        amounts, _ = _minimise(model, lambda low, high: high - low < max(-low, tolerance) / 20)
        gain = 0.0
        for _ in range(_MAX_HALVINGS):
            moved = around.moved(moves, amounts)
            if not target.has_pole(moved):
                current, gain = moved, 1 - model.total(amounts)
                break
            points = target.merge([*points, *_near_poles(target, moved, points)])
            amounts = amounts / 2
    lower = 0.0
    for gap in (2 * tolerance, 8 * tolerance, 0.1, 0.25, 0.5):
        trial = least * (1 - gap)
        if target.noise < trial < math.inf and _out_of_reach(target, best, penalty, points, trial):
            lower = trial
            break
    return Correction(least, lower, step, lower >= least * (1 - 8 * tolerance), best, points)


def _largest(target: Target, rational: Rational, penalty: Penalty, points: list[arb]) -> float:
    return float(np.add(*error_parts(target, rational, penalty, points)).max())


def _minimise(model: LinearModel, enough: Callable[[float, float], bool]) -> tuple[Array, float]:
    # No better function lies outside this box, since its Q/Q0 is positive with mean 1.
    radius = 4 * math.sqrt(len(model.errors))
    amounts, _, lower = minimise_convex(model.excess, model.error_moves.shape[1], radius, enough)
    return amounts, lower


def _out_of_reach(
    target: Target, near: Rational, penalty: Penalty, points: list[arb], level: float
) -> bool:
    """Whether every function of the type exceeds the level, even on the points alone."""
    around = Neighbourhood(target, near, penalty, points, level)
    model = around.model(around.orthonormal_moves())
    return _minimise(model, lambda low, high: low > 0 or high < 0)[1] > 0


def _near_poles(target: Target, rational: Rational, points: list[arb]) -> list[arb]:
    """Points where Q has dipped below zero between the points in use."""
    finer = target.between(points, 4)
    signs = target.denominator_signs(rational, finer)
    below = [point for point, positive in zip(finer, signs, strict=True) if not positive]
    return below[:: 1 + len(below) // 8]
