"""Splits the interval into pieces that are each as long as one degree allows."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import product

from libmgen._exact import floor_log2, power_of_two
from libmgen.plan.assemble import Design, Fitted
from libmgen.plan.domain import index_format
from libmgen.plan.fitter import Fitter, between_caps
from libmgen.plan.forms import Form
from libmgen.plan.layouts import Listed
from libmgen.plan.options import MAX_PIECES, forms
from libmgen.plan.pieces import Piece, highest_degree
from libmgen.plan.pricing import Needs, Pricer
from libmgen.plan.shape import Shape

_PIECE_COUNTS = (2, 4, 8, 16, 32, 64)
_LONGEST_LEAP = Fraction(2**64)
_OPTIMISM = 0.9
_PROBES = 9
_LONGER = 4  # than a short piece, for one that shows the steep place to end
_CLOSE_ENOUGH = Fraction(9, 8)


def adaptive_designs(
    fitter: Fitter, pricer: Pricer, shape: Shape, to_beat: float
) -> Iterator[tuple[float, Design]]:
    """Designs that cost less than `to_beat`, each cheaper than the one before."""
    format = fitter.domain.format
    top, usable = highest_degree(format), forms(format, shape, pricer.preferences)
    guide = None
    for count, form in product(_PIECE_COUNTS, usable):
        sketch = Listed(index_format(format), [shape.lo] * count, shape.hi)
        needs = [Needs(degree) for degree in range(top + 1)]
        enough = bisect_left(needs, to_beat, key=partial(pricer.estimate, shape, sketch, form))
        # The highest degree that would pay, and if that does, a bisection for the lowest.
        too_low, degree = -1, enough - 1
        while too_low < degree < enough:
            guide = guide or _split(fitter, shape, usable[-1], top, _PIECE_COUNTS[-1])
            if guide is None:
                return
            design = _split(fitter, shape, form, degree, count, guide)
            if design is None:
                too_low = degree
            else:
                enough = max(fit.degree for _, fit in design.fitted.values())
                if (price := pricer.price(design)) < to_beat:
                    to_beat = price
                    yield price, design
            degree = (too_low + enough) // 2


def last_resort(
    fitter: Fitter, pricer: Pricer, shapes: Sequence[Shape]
) -> Iterator[tuple[float, Design]]:
    """As many pieces as it takes, at a high degree, in the most accurate forms."""
    format, preferences = fitter.domain.format, pricer.preferences
    cap = preferences.max_table_bytes
    most = MAX_PIECES if cap is None else min(MAX_PIECES, cap // 16)
    for shape in shapes:
        for form in reversed(forms(format, shape, preferences)[-3:]):
            if design := _split(fitter, shape, form, highest_degree(format) * 3 // 4, most):
                if (price := pricer.price(design)) < float("inf"):
                    yield price, design
                return


def needs_too_many_pieces(fitter: Fitter, shape: Shape) -> bool:
    """Whether even the shortest pieces that could cover the interval are too long everywhere."""
    format, span = fitter.domain.format, shape.hi - shape.lo
    for k in range(1, _PROBES + 1):
        lo = format.round(shape.lo + span * k / (_PROBES + Fraction(4, 3)))
        hi = format.round(lo + span / (2 * MAX_PIECES))
        if fitter.least_degree(shape, (lo, hi)) is not None:
            return False
    return True


def _split(
    fitter: Fitter, shape: Shape, form: Form, degree: int, most: int, guide: Design | None = None
) -> Design | None:
    """At most `most` pieces. A split at a higher degree is a `guide` to how many are to come."""
    guides = [piece for piece, _ in guide.fitted.values() if not piece.cap] if guide else []
    ahead = [(piece.lo, _OPTIMISM * fitter.parts_needed(piece, degree)) for piece in guides]
    caps = [fitter.fit_cap(shape, side, form, degree) for side in (1, -1) if shape.caps[side < 0]]
    pieces = [cap for cap in caps if cap and cap[1].degree <= degree]
    if len(pieces) < len(caps):
        return None
    format = fitter.domain.format
    for lo, hi in _smooth_stretches(fitter, shape):
        widths = [(format.next_up(hi) - lo) / 16] * 2
        while lo <= hi:
            if len(pieces) + max(sum(parts for start, parts in ahead if start >= lo), 1) > most:
                return None
            growth = min(max(widths[-1] / widths[-2], Fraction(1, 4)), Fraction(4))
            found = _longest(fitter, shape, form, degree, lo, hi, widths[-1] * growth)
            if found is None or _is_hopeless(fitter, shape, form, degree, found[0], most):
                fitter.note_trouble(lo)
                return None
            pieces.append(found)
            widths.append(format.next_up(found[0].hi) - lo)
            lo += widths[-1]
    pieces.sort(key=lambda fitted: fitted[0].lo)
    layout = Listed(index_format(format), [piece.lo for piece, _ in pieces], shape.hi)
    return Design(shape, layout, form, dict(enumerate(pieces)))


def _longest(
    fitter: Fitter,
    shape: Shape,
    form: Form,
    degree: int,
    lo: Fraction,
    hi: Fraction,
    width: Fraction,
) -> Fitted | None:
    """Gallops from a guess at the width, then bisects between what fits and what does not."""
    format = fitter.domain.format
    least = (format.next_up(lo) - lo) / 2
    best, good, bad, leap = None, None, None, Fraction(5, 4)
    while True:
        width = max(min(width, hi - lo), least)
        end = format.round(lo + width, "down")
        found = fitter.fit(shape, (lo, end), form, degree)
        if found and found[1].degree <= degree:
            best, good = found, width
        else:
            bad = width
        if (good and end == hi) or bad == least or (good and bad and bad <= good * _CLOSE_ENOUGH):
            return best
        if good and bad:
            far_apart = bad > 4 * good
            middle = power_of_two((floor_log2(good) + floor_log2(bad) + 1) // 2)
            width = middle if far_apart else (good + bad) / 2
        else:
            width, leap = width * leap if good else width / leap, min(leap * leap, _LONGEST_LEAP)
        step = power_of_two(floor_log2(width) - 6)
        width = width // step * step


def _is_hopeless(
    fitter: Fitter, shape: Shape, form: Form, degree: int, piece: Piece, most: int
) -> bool:
    """Pieces may be short next to an end, a root, a kink or a steep place, but not stay short."""
    format = fitter.domain.format
    special = (shape.lo, shape.hi, Fraction(0), *fitter.landmarks(shape))
    distance = min(abs(piece.lo - point) for point in (*special, *(r.x for r in shape.roots)))
    width, many = format.next_up(piece.hi) - piece.lo, min(2 * most, 4096)
    if distance <= many * width:
        return False
    for ahead in (many // 2, many - _LONGER):
        lo, hi = (format.round(piece.lo + k * width) for k in (ahead, ahead + _LONGER))
        found = fitter.fit(shape, (lo, hi), form, degree)
        if found and found[1].degree <= degree:
            return False
    return True


def _smooth_stretches(fitter: Fitter, shape: Shape) -> Iterator[tuple[Fraction, Fraction]]:
    """The interval, cut at each kink. At a jump, the point itself goes with the nearer value."""
    format, function, survey = fitter.domain.format, fitter.domain.function, fitter.domain.survey
    lo, hi = between_caps(fitter.domain, shape)
    points = {*survey.kinks, *survey.singular}
    points = {abs(point) for point in points} if shape.symmetry != "none" else points
    for point in sorted(point for point in points if lo <= point <= hi):
        start = format.round(point, "up")
        if start == point:
            sides = (format.next_down(start), start, format.next_up(start))
            below, at, above = (
                function.value(min(max(x, lo), hi), format.precision) for x in sides
            )
            if lo < point < hi and abs(at - below) < abs(at - above):
                start = sides[2]
        if lo < start <= hi:
            yield lo, format.next_down(start)
            lo = start
    if lo <= hi:
        yield lo, hi
