"""The best rational function for a filter's pass and stop bands, in double precision."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, get_args

import numpy as np

from libmgen._isolation import isolated
from libmgen.api._arguments import require_real
from libmgen.api._degrees import Degrees, read_degrees
from libmgen.errors import InputError
from libmgen.formats import BINARY64
from libmgen.formula import UNBOUNDED, DomainError, Formula, as_function, parse_interval
from libmgen.solvers.bands import BandsResult, Method, separate_bands
from libmgen.solvers.bands_problem import FAR, Band, Weight
from libmgen.solvers.result import Array

Interval = str | Sequence[str | float | Fraction]

_SURVEY_REACH = 100  # how far into an infinite band, in sizes of the finite ends
_REMEMBERED = 4096
_NUDGE = Fraction(1, 2**400)


def bands(
    pass_bands: Interval | Sequence[Interval],
    stop_bands: Interval | Sequence[Interval],
    degree: Degrees,
    *,
    weight: str | float | Callable[..., Any] = "1",
    method: Method = "auto",
    tolerance: float = 1e-7,
) -> BandsResult:
    """The R = weight * P / Q of type `degree` with the least deviation.

    That is the largest |R| in the pass bands over the least |R| in the stop bands. A band is
    "LO:HI" or a pair, and may be infinite. `weight` is a formula or a callable on NumPy arrays.

    `method` is "eigenvalue" (two or three bands), "lp" (ranks every sign class) or "milp" (searches
    for the best class). The exchange ends when its bounds are within `tolerance`, relatively.
    """
    degrees = read_degrees(degree)
    require_real(tolerance=tolerance)
    if method not in get_args(Method):
        raise InputError(f"unknown method {method!r}; use {', '.join(get_args(Method))}")
    found = [*_read_bands(pass_bands, True), *_read_bands(stop_bands, False)]
    if callable(weight):
        return separate_bands(found, degrees, _sampler(weight), None, method, tolerance)
    formula = as_function(str(weight))
    assert isinstance(formula, Formula)
    _survey(formula, found)
    return separate_bands(found, degrees, _evaluator(formula, found), formula, method, tolerance)


def _read_bands(given: Any, passes: bool) -> list[Band]:
    given = given.tolist() if hasattr(given, "tolist") else given
    lone = not isinstance(given, list | tuple) or (len(given) == 2 and all(map(_is_end, given)))
    intervals = [parse_interval(each, unbounded=True) for each in ([given] if lone else given)]
    return [Band(_end(lo), _end(hi), passes) for lo, hi in intervals]


def _is_end(item: object) -> bool:
    if isinstance(item, str):
        return not any(mark in item for mark in (":", ";", ",", ".."))
    return not hasattr(item, "__len__")


def _end(value: Fraction) -> float:
    if abs(value) == UNBOUNDED:
        return math.inf if value > 0 else -math.inf
    if abs(value) > BINARY64.max_finite:
        raise InputError("an end of a band is beyond the range of double precision")
    return float(value)


def _size(found: Sequence[Band]) -> float:
    ends = [abs(end) for band in found for end in (band.lo, band.hi) if math.isfinite(end)]
    return max(ends, default=0) or 1


def _survey(weight: Formula, found: Sequence[Band]) -> None:
    """Refuses a pole, or a zero in a stop band, that could hide between the solver's points."""
    reach = _SURVEY_REACH * Fraction(_size(found))
    for band in found:
        lo = Fraction(band.lo) if math.isfinite(band.lo) else -reach
        hi = Fraction(band.hi) if math.isfinite(band.hi) else reach
        if lo == hi:
            continue
        margin = (hi - lo) / 2**40  # at an end, 0 or infinity can be right
        try:
            survey = weight.survey(lo + margin, hi - margin, zeros=not band.passes)
        except InputError as error:
            raise InputError(f"the weight fails in the {band}: {error}") from None
        if survey.zeros and not band.passes:
            raise InputError(f"the weight is 0 at x = {float(survey.zeros[0].x):.9g} in the {band}")


def _evaluator(formula: Formula, found: Sequence[Band]) -> Weight:
    from libmgen.formula.reference import complex_function

    quick = complex_function(formula.text)
    far = math.inf if formula.tree.constant else FAR * _size(found)
    careful = functools.lru_cache(_REMEMBERED)(functools.partial(_limit, formula))

    def weight(points: Array) -> Array:
        rough = quick(points)
        values: Array = rough.real.copy()
        # Far out, doubles lose the phase of an oscillation, and differences cancel.
        doubtful = ~np.isfinite(rough) | (rough.imag != 0) | (np.abs(points) > far)
        for k in np.flatnonzero(doubtful):
            limit = careful(float(points[k]))
            values[k] = math.inf if math.isnan(limit) and values[k] == math.inf else limit
        return values

    return weight


@isolated  # a result evaluates its weight outside any turn
def _limit(formula: Formula, x: float) -> float:
    """The value at x, or else 0 or infinity if the formula tends to it; otherwise NaN."""
    if not math.isfinite(x):
        return math.nan
    with contextlib.suppress(DomainError):
        return float(formula.value(Fraction(x), 64))
    for nudge in (_NUDGE, -_NUDGE):
        with contextlib.suppress(DomainError):
            near, nearer = (abs(formula.value(Fraction(x) + nudge**k, 64)) for k in (1, 3))
            return math.inf if nearer > 2 * near else 0.0 if 2 * nearer < near else float(nearer)
    return math.nan


def _sampler(function: Callable[..., Any]) -> Weight:
    def weight(points: Array) -> Array:
        try:
            return np.broadcast_to(np.asarray(function(points), float), points.shape)
        except (TypeError, ValueError):  # it takes one number at a time
            return np.array([float(function(x)) for x in points])

    return weight
