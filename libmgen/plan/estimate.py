"""Predicts in NumPy, on a few points, the rounding error that the certifier will find."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Tracked(NamedTuple):
    """`last` is the part of `error` that came from the last rounding."""

    value: Array | float
    error: Array | float = 0.0
    last: Array | float = 0.0


class Tracker:
    """Values are scaled by powers of two, so they keep their places within their binades.

    With `sweeping`, a value passes through every binade and is charged for the worst place.
    """

    def __init__(self, precision: int, sweeping: bool) -> None:
        self._roundoff, self._sweeping = 2.0**-precision, sweeping
        self.ordered = True  # whether every two-sum had its larger operand first

    def add(self, a: Tracked, b: Tracked) -> Tracked:
        return self.rounded(a.value + b.value, a.error + b.error)

    def mul(self, a: Tracked, b: Tracked) -> Tracked:
        if isinstance(a.value, float) and abs(math.frexp(a.value)[0]) == 0.5:  # exact
            return Tracked(a.value * b.value, _product_error(a, b), abs(a.value) * b.last)
        return self.rounded(a.value * b.value, _product_error(a, b))

    def fma(self, a: Tracked, b: Tracked, c: Tracked) -> Tracked:
        return self.rounded(a.value * b.value + c.value, _product_error(a, b) + c.error)

    def two_product(self, a: Tracked, b: Tracked) -> tuple[Tracked, Tracked]:
        return self._split(a.value * b.value, _product_error(a, b))

    def two_sum(self, a: Tracked, b: Tracked) -> tuple[Tracked, Tracked]:
        self.ordered &= bool(np.all(np.abs(b.value) < 0.9 * np.abs(a.value)))
        return self._split(a.value + b.value, a.error + b.error)

    def named(self, name: str, value: Tracked) -> Tracked:
        return value

    def rounded(self, value: Array | float, error: Array | float) -> Tracked:
        size = np.abs(value)
        lost = self._roundoff * (size if self._sweeping else binade_floor(size * 1.01))
        return Tracked(value, error + lost, lost)

    def _split(self, value: Array | float, error: Array | float) -> tuple[Tracked, Tracked]:
        return Tracked(value, error), Tracked(self._roundoff * value)


def binade_floor(size: Array) -> Array:
    """The power of two at or below each value; 0 for 0."""
    return (np.asarray(size).view(np.int64) & (0x7FF << 52)).view(np.float64)


def _product_error(a: Tracked, b: Tracked) -> Array | float:
    return a.error * np.abs(b.value) + np.abs(a.value) * b.error
