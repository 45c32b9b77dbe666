"""A kernel's errors for its report: what the certificate allows, and what a sample shows."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from libmgen.certify.case import before_the_ending
from libmgen.certify.certificate import Cell, Ending, total_error
from libmgen.certify.staged.steps import Budget, StagedCertificate
from libmgen.errors import InputError
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.formula import Function
from libmgen.kernel.encoding import from_array, join_pair, to_array
from libmgen.kernel.kernel import Kernel, Unit
from libmgen.kernel.program import Number
from libmgen.kernel.simulator import simulate, simulate_array
from libmgen.kernel.trace import Tracer
from libmgen.measure.oracle import Oracle, Size
from libmgen.measure.pair_functions import pair_function
from libmgen.measure.pair_oracle import Reference
from libmgen.store import Record

_MODERATE = Fraction(10)
_WIDE = 1000  # beyond this, an even scale would hide the inputs that most callers have
_MANY_BINADES = 12


@dataclass(frozen=True)
class Axis:
    """Inputs from `lo` to `hi`: evenly by value, or with as much room for each binade."""

    format: Format
    lo: Fraction
    hi: Fraction
    by_binade: bool = False
    label: str = "x"

    def position(self, x: Fraction) -> float:
        """From 0 at `lo` to 1 at `hi`; what lies outside goes to the nearer end."""
        lo, hi, here = map(self._scaled, (self.lo, self.hi, min(max(x, self.lo), self.hi)))
        return float((here - lo) / (hi - lo)) if hi > lo else 0.5

    def input_at(self, position: Fraction) -> Fraction:
        lo, hi = self._scaled(self.lo), self._scaled(self.hi)
        here = lo + (hi - lo) * position
        return self.format.from_ordinal(round(here)) if self.by_binade else self.format.round(here)

    def spread(self, count: int, rng: random.Random) -> list[Fraction]:
        """The ends, and a random input from each of `count` equal parts."""
        bits = self.format.precision + 32
        places = (
            Fraction((k << bits) + rng.getrandbits(bits), count << bits) for k in range(count)
        )
        return [self.lo, *map(self.input_at, places), self.hi]

    def _scaled(self, x: Fraction) -> Fraction:
        return Fraction(self.format.ordinal(x)) if self.by_binade else x


@dataclass(frozen=True)
class Curve:
    axis: Axis
    points: Sequence[tuple[Fraction, Size]]


def axes_of(kernel: Kernel) -> list[Axis]:
    format, lo, hi = kernel.program.format, kernel.lo, kernel.hi
    near_lo, near_hi = lo, hi
    if hi - lo > 2 * _WIDE and (lo < _MODERATE and hi > -_MODERATE):
        near_lo, near_hi = max(lo, format.round(-_MODERATE)), min(hi, format.round(_MODERATE))
    binades = (format.ordinal(hi) - format.ordinal(lo)) >> (format.precision - 1)
    axes = [Axis(format, near_lo, near_hi)]
    if binades > _MANY_BINADES or (near_lo, near_hi) != (lo, hi):
        axes.append(Axis(format, lo, hi, by_binade=True))
    return axes


def sample_curves(kernel: Kernel, function: Function, unit: Unit, samples: int) -> list[Curve]:
    """By the simulator, which gives the bits of the C and needs no compiler."""
    oracle, axes, rng = Oracle(function, kernel.program.format), axes_of(kernel), random.Random(0)
    curves = []
    for axis in axes:
        xs = sorted(set(axis.spread(max(samples // len(axes), 1), rng)))
        found = oracle.measure_many(xs, _results(kernel, xs), unit)
        curves.append(Curve(axis, [(entry.x, entry.error(unit)) for entry in found]))
    return curves


def sample_pair_curves(record: Record, samples: int) -> list[Curve]:
    """The same pairs twice: against the first argument, and against the second."""
    kernel, function = record.kernel, pair_function(record.function)
    format = kernel.program.format
    first, second = function.sample(format, samples, np.random.default_rng(0))
    finite = np.isfinite(first) & np.isfinite(second)
    pairs = first[finite], second[finite]
    errors = Reference(function, format, pairs).errors(simulate_array(kernel.program, *pairs))
    sizes = [Fraction(error) if error < math.inf else math.inf for error in errors.tolist()]
    return [
        Curve(
            Axis(format, kernel.lo, kernel.hi, True, label),
            list(zip(map(Fraction, values.tolist()), sizes, strict=True)),
        )
        for label, values in zip(function.arguments, pairs, strict=True)
    ]


def budgets_of(record: Record) -> list[Budget]:
    """In order, in the unit of the bound; none if the certificate does not divide its bound."""
    kernel, certificate = record.kernel, record.certificate
    if isinstance(certificate, StagedCertificate):
        return sorted(certificate.budgets, key=lambda budget: budget.lo)
    if not certificate.cases:
        return []
    format, unit, tracer = kernel.program.format, certificate.bound.unit, Tracer(kernel.program)
    budgets = []
    for cells in certificate.cases:
        if (trace := tracer.trace(cells[0].lo, cells[-1].hi)) is None:
            raise InputError("the certificate's cases are not those of the kernel")
        _, ending = before_the_ending(trace.without_minus_zero(), format, unit)
        budgets += [_divided(cell, unit, format, ending) for cell in cells]
    return budgets


def _divided(cell: Cell, unit: Unit, format: Format, ending: Ending) -> Budget:
    """Each share is what the bound grows by when that source of error is counted."""
    stages = {
        "approximation": (replace(cell, evaluation=Fraction(0)), Ending.NOTHING),
        "evaluation": (cell, Ending.NOTHING),
        "last rounding": (cell, ending),
    }
    if ending is Ending.OVERFLOW:
        stages = {"overflow": (cell, ending)}
    shares, before = [], Fraction(0)
    for title, (claims, counted) in stages.items():
        if (total := total_error(claims, unit, format, counted)) is None:
            raise InputError("a cell of the certificate gives no bound")
        if total > before:
            shares.append((title, total - before))
        before = total
    return Budget(cell.lo, cell.hi, tuple(shares))


def _results(kernel: Kernel, xs: Sequence[Fraction]) -> list[Number]:
    program, format = kernel.program, kernel.program.format
    if format in (BINARY32, BINARY64):
        return from_array(simulate_array(program, to_array(xs, format)), format)
    results = (simulate(program, x) for x in xs)
    return [join_pair(*y) if isinstance(y, tuple) else y for y in results]
