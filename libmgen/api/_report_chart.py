"""The geometry of an error chart, on a grid that the page stretches to its width."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from libmgen._isolation import decimal_context
from libmgen.api._report_errors import Axis, Curve
from libmgen.certify.staged.steps import Budget
from libmgen.measure.oracle import Size

_GRID = 1000
_MOST_BREAKS = 64
_HEADROOM = Fraction(11, 10)
_X_TICKS = 5

Tick = tuple[float, str]  # a percentage from the left or from the top, and its label


@dataclass(frozen=True)
class Chart:
    """`points`, `over`, `envelope` and `breaks` are SVG paths; `bound` is a height on the grid."""

    axis: Axis
    points: str
    over: str
    envelope: str
    breaks: str
    bound: int
    x_ticks: list[Tick]
    y_ticks: list[Tick]


def chart_of(
    curve: Curve, bound: Fraction, budgets: Sequence[Budget], breaks: Sequence[Fraction]
) -> Chart:
    axis = curve.axis
    largest = max([bound, *(size for _, size in curve.points if isinstance(size, Fraction))])
    top = (min(largest, 4 * bound) or largest or 1) * _HEADROOM

    def column(x: Fraction) -> int:
        return round(_GRID * axis.position(x))

    def row(size: Size) -> int:
        return round(_GRID * (1 - min(size, top) / top))

    def dots(over: bool) -> str:
        places = {(column(x), row(size)) for x, size in curve.points if (size > bound) == over}
        return "".join(f"M{left} {down}h0" for left, down in sorted(places))

    heights: dict[int, int] = {}
    for budget in budgets:
        if budget.hi >= axis.lo and budget.lo <= axis.hi:
            height = row(budget.total)
            for place in range(column(budget.lo), column(budget.hi) + 1):
                heights[place] = min(heights.get(place, _GRID), height)
    edges = {column(x) for x in breaks if axis.lo < x < axis.hi}
    return Chart(
        axis=axis,
        points=dots(over=False),
        over=dots(over=True),
        envelope=_outline(heights),
        breaks="".join(f"M{x} 0V{_GRID}" for x in sorted(edges)) * (len(edges) <= _MOST_BREAKS),
        bound=row(bound),
        x_ticks=_x_ticks(axis),
        y_ticks=[(100 * float(1 - size / top), number(size, 3)) for size in _round_steps(top)],
    )


def number(value: Fraction, digits: int = 6) -> str:
    """Without trailing zeros, at any magnitude."""
    context = decimal_context(digits)
    rounded = context.divide(value.numerator, value.denominator).normalize(context)
    return f"{rounded:f}" if -4 < rounded.adjusted() < 6 else f"{rounded:e}".replace("e+", "e")


def digits_apart(lo: Fraction, hi: Fraction, least: int) -> int:
    """Enough digits to tell the points of a narrow interval apart."""
    ratio = max(abs(lo), abs(hi)) / (hi - lo) if hi > lo else Fraction(1)
    return max(least, min(Decimal(int(ratio)).adjusted() + 3, 40))


def _outline(heights: dict[int, int]) -> str:
    steps, last = [], _GRID
    for place in range(_GRID + 1):
        if (height := heights.get(place, _GRID)) != last:
            steps.append(f"H{place}V{(last := height)}")
    return f"M0 {_GRID}{''.join(steps)}H{_GRID}V{_GRID}z" if heights else ""


def _x_ticks(axis: Axis) -> list[Tick]:
    inputs = [axis.input_at(Fraction(k, _X_TICKS - 1)) for k in range(_X_TICKS)]
    digits = 2 if axis.by_binade else digits_apart(axis.lo, axis.hi, 3)
    if not axis.by_binade:  # an end such as the least subnormal reads better as 0
        inputs = [x if abs(x) * _GRID > axis.hi - axis.lo else Fraction(0) for x in inputs]
    ticks = [(100 * k / (_X_TICKS - 1), number(x, digits)) for k, x in enumerate(inputs)]
    return ticks[:: 1 if digits < 7 else _X_TICKS - 1]


def _round_steps(top: Fraction) -> list[Fraction]:
    decade = decimal_context(3).divide(top.numerator, top.denominator).adjusted()
    sizes = (Fraction(10) ** (decade - 1) * lead for lead in (1, 2, 5, 10, 20))
    step = next(size for size in sizes if top < 6 * size)
    return [k * step for k in range(top // step + 1)]
