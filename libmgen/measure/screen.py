"""Python's side of templates/measure/sweep.c: screens a block of inputs against a model of f."""

import ctypes
import math
from collections.abc import Sequence
from ctypes import c_double, c_int64, c_void_p
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from libmgen.emit._render import render
from libmgen.formats import BINARY64
from libmgen.kernel.kernel import Unit
from libmgen.measure.compiler import load_library
from libmgen.measure.models import Block, Model, Polynomial
from libmgen.measure.paths import width_flags

MAX_DOUBTS = 64
# An input may go unsettled if its error exceeds the worst one by no more than this part.
RESOLUTION = 2.0**-16

_MAX_PATHS = 4
_UNITS = ("ulp", "absolute", "relative")


class _Block(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("first", "count", "terms")),
        *((name, c_void_p) for name in ("coefficients", "values", "radii")),
        *((name, c_double) for name in ("radius", "least", "most")),
    )


class _Target(ctypes.Structure):
    _fields_ = (("scalar", c_void_p), ("paths", c_void_p * _MAX_PATHS), ("mismatch", c_int64))


class _Gauge(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("target", "unit")),
        *((name, c_double) for name in ("limit_down", "limit_up", "tolerance", "worst")),
        *((name, c_int64) for name in ("worst_at", "failures", "doubt_count")),
        ("doubts", c_int64 * MAX_DOUBTS),
    )


@dataclass(frozen=True)
class Gauge:
    """Asks for the error of a target in a unit; without a limit, only for the worst."""

    target: int
    unit: Unit
    limit: Fraction | None


@dataclass(frozen=True)
class Reading:
    """`failures` surely exceed the limit; `doubts` are encodings that are left to be settled."""

    worst_at: int | None
    failures: int
    doubts: Sequence[int]


@cache
def _library() -> ctypes.CDLL:
    source = render(
        "measure/sweep.c", max_paths=_MAX_PATHS, max_doubts=MAX_DOUBTS, resolution=RESOLUTION.hex()
    )
    flags = (*width_flags("native"), "-O3", "-fno-trapping-math")
    return load_library({"sweep.c": source}, flags=flags, libraries=("m",))


class Screen:
    """Keeps the worst errors from block to block. A target is the addresses of its functions."""

    def __init__(
        self, targets: Sequence[tuple[int, Sequence[int]]], gauges: Sequence[Gauge]
    ) -> None:
        self._targets = (_Target * len(targets))(
            *(_Target(scalar, tuple(paths), -1) for scalar, paths in targets)
        )
        self._gauges = (_Gauge * len(gauges))(*map(_start, gauges))

    def run(self, block: Block, model: Model) -> list[Reading] | None:
        """One reading a gauge; None, with nothing recorded, if the model leaves too many doubts."""
        described = _Block(block.first, block.count, most=math.inf)
        if isinstance(model, Polynomial):
            coefficients = np.array(model.coefficients)
            described.terms, described.coefficients = len(coefficients), coefficients.ctypes.data
            described.radius, described.least = model.radius, model.least
            described.most = model.most
        else:
            described.values, described.radii = model.values.ctypes.data, model.radii.ctypes.data
        gauges = type(self._gauges).from_buffer_copy(self._gauges)
        for gauge in gauges:
            gauge.failures = gauge.doubt_count = 0
        if not _library().libmgen_sweep(
            ctypes.byref(described), self._targets, len(self._targets), gauges, len(gauges)
        ):
            return None
        self._gauges = gauges
        return [
            Reading(g.worst_at if g.worst_at >= 0 else None, g.failures, g.doubts[: g.doubt_count])
            for g in gauges
        ]

    def raise_worst(self, gauge: int, error: float) -> None:
        """Note a settled error, so that smaller ones cause no doubts."""
        self._gauges[gauge].worst = max(self._gauges[gauge].worst, error)

    def mismatch(self, target: int) -> int | None:
        """The first encoding at which the target's functions disagreed."""
        found: int = self._targets[target].mismatch
        return found if found >= 0 else None


def _start(gauge: Gauge) -> _Gauge:
    if gauge.limit is None:
        down = up = math.inf
    else:
        limit = min(gauge.limit, BINARY64.max_finite)
        down, up = float(BINARY64.round(limit, "down")), float(BINARY64.round(limit, "up"))
    tolerance = RESOLUTION * (1.0 if gauge.limit is None else down)
    return _Gauge(gauge.target, _UNITS.index(gauge.unit), down, up, tolerance, -1e-300, -1)
