"""Turns fitted pieces into a kernel program."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import power_of_two
from libmgen.formats import Format
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Op, Table
from libmgen.plan.domain import index_format
from libmgen.plan.forms import Evaluation, Form
from libmgen.plan.layouts import Computed, Layout, Listed, index_kind
from libmgen.plan.pieces import Piece, PieceFit
from libmgen.plan.shape import Shape

Fitted = tuple[Piece, PieceFit]

_ALWAYS_PADDED_ROWS = 32
_NOTES = {
    "plain": "f = c0 + c1 t + c2 t^2 + ...",
    "split constant": "f = c0 + (c0_low + c1 t + c2 t^2 + ...)",
    "split slope": "f = c0 + (c1 t + (c0_low + c1_low t + c2 t^2 + ...))",
    "compensated": "f = c0 + c1 t + ..., keeping the rounding errors of the leading terms",
}


@dataclass(frozen=True)
class Design:
    """`fitted` is by place in the layout. Square-root pieces at the ends have -1 and `count`."""

    shape: Shape
    layout: Layout
    form: Form
    fitted: Mapping[int, Fitted]


def table_rows(layout: Layout, extra: int) -> tuple[int, bool]:
    """The rows of the table, and whether they are enough for a mask alone to keep reads inside."""
    rows = layout.count + extra
    padded = 1 << (rows - 1).bit_length()
    if isinstance(layout, Listed) or padded <= max(_ALWAYS_PADDED_ROWS, rows * 9 // 8):
        return padded, True
    return rows, False


def piecewise(builder: Builder, design: Design) -> int:
    shape, form = design.shape, design.form
    step = next(iter(design.fitted.values()))[0].step
    x, u = argument(builder, shape)
    source = x if step == 2 else u
    columns = _Columns(builder, design, source)
    t = columns.argument()
    builder.step(_NOTES[form.lead])
    names = sorted({name for _, fit in design.fitted.values() for name in fit.coefficients})
    coefficients = {name: columns.value(name, form.format) for name in names}
    ordered = all(fit.ordered for _, fit in design.fitted.values())
    y = Evaluation(form, _Emitter(builder, ordered), t, coefficients, step).result()
    y = builder.const(Fraction(0), form.format) if y is None else y
    if any(fit.lift for _, fit in design.fitted.values()):
        builder.named("lifted", y)
        builder.step("tiny results were computed on a larger scale, clear of the subnormals")
        y = builder.mul(y, columns.value("scale", form.format))
    return with_tails(builder, shape, builder.convert(y, builder.format_of(x)), signed=step == 2)


def argument(builder: Builder, shape: Shape) -> tuple[int, int]:
    """x in the format that pieces are found in, and u."""
    x = builder.convert(builder.x, index_format(builder.format))
    return x, x if shape.symmetry == "none" else builder.named("u", builder.exact(Op.ABS, x))


def with_tails(builder: Builder, shape: Shape, y: int, signed: bool) -> int:
    """The result from the value inside the tails, which is `signed` if it was computed from x."""
    x, u = argument(builder, shape)
    format, odd = builder.format_of(x), shape.symmetry == "odd"
    for tail in shape.tails:
        builder.named("core", y)
        kind = {0: "constant", 1: "a multiple of u"}.get(tail.power, "a multiple of a power of u")
        builder.step(f"f is {kind} in the tail")
        edge = builder.const(tail.edge, format, "upper_tail" if tail.side > 0 else "lower_tail")
        beyond = builder.compare(Op.LT, *((edge, u) if tail.side > 0 else (u, edge)))
        value = builder.const(
            tail.value, format, {0: "limit", 1: "slope"}.get(tail.power, "factor")
        )
        for k in range(tail.power):
            value = u if tail.value == 1 and not k else builder.mul(u, value)
        for _ in range(-tail.power):
            value = builder.rounded(Op.DIV, value, u)
        if odd and signed:
            value = builder.exact(Op.FLIPSIGN, value, x)
        y = builder.select(beyond, value, y)
    if odd and not signed:
        builder.named("y", y)
        builder.step("f(-x) = -f(x)")
        y = builder.exact(Op.FLIPSIGN, y, x)
    return builder.convert(builder.named("y", y), builder.format)


class _Columns:
    """Each piece's numbers: a constant where all pieces agree, a table column otherwise."""

    def __init__(self, builder: Builder, design: Design, u: int) -> None:
        self._builder, self._design, self._u = builder, design, u
        self._format, layout = builder.format_of(u), design.layout
        self._caps = {place: p for place, (p, _) in design.fitted.items() if p.cap}
        outer = sorted(place for place in self._caps if not 0 <= place < layout.count)
        self._outer_rows = {place: layout.count + index for index, place in enumerate(outer)}
        self._rows, masked = table_rows(layout, len(outer))
        self._numbers = {
            self._outer_rows[place] if place in outer else layout.row(place): _numbers(*fitted)
            for place, fitted in design.fitted.items()
        }
        first, *others = self._numbers.values()
        self._varying = {
            name
            for numbers in others
            for name in first.keys() | numbers.keys()
            if first.get(name) != numbers.get(name)
        }
        self._tables: dict[Format, Table] = {}
        self._row: int | None = None
        self._t: int | None = None
        if self._rows > 1:
            self._row, self._t = self._find_row(masked)

    def argument(self) -> int:
        builder, work, t = self._builder, self._design.form.format, self._t
        if t is None:
            t = self._u
            if any(numbers["center"] for numbers in self._numbers.values()):
                builder.step("t = u - center")
                t = builder.sub(t, self.value("center", self._format))
        if self._caps:
            t = self._with_roots(t)
        t = builder.convert(t, work)
        if any(fit.stretch for _, fit in self._design.fitted.values()):
            t = builder.mul(t, self.value("stretch", work))
        return builder.named("t", t)

    def value(self, name: str, format: Format) -> int:
        if name not in self._varying:
            return self._builder.const(next(iter(self._numbers.values()))[name], format, name)
        assert self._row is not None
        return self._builder.named(name, self._builder.lookup(self._table(format), name, self._row))

    def _table(self, format: Format) -> Table:
        if format not in self._tables:
            names = set(self._varying)
            if self._t is not None or format != self._format:
                names.discard("center")
            if format != self._design.form.format:
                names = {"center"}
            order = sorted(names, key=_order_of_use)
            known = {
                row: tuple(numbers.get(name, Fraction(0)) for name in order)
                for row, numbers in self._numbers.items()
            }
            filler = known[max(known)]
            rows = tuple(known.get(row, filler) for row in range(self._rows))
            name = "pieces" if format == self._design.form.format else "centers"
            self._tables[format] = Table(name, format, tuple(order), rows)
        return self._tables[format]

    def _find_row(self, masked: bool) -> tuple[int, int | None]:
        builder, layout, u, t = self._builder, self._design.layout, self._u, None
        if isinstance(layout, Computed):
            clamped = u
            if not masked:
                builder.step("keep the row within the table, for NaN too")
                clamped = builder.exact(Op.MIN, u, builder.const(layout.hi, self._format, "last"))
                if self._design.shape.symmetry == "none" or layout.lo > 0:
                    first = builder.const(layout.lo, self._format, "first")
                    clamped = builder.exact(Op.MAX, clamped, first)
            mask = (1 << (self._rows - 1).bit_length()) - 1
            row, t = layout.find_row(builder, u, builder.named("bounded", clamped), mask)
        else:
            assert isinstance(layout, Listed)
            row = layout.find_row(builder, u, self._rows)
        for place, outer_row in self._outer_rows.items():
            special = builder.integer(outer_row, index_kind(self._format), "end_row")
            row = builder.named(
                "row", builder.select(self._inside(self._caps[place]), special, row)
            )
        return row, t

    def _inside(self, cap: Piece) -> int:
        builder, u = self._builder, self._u
        edge = builder.const(cap.hi if cap.cap > 0 else cap.lo, self._format, "root_edge")
        return builder.named("near_end", builder.compare(Op.LE, *((u, edge)[:: cap.cap])))

    def _with_roots(self, t: int) -> int:
        builder, work = self._builder, self._design.form.format
        builder.step("near an end, t is the square root of the distance to it")
        distance = None
        for cap in self._caps.values():
            end = builder.const(cap.center, self._format, "end")
            d = (
                self._u
                if not cap.center and cap.cap > 0
                else builder.sub(*(self._u, end)[:: cap.cap])
            )
            distance = d if distance is None else builder.exact(Op.MIN, distance, d)
        assert distance is not None
        root = builder.named("root", builder.rounded(Op.SQRT, builder.convert(distance, work)))
        if len(self._caps) == len(self._design.fitted):
            return root
        t = builder.convert(t, work)
        for cap in self._caps.values():
            t = builder.select(self._inside(cap), root, t)
        return t


def _numbers(piece: Piece, fit: PieceFit) -> dict[str, Fraction]:
    scales = {"stretch": power_of_two(fit.stretch), "scale": power_of_two(-fit.lift)}
    return {"center": piece.center, **scales, **fit.coefficients}


def _order_of_use(name: str) -> tuple[int, int, int]:
    if name[1].isdigit():
        return 1, -int(name[1:].split("_")[0]), len(name)
    return 2 if name == "scale" else 0, 0, len(name)


class _Emitter:
    def __init__(self, builder: Builder, ordered: bool) -> None:
        self._builder, self._ordered = builder, ordered
        self.add, self.mul, self.fma, self.named = (
            builder.add,
            builder.mul,
            builder.fma,
            builder.named,
        )

    def two_product(self, a: int, b: int) -> tuple[int, int]:
        product = self._builder.mul(a, b)
        return product, self._builder.residual(product)

    def two_sum(self, a: int, b: int) -> tuple[int, int]:
        total = self._builder.add(a, b)
        return total, self._builder.residual(total, self._ordered)
