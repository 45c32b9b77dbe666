"""Picks the worst of many neighbouring inputs, for a few evaluations of f.

A stand-in for f only picks. The error of its pick comes from f itself, so where the stand-in is
inaccurate a peak may be missed, but none is made up.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, EXTENDED
from libmgen.kernel.encoding import from_array, to_array
from libmgen.kernel.kernel import Unit
from libmgen.kernel.program import Number, Special
from libmgen.measure.compiler import CompiledKernel
from libmgen.measure.edges import Array, Point

_BLOCK = 1 << 14  # the temporaries of so many trials stay in the cache
_ARRAY_FORMATS = (BINARY32, BINARY64, EXTENDED, DOUBLE_DOUBLE)
_WIDER: dict[Any, Any] = {BINARY32: np.float64, BINARY64: np.longdouble}
# Where the interpolant meets f, as parts of the window: Chebyshev's points, each far from the last.
_NODES = (0.0, 1.0, 0.5, 0.15, 0.85, 0.31, 0.69, 0.04, 0.96)
_TOLERANCE = 2.0**-9  # in ULP, for the last node but one
# Across a window f may change by this many ULP, which binary64 resolves with room.
_GREATEST_CHANGE = 2.0**40
_WILD = 0.5  # a surprise of this part of f is not worth more nodes
_ATTEMPTS = 3
_ONE_BY_ONE = 5
_WIDE_SLOWDOWN = 16


@dataclass(frozen=True)
class Subject:
    """A kernel and its f. Each argument has its ordinals in `inside`.

    `roughly` is f on arrays of a wider type, for an f that may vary too fast to be interpolated.
    """

    compiled: CompiledKernel
    exact: Callable[..., mpfr]
    inside: range
    unit: Unit
    roughly: Callable[..., Array] | None = None


class Find(NamedTuple):
    error: mpfr
    point: Point


@dataclass(frozen=True)
class Window:
    """The argument `axis` of `point` runs through `places`, which are of one sign and binade."""

    point: Point
    axis: int
    places: range

    def at(self, offset: int) -> Point:
        point, axis = self.point, self.axis
        return (*point[:axis], self.places.start + offset, *point[axis + 1 :])

    def narrowed(self, factor: float) -> "Window":
        """The part about its point."""
        reach, middle = int(len(self.places) / factor / 2), self.point[self.axis]
        first, last = max(middle - reach, self.places[0]), min(middle + reach, self.places[-1])
        return Window(self.point, self.axis, range(first, last + 1))


class _Interpolant(NamedTuple):
    """f is `first` plus 2^`scale` times a polynomial in the offset, given in Newton's form."""

    first: mpfr
    scale: int
    nodes: list[int]
    coefficients: list[float]

    def rest(self, offsets: Any) -> Any:
        total = offsets * 0.0 + self.coefficients[-1]
        for node, coefficient in zip(self.nodes[-2::-1], self.coefficients[-2::-1], strict=True):
            total *= offsets - node
            total += coefficient
        return total


class WindowScreen:
    """`screened` counts the inputs that it has tried."""

    def __init__(self, subject: Subject, seed: int) -> None:
        self._subject, self._format = subject, subject.compiled.format
        self._rng = np.random.default_rng(seed)
        self._context = gmpy2.context(
            precision=self._format.precision + 32,
            emin=gmpy2.get_emin_min(),
            emax=gmpy2.get_emax_max(),
        )
        self._least = self._real(self._format.min_normal)
        self._greatest = self._real(self._format.max_finite)
        self.screened = 0

    def worst(self, window: Window, trials: int) -> Find:
        """Of `trials` random inputs of the window, or of all if they are no more."""
        with np.errstate(all="ignore"):
            return max(map(self._confirmed, self._picks(window, trials)))

    def _picks(self, window: Window, trials: int) -> list[Point]:
        part = window
        for _ in range(_ATTEMPTS if self._format in _ARRAY_FORMATS else 0):
            if len(part.places) <= _ONE_BY_ONE:
                break
            fitted = self._interpolant(part)
            if isinstance(fitted, _Interpolant):
                return [self._pick(part, trials, fitted)]
            if self._subject.roughly and self._format in _WIDER:
                return [self._pick(window, trials // _WIDE_SLOWDOWN, None)]
            part = part.narrowed(fitted)
        count = min(len(window.places), _ONE_BY_ONE)
        self.screened += count
        return [*map(window.at, self._rng.choice(len(window.places), count, False).tolist())]

    def _interpolant(self, window: Window) -> _Interpolant | float:
        """Adds nodes until one is no surprise. Failing that, says how much to narrow the window."""
        context, last = self._context, len(window.places) - 1
        nodes = list(dict.fromkeys(round(part * last) for part in _NODES))
        ends = [self._exact(window.at(node)) for node in nodes[:2]]
        if not (size := max(map(context.abs, ends))) <= self._greatest:
            return math.inf
        fitted = _Interpolant(ends[0], self._ulp_exponent(size), [0], [0.0])
        for count, node in enumerate(nodes[1:], 2):
            value = ends[1] if count == 2 else self._exact(window.at(node))
            change = self._counted(context.sub(value, fitted.first), fitted.scale)
            if not abs(change) <= _GREATEST_CHANGE:
                return 4 * abs(change) / _GREATEST_CHANGE if math.isfinite(change) else math.inf
            surprise = change - fitted.rest(node)
            fitted.coefficients.append(surprise / math.prod(node - n for n in fitted.nodes))
            fitted.nodes.append(node)
            if count > 2 and abs(surprise) < _TOLERANCE:
                return fitted
            if count > 2 and abs(surprise) > _WILD * 2.0**self._format.precision:
                break
        return 2 * math.pow(abs(surprise) / _TOLERANCE, 1 / (count - 1))

    def _pick(self, window: Window, trials: int, fitted: _Interpolant | None) -> Point:
        origin = self._numbers(window.at(0))
        step = self._numbers(window.at(1))[window.axis] - origin[window.axis]
        *starts, stride = np.split(to_array([*origin, step], self._format), len(origin) + 1)
        worst, pick = -1.0, 0
        for offsets in self._offsets(len(window.places), trials):
            arguments = [
                _advanced(start, stride, offsets)
                if axis == window.axis
                else np.repeat(start, len(offsets))
                for axis, start in enumerate(starts)
            ]
            results = self._subject.compiled.array(*arguments)
            if fitted is None:
                errors = self._rough_errors(arguments, results)
            else:
                errors = self._errors(fitted, offsets, results)
            self.screened += len(offsets)
            # argmax prefers NaN, so a result that is not finite is picked too.
            at = errors.argmax()
            if not errors[at] <= worst:
                worst, pick = errors[at], int(offsets[at])
            if not np.isfinite(worst):
                break
        return window.at(pick)

    def _offsets(self, length: int, trials: int) -> Iterator[Array]:
        """Whole numbers, held in binary64."""
        for start in range(0, count := min(length, trials), _BLOCK):
            size = min(_BLOCK, count - start)
            if count == length:
                yield np.arange(start, start + size, dtype=np.float64)
            else:
                yield np.floor(self._rng.random(size) * length)

    def _errors(self, fitted: _Interpolant, offsets: Array, results: Array) -> Array:
        """In proportion to the errors in the subject's unit."""
        scale = fitted.scale
        (base,) = from_array(results[:1], self._format)
        lead = self._counted(self._context.sub(self._real(base), fitted.first), scale)
        rest = fitted.rest(offsets)
        errors: Array = np.ldexp(_from_first(results), -scale).astype(np.float64, copy=False)
        errors -= rest
        errors += lead
        np.abs(errors, out=errors)
        first, least = self._counted(fitted.first, scale), self._counted(self._least, scale)
        low, high = first + rest.min(), first + rest.max()
        one_binade = low * high > 0 and math.frexp(low)[1] == math.frexp(high)[1]
        values = low if self._subject.unit == "ulp" and one_binade else first + rest
        return self._weighted(errors, values, max(least, 2.0**-900))

    def _rough_errors(self, arguments: Sequence[Array], results: Array) -> Array:
        assert self._subject.roughly
        wide = _WIDER[self._format]
        values = self._subject.roughly(*(given.astype(wide) for given in arguments))
        return self._weighted(np.abs(results - values), values, float(self._least))

    def _weighted(self, errors: Array, values: Array, least: float) -> Array:
        """Absolute errors, brought into proportion with those in the subject's unit."""
        if self._subject.unit == "absolute":
            return errors
        sizes = np.maximum(np.abs(values), least)
        if self._subject.unit == "ulp":
            sizes = np.ldexp(np.ones_like(sizes), np.frexp(sizes)[1])
        return np.asarray(errors / sizes)

    def _confirmed(self, point: Point) -> Find:
        context, format, compiled = self._context, self._format, self._subject.compiled
        numbers = self._numbers(point)
        if len(point) == 1:
            (result,) = compiled.evaluate(numbers)
        else:
            (result,) = from_array(
                compiled.scalar(*(to_array([x], format) for x in numbers)), format
            )
        exact, found = self._subject.exact(*numbers), self._real(result)
        size = max(context.abs(exact), self._least)
        overflows = size > self._greatest and gmpy2.is_infinite(found)
        if gmpy2.is_nan(exact) or (overflows and (found > 0) == (exact > 0)):
            return Find(mpfr(0), point)  # nothing to climb: the measurement judges these
        error = context.abs(context.sub(found, exact))
        if not gmpy2.is_finite(error):
            return Find(gmpy2.inf(), point)
        if self._subject.unit == "ulp":
            error = self._scaled(error, self._ulp_exponent(size))
        return Find(context.div(error, size) if self._subject.unit == "relative" else error, point)

    def _numbers(self, point: Point) -> list[Fraction]:
        return [self._format.from_ordinal(place) for place in point]

    def _exact(self, point: Point) -> mpfr:
        return self._subject.exact(*self._numbers(point))

    def _ulp_exponent(self, size: mpfr) -> int:
        return int(gmpy2.get_exp(max(size, self._least))) - self._format.precision

    def _scaled(self, value: mpfr, scale: int) -> mpfr:
        context = self._context
        return context.mul_2exp(value, -scale) if scale < 0 else context.div_2exp(value, scale)

    def _counted(self, value: mpfr, scale: int) -> float:
        """In units of 2^scale."""
        return float(self._scaled(value, scale))

    def _real(self, value: Number) -> mpfr:
        if isinstance(value, Special):
            return mpfr(value.value, 0, 10, self._context)
        return mpfr(gmpy2.mpq(value.numerator, value.denominator), 0, self._context)


def _advanced(start: Array, stride: Array, offsets: Array) -> Array:
    """start + offsets * stride, exactly. Of a double-double only the low word moves."""
    if not start.dtype.names:
        return np.asarray(start + offsets * stride, start.dtype)
    moved = np.repeat(start, len(offsets))
    moved["lo"] += offsets * stride["hi"]
    return moved


def _from_first(values: Array) -> Array:
    if values.dtype.names:
        return np.asarray(_from_first(values["hi"]) + _from_first(values["lo"]))
    wide = values.astype(np.promote_types(values.dtype, np.float64), copy=False)
    return np.asarray(wide - wide[0])
