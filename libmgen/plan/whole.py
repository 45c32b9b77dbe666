"""One polynomial or one quotient for the whole interval, fitted for the least total error."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from libmgen.errors import LibmgenError
from libmgen.fit.polynomial import fit_polynomial
from libmgen.fit.rational import fit_rational
from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, Format
from libmgen.kernel.builder import Builder
from libmgen.kernel.lowering import evaluate_scheme, evaluate_scheme_on
from libmgen.kernel.program import Op
from libmgen.plan.assemble import argument, with_tails
from libmgen.plan.cost import profile
from libmgen.plan.domain import Domain, index_format
from libmgen.plan.fitter import usable_roots
from libmgen.plan.guards import Words
from libmgen.plan.reach import is_out_of_reach
from libmgen.plan.shape import Shape
from libmgen.plan.single import Polynomial
from libmgen.plan.target import Preferences, Target
from libmgen.scheme import Scheme, load_scheme

_MOST_TERMS = 9  # of a numerator or a denominator
_FITS_PER_FAMILY = 4
_DOUBLE_DOUBLE_DEGREE = 60


@dataclass(frozen=True)
class Whole:
    """A numerator and perhaps a denominator, in the scheme's own format."""

    shape: Shape
    parts: tuple[Polynomial, ...]

    def write(self, builder: Builder) -> Words:
        if builder.format == DOUBLE_DOUBLE:
            return evaluate_scheme(builder, *self.parts[0])
        scheme = self.parts[0][0]
        work = scheme.format
        t = builder.convert(argument(builder, self.shape)[0], work)
        if scheme.center:
            builder.step("t = x - center")
            t = builder.sub(t, builder.const(scheme.center, work, "center"))
        builder.named("t", t)
        values = []
        for letter, (part, coefficients) in zip("pq", self.parts, strict=False):
            builder.step(f"the polynomial {letter}(t)")
            terms = zip(part.powers, coefficients, strict=True)
            constants = [builder.const(value, work, f"{letter}{power}") for power, value in terms]
            values.append(builder.named(letter, evaluate_scheme_on(builder, part, t, constants)))
        y = builder.rounded(Op.DIV, *values) if values[1:] else values[0]
        y = builder.convert(y, index_format(builder.format))
        return (with_tails(builder, self.shape, y, signed=True),)


Fits = dict[tuple[Shape, Format, bool, int], Whole | None]


def whole_designs(
    domain: Domain,
    target: Target,
    shape: Shape,
    preferences: Preferences,
    to_beat: float,
    fits: Fits,
) -> Iterator[tuple[float, Whole]]:
    """Those that cost less than `to_beat` and are predicted to meet the target.

    `fits` keeps what was tried for the next round, since a fit that fails can take seconds.
    """
    format = domain.format
    for work in [index_format(format), *([BINARY64] if format == BINARY32 else [])]:
        family = _Family(domain, target, shape, preferences, work)
        if family.allowed <= work.unit_roundoff * family.scale or family.center is None:
            continue
        for rational in (False, True) if format != DOUBLE_DOUBLE else (False,):
            if found := family.cheapest(rational, to_beat, fits):
                to_beat = found[0]
                yield found


class _Family:
    """Whole-interval fits in one working precision. A size counts the free coefficients."""

    def __init__(
        self, domain: Domain, target: Target, shape: Shape, preferences: Preferences, work: Format
    ) -> None:
        self._domain, self._shape, self._preferences, self._work = domain, shape, preferences, work
        self._error = "absolute" if target.unit == "absolute" else "relative"
        stem = "estrin" if preferences.optimize == "latency" else "horner"
        self._scheme = f"{stem}-fma" if preferences.fma else stem
        self._parity = None if shape.symmetry == "none" else shape.symmetry
        self._lo = -shape.hi if self._parity else shape.lo
        roots = [root for root in usable_roots(shape) if self._lo <= root.x <= shape.hi]
        self._order = int(roots[0].order) if roots else int(self._parity == "odd")
        self.center = _center(self._lo, shape.hi, [root.x for root in roots], work)
        self.scale = Fraction(target.unit != "absolute")
        roundoff = domain.format.unit_roundoff
        last = roundoff if work != domain.format else 0  # a rounding that the fit does not count
        if target.unit == "ulp":
            self.allowed = (target.before_rounding + 1) * roundoff - last
        else:
            self.allowed = target.value - last * self.scale

    def cheapest(self, rational: bool, to_beat: float, fits: Fits) -> tuple[float, Whole] | None:
        """Tries the largest size that would pay, and bisects downward if it is accurate."""
        most = 2 * _MOST_TERMS - 1 if rational else 3 * _MOST_TERMS
        most = _DOUBLE_DOUBLE_DEGREE if self._work == DOUBLE_DOUBLE else most
        every = range(2 if rational else 1, most)
        sizes = every[: bisect_left(every, to_beat, key=partial(self._price, rational))]
        best, low, high = None, -1, len(sizes)
        for _ in range(_FITS_PER_FAMILY + 3 * (to_beat == float("inf"))):
            if high - low <= 1:
                break
            place = (low + high) // 2 if best else high - 1
            key = self._shape, self._work, rational, sizes[place]
            if key not in fits:
                fits[key] = self._fit(rational, sizes[place])
            if found := fits[key]:
                best, high = found, place
            else:
                low = place
        return (self._cost(best), best) if best else None

    def _powers(self, rational: bool, size: int) -> list[Sequence[int]]:
        step, below = 2 if self._parity else 1, size // 2 if rational else 0
        above = range(self._order, self._order + step * (size - below), step)
        return [above, range(0, step * below + 1, step)] if rational else [above]

    def _load(self, powers: Sequence[int]) -> Scheme:
        assert self.center is not None
        return load_scheme(self._scheme, format=self._work, powers=powers, center=self.center)

    def _price(self, rational: bool, size: int) -> float:
        parts = [
            (self._load(powers), [Fraction(3 + 2 * power + 64 * index, 8) for power in powers])
            for index, powers in enumerate(self._powers(rational, size))
        ]
        return self._cost(Whole(self._shape, tuple(parts)))

    def _cost(self, whole: Whole) -> float:
        builder = Builder(self._domain.format)
        return profile(builder.finish(*whole.write(builder))).cost(self._preferences)

    def _fit(self, rational: bool, size: int) -> Whole | None:
        assert self.center is not None
        where = self._domain.function, self._lo, self._shape.hi
        powers = self._powers(rational, size)
        parts: tuple[Polynomial, ...]
        span = self._shape.lo, self._shape.hi
        floor = self._work.min_normal if self._error == "relative" else None
        try:
            if is_out_of_reach(where[0], span, self.center, powers, self.allowed, floor):
                return None
            if rational:
                degrees = powers[0][-1], powers[1][-1]
                quotient = fit_rational(
                    *where,
                    *degrees,
                    format=self._work,
                    scheme=self._scheme,
                    error=self._error,
                    center=self.center,
                    powers=self._parity,
                )
                parts = (
                    (quotient.numerator_scheme, quotient.numerator),
                    (quotient.denominator_scheme, quotient.denominator),
                )
                total = quotient.total
            else:
                polynomial = fit_polynomial(*where, self._load(powers[0]), error=self._error)
                parts, total = ((polynomial.scheme, polynomial.coefficients),), polynomial.total
        except LibmgenError:  # this family does not suit the function; others may
            return None
        return Whole(self._shape, parts) if total <= self.allowed else None


def _center(lo: Fraction, hi: Fraction, roots: list[Fraction], work: Format) -> Fraction | None:
    """None if no single centre gives relative accuracy."""
    if roots:
        return roots[0] if len(roots) == 1 and work.holds(roots[0]) else None
    return Fraction(0) if lo < hi / 3 and hi > lo / 3 else BINARY32.round((lo + hi) / 2)
