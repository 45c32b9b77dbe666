"""Measures a compiled kernel of two arguments on chosen pairs, a batch at a time."""

import heapq
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction

import gmpy2
import numpy as np

from libmgen.kernel.program import Program
from libmgen.measure import inputs
from libmgen.measure.compiler import CompiledKernel
from libmgen.measure.edges import Point, numbers_at, ordinals_of
from libmgen.measure.pair_functions import PairFunction
from libmgen.measure.pair_inputs import Pairs
from libmgen.measure.pair_oracle import Measured, Reference, exact_context, measure_pairs
from libmgen.measure.search import LEADS, Search
from libmgen.measure.windows import Subject


class PairSampler:
    """It keeps only a few of the worst pairs from one batch to the next."""

    def __init__(
        self, function: PairFunction, compiled: CompiledKernel, program: Program, seed: int
    ) -> None:
        self._function, self._compiled, self._format = function, compiled, compiled.format
        self._rng = random.Random(seed)
        self._context = exact_context(self._format)
        top = self._format.ordinal(self._format.max_finite)
        subject = Subject(compiled, self._exact, range(-top, top + 1), "ulp")
        self._search = Search(subject, program, self._rng)
        self._leads: list[tuple[float, Point]] = []

    @property
    def screened(self) -> int:
        """The pairs that the search has tried."""
        return self._search.screened

    def given(self, pairs: Pairs) -> Measured:
        """The search will also start from the worst of these."""
        found = self._measure(pairs)
        self._leads = heapq.nlargest(LEADS, self._leads + _finite(found))
        return found

    def sample(self, samples: int) -> Iterator[Measured]:
        """`samples` random pairs and the special ones. Each batch is followed by a climb."""
        for count in inputs.shares(samples):
            seed = self._rng.getrandbits(64)
            found = measure_pairs(self._function, self._format, self._compiled.scalar, count, seed)
            yield found
            scored = _finite(found)
            edges = self._search.edges([point for _, point in scored], count)
            ranked = [point for _, point in sorted(scored + self._leads, reverse=True)]
            self._leads = []
            finalists = self._search.climb(ranked, edges, count)
            yield self._measure(self._pairs([*finalists, *(p for edge in edges for p in edge)]))

    def _pairs(self, points: Sequence[Point]) -> Pairs:
        first, second = numbers_at(np.array(points).T, self._format)
        return first, second

    def _measure(self, pairs: Pairs) -> Measured:
        results = self._compiled.scalar(*pairs)
        errors = Reference(self._function, self._format, pairs).errors(results)
        return Measured(self._function, pairs, results, errors)

    def _exact(self, *arguments: Fraction) -> gmpy2.mpfr:
        operation = getattr(self._context, self._function.name)
        return operation(*(gmpy2.mpfr(float(x), 53, self._context) for x in arguments))


def _finite(found: Measured) -> list[tuple[float, Point]]:
    """The errors and points of the pairs of finite numbers."""
    finite = np.isfinite(found.pairs).all(axis=0)
    points = zip(*(ordinals_of(values[finite]).tolist() for values in found.pairs), strict=True)
    return list(zip(found.errors[finite].tolist(), points, strict=True))
