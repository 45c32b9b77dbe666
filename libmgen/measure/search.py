"""Looks for larger errors around the largest that sampling found."""

import heapq
import random
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.polynomial import chebyshev

from libmgen._exact import floor_log2
from libmgen.formats import BINARY32, BINARY64, EXTENDED
from libmgen.kernel.kernel import Unit
from libmgen.measure.compiler import CompiledKernel
from libmgen.measure.oracle import Measurement, Oracle

_ROUNDS = 4
_WINDOW_INPUTS = 1 << 14
_NODES = 6
_UNSCREENED_INPUTS = 24
# Across a window f changes by about this many bits of ULP, which binary64 resolves with room.
_WIDEST_WINDOW_BITS = 36
_C_TYPES = {BINARY32: np.float32, BINARY64: np.float64, EXTENDED: np.longdouble}


class LocalSearch:
    """Tries windows of inputs, each near one of the worst so far, at any distance from it.

    Over a window, a polynomial through a few reference values stands in for f. It only picks the
    inputs that are then measured, so where it is inaccurate nothing false is reported.
    """

    def __init__(
        self, compiled: CompiledKernel, oracle: Oracle, inside: range, rng: random.Random
    ) -> None:
        self._compiled = compiled
        self._oracle = oracle
        self._format = oracle.format
        self._inside = inside
        self._rng = rng
        self.screened = 0

    def run(self, known: Sequence[Measurement], unit: Unit, windows: int) -> list[Measurement]:
        found: list[Measurement] = []
        leaders = list(known)
        for round_number in range(_ROUNDS):
            leaders = heapq.nlargest(
                64 >> 2 * round_number, leaders, key=lambda entry: getattr(entry, unit)
            )
            places = {
                place
                for index in range(-(-windows // _ROUNDS))
                for place in self._suspects(self._window(leaders[index % len(leaders)].x), unit)
            }
            xs = [self._format.from_ordinal(place) for place in sorted(places)]
            fresh = self._oracle.measure_many(xs, self._compiled.evaluate(xs), unit)
            found += fresh
            leaders += fresh
        return found

    def _window(self, near: Fraction) -> range:
        """Ordinals of one sign and binade."""
        width, rng = self._format.precision - 1, self._rng
        jump = rng.choice([0, rng.randint(0, width), max(width - rng.randint(1, 12), 0)])
        middle = self._format.ordinal(near) + rng.randint(-(1 << jump), 1 << jump)
        middle = min(max(middle, self._inside[0]), self._inside[-1])
        reach = 1 << min(max(width - rng.randint(7, 11), 4), _WIDEST_WINDOW_BITS)
        start = abs(middle) >> width << width
        first, last = (
            max(abs(middle) - reach, start),
            min(abs(middle) + reach, start + (1 << width)),
        )
        if middle < 0:
            first, last = -last, -first
        return range(max(first, self._inside[0]), min(last, self._inside[-1]) + 1)

    def _suspects(self, window: range, unit: Unit) -> list[int]:
        length = window.stop - window.start
        if length <= _UNSCREENED_INPUTS:
            return list(window)
        if self._format not in _C_TYPES:
            return [window.start + self._rng.randrange(length) for _ in range(_UNSCREENED_INPUTS)]
        if length <= _WINDOW_INPUTS:
            offsets = np.arange(length)
        else:
            generator = np.random.default_rng(self._rng.getrandbits(64))
            offsets = generator.integers(length, size=_WINDOW_INPUTS)
        with np.errstate(all="ignore"):
            errors = self._estimates(window, offsets, unit)
        self.screened += len(offsets)
        # argmax prefers NaN, so a result that is not finite is measured too.
        return [window.start + int(offsets[np.argmax(errors)])]

    def _estimates(self, window: range, offsets: np.ndarray, unit: Unit) -> np.ndarray:
        format, oracle = self._format, self._oracle
        start = format.from_ordinal(window.start)
        step = format.from_ordinal(window.start + 1) - start
        steps = np.longdouble(int(start / step)) + offsets
        xs = np.ldexp(steps, floor_log2(step)).astype(_C_TYPES[format])
        ys = self._compiled.array(xs).astype(np.longdouble)

        last = len(window) - 1
        nodes = np.rint((chebyshev.chebpts2(_NODES) + 1) * last / 2)
        values = [oracle.estimate(start + int(node) * step) for node in nodes]
        if not np.isfinite(largest := np.abs(ys).max()):
            return np.abs(ys)
        # Count in ULPs of the largest result, from the first result on.
        scale = max(int(np.frexp(largest)[1]) if largest else format.emin, format.emin + 1)
        scale -= format.precision
        ys = np.ldexp(ys, -scale)
        base = np.rint(ys[0])
        rests = [float(oracle.context.sub(oracle.scaled(v, -scale), int(base))) for v in values]
        if not np.isfinite(rests).all():
            return np.abs(ys)
        fitted = np.linalg.solve(chebyshev.chebvander(2 * nodes / last - 1, _NODES - 1), rests)
        rest = chebyshev.chebval(offsets * (2 / last) - 1, fitted)
        errors: np.ndarray = np.abs((ys - base).astype(np.float64) - rest)
        if unit != "absolute":
            floor = 2.0 ** max(format.emin - scale, -1000)
            sizes = np.maximum(np.abs(float(base) + rest), floor)
            errors /= sizes if unit == "relative" else np.ldexp(1.0, np.frexp(sizes)[1])
        return errors
