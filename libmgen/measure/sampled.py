"""Measures a compiled kernel on chosen inputs, or on all of them, a batch at a time."""

import heapq
import random
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from gmpy2 import mpfr

from libmgen.formula import DomainError, Formula, Function
from libmgen.kernel.kernel import Kernel, Unit
from libmgen.kernel.program import Number, Special
from libmgen.measure import inputs, pointwise
from libmgen.measure.compiler import CompiledKernel
from libmgen.measure.oracle import Measurement, Oracle
from libmgen.measure.search import LEADS, Search
from libmgen.measure.windows import Subject

Measured = tuple[int, Measurement]  # with the ordinal of its input

_WHOLE_BATCH = 1 << 16  # each batch is also simulated in part, which is slow in 16 bits


def _subject(compiled: CompiledKernel, oracle: Oracle, inside: range, unit: Unit) -> Subject:
    function, roughly = oracle.function, None
    if isinstance(function, Formula) and pointwise.repeats(function):
        roughly = pointwise.on_arrays(function)

    def exact(x: Fraction) -> mpfr:
        """Arb is quicker than the reference, which has the last word on what the search finds."""
        try:
            mantissa, exponent = function.value(x, oracle.format.precision + 32).mid().man_exp()
        except DomainError:
            return oracle.estimate(x)
        return oracle.scaled(mpfr(int(mantissa), 0, oracle.context), int(exponent))

    return Subject(compiled, exact, inside, unit, roughly)


class Sampler:
    """It keeps only a few of the worst inputs from one batch to the next."""

    def __init__(
        self,
        kernel: Kernel,
        function: Function,
        compiled: CompiledKernel,
        unit: Unit,
        rng: random.Random,
    ) -> None:
        self._kernel, self._compiled, self._unit, self._rng = kernel, compiled, unit, rng
        self._format, self._inside = kernel.program.format, inputs.span(kernel)
        self._oracle = Oracle(function, self._format)
        subject = _subject(compiled, self._oracle, self._inside, unit)
        self._search = Search(subject, kernel.program, rng)
        self._leads: list[Measured] = []

    @property
    def screened(self) -> int:
        """The inputs that the search has tried."""
        return self._search.screened

    def given(self, xs: Sequence[Fraction]) -> list[Measurement]:
        """The search will also start from the worst of these."""
        return [entry for _, entry in self._noted([self._format.ordinal(x) for x in xs])]

    def everything(self) -> Iterator[list[Measurement]]:
        more = self._at_negative_zero()
        for places in inputs.batches(self._inside, _WHOLE_BATCH):
            yield [*(entry for _, entry in self._measure(places)), *more]
            more = []

    def sample(self, samples: int) -> Iterator[list[Measurement]]:
        """The suspects, and `samples` random inputs. Each batch of those is followed by a climb."""
        suspects = inputs.suspects(self._kernel, self._oracle.function, samples, self._rng)
        *earlier, last = inputs.batches(suspects)
        for places in earlier:
            yield [entry for _, entry in self._noted(places)]
        more = self._at_negative_zero()
        for count in inputs.shares(samples):
            places = sorted({*last, *inputs.at_random(self._kernel, count, self._rng)})
            yield self._climb(places, count) + more
            last, more = [], []

    def _climb(self, places: Sequence[int], samples: int) -> list[Measurement]:
        found = self._measure(places)
        ys = [entry.y for _, entry in found]
        edges = self._search.edges([(place,) for place in places], samples)
        turns = inputs.transitions(self._format, places, ys, self._evaluate, self._rng)
        beside = {*inputs.around(turns), *(a + step for (a,), _ in edges for step in (-1, 0, 1, 2))}
        found += self._measure(sorted(p for p in beside.difference(places) if p in self._inside))
        ranked = sorted(found + self._leads, key=self._error, reverse=True)
        self._leads = []
        finalists = self._search.climb([(place,) for place, _ in ranked], edges, samples)
        return [entry for _, entry in found + self._measure([place for (place,) in finalists])]

    def _noted(self, places: Sequence[int]) -> list[Measured]:
        found = self._measure(places)
        self._leads = heapq.nlargest(LEADS, self._leads + found, key=self._error)
        return found

    def _error(self, measured: Measured) -> mpfr:
        return getattr(measured[1], self._unit)

    def _measure(self, places: Sequence[int]) -> list[Measured]:
        xs = [self._format.from_ordinal(place) for place in places]
        found = self._oracle.measure_many(xs, self._compiled.evaluate(xs), self._unit)
        return list(zip(places, found, strict=True))

    def _evaluate(self, places: Iterable[int]) -> list[Number]:
        return self._compiled.evaluate([self._format.from_ordinal(place) for place in places])

    def _at_negative_zero(self) -> list[Measurement]:
        if 0 not in self._inside:
            return []
        ys = self._compiled.evaluate([Special.NEG_ZERO])
        return self._oracle.measure_many([Fraction(0)], ys, self._unit)
