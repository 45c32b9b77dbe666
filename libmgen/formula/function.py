"""What every function offers, whether it is a formula or a black box."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from libmgen._exact import arb_precision, to_arb
from libmgen.errors import InputError

# Values under 2^-NEGLIGIBLE are zero to every format, and need no relative accuracy.
NEGLIGIBLE = 20_000
MAX_POINTS = 2_000


class DomainError(InputError):
    """The function has no finite real value at some point."""


@dataclass(frozen=True)
class Zero:
    """Near x the function behaves as |t - x|^order. If not `exact`, x is good to 300 bits."""

    x: Fraction
    order: Fraction
    exact: bool


@dataclass(frozen=True)
class Survey:
    """The notable points of a function on a closed interval, each kind in ascending order."""

    zeros: tuple[Zero, ...] = ()
    kinks: tuple[Fraction, ...] = ()  # where abs, min, max, floor or a conditional switches
    singular: tuple[Fraction, ...] = ()  # finite but not analytic
    removable: tuple[Fraction, ...] = ()  # 0/0 with a limit
    identically_zero: bool = False


class Function(ABC):
    """A real function of one variable."""

    text: str
    rigorous: bool

    @abstractmethod
    def value(self, x: Fraction | arb, bits: int) -> arb:
        """f at an exact x, to `bits` of relative accuracy, or exactly 0.

        A negligible value, or a zero that cannot be decided, gives a tiny ball around 0.
        Raises DomainError where f has neither a value nor a limit.
        """

    def values(self, xs: Sequence[arb], bits: int) -> list[arb]:
        return [self.value(x, bits) for x in xs]

    @abstractmethod
    def survey(self, lo: Fraction, hi: Fraction, zeros: bool = True) -> Survey:
        """Raises InputError if f has a pole or is undefined somewhere from lo to hi."""

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text!r})"


def show(x: Fraction | arb) -> str:
    """A short decimal for messages, at any magnitude."""
    with arb_precision(64):
        text = (to_arb(x) if isinstance(x, Fraction) else x).mid().str(10, radius=False)
    digits, mark, exponent = str(text).partition("e")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + mark + exponent


def magnitude(ball: arb) -> int:
    """About log2 of the midpoint's size; 0 for zero."""
    mantissa, exponent = ball.mid().man_exp()
    return int(mantissa.bit_length() + exponent)
