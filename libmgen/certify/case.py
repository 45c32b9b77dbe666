"""One case of a kernel, prepared so that claims about any part of it come quickly."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property

from flint import arb

from libmgen._exact import floor_log2, power_of_two, to_arb, to_fraction, to_hex
from libmgen.certify.approximation import (
    Distance,
    Expansion,
    expand,
    range_distance,
    sampled_distance,
)
from libmgen.certify.certificate import Cell, Ending, shortened, total_error
from libmgen.certify.evaluation import Evaluator
from libmgen.certify.intervals import INFINITY, Float, Interval, exact_float, exact_fraction
from libmgen.errors import TargetMissed
from libmgen.formats import Format
from libmgen.formula import Formula, Function
from libmgen.kernel.derivation import Derivation
from libmgen.kernel.ideal import read_ideal
from libmgen.kernel.kernel import Unit
from libmgen.kernel.program import Special
from libmgen.kernel.trace import Trace, claim_at_zero

# Claims leave this much room, since the provers that repeat them round outward too.
_MARGIN = Fraction(129, 128)
_MAX_ORDER = 100
_WIDE = 256  # where z spans this ratio, errors are also bounded relative to a power of z


class Case:
    """`y` is the value that the claims are about, and `error` is y minus its ideal value."""

    def __init__(
        self,
        trace: Trace,
        function: Function,
        format: Format,
        unit: Unit,
        anchors: Sequence[Fraction],
        bits: int,
    ) -> None:
        trace, function = claim_at_zero(trace, function)
        self.trace, self.function, self.format, self.unit = trace, function, format, unit
        self.bits = bits
        if trace.result is Special.NAN:
            raise TargetMissed(f"the kernel returns NaN at x = {to_hex(trace.lo)}")
        self.y, self.ending = before_the_ending(trace, format, unit)
        reals = trace.reals
        self.derivation = Derivation(reals)
        self.error = self.derivation.error(self.y, trace.compensated)
        self.ideal = read_ideal(reals, trace.x, self.y)
        self.ratios = [reals.div(b, a) for a, b in trace.ordered]
        self.anchor = _nearest(anchors, trace.lo, trace.hi)
        degree = min(self.ideal.degree, format.precision // 2)
        self.order = min(degree + 4 + format.precision // 8, _MAX_ORDER)
        self._tiny = format.min_subnormal * power_of_two(-16)
        self._divided: dict[int, tuple[int, int]] = {}
        self._evaluators: dict[int, Evaluator] = {}

    def quotients(self, power: int) -> tuple[int, int]:
        """The error and the ideal value, each over z^power."""
        wholes = self.error, self.trace.reals.ideal(self.y)
        error, ideal = (self.derivation.divided(whole, self.ideal.z, power) for whole in wholes)
        return error, ideal

    def divided(self, power: int) -> tuple[int, int]:
        """The same, in the forms that are bounded. Where errors cancel, only one form helps."""
        if power not in self._divided:
            error, ideal = self.quotients(power)
            if self.trace.compensated:
                error, ideal = (self.derivation.resolved(part) for part in (error, ideal))
            self._divided[power] = error, ideal
        return self._divided[power]

    def enclose(self, lo: Fraction, hi: Fraction, power: int = 0) -> dict[int, Interval] | None:
        """Every expression's range; None if an operation may overflow or a two-sum be inexact."""
        if power not in self._evaluators:
            roots = [*self.divided(0), *self.divided(power), self.y, self.ideal.z, *self.ratios]
            roots += self.trace.finite
            if isinstance(self.trace.result, int):
                roots.append(self.trace.result)
            self._evaluators[power] = Evaluator(self.derivation, roots, self.bits)
        values = self._evaluators[power].enclose({self.trace.x: (exact_float(lo), exact_float(hi))})
        if values is None or not all(values[r][0] >= -1 and values[r][1] <= 1 for r in self.ratios):
            return None
        z = values[self.ideal.z]
        return None if power and z[0] <= 0 <= z[1] else values

    def claim(
        self, lo: Fraction, hi: Fraction, inherited: Expansion | None
    ) -> tuple[Cell | None, Expansion | None]:
        """The best claims for [lo, hi], and an expansion for its parts to start from."""
        if self.ending is Ending.OVERFLOW:
            return self._overflow_claim(lo, hi), None
        values = self.enclose(lo, hi, self._power)
        if values is None:
            return None, inherited
        arithmetic = self._evaluators[self._power].arithmetic
        normal = self.ending is Ending.SCALING and self._is_normal(values)
        best: tuple[Fraction, Cell] | None = None
        for power in sorted({0, self._power}):
            error, ideal = self.divided(power)
            size = arithmetic.magnitude(values[error])
            if size == INFINITY:
                continue
            evaluation = self._at_least(exact_fraction(size), power)
            least = exact_fraction(arithmetic.mignitude(values[ideal])) if power else Fraction(0)
            for distance, witness in self.distances(lo, hi, power, values, inherited):
                floor = least if power else self._fraction(distance.floor, up=False)
                gap = distance.gap / distance.floor if power else distance.gap
                if not gap <= to_arb(4 * self.format.max_finite):
                    continue
                approximation = self._at_least(self._fraction(gap.upper(), up=True), power)
                floor = shortened(floor / _MARGIN, up=False)
                cell = Cell(lo, hi, evaluation, approximation, floor, power, normal)
                total = self.total(cell)
                if total is not None and (best is None or total < best[0]):
                    best = total, cell
                    inherited = witness or inherited
                if self._is_sharp(distance, cell):
                    break
        return best[1] if best else None, inherited

    def is_in_range(self, cell: Cell) -> bool:
        """What no prover checks: that nothing overflows, or that an infinity has the right sign."""
        if self.ending is Ending.OVERFLOW:
            return self._overflow_claim(cell.lo, cell.hi) is not None
        values = self.enclose(cell.lo, cell.hi, cell.power)
        return values is not None and (self._is_normal(values) or not cell.normal)

    def bears_out_evaluation(self, cell: Cell) -> bool:
        """Whether one pass of interval arithmetic gives the claims that are Gappa's to confirm."""
        values = self.enclose(cell.lo, cell.hi, cell.power)
        if values is None or (cell.normal and not self._is_normal(values)):
            return False
        arithmetic = self._evaluators[cell.power].arithmetic
        error, ideal = (values[place] for place in self.divided(cell.power))
        size, least = arithmetic.magnitude(error), arithmetic.mignitude(ideal)
        if size == INFINITY or exact_fraction(size) * _MARGIN > cell.evaluation:
            return False
        return not cell.power or exact_fraction(least) >= cell.floor * _MARGIN

    def total(self, cell: Cell) -> Fraction | None:
        return total_error(cell, self.unit, self.format, self.ending)

    def distances(
        self,
        lo: Fraction,
        hi: Fraction,
        power: int,
        values: dict[int, Interval],
        inherited: Expansion | None,
    ) -> Iterator[tuple[Distance, Expansion | None]]:
        """Bounds on |Y - f|, cheapest first, each with the expansion behind it if there is one."""
        if not isinstance(self.function, Formula):
            found = sampled_distance(self.function, self.ideal, lo, hi, power != 0, self.bits)
            yield from [(found, None)] if found else []
            return
        flat = self.ideal.degree <= abs(power)
        if flat and (found := self._range_distance(lo, hi, power, values)):
            yield found, None
        for expansion in self.expansions(lo, hi, inherited):
            if found := expansion.distance(lo, hi, self.shift(expansion, power)):
                yield found, expansion
        if not flat and (found := self._range_distance(lo, hi, power, values)):
            yield found, None

    def expansions(
        self, lo: Fraction, hi: Fraction, inherited: Expansion | None
    ) -> Iterator[Expansion]:
        """Those that reach over [lo, hi], cheapest first."""
        assert isinstance(self.function, Formula)
        if inherited and inherited.lo <= lo and hi <= inherited.hi:
            yield inherited
        if self.trace.lo == self.trace.hi:
            return
        close = self.anchor is not None and _nearest([self.anchor], lo, hi) is not None
        if close and (found := self.anchored(lo, hi)):
            yield found
        center = _middle(lo, hi, self.bits)
        if found := expand(self.function, self.ideal, center, lo, hi, self.order, self.bits):
            yield found

    def anchored(self, lo: Fraction, hi: Fraction) -> Expansion | None:
        """The expansion at the case's anchor that reaches over [lo, hi]."""
        if self.anchor is None or not isinstance(self.function, Formula):
            return None
        return expand(self.function, self.ideal, self.anchor, lo, hi, self.order, self.bits)

    def shift(self, expansion: Expansion, power: int) -> int:
        """The power of x - center to take out of an expansion, for a claim relative to z^power."""
        centred = expansion.center == self.ideal.center and not self.ideal.root
        return max(power, 0) if centred else 0

    def function_range(self, lo: Fraction, hi: Fraction, power: int) -> tuple[arb, arb] | None:
        """Encloses f / z^power."""
        assert isinstance(self.function, Formula)
        if lo == hi and not power:
            value = self.function.value(lo, self.bits)
            return value.lower(), value.upper()
        if power and self.ideal.center:
            return None
        exponent = Fraction(power, 2 if self.ideal.root else 1)
        ends = self.function.enclose(lo, hi, self.bits, exponent)
        if ends and power % 2 and not self.ideal.root and self.ideal.sign * lo < 0:
            return ends[1].neg(exact=True), ends[0].neg(exact=True)
        return ends

    @cached_property
    def _power(self) -> int:
        """The k with Y close to a multiple of z^k, if z spans many binades; else 0."""
        lo, hi = self.trace.lo, self.trace.hi
        near, far = sorted(abs(end - self.ideal.center) for end in (lo, hi))
        if self.unit == "absolute" or lo <= self.ideal.center <= hi or far < _WIDE * near:
            return 0
        if self.ideal.falling_power:
            return -self.ideal.falling_power
        exponent = (floor_log2(near) + floor_log2(far)) // (4 if self.ideal.root else 2)
        sizes = [
            floor_log2(Fraction(int(c.p), int(c.q))) + index * exponent if c else None
            for index, c in enumerate(self.ideal.numerator.coeffs())
        ]
        largest = max((size for size in sizes if size is not None), default=None)
        return 0 if largest is None else sizes.index(largest)

    def _range_distance(
        self, lo: Fraction, hi: Fraction, power: int, values: dict[int, Interval]
    ) -> Distance | None:
        f, ideal = self.function_range(lo, hi, power), values[self.divided(power)[1]]
        if f is None or INFINITY in map(abs, ideal):
            return None
        return range_distance(f, (_ball(ideal[0]), _ball(ideal[1])))

    def _is_normal(self, values: dict[int, Interval]) -> bool:
        least, most = values[self.y]
        limit = self.format.min_normal
        return bool(least >= exact_float(limit) or most <= exact_float(-limit))

    def _is_sharp(self, distance: Distance, cell: Cell) -> bool:
        """Whether a better model of f would no longer change the total."""
        noise = to_arb(
            cell.evaluation / cell.floor if cell.power and cell.floor else cell.evaluation
        )
        if cell.power:
            noise *= distance.floor
        if self.unit != "absolute":
            noise += (
                distance.floor * to_arb(self.format.unit_roundoff / 4) + to_arb(self._tiny) * 64
            )
        return bool(64 * distance.blur <= distance.gap + noise)

    def _overflow_claim(self, lo: Fraction, hi: Fraction) -> Cell | None:
        ends = self.function_range(lo, hi, 0) if isinstance(self.function, Formula) else None
        if ends is None:
            return None
        limit = self.format.max_finite + self.format.ulp(self.format.max_finite) / 2
        beyond = ends[0] if self.trace.result is Special.INF else ends[1].neg(exact=True)
        return Cell(lo, hi, Fraction(0), Fraction(0), limit) if beyond >= to_arb(limit) else None

    def _at_least(self, value: Fraction, power: int) -> Fraction:
        least = self.format.unit_roundoff * power_of_two(-16) if power else self._tiny
        return shortened(max(value * _MARGIN, least), up=True) if value else value

    def _fraction(self, value: arb, up: bool) -> Fraction:
        """An exact ball as a Fraction; values far outside every format are moved the safe way."""
        small, large = self._tiny * self.format.unit_roundoff, self.format.max_finite * 4
        if 0 < value < to_arb(small):
            return small if up else Fraction(0)
        return large if not up and value > to_arb(large) else to_fraction(value)


def before_the_ending(trace: Trace, format: Format, unit: Unit) -> tuple[int, Ending]:
    """A bound in ULP counts the last rounding by its own rule, so the claims stop short of it."""
    reals, y = trace.reals, trace.result
    if isinstance(y, Special):
        return reals.zero, Ending.OVERFLOW
    negated = reals[y].op == "neg"
    last = reals[reals[y].args[0] if negated else y]
    if unit != "ulp" or last.op != "round" or last.format != format:
        return y, Ending.NOTHING
    y, ending = last.args[0], Ending.ROUNDING
    if reals[y].op == "*":
        inner, factor = sorted(reals[y].args, key=lambda arg: reals[arg].op == "const")
        scale = reals[factor].value
        halves = 0 < scale < 1 and scale == power_of_two(floor_log2(scale))
        if halves and reals[inner].op == "round" and reals[inner].format == format:
            y, ending = reals.mul(reals[inner].args[0], factor), Ending.SCALING
    return reals.neg(y) if negated else y, ending


def _nearest(anchors: Sequence[Fraction], lo: Fraction, hi: Fraction) -> Fraction | None:
    """The anchor that is closest to [lo, hi], if it lies within four widths of it."""
    gaps = [(max(lo - anchor, anchor - hi, Fraction(0)), anchor) for anchor in anchors]
    gap, anchor = min(gaps, default=(None, None))
    return anchor if gap is not None and gap <= 4 * (hi - lo) else None


def _middle(lo: Fraction, hi: Fraction, bits: int) -> Fraction:
    """With an end near 0 the exact one has thousands of bits, and so would Sollya's numbers."""
    if lo == hi:
        return lo
    step = power_of_two(floor_log2(hi - lo) - bits)
    return round((lo + hi) / 2 / step) * step


def _ball(value: Float) -> arb:
    return to_arb(exact_fraction(value))
