"""The largest error of a scheme's real rounded evaluation on a sample of inputs."""

import math
import random
from collections.abc import Sequence
from fractions import Fraction

from libmgen._exact import to_fraction
from libmgen.errors import InputError
from libmgen.fit.result import to_float
from libmgen.fit.target import Target
from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, Format
from libmgen.kernel.builder import Builder
from libmgen.kernel.encoding import from_array, to_array
from libmgen.kernel.lowering import evaluate_scheme
from libmgen.kernel.program import Number, Special
from libmgen.kernel.simulator import simulate, simulate_array
from libmgen.scheme import Scheme

_GUARD_BITS = 40


class SampledError:
    """The inputs and their reference values, which serve every scheme of one format."""

    def __init__(self, target: Target, format: Format, count: int) -> None:
        self._format = format
        self._xs = _inputs(target.lo, target.hi, format, count)
        bits = format.precision + _GUARD_BITS
        self._values = [to_fraction(target.function.value(x, bits)) for x in self._xs]
        self._divisors = [
            max(abs(value), format.min_normal) if target.relative else Fraction(1)
            for value in self._values
        ]

    def worst(self, scheme: Scheme, coefficients: Sequence[Fraction]) -> float:
        builder, format = Builder(self._format), self._format
        program = builder.finish(*evaluate_scheme(builder, scheme, coefficients))
        results: Sequence[Number | tuple[Number, Number]]
        if format in (BINARY32, BINARY64, DOUBLE_DOUBLE):
            results = from_array(simulate_array(program, to_array(self._xs, format)), format)
        else:
            results = [simulate(program, x) for x in self._xs]
        worst = Fraction(0)
        for result, value, divisor in zip(results, self._values, self._divisors, strict=True):
            y = Fraction(0) if result is Special.NEG_ZERO else result
            if not isinstance(y, Fraction):
                return math.inf
            worst = max(worst, abs(y - value) / divisor)
        return to_float(worst)


def _inputs(lo: Fraction, hi: Fraction, format: Format, count: int) -> list[Fraction]:
    """Every number of the interval if there are few; else most by value, and some by binade."""
    first = format.ordinal(format.round(max(lo, -format.max_finite), "up"))
    last = format.ordinal(format.round(min(hi, format.max_finite), "down"))
    if first > last:
        raise InputError(f"the interval holds no {format} number")
    if last - first < count:
        return [format.from_ordinal(place) for place in range(first, last + 1)]
    source, bits = random.Random(0), format.precision + 16
    lo, hi = format.from_ordinal(first), format.from_ordinal(last)
    xs = {lo, hi}
    for k in range(count - 2):
        x = lo + (hi - lo) * Fraction(source.getrandbits(bits), 1 << bits)
        if k % 8 == 0 and lo <= (small := x / (1 << source.randrange(bits))) <= hi:
            x = small
        xs.add(format.round(x))
    return sorted(xs)
