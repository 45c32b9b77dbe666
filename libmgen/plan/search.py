"""Finds the cheapest regular layout, form and degree that are predicted to meet the target.

A candidate's cost can only rise as more of its pieces are fitted. So the cheapest is always worked
on next, hardest pieces first, and most candidates are dropped after two or three pieces.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import count, islice

from libmgen.plan.assemble import Design, Fitted
from libmgen.plan.fitter import Fitter
from libmgen.plan.forms import Form
from libmgen.plan.layouts import Layout
from libmgen.plan.options import forms, regular_layouts
from libmgen.plan.pricing import Needs, Pricer, cap_places
from libmgen.plan.shape import Shape

_SCOUTED_PIECES = 8
_PIECES_A_TURN = 500  # then the search asks again whether the candidate is beaten


@dataclass
class _Candidate:
    """While `scouting`, it stands for every form, and only the approximation error is looked at."""

    shape: Shape
    layout: Layout
    form: Form
    scouting: bool = False
    symmetric: bool = False
    paused: bool = False
    needs: Needs = field(default_factory=Needs)
    fitted: dict[int, Fitted] = field(default_factory=dict)

    def design(self) -> Design:
        return Design(self.shape, self.layout, self.form, self.fitted)


def regular_designs(
    fitter: Fitter,
    pricer: Pricer,
    shapes: Sequence[Shape],
    is_beaten: Callable[[float], bool] = lambda price: False,
) -> Iterator[tuple[float, Design]]:
    """In order of cost, until the least price that is still possible `is_beaten`."""
    queue: list[tuple[float, int, _Candidate]] = []
    serials = count()
    format, preferences = fitter.domain.format, pricer.preferences

    def push(new: _Candidate) -> None:
        if new.layout.count > 1 or any(new.shape.caps):
            price = pricer.estimate(new.shape, new.layout, new.form, new.needs)
        else:
            price = pricer.price(new.design()) if new.fitted else 0.0
        if price < float("inf"):
            heapq.heappush(queue, (price, next(serials), new))

    for shape in shapes:
        usable = forms(format, shape, preferences)
        for layout in regular_layouts(fitter.domain, shape, preferences.fma):
            push(_Candidate(shape, layout, usable[0], scouting=True))
            if layout.count == 1 and shape.symmetry != "none" and not any(shape.caps):
                for form in (form for form in usable if form.lead != "compensated"):
                    push(_Candidate(shape, layout, form, symmetric=True))
    while queue and not is_beaten(queue[0][0]):
        candidate = heapq.heappop(queue)[2]
        before = candidate.needs, bool(candidate.fitted) or candidate.scouting
        if not (_scout if candidate.scouting else _advance)(fitter, candidate):
            continue
        if before != (candidate.needs, True) or candidate.paused:
            push(candidate)
        elif candidate.scouting:
            for form in forms(format, candidate.shape, preferences):
                push(replace(candidate, form=form, scouting=False, fitted={}))
        else:
            design = _at_full_degree(fitter, candidate.design(), candidate.needs)
            yield pricer.price(design), design


def _scout(fitter: Fitter, candidate: _Candidate) -> bool:
    """Raise the degree to what the first hard piece needs. False if no degree will do."""
    shape, layout = candidate.shape, candidate.layout
    caps = cap_places(shape, layout)
    for place in islice(_hardest_first(fitter, candidate, []), _SCOUTED_PIECES):
        if place not in caps and (span := _span(fitter, layout, place)):
            degree = fitter.least_degree(shape, span, layout.center(place))
            if degree is None or degree > candidate.needs.degree:
                _note_trouble(fitter, candidate, place, span)
                candidate.needs = Needs(degree or 0)
                return degree is not None
    return True


def _advance(fitter: Fitter, candidate: _Candidate) -> bool:
    """Fit pieces until the needs grow, the turn ends or none is left. False if one fails."""
    shape, layout, form = candidate.shape, candidate.layout, candidate.form
    caps, degree = cap_places(shape, layout), candidate.needs.degree
    most, candidate.paused = len(candidate.fitted) + _PIECES_A_TURN, False
    for place in _hardest_first(fitter, candidate, list(caps)):
        if place in candidate.fitted:
            continue
        if len(candidate.fitted) == most:
            candidate.paused = True
            break
        if place in caps:
            found = fitter.fit_cap(shape, caps[place], form, degree)
        elif candidate.symmetric:
            found = fitter.fit_symmetric(shape, form, degree)
        elif span := _span(fitter, layout, place):
            found = fitter.fit(shape, span, form, degree, layout.center(place))
            if found is None or found[1].degree > degree:
                _note_trouble(fitter, candidate, place, span)
        else:
            continue
        if found is None:
            return False
        candidate.fitted[place] = found
        if (needs := candidate.needs.including(found[1])) != candidate.needs:
            candidate.needs = needs
            break
    return True


def _span(fitter: Fitter, layout: Layout, place: int) -> tuple[Fraction, Fraction] | None:
    lo, hi = layout.bounds(place)
    lo, hi = fitter.domain.format.round(lo, "up"), fitter.domain.format.round(hi, "down")
    return (lo, hi) if lo <= hi else None


def _note_trouble(
    fitter: Fitter, candidate: _Candidate, place: int, span: tuple[Fraction, Fraction]
) -> None:
    last = candidate.layout.count - 1
    if last > 1:
        fitter.note_trouble(
            span[0] if place == 0 else span[1] if place == last else (span[0] + span[1]) / 2
        )


def _hardest_first(fitter: Fitter, candidate: _Candidate, caps: list[int]) -> Iterator[int]:
    layout = candidate.layout
    yield from caps
    yield from (layout.piece_at(u) for u in fitter.landmarks(candidate.shape))
    yield from (layout.piece_at(u) for u in list(fitter.trouble))
    yield from (0, layout.count - 1)
    stride = 1 << layout.count.bit_length()
    while stride := stride // 2:
        yield from range(stride, layout.count, 2 * stride)


def _at_full_degree(fitter: Fitter, design: Design, needs: Needs) -> Design:
    """Pieces that were fitted before the degree rose get the accuracy that now costs nothing."""
    fitted = dict(design.fitted)
    for place, (piece, fit) in design.fitted.items():
        if fit.degree < needs.degree and piece.lo < piece.hi:
            again = fitter.fit_piece(piece, design.form, needs.degree)
            if again and needs.including(again[1]) == needs and again[1].load < fit.load:
                fitted[place] = again
    return replace(design, fitted=fitted)
