"""A program with the interval that it serves, and the bound that is claimed for it."""

from dataclasses import dataclass
from decimal import ROUND_CEILING
from fractions import Fraction
from typing import Literal

from libmgen._display import Displayed
from libmgen._isolation import decimal_context
from libmgen.kernel.program import Program

Unit = Literal["ulp", "absolute", "relative"]
Evidence = Literal["proved", "exhaustive", "sampled"]
Outside = Literal["nan", "clamp", "unchecked"]


@dataclass(frozen=True)
class Kernel:
    """`lo` and `hi` are numbers of the format; `breaks` holds the first input of each piece."""

    name: str
    program: Program
    lo: Fraction
    hi: Fraction
    breaks: tuple[Fraction, ...] = ()
    outside: Outside = "nan"


@dataclass(frozen=True, repr=False)
class Bound(Displayed):
    """The largest error over the interval, and how that is known."""

    _shown = ("value", "unit", "evidence")
    _details = ("correctly_rounded",)

    value: Fraction
    unit: Unit
    evidence: Evidence
    correctly_rounded: bool = False

    def as_json(self) -> dict[str, object]:
        fields = {"value": float(self.value), "unit": self.unit, "evidence": self.evidence}
        return {**fields, **({"correctly_rounded": True} if self.correctly_rounded else {})}

    def __str__(self) -> str:
        if self.correctly_rounded:
            return f"at most 0.5 ULP, correctly rounded ({self.evidence})"
        return f"at most {describe_error(self.value, self.unit)} ({self.evidence})"


CORRECT_ROUNDING = Bound(Fraction(1, 2), "ulp", "exhaustive", correctly_rounded=True)


def describe_error(value: Fraction, unit: str) -> str:
    """Four digits, rounded up so that the text is still a bound."""
    digits = decimal_context(4, ROUND_CEILING).divide(value.numerator, value.denominator)
    style = "g" if value == 0 or Fraction(1, 1000) <= value < 10**4 else "e"
    return f"{digits:{style}} {'ULP' if unit == 'ulp' else unit}"
