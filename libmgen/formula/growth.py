"""Asymptotic series as t grows without bound, in powers, logarithms and exponentials of t.

A series is a few exact terms and a rest. It states that for all large enough t, the function is
the sum of the terms plus some member of the rest's interval times the rest's scale. Every operation
keeps that statement true, or raises Undecided.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cmp_to_key, lru_cache, reduce
from math import prod

from flint import arb

from libmgen.formula import intervals
from libmgen.formula.closed_form import ONE, ZERO, Constant, Undecided, opaque, rational
from libmgen.formula.functions import FACTS, Facts, integer_power, real_power
from libmgen.formula.intervals import Interval, around, is_bounded

# A scale is exp(sum of c g). Each g is a scale that grows, or a whole number k >= 1 that stands for
# the logarithm of t taken k times. So t is {(1, 1)}, log(t) is {(2, 1)} and exp(t) is {(t, 1)}.
Scale = frozenset[tuple["int | Scale", Constant]]
Term = tuple[Scale, Constant]
Rest = tuple[Scale, Interval]

UNIT: Scale = frozenset()

# What tends to 0 is in the end below any positive number, and this one is below all that matter.
_TINY = arb((1, -(1 << 40)))
VANISHING: Interval = (-_TINY, _TINY)


def _iterated_log(k: int) -> Scale:
    return frozenset([(k + 1, ONE)])


def _as_scale(part: "int | Scale") -> Scale:
    return _iterated_log(part) if isinstance(part, int) else part


def _exponential(terms: Iterable[Term]) -> Scale:
    """The scale whose logarithm is the sum of these growing terms."""

    def part(scale: Scale) -> "int | Scale":
        (inner, power), *others = scale
        is_log = not others and isinstance(inner, int) and inner > 1 and power == ONE
        return inner - 1 if is_log and isinstance(inner, int) else scale

    return frozenset((part(scale), c) for scale, c in terms)


@lru_cache(maxsize=4096)
def _product(a: Scale, b: Scale) -> Scale:
    powers = dict(a)
    for part, power in b:
        powers[part] = powers.get(part, ZERO) + power
    return frozenset(pair for pair in powers.items() if pair[1])


def _raised(scale: Scale, exponent: Constant) -> Scale:
    return frozenset((part, power * exponent) for part, power in scale if exponent)


@lru_cache(maxsize=4096)
def compare(a: Scale, b: Scale) -> int:
    """1 if a/b grows without bound, -1 if it tends to 0, and 0 if they are the same."""
    quotient = dict(_product(a, _raised(b, -ONE)))
    if not quotient:
        return 0
    if all(isinstance(part, int) for part in quotient):
        return quotient[min(quotient)].sign()
    return quotient[max(quotient, key=lambda part: _by_size(_as_scale(part)))].sign()


_by_size = cmp_to_key(compare)


def _gathered(parts: Sequence[Rest], top: Scale) -> Interval:
    """The sum of the parts, over a scale that none of them exceeds."""

    def share(scale: Scale, span: Interval) -> Interval:
        if scale == top:
            return span
        low, high = (end.sgn() * _TINY if end.is_finite() else end for end in span)
        return min(low, arb(0)), max(high, arb(0))

    return reduce(intervals.add, (share(*part) for part in parts), (arb(0), arb(0)))


def _loosened(terms: Iterable[Term]) -> list[Rest]:
    return [(scale, around(c.ball())) for scale, c in terms]


def image(facts: Facts, span: Interval) -> Interval:
    found = intervals.apply(facts, span)
    if found is None:
        raise Undecided
    return found


@dataclass
class Effort:
    """What the series of one attempt share: their length, and the products they may still take."""

    length: int
    products: int = 20_000

    def spend(self, products: int) -> None:
        self.products -= products
        if self.products < 0:
            raise Undecided


@dataclass(frozen=True, eq=False)
class Series:
    """At most `length` terms, in falling order and all above the rest. Without a rest it is exact.

    A rest with an unbounded interval could outgrow any term, so it stands alone.
    """

    effort: Effort
    terms: tuple[Term, ...] = ()
    rest: Rest | None = None

    @property
    def length(self) -> int:
        return self.effort.length

    def of(self, terms: Iterable[Term], rests: Iterable[Rest] = ()) -> "Series":
        """A series as long as this one, for the sum of any terms and rests."""
        sums: dict[Scale, Constant] = {}
        for scale, c in terms:
            sums[scale] = sums[scale] + c if scale in sums else c
        scales = sorted((scale for scale, c in sums.items() if c), key=_by_size, reverse=True)
        ordered = [(scale, sums[scale]) for scale in scales]
        loose = [rest for rest in rests if not all(end.is_zero() for end in rest[1])]
        kept = self.length if all(is_bounded(span) for _, span in loose) else 0
        if not loose and len(ordered) <= kept:
            return Series(self.effort, tuple(ordered))
        top = max([*(scale for scale, _ in loose), *scales[kept : kept + 1]], key=_by_size)
        kept = sum(compare(scale, top) > 0 for scale in scales[:kept])
        span = _gathered([*loose, *_loosened(ordered[kept:])], top)
        if not is_bounded(span) and kept:  # a coefficient that Arb cannot bound
            raise Undecided
        return Series(self.effort, tuple(ordered[:kept]), (top, span))

    def constant(self, value: Constant | Fraction | int) -> "Series":
        return self.of([(UNIT, value if isinstance(value, Constant) else rational(value))])

    def within(self, low: arb | float, high: arb | float) -> "Series":
        """Some function that in the end stays between two numbers."""
        return self.of([], [(UNIT, (arb(low), arb(high)))])

    def _lifted(self, other: "Operand") -> "Series":
        return other if isinstance(other, Series) else self.constant(other)

    @property
    def _rests(self) -> list[Rest]:
        return [self.rest] if self.rest else []

    def __add__(self, other: "Operand") -> "Series":
        other = self._lifted(other)
        return self.of(self.terms + other.terms, self._rests + other._rests)

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: "Operand") -> "Series":
        return self + -self._lifted(other)

    def __mul__(self, other: "Operand") -> "Series":
        other = self._lifted(other)
        self.effort.spend(prod(sum(len(c) for _, c in s.terms) for s in (self, other)))
        terms = [(_product(a, b), c * d) for a, c in self.terms for b, d in other.terms]
        pairs = [(rest, other.lead()) for rest in self._rests]
        pairs += [(rest, Series(self.effort, self.terms).lead()) for rest in other._rests]
        rests = [(_product(a, b), intervals.multiply(p, q)) for (a, p), (b, q) in pairs]
        return self.of(terms, rests)

    def __truediv__(self, other: "Operand") -> "Series":
        return self * self._lifted(other) ** -1

    def __pow__(self, exponent: Constant | Fraction | int) -> "Series":
        p = exponent if isinstance(exponent, Constant) else rational(exponent)
        if self.is_zero:
            return self.constant(ZERO.power(p))
        whole = p.rational if p.rational is not None and p.rational.denominator == 1 else None
        if (factored := self._factored()) is None:
            scale, span = self.lead()
            return self.of([], [(_raised(scale, p), _interval_power(span, p, whole))])
        scale, c, small = factored
        complete = whole is not None and 0 <= whole <= self.length
        binomials = [ONE]
        for k in range(int(whole or 0) if complete else self.length):
            binomials.append(binomials[-1] * (p - rational(k)) * rational(Fraction(1, k + 1)))
        return self.of([(_raised(scale, p), c.power(p))]) * small.put_into(binomials, complete)

    def log(self) -> "Series":
        factored = self._factored()
        scale, span = self.lead()
        growing = self.of((_as_scale(part), power) for part, power in scale)
        if factored is None:
            return growing + self.within(*image(FACTS["log"], span))
        _, c, small = factored
        series = [Fraction(-((-1) ** k), k) if k else 0 for k in range(self.length + 1)]
        return growing + c.log() + small.put_into(series)

    def exp(self) -> "Series":
        if self.rest and not (is_bounded(self.rest[1]) and compare(self.rest[0], UNIT) <= 0):
            return self._roughly_exp()
        growing = [term for term in self.terms if compare(term[0], UNIT) > 0]
        main = self.of([(_exponential(growing), ONE)])
        others = Series(self.effort, self.terms[len(growing) :], self.rest)
        if (settled := others.settled()) is None:
            return main * self.within(*image(FACTS["exp"], others.span()))
        series = [Fraction(1)]
        for k in range(1, self.length + 1):
            series.append(series[-1] / k)
        return main * settled[0].exp() * settled[1].put_into(series)

    def _roughly_exp(self) -> "Series":
        """Where the argument is not known to within a constant, one side can still be bounded."""
        if not (direction := self.direction()):
            return self.within(*image(FACTS["exp"], self.span()))
        scale, span = self.lead()
        least = span[direction < 0]
        rate = opaque("number", least.man_exp(), lambda: least)
        beyond = (arb(1), intervals.PLUS) if direction > 0 else (arb(0), arb(1))
        return self.of([], [(_exponential([(scale, rate)]), beyond)])

    def put_into(
        self, coefficients: Sequence[Constant | Fraction | int], complete: bool = False
    ) -> "Series":
        """g of this series, which tends to 0, where g(d) = c0 + ... + cn d^n + o(d^n)."""
        if self.is_zero:
            return self.constant(coefficients[0])
        total = self.constant(0) if complete else self.within(*VANISHING)
        for c in reversed(coefficients[1:]):
            total = (total + c) * self
        return total + coefficients[0]

    @property
    def is_zero(self) -> bool:
        return not self.terms and self.rest is None

    def lead(self) -> Rest:
        """The whole series as one interval times one scale."""
        parts = [*_loosened(self.terms), *self._rests]
        top = parts[0][0] if parts else UNIT
        return top, _gathered(parts, top)

    def span(self) -> Interval:
        """An interval in which the function stays in the end."""
        scale, (low, high) = self.lead()
        if compare(scale, UNIT) <= 0:
            return _gathered([(scale, (low, high))], UNIT)
        return intervals.multiply((low, high), (arb(1 << 32), intervals.PLUS))

    def sign(self, strict: bool = True) -> int:
        """The sign in the end, or 0 if it is unknown. Unless `strict`, the value may also be 0."""
        low, high = self.lead()[1]
        if strict:
            return 1 if low > 0 else -1 if high < 0 else 0
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def direction(self) -> int:
        """1 or -1 if the function is shown to tend to that infinity; else 0."""
        return self.sign() if compare(self.lead()[0], UNIT) > 0 else 0

    def settled(self) -> "tuple[Constant, Series] | None":
        """The finite limit and the difference from it, if there is shown to be one."""
        has_constant = bool(self.terms) and self.terms[0][0] == UNIT
        small = Series(self.effort, self.terms[has_constant:], self.rest)
        scale, span = small.lead()
        if not small.is_zero and not (is_bounded(span) and compare(scale, UNIT) < 0):
            return None
        return self.terms[0][1] if has_constant else ZERO, small

    def _factored(self) -> "tuple[Scale, Constant, Series] | None":
        """The series as c scale (1 + small)."""
        if not self.terms or not self.sign():
            return None
        scale, c = self.terms[0]
        others = Series(self.effort, self.terms[1:], self.rest)
        return scale, c, others * self.of([(_raised(scale, -ONE), c.power(-ONE))])


Operand = Series | Constant | Fraction | int


def variable(length: int) -> Series:
    return Series(Effort(length), ((_iterated_log(0), ONE),))


def _interval_power(span: Interval, exponent: Constant, whole: Fraction | None) -> Interval:
    if whole is None:
        return image(real_power(exponent.ball, exponent.rational), span)
    power = image(integer_power(abs(int(whole))), span)
    found = power if whole >= 0 else intervals.divide((arb(1), arb(1)), power)
    if found is None:
        raise Undecided
    return found
