"""Finds the cheapest regular layout, form and degree that are predicted to meet the target.

A candidate's cost can only rise as more of its pieces are fitted. So the cheapest is always worked
on next, hardest pieces first, and most candidates are dropped after two or three pieces.
"""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from libmgen.kernel.builder import Builder
from libmgen.plan.assemble import Design, Fitted, piecewise
from libmgen.plan.cost import cost
from libmgen.plan.fitter import Fitter
from libmgen.plan.forms import Form
from libmgen.plan.layouts import Layout
from libmgen.plan.options import forms, regular_layouts
from libmgen.plan.pieces import Piece, PieceFit
from libmgen.plan.shape import Shape
from libmgen.plan.target import Preferences


@dataclass(frozen=True)
class Needs:
    """The most that any piece so far has asked of the shared code."""

    degree: int = 0
    stretched: bool = False
    lifted: bool = False
    ordered: bool = True

    def including(self, fit: PieceFit) -> "Needs":
        return Needs(
            max(self.degree, fit.degree),
            self.stretched or fit.stretch != 0,
            self.lifted or fit.lift != 0,
            self.ordered and fit.ordered,
        )


@dataclass(order=True)
class _Candidate:
    cost: float
    serial: int
    shape: Shape = field(compare=False)
    layout: Layout = field(compare=False)
    form: Form = field(compare=False)
    symmetric: bool = field(compare=False, default=False)
    needs: Needs = field(compare=False, default=Needs())
    fitted: dict[int, Fitted] = field(compare=False, default_factory=dict)


def regular_designs(
    fitter: Fitter, shapes: Sequence[Shape], preferences: Preferences
) -> Iterator[tuple[float, Design]]:
    """In order of cost."""
    queue: list[_Candidate] = []
    for shape in shapes:
        usable = forms(fitter.domain.format, shape, preferences)
        for layout in regular_layouts(fitter.domain, shape, preferences.fma):
            floor = sketch_cost(fitter, shape, layout, usable[0], Needs(), preferences)
            for form in usable:
                queue.append(_Candidate(floor, len(queue), shape, layout, form))
                alone = layout.count == 1 and shape.symmetry != "none" and not any(shape.caps)
                if alone and form.lead != "compensated":
                    queue.append(_Candidate(0.0, len(queue), shape, layout, form, symmetric=True))
    heapq.heapify(queue)
    while queue and (candidate := heapq.heappop(queue)).cost < float("inf"):
        before = candidate.needs
        if not _advance(fitter, candidate):
            continue
        if candidate.needs == before and candidate.fitted:
            design = Design(candidate.shape, candidate.layout, candidate.form, candidate.fitted)
            yield design_cost(fitter, design, preferences), _at_full_degree(fitter, design, before)
            continue
        if candidate.layout.count == 1 and not any(candidate.shape.caps):
            design = Design(candidate.shape, candidate.layout, candidate.form, candidate.fitted)
            candidate.cost = design_cost(fitter, design, preferences)
        else:
            parts = candidate.shape, candidate.layout, candidate.form, candidate.needs
            candidate.cost = sketch_cost(fitter, *parts, preferences)
        heapq.heappush(queue, candidate)


def design_cost(fitter: Fitter, design: Design, preferences: Preferences) -> float:
    builder = Builder(fitter.domain.format)
    return cost(builder.finish(piecewise(builder, design)), preferences)


def sketch_cost(
    fitter: Fitter, shape: Shape, layout: Layout, form: Form, needs: Needs, preferences: Preferences
) -> float:
    """The cost of a design whose coefficients are not known yet: two made-up pieces stand in."""
    fitted = {}
    for place in range(min(layout.count, 2)):
        value = Fraction(3 + place, 8)
        coefficients = dict.fromkeys(form.columns(list(range(needs.degree + 1))), value)
        scales = place * needs.stretched, place * needs.lifted
        fit = PieceFit(needs.degree, coefficients, 0.0, *scales, needs.ordered)
        fitted[place] = Piece(layout.lo, layout.hi, value), fit
    for place, side in _cap_places(fitter, shape, layout).items():
        end = shape.lo if side > 0 else shape.hi
        fitted[place] = Piece(end, end, end, cap=side), fit
    return design_cost(fitter, Design(shape, layout, form, fitted), preferences)


def _cap_places(fitter: Fitter, shape: Shape, layout: Layout) -> dict[int, int]:
    """A layout that reaches an end has the square-root piece as its own first or last."""
    places = {}
    if shape.caps[0]:
        places[0 if layout.lo == shape.lo else -1] = 1
    if shape.caps[1]:
        places[layout.count - (layout.hi == shape.hi)] = -1
    return places


def _advance(fitter: Fitter, candidate: _Candidate) -> bool:
    """Fit pieces until the needs grow or none is left. False if one cannot be fitted."""
    shape, layout, form = candidate.shape, candidate.layout, candidate.form
    caps = _cap_places(fitter, shape, layout)
    for place in _hardest_first(fitter, layout, list(caps)):
        if place in candidate.fitted:
            continue
        degree = candidate.needs.degree
        if place in caps:
            found = fitter.fit_cap(shape, caps[place], form, degree)
        elif candidate.symmetric:
            found = fitter.fit_symmetric(shape, form, degree)
        else:
            lo, hi = layout.bounds(place)
            lo, hi = fitter.domain.format.round(lo, "up"), fitter.domain.format.round(hi, "down")
            if lo > hi:
                continue
            found = fitter.fit(shape, (lo, hi), form, degree, layout.center(place))
            if layout.count > 2 and (found is None or found[1].degree > degree > 0):
                fitter.note_trouble(
                    lo if place == 0 else hi if place == layout.count - 1 else (lo + hi) / 2
                )
        if found is None:
            return False
        candidate.fitted[place] = found
        needs = candidate.needs.including(found[1])
        if needs != candidate.needs:
            candidate.needs = needs
            break
    return True


def _hardest_first(fitter: Fitter, layout: Layout, caps: list[int]) -> Iterator[int]:
    yield from caps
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
