"""The ways to evaluate a piece's polynomial, from the cheapest to the most accurate.

Each is written once, against an arithmetic that either emits operations or estimates their errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from libmgen.formats import Format

V = TypeVar("V")

Lead = Literal["plain", "split constant", "split slope", "compensated"]


class Arithmetic(Protocol[V]):
    def add(self, a: V, b: V) -> V: ...
    def mul(self, a: V, b: V) -> V: ...
    def fma(self, a: V, b: V, c: V) -> V: ...
    def two_product(self, a: V, b: V) -> tuple[V, V]: ...
    def two_sum(self, a: V, b: V) -> tuple[V, V]: ...
    def named(self, name: str, value: V) -> V: ...


@dataclass(frozen=True)
class Form:
    """`format` is the working precision. Coefficients up to power `depth` have a low part."""

    format: Format
    lead: Lead = "plain"
    depth: int = -1
    fma: bool = True
    estrin: bool = False

    def columns(self, degree: int) -> list[str]:
        powers = range(degree + 1)
        return [*(f"c{k}" for k in powers), *(f"c{k}_low" for k in powers if k <= self.depth)]


class Evaluation(Generic[V]):
    """The polynomial with these coefficients, by column name; one that is missing is zero."""

    def __init__(
        self, form: Form, arithmetic: Arithmetic[V], t: V, coefficients: Mapping[str, V], step: int
    ) -> None:
        self._form, self._do, self._t, self._step = form, arithmetic, t, step
        self._c = coefficients
        self._powers = sorted({int(name[1:].split("_")[0]) for name in coefficients})
        self._raised = {1: t}

    def result(self) -> V | None:
        c, t, lead = self._c.get, self._t, self._form.lead
        if lead == "plain":
            return self._from(0, c("c0"))
        if lead == "split constant":
            return self._add(c("c0"), self._named("rest", self._from(0, c("c0_low"))))
        if lead == "split slope":
            low = self._named("low", self._fma(self._from(1, c("c1_low")), t, c("c0_low")))
            return self._add(c("c0"), self._named("rest", self._fma(c("c1"), t, low)))
        depth = self._form.depth
        high, low = c(f"c{depth}"), self._named("low", self._from(depth, c(f"c{depth}_low")))
        for k in reversed(range(depth)):
            lost = c(f"c{k}_low")
            if high is not None:
                high, product_error = self._do.two_product(high, t)
                lost = self._add(self._named("product_error", product_error), lost)
            if (constant := c(f"c{k}")) is not None and high is not None:
                high, sum_error = self._do.two_sum(constant, self._do.named("product", high))
                lost = self._add(self._named("sum_error", sum_error), lost)
            high = self._named("high", constant if high is None else high)
            low = self._named("low", self._fma(low, t, lost))
        return self._add(high, low)

    def _from(self, power: int, first: V | None) -> V | None:
        """first + the terms above `power`, divided by t^power."""
        above = [k for k in self._powers if k > power]
        if not above:
            return first
        run = [self._c.get(f"c{k}") for k in range(above[0], above[-1] + 1, self._step)]
        if self._form.estrin and len(run) > 4:
            # The leading terms decide the accuracy, so they keep Horner's order.
            run = [run[0], self._estrin(run[1:], self._step)]
        value = None
        for coefficient in reversed(run):
            value = self._fma(value, self._power(self._step), coefficient)
        value, gap = self._named("p", value), above[0] - power
        while gap > self._step:
            value, gap = self._fma(value, self._power(self._step), None), gap - self._step
        return self._fma(value, self._power(gap), first)

    def _estrin(self, run: list[V | None], power: int) -> V | None:
        while len(run) > 1:
            pairs = zip(run[::2], [*run[1::2], None], strict=False)
            run = [self._fma(odd, self._power(power), even) for even, odd in pairs]
            power *= 2
        return run[0]

    def _power(self, exponent: int) -> V:
        if exponent not in self._raised:
            half = self._power(exponent // 2)
            self._raised[exponent] = self._do.named(f"t{exponent}", self._do.mul(half, half))
        return self._raised[exponent]

    def _fma(self, a: V | None, b: V, c: V | None) -> V | None:
        if a is None:
            return c
        if c is not None and self._form.fma:
            return self._do.fma(a, b, c)
        return self._add(self._do.mul(a, b), c)

    def _add(self, a: V | None, b: V | None) -> V | None:
        return b if a is None else a if b is None else self._do.add(a, b)

    def _named(self, name: str, value: V | None) -> V | None:
        return None if value is None else self._do.named(name, value)
