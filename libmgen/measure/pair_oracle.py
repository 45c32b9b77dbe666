"""The errors of a function of two arguments, against MPFR."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import gmpy2
import numpy as np

from libmgen._exact import to_hex
from libmgen.formats import Format
from libmgen.measure.pair_functions import PairFunction
from libmgen.measure.pair_inputs import Array, Pairs, Source

Evaluator = Callable[[Array, Array], Array]

_GUARD_BITS = 64
_LEADERS = (64, 16, 4)  # how many of the worst pairs each round of the search starts from


class Reference:
    """The exact values at some pairs. Each is (whole + rest) 2^place, where 2^place is its ULP."""

    def __init__(self, function: PairFunction, format: Format, pairs: Pairs) -> None:
        self.format, self.pairs = format, pairs
        rows = np.array(list(_exact_values(function, format, pairs))).reshape(-1, 3)
        self._whole, self._rest, self._place = rows[:, 0], rows[:, 1], rows[:, 2].astype(int)
        size, rest = np.abs(self._whole), np.abs(self._rest)
        with np.errstate(all="ignore"):
            up = (rest > 0.5) | ((rest == 0.5) & (size % 2 == 1))
            nearest = np.ldexp(np.copysign(size + up, self._whole), self._place)
            self.rounded: Array = nearest.astype(pairs[0].dtype)
        self.is_exact: Array = (rest == 0) & (size < 2.0**format.precision)

    def errors(self, results: Array) -> Array:
        """In ULP. An infinity stands for the power of two after the greatest number.

        The error is infinite for a wrong sign, an infinity or a zero in place of a value that the
        format's numbers reach, and anything but the nearest result at a special argument.
        """
        top, size = 2.0**self.format.precision, np.abs(self._whole)
        with np.errstate(all="ignore"):
            counted = np.ldexp(results.astype(np.float64), -self._place)
            counted = np.where(np.isinf(results), np.copysign(top, results), counted)
            errors = np.abs((counted - self._whole) - self._rest)
        highest = self._place == self.format.emax + 1 - self.format.precision
        too_large = highest & ((size >= top) | ((size == top - 1) & (self._rest != 0)))
        wrong = np.isnan(errors) | (np.signbit(results) != np.signbit(self._whole))
        wrong |= (np.isinf(results) & ~too_large) | ((results == 0) & (size >= 1))
        for argument in self.pairs:
            wrong |= (~np.isfinite(argument) | (argument == 0)) & (results != self.rounded)
        right = ~differ(results, self.rounded) & ~(size < top)
        return np.where(right, 0.0, np.where(wrong, np.inf, errors))


def exact_context(format: Format) -> gmpy2.context:
    # Towards zero, so that a value just under a power of two keeps its binade.
    return gmpy2.context(precision=format.precision + _GUARD_BITS, round=gmpy2.RoundToZero)


def _exact_values(
    function: PairFunction, format: Format, pairs: Pairs
) -> Iterator[tuple[float, float, int]]:
    context = exact_context(format)
    operation, precision = getattr(context, function.name), format.precision
    for a, b in zip(*(values.tolist() for values in pairs), strict=True):
        value = operation(gmpy2.mpfr(a, 53, context), gmpy2.mpfr(b, 53, context))
        binade = gmpy2.get_exp(value) - 1 if gmpy2.is_regular(value) else format.emin
        place = min(max(binade, format.emin), format.emax) + 1 - precision
        scale = context.mul_2exp if place < 0 else context.div_2exp
        whole, rest = context.modf(scale(value, abs(place)))
        yield float(whole), float(rest), place


def differ(left: Array, right: Array) -> Array:
    """Where the bits do. All NaNs count as one."""
    unequal = (left != right) | (np.signbit(left) != np.signbit(right))
    found: Array = unequal & ~(np.isnan(left) & np.isnan(right))
    return found


def hexadecimal(value: float) -> str:
    return to_hex(Fraction(float(value))) if np.isfinite(value) and value else f"{value:g}"


@dataclass(frozen=True)
class Measured:
    """A kernel's results and errors at some pairs."""

    function: PairFunction
    pairs: Pairs
    results: Array
    errors: Array

    @property
    def worst(self) -> float:
        return float(self.errors.max())

    @property
    def worst_pair(self) -> tuple[float, float]:
        first, second = (float(values[self.errors.argmax()]) for values in self.pairs)
        return first, second

    def failures(self, bound: Fraction) -> list[str]:
        if self.worst <= bound:
            return []
        call = call_text(self.function.name, self.pairs, int(self.errors.argmax()))
        result = hexadecimal(self.results[self.errors.argmax()])
        if np.isinf(self.worst):
            return [f"{call} cannot be {result}"]
        return [
            f"{call} gives {result}, with an error of {self.worst:.6g} ULP, "
            f"above the bound of {float(bound):.6g} ULP"
        ]


def call_text(name: str, pairs: Pairs, index: int) -> str:
    return f"{name}({', '.join(hexadecimal(values[index]) for values in pairs)})"


def measure_pairs(
    function: PairFunction, format: Format, evaluate: Evaluator, samples: int, seed: int
) -> Measured:
    """A sample, and a quarter as many pairs again near the worst, at any distance from them."""
    rng = np.random.default_rng(abs(seed))
    columns: list[Array] = []

    def add(pairs: Pairs) -> None:
        results = evaluate(*pairs)
        fresh = [*pairs, results, Reference(function, format, pairs).errors(results)]
        columns[:] = map(np.concatenate, zip(columns, fresh, strict=True)) if columns else fresh

    add(function.sample(format, samples, rng))
    source = Source(format, samples // (4 * len(_LEADERS)) + 1, rng)
    for count in _LEADERS:
        leaders = rng.choice(np.argsort(-columns[3], kind="stable")[:count], source.count)
        with np.errstate(all="ignore"):
            first, second = (
                column[leaders] * (1 + source.signs() * source.sizes(-format.precision, -3))
                for column in columns[:2]
            )
            add((first.astype(source.dtype), second.astype(source.dtype)))
    return Measured(function, (columns[0], columns[1]), columns[2], columns[3])
