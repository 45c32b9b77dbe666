"""Chooses how Sollya is to prove each cell's claims about the approximation error.

Sollya first works on f itself. Where it lacks the function, or its intervals cannot follow it, it
tries again on a stand-in that Arb has proved, and its report says so. A stand-in never overrules a
point at which Sollya finds a claim false.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two, to_arb
from libmgen.certify.approximation import Distance, Expansion
from libmgen.certify.case import Case
from libmgen.certify.certificate import Cell, Ending
from libmgen.certify.stand_in import outward, stand_in
from libmgen.emit import sollya
from libmgen.emit.sollya import Step, interval, number
from libmgen.formula import Formula
from libmgen.formula.printers import to_sollya

_CLOSE = power_of_two(-16)
_TOO_SMALL = power_of_two(-1100)  # for supnorm, whose exact fractions grow with the exponent
_GUARD_BITS = 32
_NEGLIGIBLE = power_of_two(-16)  # of a claim

Definitions = tuple[tuple[str, str], ...]


def sollya_steps(case: Case, cells: Sequence[Cell]) -> Iterator[Step]:
    assert isinstance(case.function, Formula)
    ideal = sollya.ideal_definitions(case.ideal)
    for cell, (helped, definitions) in zip(cells, _with_arb(case, cells), strict=True):
        f = to_sollya(case.function.branch(cell.lo, cell.hi))
        span, definitions = interval(cell.lo, cell.hi), (*ideal, *definitions)
        if f:
            helped = f"{_unrefuted(case, cell)} && {helped}"
            yield Step(span, _alone(case, cell), helped, (*definitions, ("f", f)))
        else:
            yield Step(span, "", helped, definitions)


def _unrefuted(case: Case, cell: Cell) -> str:
    if case.ending is Ending.OVERFLOW:
        return f"unrefuted(0, f, false, infty, {number(cell.floor)})"
    return f"unrefuted(y, f, {_claims(cell)})"


def _alone(case: Case, cell: Cell) -> str:
    if case.ending is Ending.OVERFLOW:
        return f"apart(f, I, {number(cell.floor)}, 0)"
    if _is_plain(case, cell):
        return _direct(case, cell)
    # Next to an anchor f - Y cancels, which Sollya sees only in a model made there.
    expansion = _witness(case, cell, case.anchored(cell.lo, cell.hi) if cell.lo < cell.hi else None)
    if expansion is None:  # Sollya's intervals do not cancel z^power from a range
        return "" if cell.power else f"ranged(evaluate(y, I), evaluate(f, I), {_claims(cell)})"
    if expansion.center != case.anchor:
        return _direct(case, cell)
    order, shift = len(expansion.f.coefficients), case.shift(expansion, cell.power)
    return f"modelled({order}, {number(expansion.center)}, {shift}, {_claims(cell)})"


def _is_plain(case: Case, cell: Cell) -> bool:
    """Whether the cell is an ordinary one: clear of zeros and singularities."""
    if cell.lo == cell.hi or case.ideal.degree <= abs(cell.power):
        return False
    if case.anchor is None:
        return True
    near = max(cell.lo - case.anchor, case.anchor - cell.hi)
    return near > _CLOSE and cell.hi - cell.lo < 16 * near


def _direct(case: Case, cell: Cell) -> str:
    if 0 < max(-cell.lo, cell.hi) < _TOO_SMALL:
        return ""
    if case.ideal.falling_power:  # f - y may be 2^-1000 of the claim, which supnorm would resolve
        return ""
    ideal, limit = case.ideal, number(cell.approximation)
    p, q, f, where = "P(z)", "Q(z)", "f", "I"
    if ideal.root:  # in its own argument y has no square root, which is far quicker
        # z = near + x, since Sollya turns sqrt(x^2) into abs(x), of which it has no Taylor model.
        reach = max(abs(x - ideal.center) for x in (cell.lo, cell.hi))
        near = power_of_two(floor_log2(reach) // 2) if reach else Fraction(0)
        p, q = (f"{name}({number(near)} + x)" for name in "PQ")
        where = f"evaluate(z - {number(near)}, I)"
        square = sollya.polynomial([near * near, 2 * near, Fraction(1)])
        f = f"f({number(ideal.center)} {'+' if ideal.sign > 0 else '-'} ({square}))"
    rational = ideal.denominator != 1
    if cell.power:
        g = f"{f} * {q}" if rational else f
        return f"near({p}, {g}, {where}, relative, {limit}, {sollya.DEPTH})"
    y = f"{p} / {q}" if rational else p
    return f"direct({y}, {f}, {where}, {limit}, {number(cell.floor)})"


def _with_arb(case: Case, cells: Sequence[Cell]) -> Iterator[tuple[str, Definitions]]:
    """Each cell's call on a stand-in for f. Neighbours share one polynomial where it serves."""
    if case.ending is Ending.OVERFLOW:
        for cell in cells:
            yield f"apart(x, {_range_of_f(case, cell)}, {number(cell.floor)}, 0)", ()
    elif expansion := _serving(case, cells):
        reach = max(expansion.hi - expansion.center, expansion.center - expansion.lo)
        tolerance = min(_tolerance(case, cell, expansion) for cell in cells)
        shift = case.shift(expansion, cells[0].power)
        model = stand_in(expansion.f, expansion.center, reach, shift, tolerance)
        definitions = (model.definition,)
        for cell in cells:
            call = f"against({model.arguments(cell.lo, cell.hi)}, {_claims(cell)})"
            yield call, definitions
    elif cells[1:]:
        yield from _with_arb(case, cells[: len(cells) // 2])
        yield from _with_arb(case, cells[len(cells) // 2 :])
    else:
        (cell,) = cells
        yield f"ranged({_range_of_y(case, cell)}, {_range_of_f(case, cell)}, {_claims(cell)})", ()


def _serving(case: Case, cells: Sequence[Cell]) -> Expansion | None:
    """An expansion of f for the cells. Of several it must be as good as f itself on each."""

    def serves(expansion: Expansion, cell: Cell) -> bool:
        distance = expansion.distance(cell.lo, cell.hi, case.shift(expansion, cell.power))
        if distance is None or not _bears_out(distance, cell):
            return False
        return bool(distance.blur <= to_arb(_tolerance(case, cell, expansion)))

    if len({cell.power for cell in cells}) > 1:
        return None
    lo, hi = cells[0].lo, cells[-1].hi
    # Right beside an anchor f may cancel, so that any other center needs thousands of bits.
    beside = case.anchor is not None and max(hi - case.anchor, case.anchor - lo) <= _CLOSE
    first = case.anchored(lo, hi) if beside and case.trace.lo < case.trace.hi else None
    if len(cells) == 1:
        return _witness(case, cells[0], first)
    expansions = case.expansions(lo, hi, first)
    return next((e for e in expansions if all(serves(e, cell) for cell in cells)), None)


def _witness(case: Case, cell: Cell, first: Expansion | None) -> Expansion | None:
    """The first expansion of f that bears the cell's claims out; None if its range alone does.

    A claim may have come from a wider cell's expansion. Then none need bear it out in one pass, and
    the last serves, since Sollya bisects.
    """
    values = case.enclose(cell.lo, cell.hi, cell.power)
    last = None
    for distance, expansion in case.distances(cell.lo, cell.hi, cell.power, values or {}, first):
        if _bears_out(distance, cell):
            return expansion
        last = expansion or last
    return last


def _bears_out(distance: Distance, cell: Cell) -> bool:
    allowed = to_arb(cell.approximation) * (distance.floor if cell.power else 1)
    floor_holds = cell.power != 0 or distance.floor >= to_arb(cell.floor)
    return bool(floor_holds and distance.gap * 1.004 <= allowed)


def _tolerance(case: Case, cell: Cell, expansion: Expansion) -> Fraction:
    """A change to the expansion that is too small to matter to the cell's claims."""
    if not cell.power:
        return _NEGLIGIBLE * min(cell.approximation, cell.floor or cell.approximation)
    near = min(abs(end - case.ideal.center) for end in (cell.lo, cell.hi))
    z = power_of_two(floor_log2(near) // (2 if case.ideal.root else 1)) if near else near
    least = cell.floor * z ** (cell.power - case.shift(expansion, cell.power))
    return _NEGLIGIBLE * cell.approximation * least


def _range_of_f(case: Case, cell: Cell) -> str:
    """Over z^power."""
    ends = case.function_range(cell.lo, cell.hi, cell.power)
    if ends is None:
        return "[-infty; infty]"
    bits = case.format.precision + _GUARD_BITS
    return f"[{outward(ends[0], False, bits)}; {outward(ends[1], True, bits)}]"


def _range_of_y(case: Case, cell: Cell) -> str:
    """Over z^power."""
    k = cell.power
    quotient = f"lowered(P, {k}) / Q" if k >= 0 else f"P / lowered(Q, {-k})"
    return f"evaluate({quotient}, evaluate(z, I))"


def _claims(cell: Cell) -> str:
    scaled, floor = ("true", Fraction(0)) if cell.power else ("false", cell.floor)
    return f"{scaled}, {number(cell.approximation)}, {number(floor)}"
