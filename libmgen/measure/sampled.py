"""Measures a compiled kernel on chosen inputs, or on all of them if they are few."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from libmgen.formula import Function
from libmgen.kernel.kernel import Kernel, Unit
from libmgen.kernel.program import Number, Special
from libmgen.measure import inputs
from libmgen.measure.compiler import CompiledKernel
from libmgen.measure.oracle import Measurement, Oracle
from libmgen.measure.search import LocalSearch

_SAMPLES_PER_WINDOW = 40


@dataclass(frozen=True)
class Sampling:
    """`screened` more inputs were compared with a local stand-in for f; `complete` if all were."""

    measurements: list[Measurement]
    screened: int
    complete: bool


def measure_kernel(
    kernel: Kernel,
    function: Function,
    compiled: CompiledKernel,
    unit: Unit,
    *,
    samples: int,
    in_full_up_to: int,
    rng: random.Random,
) -> Sampling:
    format, inside = kernel.program.format, inputs.span(kernel)
    oracle = Oracle(function, format)

    def numbers(places: Sequence[int]) -> list[Fraction]:
        return [format.from_ordinal(place) for place in places]

    def evaluate(places: Sequence[int]) -> list[Number]:
        return compiled.evaluate(numbers(places))

    complete = inside.stop - inside.start <= in_full_up_to
    places = list(inside) if complete else inputs.sample(kernel, function, samples, rng)
    xs = numbers(places)
    ys = compiled.evaluate(xs)
    if not complete:
        edges = set(inputs.around(inputs.transitions(format, places, ys, evaluate, rng)))
        more = numbers([place for place in sorted(edges.difference(places)) if place in inside])
        xs, ys = xs + more, ys + compiled.evaluate(more)
    if 0 in inside:
        xs, ys = [*xs, Fraction(0)], ys + compiled.evaluate([Special.NEG_ZERO])
    measurements = oracle.measure_many(xs, ys, unit)
    if complete:
        return Sampling(measurements, 0, True)
    search = LocalSearch(compiled, oracle, inside, rng)
    measurements += search.run(measurements, unit, samples // _SAMPLES_PER_WINDOW)
    return Sampling(measurements, search.screened, False)
