"""What the fitter needs of a scheme: its value and its error, linear in the coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from libmgen.formats import Format

Polynomial = Mapping[int, Fraction]  # power of t = x - center -> factor


@dataclass(frozen=True)
class Coefficient:
    """A coefficient of a scheme; `format` None means a real number, `fixed` None a free one."""

    name: str
    format: Format | None
    fixed: Fraction | None = None


@dataclass(frozen=True)
class LinearForm:
    """constant(t) + the sum of parts[j](t) times coefficient j."""

    parts: Mapping[int, Polynomial]
    constant: Polynomial


@dataclass(frozen=True)
class ErrorModel:
    """The scheme computes `value`, give or take the sum of the magnitudes of `terms`.

    The terms include their unit roundoffs. Fixed coefficients keep their place in both.
    """

    coefficients: tuple[Coefficient, ...]
    center: Fraction
    value: LinearForm
    terms: tuple[LinearForm, ...]
