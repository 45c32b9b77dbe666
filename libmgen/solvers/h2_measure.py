"""Judges a reduced model by further evaluations of H, which the reduction itself does not need."""

from collections.abc import Callable

import numpy as np

from libmgen.errors import InputError
from libmgen.solvers.h2_fit import aaa
from libmgen.solvers.h2_model import PartialFractions
from libmgen.solvers.h2_samples import refuse_pole_near, unstable
from libmgen.solvers.result import Array

Response = Callable[[Array], Array]  # H at many points

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_REACH = np.log(1e10)
_ACCURACY = 1e-5
_MAX_PANELS = 4000


def refuse_unstable_poles(response: Response, points: Array) -> None:
    """Search the frequencies of `points` for unstable poles, given an H that is cheap to evaluate.

    AAA proposes poles, two decades at a time, and values of H near each confirm them.
    """
    sizes = np.log10(np.abs(points))
    for decade in np.arange(sizes.min() - 2, sizes.max() + 1, 1.5):
        grid = np.logspace(decade, decade + 2, 100) * (1e-3 + 1j)
        values = response(grid)
        grid, values = grid[np.isfinite(values)], values[np.isfinite(values)]
        if not values.any():
            continue
        poles, _ = aaa(np.append(grid, grid.conj()), np.append(values, values.conj()), 30)
        for pole in poles[poles.real > -1e-6 * np.abs(poles)]:
            refuse_pole_near(lambda s: complex(response(np.array([s]))[0]), pole)


def norm_and_error(response: Response, model: PartialFractions, points: Array) -> Array:
    """The H2 norms of H and of H - model, by adaptive Gauss quadrature over log frequency."""
    poles, logs = model.poles(), np.log(np.abs(points))
    offsets = np.outer(-poles.real, 4.0 ** np.arange(20)).clip(0, np.abs(poles)[:, None])
    peaks = (np.abs(poles.imag)[:, None] + np.hstack([offsets, -offsets])).ravel()
    edges = np.union1d(
        np.arange(logs.min() - 2 * _REACH, logs.max() + 2 * _REACH, 2), np.log(peaks[peaks > 0])
    )
    unit = (np.abs(model(points)) * np.sqrt(points.real)).max()

    def panels(lows: Array, highs: Array) -> Array:
        radii = (highs - lows)[:, None] / 2
        frequencies = np.exp(lows[:, None] + radii * (1 + _NODES))
        values = response(1j * frequencies.ravel()).reshape(frequencies.shape)
        # Far from the samples, a formula's parts may overflow where H is negligible.
        far = np.abs(np.log(frequencies) - logs.mean()) > np.ptp(logs) / 2
        if (infinite := ~np.isfinite(values) & ~far).any():
            raise unstable(1j * frequencies[infinite][0])
        reduced = model(1j * frequencies)
        values = np.where(np.isfinite(values), values, reduced)
        sizes = np.abs(np.array([values, values - reduced]))
        # Nor does H that cancels to rounding errors out there count.
        sizes[:, far & (sizes[0] < 1e-14 * np.abs(model(points)).max())] = 0
        return np.asarray(((sizes / unit) ** 2 * frequencies * radii) @ _WEIGHTS / np.pi)

    lows, highs = edges[:-1], edges[1:]
    areas = panels(lows, highs)
    doubts = np.full_like(areas, np.inf)
    while len(lows) < _MAX_PANELS:
        totals = areas.sum(axis=1, keepdims=True)
        shares = (doubts / (totals + 1e-22 * totals[0])).max(axis=0)
        if shares.sum() < _ACCURACY:
            break
        split = shares >= shares.max() / 8
        middles = (lows[split] + highs[split]) / 2
        new_lows, new_highs = np.append(lows[split], middles), np.append(middles, highs[split])
        halves = panels(new_lows, new_highs)
        change = np.abs(halves.reshape(2, 2, -1).sum(axis=1) - areas[:, split]) / 2
        lows, highs = np.append(lows[~split], new_lows), np.append(highs[~split], new_highs)
        areas = np.hstack([areas[:, ~split], halves])
        doubts = np.hstack([doubts[:, ~split], change, change])
    if not np.isfinite(areas).all():
        raise InputError("the H2 norm of H is infinite, or beyond double precision")
    return np.asarray(unit * np.sqrt(areas.sum(axis=1)))


def hermite_mismatch(response: Response, model: PartialFractions, norm: float) -> Array:
    """How far H and the model differ at the mirrored poles, in value and in slope.

    Both are 0 under the Meier-Luenberger conditions. Each is the largest over the poles, as a
    share of the most that a function of this H2 norm can have there.
    """
    poles = model.poles()
    mirrors = -poles[poles.imag >= 0].conj()
    widths, turns, step = mirrors.real, np.array([1, 1j, -1, -1j]), 1e-3
    circles = mirrors[:, None] + step * widths[:, None] * turns
    errors = response(circles.ravel()).reshape(circles.shape) - model(circles)
    values = errors.mean(axis=1) * np.sqrt(2 * widths)
    slopes = (errors / turns).mean(axis=1) / step * 2 * np.sqrt(widths)
    return np.asarray(np.abs([values, slopes]).max(axis=1) / norm)
