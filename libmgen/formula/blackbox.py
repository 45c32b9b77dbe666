"""A Python callable as a function. It can only be sampled, so nothing about it is proved."""

import re
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any

from flint import arb

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_fraction
from libmgen._turns import at_mpmath_precision
from libmgen.errors import InputError
from libmgen.formula.function import (
    MAX_POINTS,
    NEGLIGIBLE,
    DomainError,
    Function,
    Survey,
    magnitude,
    show,
)
from libmgen.formula.sampling import describe_zero, grid, merged, peak, sampled_zeros, sign

_SAMPLES = 256


class BlackBox(Function):
    """Wraps a callable that takes and returns mpmath numbers."""

    rigorous = False

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        name = str(getattr(function, "__name__", type(function).__name__))
        self.text = re.sub(r"[^A-Za-z0-9_]", "", name)[:60] or "f"

    def value(self, x: Fraction | arb, bits: int) -> arb:
        point = to_fraction(x) if isinstance(x, arb) else Fraction(x)
        try:
            return self._settled(point, bits)
        except DomainError:
            if (limit := self._limit(point, bits)) is None:
                raise
            return limit

    def _call(self, x: Fraction, precision: int) -> Any:
        """The callable's result, as an mpmath real, at one working precision."""
        return at_mpmath_precision(precision, lambda: self._real_at(x))

    def _real_at(self, x: Fraction) -> Any:
        import mpmath

        try:
            result = self.function(mpmath.mpf(x.numerator) / x.denominator)
        except (ArithmeticError, ValueError) as error:
            reason = str(error) or type(error).__name__
            raise DomainError(f"{self.text} fails at x = {show(x)}: {reason}") from error
        except (TypeError, AttributeError) as error:
            raise InputError(f"{self.text} must take one mpmath number: {error}") from error
        if isinstance(result, float) and mpmath.isfinite(result) and result % 2**-20:
            raise InputError(
                f"{self.text} returns a float, which is too coarse to fit; "
                "write it with mpmath's functions, or give a formula"
            )
        if not hasattr(result, "real"):
            raise InputError(f"{self.text} returns {type(result).__name__}, not a number")
        result = mpmath.mpmathify(result)
        if result.imag or not mpmath.isfinite(result):
            raise DomainError(f"{self.text} has no finite real value at x = {show(x)}")
        return +result.real

    def _settled(self, x: Fraction, bits: int) -> arb:
        """Raise the precision until two results agree."""
        precision = bits + 32 + max(x.numerator.bit_length(), -floor_log2(x) if x else 0)
        previous = arb(self._call(x, precision))
        for attempt in range(5):
            precision += 32 if attempt == 0 and not previous.is_zero() else precision
            current = arb(self._call(x, precision))
            if magnitude(current) < -NEGLIGIBLE:
                return arb(0, arb((1, -NEGLIGIBLE)))
            if magnitude(current) > 1 << 20:
                raise DomainError(f"{self.text} overflows every format at x = {show(x)}")
            with arb_precision(precision):
                ball = current + arb(0, (current - previous).abs_upper())
            if ball.rel_accuracy_bits() >= bits and (attempt > 1 or not ball.is_zero()):
                break
            previous = current
        return ball

    def _limit(self, x: Fraction, bits: int) -> arb | None:
        step = power_of_two((floor_log2(x) if x else 0) - 2 * bits - 64)
        nearby = []
        for side in (step, -step):
            try:
                nearby.append([self._settled(x + t, bits + 8) for t in (side, side / (1 << 64))])
            except DomainError:
                continue
        if not nearby:
            return None
        if all(abs(near) * (1 << 16) < abs(far) for far, near in nearby):
            return arb(0)
        with arb_precision(bits + 32):
            hull = nearby[0][0].union(nearby[0][1]).union(nearby[-1][1])
        return hull if hull.rel_accuracy_bits() >= bits else None

    def survey(self, lo: Fraction, hi: Fraction, zeros: bool = True) -> Survey:
        points = grid(lo, hi, _SAMPLES)
        values = [self.value(x, 64) for x in points]
        if not any(map(sign, values)):
            return Survey(identically_zero=True)
        self._refuse_poles(points, values)
        removable = tuple(x for x in (lo, Fraction(0), hi) if lo <= x <= hi and self._fails(x))
        found = []
        if zeros:
            candidates = self._candidates(points, values)
            described = (describe_zero(self.value, x, lo, hi) for x in candidates)
            found = [zero for zero in described if zero]
        return Survey(tuple(found), removable=tuple(dict.fromkeys(removable)))

    def _candidates(self, points: list[Fraction], values: list[arb]) -> list[Fraction]:
        """Sample more finely until the count of sign changes is small beside that of samples."""
        lo, hi, count = points[0], points[-1], _SAMPLES
        while (changes := sum(a * b < 0 for a, b in pairwise(values))) * 8 > count:
            if changes > MAX_POINTS:
                raise InputError(f"{self.text} has over {MAX_POINTS} zeros; narrow the interval")
            count *= 4
            points = grid(lo, hi, count)
            values = [self.value(x, 64) for x in points]
        return merged([lo, hi, *sampled_zeros(self.value, points, values)], lo, hi)

    def _fails(self, x: Fraction) -> bool:
        try:
            self._call(x, 64 + x.numerator.bit_length())
        except DomainError:
            return True
        return False

    def _refuse_poles(self, points: list[Fraction], values: list[arb]) -> None:
        for k in range(1, len(points) - 1):
            before, here, after = (abs(value) for value in values[k - 1 : k + 2])
            if here > before and not here < after and here > before.min(after) * 1.05:
                pole = peak(self.value, points[k - 1], points[k], points[k + 1], 1)
                if pole is not None:
                    raise DomainError(f"{self.text} has a pole near x = {show(pole)}")
