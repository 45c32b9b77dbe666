"""The ways to split an interval into pieces, each with the code that finds an input's piece."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import power_of_two
from libmgen._numerals import decimal
from libmgen.formats import BINARY64, Format
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Kind, Op, Table


def index_kind(format: Format) -> Kind:
    return Kind.U64 if format == BINARY64 else Kind.U32


class Layout(ABC):
    """Pieces 0 to count - 1 cover [lo, hi] from left to right. Some may hold no number."""

    count: int
    description: str
    code: object  # equal for layouts that find their pieces with the same operations

    def __init__(self, format: Format, lo: Fraction, hi: Fraction) -> None:
        self.format, self.lo, self.hi = format, lo, hi
        self._starts: dict[int, Fraction] = {}

    def bounds(self, piece: int) -> tuple[Fraction, Fraction]:
        last = self.hi if piece + 1 == self.count else self.format.next_down(self.start(piece + 1))
        return self.start(piece), min(last, self.hi)

    def start(self, piece: int) -> Fraction:
        if piece not in self._starts:
            self._starts[piece] = max(self._first_input(piece), self.lo) if piece else self.lo
        return self._starts[piece]

    @abstractmethod
    def piece_at(self, u: Fraction) -> int:
        """The piece that holds u, or the nearest."""

    def row(self, piece: int) -> int:
        return piece

    def center(self, piece: int) -> Fraction | None:
        """The piece's centre, if the code computes it and no table holds it."""
        return None

    @abstractmethod
    def _first_input(self, piece: int) -> Fraction: ...


class Listed(Layout):
    """Pieces of any lengths, found by a binary search without branches."""

    def __init__(self, format: Format, starts: Sequence[Fraction], hi: Fraction) -> None:
        super().__init__(format, starts[0], hi)
        self._listed, self.count = starts, len(starts)
        self.description = "of adaptive lengths, found by binary search"
        self.code = (self.count - 1).bit_length()

    def piece_at(self, u: Fraction) -> int:
        return max(bisect_right(self._listed, u) - 1, 0)

    def find_row(self, builder: Builder, u: int, rows: int) -> int:
        format, kind = self.format, index_kind(self.format)
        starts = [*self._listed, *[format.max_finite] * (rows - self.count)]
        table = Table("starts", format, ("start",), tuple((start,) for start in starts))
        builder.step("binary search for the last piece that starts at or before u")
        row, stride = builder.integer(0, kind), rows // 2
        while stride:
            further = builder.integer(stride, kind)
            if stride == rows // 2:
                start = builder.const(starts[stride], format, "middle_start")
            else:
                further = builder.exact(Op.IADD, row, further)
                start = builder.lookup(table, "start", further)
            row = builder.named(
                "row", builder.select(builder.compare(Op.LE, start, u), further, row)
            )
            stride //= 2
        return row

    def _first_input(self, piece: int) -> Fraction:
        return self._listed[piece]


class Computed(Layout):
    """A layout whose row comes from arithmetic, and is out of range if u is."""

    @abstractmethod
    def find_row(self, builder: Builder, u: int, clamped: int, mask: int) -> tuple[int, int | None]:
        """The row, within the mask, and u minus the centre if the layout knows the centre."""


class Even(Computed):
    """Piece k is centred on k * width. Adding a large constant rounds u / width to k."""

    def __init__(
        self, format: Format, lo: Fraction, hi: Fraction, width: Fraction, centred: bool, fma: bool
    ) -> None:
        super().__init__(format, lo, hi)
        self.width, self._centred, self._fma = width, centred, fma
        self._density = format.round(1 / width)
        self._first = round(lo * self._density)
        self._shift = 3 * power_of_two(format.precision - 2) - self._first
        last = hi * self._density if fma else format.round(hi * self._density)
        self.count = int(format.round(last + self._shift) - self._shift) - self._first + 1
        self.description = f"of equal length {decimal(width, 6)}"
        self.code = "even", centred

    def piece_at(self, u: Fraction) -> int:
        return min(max(round(u * self._density) - self._first, 0), self.count - 1)

    @property
    def is_sound(self) -> bool:
        """Whether k and k * width are exact, and the lowest input lands in row 0."""
        format, most = self.format, abs(self._first) + self.count
        if most >= 2 ** (format.precision - 6) or not format.holds(self._density):
            return False
        lowest = self.lo * self._density if self._fma else format.round(self.lo * self._density)
        in_first_row = format.round(lowest + self._shift) == self._shift + self._first
        return in_first_row and format.holds(self.width) and self._density >= format.min_normal

    def center(self, piece: int) -> Fraction | None:
        return (self._first + piece) * self.width if self._centred else None

    def find_row(self, builder: Builder, u: int, clamped: int, mask: int) -> tuple[int, int | None]:
        format = self.format
        builder.step("k = round(u / width), left in the low bits of the sum")
        density = builder.const(self._density, format, "per_width")
        shift = builder.const(self._shift, format, "shift")
        if self._fma:
            shifted = builder.fma(clamped, density, shift)
        else:
            shifted = builder.add(builder.mul(clamped, density), shift)
        row = _masked(builder, builder.bits(builder.named("shifted", shifted)), mask, format)
        if not self._centred:
            return row, None
        builder.step("t = u - k * width, exactly")
        k = builder.named("k", builder.sub(shifted, shift))
        back = builder.const(-self.width, format, "minus_width")
        return row, builder.fma(k, back, u) if self._fma else builder.add(builder.mul(k, back), u)

    def _first_input(self, piece: int) -> Fraction:
        sum_reached = self._shift + self._first + piece
        if self._fma:
            return _least_reaching(self.format, self._density, self._shift, sum_reached)
        product = _least_reaching(self.format, Fraction(1), self._shift, sum_reached)
        return _least_reaching(self.format, self._density, Fraction(0), product)


@dataclass(frozen=True)
class Side:
    """Inputs from `near` to `far`, at the distance d = direction * (u - anchor) >= 0."""

    anchor: Fraction
    direction: int
    near: Fraction
    far: Fraction
    offset: Fraction


class Logarithmic(Computed):
    """Rows follow the exponent and leading mantissa bits of d + offset, on one side or two.

    So pieces are equal up to about `offset` from an anchor, and grow with the distance beyond it.
    """

    def __init__(self, format: Format, sides: Sequence[Side], bits: int, fma: bool) -> None:
        ends = [end for side in sides for end in (side.near, side.far)]
        super().__init__(format, min(ends), max(ends))
        self._sides, self._fma = sides, fma
        self._dropped = format.precision - 1 - bits
        # Subnormal distances have no exponent of their own, so they are scaled up first.
        tiny = any(max(s.offset, abs(s.near - s.anchor)) < format.min_normal for s in sides)
        self._scale = power_of_two(format.precision + 1 if tiny else 0)
        self._keys = [(self._key(side, side.near), self._key(side, side.far)) for side in sides]
        self._counts = [last - first + 1 for first, last in self._keys]
        self.count = sum(self._counts)
        anchors = " and ".join(sorted({decimal(side.anchor, 6) for side in sides}))
        self.description = f"by exponent and {bits} mantissa bits of the distance from {anchors}"
        self.code = tiny, tuple((bool(side.anchor), bool(side.offset)) for side in sides)

    def piece_at(self, u: Fraction) -> int:
        u = min(max(u, self.lo), self.hi)
        index = int(len(self._sides) > 1 and u >= self.start(self._counts[0]))
        side, (first, last) = self._sides[index], self._keys[index]
        key = min(max(self._key(side, u), first), last)
        return index * self._counts[0] + (key - first if side.direction > 0 else last - key)

    @property
    def is_sound(self) -> bool:
        limit = self.format.ordinal(self.format.max_finite) >> self._dropped
        return all(last <= limit for _, last in self._keys)

    def row(self, piece: int) -> int:
        index, place = self._locate(piece)
        return sum(self._counts[:index]) + place

    def find_row(self, builder: Builder, u: int, clamped: int, mask: int) -> tuple[int, int | None]:
        format, kind, sides = self.format, index_kind(self.format), self._sides
        builder.step("the row follows the exponent and leading bits of the distance d")
        pivot = builder.const(min(sides[-1].near, sides[-1].far), format, "pivot")
        left = builder.named("left", builder.compare(Op.LT, clamped, pivot))

        def by_side(values: list[int]) -> int:
            return values[0] if len(set(values)) == 1 else builder.select(left, *values)

        if all(side.anchor == 0 for side in sides) and (sides[1:] or sides[0].direction < 0):
            d = builder.exact(Op.ABS, clamped)
        else:
            d = by_side([self._distance(builder, side, clamped) for side in sides])
        key = builder.named("d", d)
        offset = by_side([builder.const(s.offset * self._scale, format, "offset") for s in sides])
        if self._scale != 1:
            scale = builder.const(self._scale, format, "normalise")
            key = builder.fma(d, scale, offset) if self._fma else builder.mul(d, scale)
        if any(side.offset for side in sides) and (self._scale == 1 or not self._fma):
            key = builder.add(key, offset)
        top = builder.shift_right(builder.bits(key), self._dropped)
        bases = [sum(self._counts[:i]) - first for i, (first, _) in enumerate(self._keys)]
        base = by_side([builder.integer(value, kind, "base") for value in bases])
        return _masked(builder, builder.exact(Op.IADD, top, base), mask, format), None

    def _distance(self, builder: Builder, side: Side, u: int) -> int:
        if side.anchor == 0 and side.direction > 0:
            return u
        anchor = builder.const(side.anchor, self.format, "anchor")
        return builder.sub(u, anchor) if side.direction > 0 else builder.sub(anchor, u)

    def _key(self, side: Side, u: Fraction) -> int:
        d = self.format.round(side.direction * (u - side.anchor))
        return (
            self.format.ordinal(self.format.round((d + side.offset) * self._scale)) >> self._dropped
        )

    def _locate(self, piece: int) -> tuple[int, int]:
        """The side of a piece, and its place counted from that side's anchor."""
        index = int(piece >= self._counts[0])
        place = piece - index * self._counts[0]
        return index, place if self._sides[index].direction > 0 else self._counts[index] - 1 - place

    def _first_input(self, piece: int) -> Fraction:
        index, place = self._locate(piece)
        format, side = self.format, self._sides[index]
        if piece == self._counts[0]:
            return min(side.near, side.far)
        key = self._keys[index][0] + place + (side.direction < 0)
        reached = format.from_ordinal(key << self._dropped)
        d = _least_reaching(format, self._scale, side.offset * self._scale, reached)
        u = _least_reaching(format, Fraction(1), -side.direction * side.anchor, d)
        return u if side.direction > 0 else format.next_up(-u)


def _masked(builder: Builder, value: int, mask: int, format: Format) -> int:
    masked = builder.exact(Op.IAND, value, builder.integer(mask, index_kind(format), "row_mask"))
    return builder.named("row", masked)


def _least_reaching(format: Format, factor: Fraction, term: Fraction, goal: Fraction) -> Fraction:
    """The least number v of the format for which factor * v + term rounds to the goal or above."""
    v = format.round(((goal + format.next_down(goal)) / 2 - term) / factor, "up")
    return v if format.round(factor * v + term) >= goal else format.next_up(v)
