"""Finds the inputs at which a program changes course: the ends of its pieces and reductions.

A point holds the ordinal of each argument.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, Format
from libmgen.kernel import array_simulator
from libmgen.kernel.encoding import array_type
from libmgen.kernel.program import ARITHMETIC, Node, Op, Program, Type

Point = tuple[int, ...]
Array = NDArray[Any]

COMPARING = frozenset({Op.LT, Op.LE, Op.EQ, Op.MIN, Op.MAX})
# A choice, or the result's exponent, gets this many edges for each of another value.
_FAVOUR = 8


@dataclass(frozen=True)
class _Feature:
    """A step function of the values of some nodes.

    Unless it is `decisive`, its changes count only where they are not rounding noise.
    """

    read: Callable[..., Array]
    nodes: tuple[int, ...]
    share: int = 1
    decisive: bool = False

    def of(self, values: Sequence[Array], part: slice = slice(None)) -> Array:
        return self.read(*(values[node][part] for node in self.nodes))


class Edges:
    """Bisects where a comparison, a table row, a rounded quotient, a sign or an exponent changes.

    Steps in other formats than binary32 and binary64 are followed in binary64, so there an edge
    is only placed to 53 bits.
    """

    def __init__(self, program: Program, seed: int) -> None:
        self._format = program.format
        program = _in_machine_formats(program)
        self._tracer = array_simulator.tracer(program)
        self._word = BINARY32 if self._format == BINARY32 else BINARY64
        self._features = list(_features(program))
        self._rng = np.random.default_rng(seed)

    def along(
        self, lines: Sequence[Sequence[Point]], most: int, bits: int | None = None
    ) -> list[tuple[Point, Point]]:
        """Both sides of edges that lie between one point of a line and the next.

        Each feature takes its turn, with another of its values each time, so any first part of
        the list is as varied as it can be. After the first `most` come only those that leave a
        table's row or a comparison's outcome for the first time. The sides are neighbours, or
        agree in so many `bits`.
        """
        points = np.array(
            [self._moved(p, self._format, self._word) for line in lines for p in line]
        )
        joined = np.diff(np.repeat(range(len(lines)), list(map(len, lines)))) == 0
        which, gaps = self._chosen_gaps(points, joined, most)
        order = np.argsort(which, kind="stable")
        span = 1 if bits is None else 1 << max(self._word.precision - bits, 0)
        lo, hi = self._bisect(which[order], points[gaps[order]], points[gaps[order] + 1], span)
        back = np.argsort(order)
        sides = (
            [self._moved(point, self._word, self._format) for point in side[back].tolist()]
            for side in (lo, hi)
        )
        return list(dict.fromkeys(zip(*sides, strict=True)))

    def _chosen_gaps(self, points: Array, joined: Array, most: int) -> tuple[Array, Array]:
        """Features, and for each the point after which it changes."""
        values = self._trace(points)
        noise = self._rng.integers(1 << self._word.precision // 3, size=(2, *points.shape))
        nearby = [self._trace(np.sign(points) * (np.abs(points) ^ bits)) for bits in noise]
        found, patterns = [np.zeros((4, 0))], set()
        for index, feature in enumerate(self._features):
            seen = feature.of(values)
            changes = (seen[:-1] != seen[1:]) & joined
            if not feature.decisive:
                steady = (feature.of(nearby[0]) == seen) & (feature.of(nearby[1]) == seen)
                changes &= steady[:-1] & steady[1:]
                # Copies and multiples of a value change with it.
                if (pattern := np.packbits(changes).tobytes()) in patterns:
                    continue
                patterns.add(pattern)
            gaps = self._rng.permutation(np.flatnonzero(changes))
            repeats = _repeats(seen[gaps])
            turns = np.argsort(np.argsort(repeats, kind="stable")) / feature.share
            needed = (repeats == 0) & feature.decisive
            found.append(np.array([turns, np.full(len(gaps), index), gaps, needed]))
        turns, which, gaps, needed = np.concatenate(found, axis=1)
        order = np.argsort(turns, kind="stable")
        order = order[(np.arange(len(order)) < most) | (needed[order] == 1)]
        return which[order].astype(int), gaps[order].astype(int)

    def _bisect(self, which: Array, lo: Array, hi: Array, span: int) -> tuple[Array, Array]:
        """Close in on where each feature leaves its value at `lo`; `which` is sorted."""
        indices, starts, counts = np.unique(which, return_index=True, return_counts=True)
        parts = [
            (self._features[index], slice(start, start + count))
            for index, start, count in zip(indices, starts, counts, strict=True)
        ]
        values = self._trace(lo)
        before = [feature.of(values, part) for feature, part in parts]
        while np.any((lo + span < hi) | (hi + span < lo)):
            middle = (lo >> 1) + (hi >> 1) + (lo & hi & 1)
            values = self._trace(middle)
            same = np.concatenate(
                [f.of(values, part) == old for (f, part), old in zip(parts, before, strict=True)]
            )[:, None]
            lo, hi = np.where(same, middle, lo), np.where(same, hi, middle)
        return lo, hi

    def _trace(self, points: Array) -> list[Array]:
        first, *rest = numbers_at(points.T, self._word)
        low_word = [np.zeros_like(first)] if self._format == DOUBLE_DOUBLE else []
        return self._tracer(first, *rest, *low_word)

    @staticmethod
    def _moved(point: Sequence[int], source: Format, target: Format) -> Point:
        if source == target:
            return tuple(point)
        return tuple(target.ordinal(_nearest(source.from_ordinal(p), target)) for p in point)


def numbers_at(ordinals: Array, format: Format) -> Array:
    """`Format.from_ordinal` on an array, in binary32 or binary64."""
    dtype = array_type(format)
    sizes = np.abs(ordinals).astype(f"u{dtype.itemsize}").view(dtype)
    return np.where(ordinals < 0, -sizes, sizes)


def ordinals_of(numbers: Array) -> Array:
    sizes = np.abs(numbers).view(f"i{numbers.itemsize}")
    return np.where(numbers < 0, -sizes, sizes)


def _features(program: Program) -> Iterator[_Feature]:
    nodes = program.nodes
    for place in program.outputs[:1]:
        yield _Feature(_exponent, (place,), _FAVOUR)
    for operands in dict.fromkeys(node.args for node in nodes if node.op in COMPARING):
        yield _Feature(_order, operands, _FAVOUR, decisive=True)
    for row in dict.fromkeys(node.args for node in nodes if node.op is Op.LOOKUP):
        yield _Feature(np.asarray, row, _FAVOUR, decisive=True)
    for place, node in enumerate(nodes):
        if _is_quotient(node, nodes):
            yield _Feature(np.asarray, (place,), _FAVOUR)
    for place, node in enumerate(nodes):
        if node.op in ARITHMETIC:
            yield _Feature(np.signbit, (place,))
            yield _Feature(_exponent, (place,))


def _is_quotient(node: Node, nodes: Sequence[Node]) -> bool:
    """Whether it drops low bits: by a shift, as an integer, or by undoing a constant's addition."""
    if node.op in (Op.SHR, Op.SAR, Op.TO_FLOAT):
        return True
    if node.op not in (Op.ADD, Op.SUB, Op.BITS):
        return False
    total, *others = (nodes[arg] for arg in node.args)
    addends = {Op.ADD: total.args, Op.SUB: total.args, Op.FMA: total.args[2:]}.get(total.op, ())
    shifted = any(nodes[arg].op is Op.CONST for arg in addends)
    return shifted and all(other.op is Op.CONST for other in others)


def _order(a: Array, b: Array) -> Array:
    """Three-way, so that the one input at which an equality holds can be closed in on."""
    return np.asarray((a > b).astype(np.int8) - (a < b))


def _exponent(values: Array) -> Array:
    return np.asarray(np.abs(values).view(f"i{values.itemsize}") >> np.finfo(values.dtype).nmant)


def _repeats(values: Array) -> Array:
    """For each, how many equal ones come before it."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), int)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts


def _in_machine_formats(program: Program) -> Program:
    def foreign(type: Type) -> bool:
        return isinstance(type, Format) and type not in (BINARY32, BINARY64)

    def number(value: Any) -> Any:
        return _nearest(value, BINARY64) if isinstance(value, Fraction) else value

    nodes = tuple(
        replace(node, type=BINARY64, value=number(node.value)) if foreign(node.type) else node
        for node in program.nodes
    )
    tables = tuple(
        replace(table, rows=tuple(tuple(map(number, row)) for row in table.rows))
        if foreign(table.format)
        else table
        for table in program.tables
    )
    return replace(program, nodes=nodes, tables=tables)


def _nearest(value: Fraction, format: Format) -> Fraction:
    return format.round(min(max(value, -format.max_finite), format.max_finite))
