"""Samples a transfer function, counts the evaluations, and checks that it lies in H2."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from libmgen.errors import InputError
from libmgen.solvers.result import Array

Transfer = Callable[[complex], complex]

AXIS_MARGIN = 1e-12  # a pole damped less than this counts as on the imaginary axis

_RAY = cmath.rect(1, 1.2)
_DECADES = 30
_FADED = 0.3
_POLE_STEPS = 60


class Samples:
    """H at points of the right half-plane. One evaluation serves a point and its conjugate."""

    def __init__(self, transfer: Transfer) -> None:
        self._transfer = transfer
        self.points: Array = np.zeros(0, complex)
        self.values: Array = np.zeros(0, complex)
        self.evaluations = 0

    def probe(self, point: complex) -> complex:
        """H at a point that is not kept; NaN if it has no value."""
        self.evaluations += 1
        return self._transfer(point)

    def add(self, point: complex) -> complex:
        value = self.probe(point)
        if not cmath.isfinite(value):
            raise InputError(
                f"H is not finite at s = {point:.6g}; "
                "a stable system is finite in the whole right half-plane"
            )
        copies = 2 if point.imag else 1
        self.points = np.append(self.points, [point, point.conjugate()][:copies])
        self.values = np.append(self.values, [value, value.conjugate()][:copies])
        return value


def survey(samples: Samples, band: tuple[float, float] | None) -> None:
    """Take the first samples, a decade apart, across `band` and on until H fades at both ends.

    H's share of the norm in a decade goes with |H(s)| sqrt|s|, here called its strength.
    """
    strengths: dict[float, float] = {}

    def visit(frequency: float) -> None:
        strengths[frequency] = abs(samples.add(frequency * _RAY)) * math.sqrt(frequency)

    low, high = band or (1.0, 10.0)
    for frequency in np.geomspace(low, high, 1 + max(1, round(math.log10(high / low)))).tolist():
        visit(frequency)
    while True:
        known, peak = sorted(strengths), max(strengths.values())
        rising, falling = (
            not peak
            or (strengths[end] > 0 and strengths[end] >= min(_FADED * peak, strengths[inner]))
            for end, inner in ((known[-1], known[-2]), (known[0], known[1]))
        )
        if rising and known[-1] < high * 10.0**_DECADES:
            visit(known[-1] * 10)
        elif falling and known[0] > low / 10.0**_DECADES:
            visit(known[0] / 10)
        else:
            break
    if not peak:
        raise InputError("H is 0 at every sample, so there is nothing to reduce")
    far = complex(known[0], known[-1] * 1e16)
    if rising or abs(samples.probe(far)) * math.sqrt(far.imag) > peak:
        raise InputError(
            "H is not strictly proper: it must fall faster than 1/sqrt(s) at high frequency, "
            "or its H2 norm is infinite; subtract its limit or polynomial part"
        )
    if falling:
        raise unstable(0j)
    middle = max(strengths, key=strengths.__getitem__)
    if abs(samples.add(complex(middle)).imag) * math.sqrt(middle) > 1e-8 * peak:
        raise InputError(f"H is not real at s = {middle:g}; only real systems are reduced")
    samples.values[-1] = samples.values[-1].real


def unstable(pole: complex, kind: str = "a pole") -> InputError:
    real = pole.real if abs(pole.real) > AXIS_MARGIN * abs(pole) else 0
    pair = f" +- {abs(pole.imag):.6g}i" if abs(pole.imag) > 1e-6 * abs(pole) else ""
    return InputError(
        f"the system is not stable: it has {kind} at {real:.6g}{pair}, "
        "so its H2 norm is infinite; split off that part first"
    )


def not_analytic() -> InputError:
    return InputError(
        "the system is not stable: its values fit no function that is analytic in the right "
        "half-plane (noise in the values has the same effect)"
    )


def refuse_pole_near(transfer: Transfer, guess: complex) -> None:
    """Raise InputError if there is an unstable pole near `guess`.

    Each step fits c + r/(s - p) to the last three values, and moves to p.
    """
    reach = abs(guess)
    points = [complex(max(guess.real, 0) + k * reach, guess.imag) for k in (1e-2, 1e-4, 1e-6)]
    values = [transfer(point) for point in points]
    if not all(map(cmath.isfinite, values)):
        return
    for _ in range(_POLE_STEPS):
        (x, y, z), (f, g, h) = points[-3:], values[-3:]
        bend = (g - f) * (z - y) - (h - g) * (y - x)
        if not bend:
            return
        pole = z + (z - x) * (z - y) * ((f - g) / bend)
        if not abs(pole - guess) < 0.1 * reach or pole.real < -1e-6 * reach:
            return
        value = transfer(pole)
        if not cmath.isfinite(value) or abs(pole - z) < max(1e-7 * pole.real, 1e-13 * reach):
            # A delay is steep across the axis too, but only a pole is a peak along it.
            beside = abs(transfer(pole + 1e-3j * reach))
            if pole.real < -AXIS_MARGIN * reach or abs(value) <= 100 * beside:
                return
            raise unstable(pole)
        points.append(pole)
        values.append(value)
