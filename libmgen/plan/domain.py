"""The numbers of a format that a kernel is to serve."""

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from libmgen.errors import InputError
from libmgen.formats import Direction, Format
from libmgen.formula import UNBOUNDED, DomainError, Formula, Function, Survey, Zero
from libmgen.kernel.kernel import Outside, Unit


@dataclass(frozen=True)
class Domain:
    """A function on the numbers of a format from `lo` to `hi`."""

    function: Function
    format: Format
    lo: Fraction
    hi: Fraction
    survey: Survey
    outside: Outside = "nan"

    @property
    def bounded_below(self) -> bool:
        return self.lo > -self.format.max_finite

    @property
    def bounded_above(self) -> bool:
        return self.hi < self.format.max_finite


def make_domain(
    function: Function,
    format: Format,
    on: tuple[Fraction, Fraction] | None,
    unit: Unit,
    outside: Outside,
) -> Domain:
    """With no interval, all of the format on which the formula is defined.

    An end is rounded to nearest, so that the constant a caller writes for it is inside, unless
    the function is undefined there.
    """
    largest = format.max_finite
    lo, hi = on or _natural_interval(function, format)
    for end in (lo, hi):
        if abs(end) != UNBOUNDED and abs(format.round(end)) > largest:
            raise InputError(f"an end of the interval is beyond the largest {format} number")
    lo, hi = max(lo, -largest), min(hi, largest)
    zeros = unit != "absolute"
    survey = function.survey(lo, hi, zeros=zeros)
    if not zeros and lo <= 0 <= hi:  # the sign of a zero result matters under any unit
        beside = function.survey(max(lo, -format.min_normal), min(hi, format.min_normal))
        survey = replace(survey, zeros=tuple(zero for zero in beside.zeros if zero.x == 0))
    first, below = _rounded_end(function, format, lo, "up", zeros)
    last, above = _rounded_end(function, format, hi, "down", zeros)
    if first > last:
        raise InputError(f"the interval holds no {format} number")
    known = survey.zeros
    extra = [z for z in (*below, *above) if all(abs(z.x - k.x) > format.ulp(z.x) for k in known)]
    survey = replace(survey, zeros=tuple(sorted((*known, *extra), key=lambda zero: zero.x)))
    return Domain(function, format, first, last, survey, outside)


def _rounded_end(
    function: Function, format: Format, end: Fraction, inward: Direction, zeros: bool
) -> tuple[Fraction, tuple[Zero, ...]]:
    """The end as a number of the format, and any zeros that rounding it brings in."""
    nearest, inside = format.round(end), format.round(end, inward)
    if nearest != inside:
        with suppress(InputError):
            return nearest, function.survey(min(nearest, end), max(nearest, end), zeros).zeros
    return inside, ()


def _natural_interval(function: Function, format: Format) -> tuple[Fraction, Fraction]:
    if not isinstance(function, Formula):
        raise InputError("a Python function needs an interval")
    lo, hi = function.domain(-format.max_finite, format.max_finite)
    ends = [format.round(lo, "up"), format.round(hi, "down")]
    for index, inward in enumerate((format.next_up, format.next_down)):
        try:
            function.value(ends[index], 8)
        except DomainError:
            ends[index] = inward(ends[index])
    return ends[0], ends[1]
