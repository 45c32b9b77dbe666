"""Lists the layouts and forms that a search chooses among."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.plan.domain import Domain, index_format
from libmgen.plan.fitter import between_caps
from libmgen.plan.forms import Form
from libmgen.plan.layouts import Even, Layout, Listed, Logarithmic, Side
from libmgen.plan.shape import Shape
from libmgen.plan.target import Preferences

MAX_PIECES = 1 << 14

_ROW_COUNTS = tuple(1 << k for k in range(1, 15))
_OFFSET_BINADES = (2, 4, 6, 9, 13)


def forms(format: Format, shape: Shape, preferences: Preferences) -> list[Form]:
    """From the cheapest to the most accurate."""
    work = index_format(format)
    plain = Form(work, fma=preferences.fma, estrin=preferences.optimize == "latency")
    if work != format:
        return [plain]
    if preferences.unrounded:
        return [replace(plain, format=BINARY64)]
    found = [plain, replace(plain, lead="split constant", depth=0)]
    found.append(replace(plain, lead="split slope", depth=1))
    if preferences.fma:
        orders = [int(root.order * (2 if any(shape.caps) else 1)) for root in shape.roots]
        depths = {1, 2, min(max(orders, default=1), 8) or 1}
        found += [replace(plain, lead="compensated", depth=depth) for depth in sorted(depths)]
    return [*found, replace(plain, format=BINARY64)] if format == BINARY32 else found


def regular_layouts(domain: Domain, shape: Shape, fma: bool) -> Iterator[Layout]:
    """Those whose pieces are known before anything is fitted."""
    format = index_format(domain.format)
    lo, hi = between_caps(domain, shape)
    if lo > hi:
        starts = [shape.lo, *([lo] if all(shape.caps) else [])]
        yield Listed(format, starts, shape.hi)
        return
    yield Listed(format, [lo], hi)
    if lo == hi or format not in (BINARY32, BINARY64):
        return
    caps = sum(map(bool, shape.caps))
    for rows in _ROW_COUNTS:
        if rows - caps > 1:
            yield from _even(format, shape, lo, hi, rows - caps, fma)
    for sides in _sides(domain, format, lo, hi):
        for bits in range(min(domain.format.precision - 1, 9)):
            layout = Logarithmic(format, sides, bits, fma)
            if not layout.is_sound or layout.count > MAX_PIECES:
                break
            yield layout


def _even(
    format: Format, shape: Shape, lo: Fraction, hi: Fraction, rows: int, fma: bool
) -> Iterator[Layout]:
    roots = [root.x for root in shape.roots if lo <= root.x <= hi]
    step = power_of_two(floor_log2((hi - lo) / rows) - 4)
    widths = (step * k for k in range(int((hi - lo) / rows / step), 64))
    layouts = (Even(format, lo, hi, width, True, fma) for width in widths)
    narrowest = next((e for e in layouts if e.count <= rows and e.is_sound), None)
    if narrowest is None:
        return
    # The code can compute the centres only if every root falls on one.
    for width in sorted({narrowest.width, power_of_two(floor_log2(narrowest.width) + 1)}):
        layout = Even(format, lo, hi, width, True, fma)
        if layout.is_sound and layout.count > 1 and all(root % width == 0 for root in roots):
            yield layout
            break
    yield Even(format, lo, hi, narrowest.width, False, fma)


def _sides(domain: Domain, format: Format, lo: Fraction, hi: Fraction) -> Iterator[list[Side]]:
    """Pieces may shrink toward zero, toward either end, or toward both ends."""
    zero = Fraction(0)
    groups = []
    if lo < 0 < hi:
        groups.append([(zero, -1, -format.min_subnormal, lo), (zero, 1, zero, hi)])
    else:
        groups.append([(zero, 1, lo, hi) if lo >= 0 else (zero, -1, hi, lo)])
    if max(-lo, hi) < format.max_finite / 4:
        middle = format.round((lo + hi) / 2, "up")
        groups += [[(lo, 1, lo, hi)], [(hi, -1, hi, lo)]]
        groups.append([(lo, 1, lo, format.next_down(middle)), (hi, -1, hi, middle)])
    seen = []
    for group in groups:
        reach = floor_log2(max(abs(far - anchor) for anchor, _, _, far in group) or hi - lo)
        exponents = {top - k for top in (reach, min(reach, 4)) for k in _OFFSET_BINADES}
        for exponent in [*sorted(exponents), None]:
            sides = [
                Side(*side, _offset(domain, format, side[0], side[2], exponent)) for side in group
            ]
            if sides not in seen:
                seen.append(sides)
                yield sides


def _offset(
    domain: Domain, format: Format, anchor: Fraction, near: Fraction, exponent: int | None
) -> Fraction:
    """With no exponent, small enough that the anchor's neighbours have pieces of their own."""
    gap = domain.format.ulp(anchor * Fraction(3, 4)) / 2
    if exponent is not None:
        return max(power_of_two(exponent), gap, format.min_normal)
    return gap if abs(near - anchor) <= 2 * gap else Fraction(0)
