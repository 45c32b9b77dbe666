"""Encloses the expressions of a derivation over a box of inputs."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import cache

from libmgen.certify.intervals import (
    EVERYTHING,
    INFINITY,
    ZERO,
    Arithmetic,
    Float,
    Interval,
    binade,
    exact_float,
    two_to,
)
from libmgen.formats import Format
from libmgen.kernel.derivation import Derivation, underflow_error

# A value is a multiple of 2^quantum and has at most `bits` significant bits.
Grid = tuple[float, float]
_ANY_REAL: Grid = (float("-inf"), float("inf"))


class Evaluator:
    """Bounds each expression by the tightest of its own form and its identities."""

    def __init__(self, derivation: Derivation, roots: Iterable[int], bits: int) -> None:
        self.arithmetic = arithmetic = Arithmetic(bits)
        self._reals = reals = derivation.reals
        self._binary: dict[str, Callable[[Interval, Interval], Interval]] = {
            "+": arithmetic.add,
            "-": arithmetic.sub,
            "*": arithmetic.mul,
            "/": arithmetic.div,
        }
        order = derivation.support(roots)
        self._computed = set(reals.below(p for p in order if reals[p].op == "round"))
        self._fixed: dict[int, Interval] = {}
        self._fixed_grids: dict[int, Grid] = {}
        self._steps: list[tuple[int, int | None, list[int]]] = []
        for place in order:
            entry = reals[place]
            if entry.op == "const":
                self._fixed[place] = (exact_float(entry.value),) * 2
                self._fixed_grids[place] = _grid_of(entry.value)
            elif place in derivation.relative:
                format = self._format(derivation.relative[place])
                self._fixed[place] = _within(format.unit_roundoff)
            elif place in derivation.underflow:
                format = self._format(derivation.underflow[place])
                self._fixed[place] = _within(underflow_error(format))
            elif entry.op != "var":
                forms = list(derivation.identities.get(place, ()))
                self._steps.append((place, reals.rounding_of(place), forms))

    def enclose(self, box: Mapping[int, Interval]) -> dict[int, Interval] | None:
        """An interval for every expression, or None if some rounding may overflow."""
        reals, arithmetic = self._reals.entries, self.arithmetic
        values, grids = {**self._fixed, **box}, dict(self._fixed_grids)
        for place, value in box.items():
            format = reals[place].format
            grids[place] = self._grid_in(format, value) if format else _ANY_REAL
        losses: dict[int, Float] = {}
        for place, rounding, forms in self._steps:
            op, args, format, _ = reals[place]
            a = values[args[0]]
            if op == "round":
                assert format is not None
                value, grids[place], losses[place] = self._round(a, grids[args[0]], format)
                if not arithmetic.magnitude(value) <= _largest(format):
                    return None
            else:
                if rounding is not None:
                    value = arithmetic.down.minus(losses[rounding]), losses[rounding]
                elif op == "-" and forms:  # an error: subtracting the two ranges says nothing
                    value = EVERYTHING
                elif op == "neg":
                    value = arithmetic.neg(a)
                elif op == "sqrt":
                    value = arithmetic.sqrt(a)
                elif op == "*" and args[0] == args[1]:
                    value = arithmetic.square(a)
                else:
                    value = self._binary[op](a, values[args[1]])
                if place in self._computed:
                    grids[place] = _combined(op, grids[args[0]], grids[args[-1]])
            for form in forms:
                other = values[form]
                value = max(value[0], other[0]), min(value[1], other[1])
                if value[0] > value[1]:  # the box holds no input, so any interval is right
                    value = other
            values[place] = value
        return values

    def _round(self, exact: Interval, grid: Grid, format: Format) -> tuple[Interval, Grid, Float]:
        size = self.arithmetic.magnitude(exact)
        if size == INFINITY:
            return EVERYTHING, _ANY_REAL, INFINITY
        if size == 0:  # no finer a grid than Gappa would find
            return exact, self._grid_in(format, exact), ZERO
        precision, top = format.precision, binade(size)
        quantum, bits = grid
        if quantum > format.emin - precision and (bits <= precision or top < quantum + precision):
            return exact, (quantum, min(bits, precision)), ZERO
        nearest = self.arithmetic.nearest
        value = nearest(exact[0], format), nearest(exact[1], format)
        grid = max(quantum, self._grid_in(format, value)[0]), precision
        return value, grid, min(size, two_to(max(top, format.emin) - precision))

    def _grid_in(self, format: Format, value: Interval) -> Grid:
        least = self.arithmetic.mignitude(value)
        lowest = max(binade(least), format.emin) if least else format.emin
        return lowest - format.precision + 1, format.precision

    def _format(self, rounding: int) -> Format:
        format = self._reals[rounding].format
        assert format is not None
        return format


def _combined(op: str, a: Grid, b: Grid) -> Grid:
    if op == "neg":
        return a
    if op in "+-":
        return min(a[0], b[0]), _ANY_REAL[1]
    if op == "*" and _ANY_REAL not in (a, b):
        return a[0] + b[0], max(a[1], b[1]) if 1 in (a[1], b[1]) else a[1] + b[1]
    return _ANY_REAL


def _grid_of(value: Fraction) -> Grid:
    if value == 0:
        return float("inf"), 1
    top = abs(value.numerator)
    zeros = (top & -top).bit_length() - 1
    return zeros + 1 - value.denominator.bit_length(), top.bit_length() - zeros


@cache
def _within(radius: Fraction) -> Interval:
    return exact_float(-radius), exact_float(radius)


@cache
def _largest(format: Format) -> Float:
    return exact_float(format.max_finite)
