"""What Sollya gets in the place of a function that it cannot follow: a polynomial or a range.

Arb proves how far each is from the function. Everything runs at the caller's precision.
"""

from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from libmgen._exact import floor_log2, power_of_two, to_arb, to_fraction
from libmgen.certify.certificate import shortened
from libmgen.emit.sollya import number, polynomial
from libmgen.formula import TaylorModel

# As fractions, numbers such as exp(-x^2) or its inverse could fill the memory.
_TINY, _HUGE = power_of_two(-(1 << 15)), power_of_two(1 << 15)
_SLACK_BITS = 12


@dataclass(frozen=True)
class StandIn:
    """A Taylor model in h = x - center, with short `coefficients`. h^shift is to be cancelled."""

    model: TaylorModel
    center: Fraction
    shift: int
    coefficients: tuple[Fraction, ...]

    @property
    def definition(self) -> tuple[str, str]:
        length = max((k + 1 for k, c in enumerate(self.coefficients) if c), default=0)
        return "T", polynomial(self.coefficients[:length])

    def arguments(self, lo: Fraction, hi: Fraction) -> str:
        """For the script's `against`: |f - T| <= slack |h|^shift from lo to hi."""
        near, far = sorted(abs(end - self.center) for end in (lo, hi))
        near = Fraction(0) if lo <= self.center <= hi else near
        pairs = zip(self.model.coefficients, self.coefficients, strict=True)
        errors = [*(ball - to_arb(short) for ball, short in pairs), self.model.remainder]
        slack = arb(0)
        for power, error in enumerate(errors, -self.shift):
            if not error.is_zero():
                slack += error.abs_upper() * to_arb(far if power >= 0 else near) ** power
        slack_text = outward(slack.upper(), up=True, bits=_SLACK_BITS)
        return f"T, {slack_text}, {number(self.center)}, {self.shift}"


def stand_in(
    model: TaylorModel, center: Fraction, reach: Fraction, shift: int, tolerance: Fraction
) -> StandIn:
    """Shortening the coefficients moves it by about `tolerance` |h|^shift where |h| <= reach."""
    coefficients = []
    for power, ball in enumerate(model.coefficients, -shift):
        value = to_fraction(ball) if abs(ball.mid()) > to_arb(_TINY) else Fraction(0)
        if tolerance and reach and power >= 0:
            share = floor_log2(tolerance / len(model.coefficients))
            step = power_of_two(share - power * (floor_log2(reach) + 1))
            value = round(value / step) * step
        coefficients.append(value)
    return StandIn(model, center, shift, tuple(coefficients))


def outward(end: arb, up: bool, bits: int) -> str:
    """An exact ball, moved up or down to a short number that can be written."""
    if not end.is_finite():
        return "infty" if up else "-infty"
    away = end > 0 if up else end < 0
    sign = "-" if end < 0 else ""
    if abs(end) > to_arb(_HUGE):
        return sign + ("infty" if away else number(_HUGE))
    if abs(end) < to_arb(_TINY):
        return sign + number(_TINY) if away else "0"
    return number(shortened(to_fraction(end), up, bits))
