"""The numbers of a format that a kernel is to serve."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from libmgen.errors import InputError
from libmgen.formats import BINARY32, Direction, Format
from libmgen.formula import UNBOUNDED, DomainError, Formula, Function, Survey
from libmgen.formula.point import Overflow
from libmgen.kernel.kernel import Outside, Unit


@dataclass(frozen=True)
class Domain:
    """A function on the numbers of a format from `lo` to `hi`.

    `reach` also takes in the interval as it was asked for, since a zero at its end still matters.
    """

    function: Function
    format: Format
    lo: Fraction
    hi: Fraction
    reach: tuple[Fraction, Fraction]
    unit: Unit
    outside: Outside

    @property
    def bounded_below(self) -> bool:
        return self.lo > -self.format.max_finite

    @property
    def bounded_above(self) -> bool:
        return self.hi < self.format.max_finite

    @cached_property
    def survey(self) -> Survey:
        """Made on demand: a recipe needs none, and a periodic function has too many zeros."""
        (lo, hi), least = self.reach, self.format.min_normal
        survey = self.function.survey(lo, hi, zeros=self.unit != "absolute")
        if self.unit == "absolute" and lo <= 0 <= hi:  # the sign of a zero result still matters
            beside = self.function.survey(max(lo, -least), min(hi, least))
            return replace(survey, zeros=tuple(zero for zero in beside.zeros if zero.x == 0))
        return survey


def index_format(format: Format) -> Format:
    """Where pieces are found: 16-bit formats are widened first."""
    return BINARY32 if BINARY32.includes(format) else format


def make_domain(
    function: Function,
    format: Format,
    on: tuple[Fraction, Fraction] | None,
    unit: Unit,
    outside: Outside,
) -> Domain:
    """With no interval, all of the format on which the formula is defined."""
    largest = format.max_finite
    lo, hi = on or _natural_interval(function, format)
    for end in (lo, hi):
        if abs(end) != UNBOUNDED and abs(format.round(end)) > largest:
            raise InputError(f"an end of the interval is beyond the largest {format} number")
    lo, hi = max(lo, -largest), min(hi, largest)
    function.survey(lo, hi, zeros=False)  # refuses a pole or a NaN
    first, last = _rounded(function, format, lo, "up"), _rounded(function, format, hi, "down")
    if first > last:
        raise InputError(f"the interval holds no {format} number")
    return Domain(function, format, first, last, (min(lo, first), max(hi, last)), unit, outside)


def _rounded(function: Function, format: Format, end: Fraction, inward: Direction) -> Fraction:
    """To nearest, so that the constant a caller writes for the end is inside, if f is defined."""
    nearest, inside = format.round(end), format.round(end, inward)
    if nearest != inside:
        with suppress(InputError):
            function.survey(min(nearest, end), max(nearest, end), zeros=False)
            return nearest
    return inside


def _natural_interval(function: Function, format: Format) -> tuple[Fraction, Fraction]:
    if not isinstance(function, Formula):
        raise InputError("a Python function needs an interval")
    lo, hi = function.domain(-format.max_finite, format.max_finite)
    ends = [format.round(lo, "up"), format.round(hi, "down")]
    for index, inward in enumerate((format.next_up, format.next_down)):
        try:
            function.value(ends[index], 8)
        except Overflow:  # defined all the same
            pass
        except DomainError:
            ends[index] = inward(ends[index])
    return ends[0], ends[1]
