"""The error of one result, measured against the high-precision reference."""

import heapq
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import gmpy2
from gmpy2 import mpfr

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_arb
from libmgen.formats import Format
from libmgen.formula import DomainError, Formula, Function
from libmgen.formula.names import BESSEL
from libmgen.formula.point import Overflow
from libmgen.formula.reference import reference_value
from libmgen.formula.signed_zero import readings_at_zero
from libmgen.formula.tree import postorder
from libmgen.kernel.kernel import Unit
from libmgen.kernel.program import Number, Special

_GUARD_BITS = 64
# Sizes beyond 2^+-this count as infinite or 0; as fractions they could fill the memory.
_EXPONENT_LIMIT = 1 << 16

# The reference takes up to milliseconds for these, and for very large or very small arguments.
_SLOW_FUNCTIONS = frozenset(
    {*BESSEL, "i0", "i1", "k0", "k1", "airy_ai", "airy_bi", "erfinv", "erfcinv", "lambertw"}
)
_MODERATE_BINADES = range(-64, 20)
_AFFORDABLE_BINADES = range(-256, 128)
_SPREAD = 48
_WORST = 2

Size = Fraction | float  # the only float is infinity


@dataclass(frozen=True)
class Measurement:
    """The result `y` at `x`, and its error in each unit."""

    x: Fraction
    y: Number
    ulp: mpfr
    absolute: mpfr
    relative: mpfr

    def error(self, unit: Unit) -> Size:
        size = getattr(self, unit)
        if gmpy2.is_infinite(size) or gmpy2.get_exp(size) > _EXPONENT_LIMIT:
            return math.inf
        if gmpy2.get_exp(size) < -_EXPONENT_LIMIT:
            return Fraction(0)
        return Fraction(*map(int, size.as_integer_ratio()))


def worst_of(measurements: Iterable[Measurement], unit: Unit) -> Measurement:
    return max(measurements, key=lambda found: (getattr(found, unit), found.x))


class Oracle:
    """Measures results against f. The reference's own last bits are not held against a result."""

    def __init__(self, function: Function, format: Format) -> None:
        self.function = function
        self.format = format
        self.bits = format.precision + _GUARD_BITS
        self.context = gmpy2.context(
            precision=self.bits + 8, emin=gmpy2.get_emin_min(), emax=gmpy2.get_emax_max()
        )
        self._min_normal = self._convert(format.min_normal)
        self._overflow = self._convert(format.max_finite + format.ulp(format.max_finite) / 2)
        # Several kernels are often measured at the same inputs.
        self._reference = lru_cache(8192)(partial(reference_value, function, bits=self.bits))
        self._slow = isinstance(function, Formula) and any(
            node.op in _SLOW_FUNCTIONS for node in postorder(function.tree)
        )

    def measure(self, x: Fraction, y: Number) -> Measurement:
        """At x = 0, where the sign is not known here, the nearest of f's readings counts."""
        if x == 0 and len(readings := readings_at_zero(self.function)) > 1:
            values = (reference_value(f, x, self.bits) for f in readings)
            return min((self.compare(x, y, value) for value in values), key=lambda m: m.absolute)
        return self.compare(x, y, self._reference(x))

    def measure_many(
        self, xs: Sequence[Fraction], ys: Sequence[Number], unit: Unit
    ) -> list[Measurement]:
        """Where the reference is slow, it measures only the worst by Arb, and an even spread."""
        found = [self.compare(x, y, self.estimate(x)) for x, y in zip(xs, ys, strict=True)]
        screened = [index for index, x in enumerate(xs) if self._is_slow(x)]
        affordable = [i for i in screened if not xs[i] or floor_log2(xs[i]) in _AFFORDABLE_BINADES]
        settled = set(affordable[:: len(affordable) // _SPREAD + 1])
        settled.update(index for index, x in enumerate(xs) if x == 0)
        for name in {unit, "ulp"}:
            sizes = [getattr(entry, name) for entry in found]
            settled.update(heapq.nlargest(_WORST, screened, key=sizes.__getitem__))
        for index in settled:
            found[index] = self.measure(xs[index], ys[index])
        return found

    def estimate(self, x: Fraction) -> mpfr:
        """f(x): from the reference, or where that is slow, from Arb."""
        if self._is_slow(x):
            with suppress(DomainError):
                return self._by_arb(x)
        return self._reference(x)

    def _by_arb(self, x: Fraction) -> mpfr:
        try:
            mantissa, exponent = self.function.value(x, self.bits).mid().man_exp()
        except Overflow:
            ends = self.function.enclose(x, x, 64) if isinstance(self.function, Formula) else None
            if ends is None or not (ends[0] > 0 or ends[1] < 0):
                raise
            return gmpy2.inf(1 if ends[0] > 0 else -1)
        return self.scaled(mpfr(int(mantissa), 0, self.context), int(exponent))

    def _is_slow(self, x: Fraction) -> bool:
        extreme = x != 0 and floor_log2(x) not in _MODERATE_BINADES
        return self._slow or (extreme and self.function.rigorous)

    def compare(self, x: Fraction, y: Number, exact: mpfr) -> Measurement:
        context = self.context
        size = context.abs(exact)
        right_infinity = Special.INF if exact > 0 else Special.NEG_INF
        if y is right_infinity and size >= self._overflow:
            return Measurement(x, y, *[mpfr(0)] * 3)
        finite = Fraction(0) if y is Special.NEG_ZERO else y
        if isinstance(finite, Special) or not gmpy2.is_finite(exact):
            return Measurement(x, y, *[gmpy2.inf()] * 3)
        distance = context.abs(context.sub(self._convert(finite), exact))
        distance = max(context.sub(distance, context.div_2exp(size, self.bits - 4)), mpfr(0))
        size = max(size, self._min_normal)
        binade = gmpy2.get_exp(size) - 1
        if distance and self._may_lie_below(x, size, binade):
            binade -= 1
        ulps = self.scaled(distance, self.format.precision - 1 - binade)
        return Measurement(x, y, ulps, distance, context.div(distance, size))

    def scaled(self, value: mpfr, exponent: int) -> mpfr:
        if exponent < 0:
            return self.context.div_2exp(value, -exponent)
        return self.context.mul_2exp(value, exponent)

    def _may_lie_below(self, x: Fraction, size: mpfr, binade: int) -> bool:
        """Whether |f| may be under the power of two that the reference gave, as tanh(100) is."""
        if not self.format.emin < binade <= self.format.emax or self.scaled(size, -binade) != 1:
            return False
        if not isinstance(self.function, Formula):
            return False
        edge = to_arb(power_of_two(binade))
        for bits in (2 * self.bits, 2 * self.bits - 2 * self.format.emin):
            ends = self.function.enclose(x, x, min(bits, 8192 + self.bits))
            with arb_precision(bits):
                if ends is None or (ends[0] > -edge and ends[1] < edge):
                    return True
                if ends[0] >= edge or ends[1] <= -edge:
                    return False
        return True

    def _convert(self, value: Fraction) -> mpfr:
        return mpfr(gmpy2.mpq(value.numerator, value.denominator), 0, self.context)
