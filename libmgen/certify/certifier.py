"""The built-in certifier: splits the interval, worst cell first, until the bound is tight."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeGuard

from libmgen._exact import arb_precision, floor_log2, power_of_two
from libmgen._numerals import decimal
from libmgen.certify.approximation import Expansion
from libmgen.certify.case import Case
from libmgen.certify.certificate import Cell, Certificate, Ending, shortened, unit_size
from libmgen.errors import TargetMissed
from libmgen.formats import BINARY64, Format
from libmgen.formula import Function, Survey
from libmgen.kernel.kernel import Bound, Kernel, Unit
from libmgen.kernel.program import Program
from libmgen.kernel.trace import Tracer, successor

_TIGHT = Fraction(105, 100)  # stop when the bound is this near to the bound at some single input
_GOOD_ENOUGH = Fraction(5, 4)  # the same, once a target is met or if Gappa will be slow
_LONG_PROGRAM = 120
_SPLITS = 3000
_SPLITS_PER_CASE = 24
_PATIENCE = 400  # splits in which the bound must fall by the factor below
_PROGRESS = Fraction(101, 100)
_SAMPLED_CELLS = 256
_LEAST_ULP = power_of_two(-12)
_OVERFLOWS = ": an operation may overflow there; try another scheme or a wider format"


class Unproved(TargetMissed):
    """No bound was found, or none under the target. `bound` is the least that was in reach."""

    def __init__(self, x: Fraction, bound: Fraction | None, cause: str = "") -> None:
        super().__init__(f"cannot bound the error near x = {decimal(x)}{cause}")
        self.x, self.bound = x, bound


@dataclass(order=True)
class _Part:
    rank: tuple[int, Fraction, int]
    case: int = field(compare=False)
    lo: Fraction = field(compare=False)
    hi: Fraction = field(compare=False)
    cell: Cell | None = field(compare=False)
    total: Fraction | None = field(compare=False)
    expansion: Expansion | None = field(compare=False)


def working_bits(program: Program) -> int:
    widest = max(node.type.precision for node in program.nodes if isinstance(node.type, Format))
    return 2 * max(widest, program.format.precision) + 64


def anchors_of(survey: Survey, format: Format) -> tuple[Fraction, ...]:
    """The points that cells must close in on, and that expansions are best made at."""
    zeros = (zero.x if zero.exact else format.round(zero.x) for zero in survey.zeros)
    return tuple(sorted({*zeros, *survey.removable, *survey.singular}))


def certify(
    kernel: Kernel, function: Function, unit: Unit, survey: Survey, target: Fraction | None = None
) -> Certificate:
    """Bound the kernel's error. The survey only guides the search: nothing rests on it."""
    format, bits = kernel.program.format, working_bits(kernel.program)
    anchors = anchors_of(survey, format)
    starts = list(kernel.breaks)
    for point in (*survey.kinks, *survey.singular, *(anchors if unit != "absolute" else ())):
        starts += [format.round(point, "up"), format.next_up(format.round(point, "down"))]
    long = len(kernel.program.nodes) > _LONG_PROGRAM
    with arb_precision(bits):
        traces = Tracer(kernel.program).cover(kernel.lo, kernel.hi, starts)
        cases = [Case(trace, function, format, unit, anchors, bits) for trace in traces]
        parts = _Search(cases, target, _GOOD_ENOUGH if target or long else _TIGHT).run()
    worst = max(part.total for part in parts if part.total is not None)
    value = shortened(worst, up=True, bits=14)
    if value and unit == "ulp":  # a bound far below this would need provers of higher precision
        value = max(value, _LEAST_ULP)
    if value:  # NAME.json holds it as a binary64 number
        value = BINARY64.round(value if target is None else min(value, target), "up")
    if value > BINARY64.max_finite:
        raise Unproved(kernel.lo, None)
    runs: list[list[Cell]] = [[] for _ in cases]
    for part in sorted(parts, key=lambda part: (part.lo, part.hi)):
        assert part.cell is not None
        runs[part.case].append(_eased(cases[part.case], part.cell, value))
    bound = Bound(value, unit, "proved" if function.rigorous else "sampled")
    return Certificate(bound, tuple(map(tuple, runs)))


class _Search:
    def __init__(self, cases: Sequence[Case], target: Fraction | None, slack: Fraction) -> None:
        self._cases, self._target, self._slack = cases, target, slack
        self._heap: list[_Part] = []
        self._made = 0
        self._reached = Fraction(0)  # no splitting brings the bound under this

    def run(self) -> list[_Part]:
        for index, case in enumerate(self._cases):
            self._add(index, case.trace.lo, case.trace.hi, None)
        if not self._cases[0].function.rigorous:
            self._split_evenly()
        # Where a value stays next to a power of two, no number of cells may lower the bound.
        patience = _PATIENCE + _SPLITS_PER_CASE * len(self._cases)
        enough, bound, since = list[_Part](), Fraction(0), 0
        for made in range(_SPLITS + _SPLITS_PER_CASE * len(self._cases)):
            worst = self._heap[0]
            self._probe(worst)
            if self._is_settled(worst):
                break
            if self._is_met(worst.total) and (not enough or worst.total * _PROGRESS < bound):
                enough, bound, since = list(self._heap), worst.total, made
            if enough and made - since > patience:
                return enough
            self._split(heapq.heappop(self._heap))
        worst = self._heap[0]
        if not self._is_met(worst.total):
            raise Unproved(worst.lo, worst.total)
        return self._heap

    def _add(self, index: int, lo: Fraction, hi: Fraction, inherited: Expansion | None) -> None:
        case = self._cases[index]
        cell, expansion = case.claim(lo, hi, inherited)
        total = case.total(cell) if cell else None
        self._made += 1
        # Of the unbounded cells the newest goes first, so that a hopeless one is found soon.
        rank = (0, Fraction(0), -self._made) if total is None else (1, -total, self._made)
        heapq.heappush(self._heap, _Part(rank, index, lo, hi, cell, total, expansion))

    def _probe(self, part: _Part) -> None:
        """Learn the bound at one input of a cell that may be near to final."""
        if part.lo < part.hi and (part.total is None or self._is_settled(part)):
            return
        case = self._cases[part.case]
        x = _split_point(case, part.lo, part.hi) if part.lo < part.hi else part.lo
        cell = case.claim(x, x, part.expansion)[0] if part.lo < part.hi else part.cell
        total = case.total(cell) if cell else None
        if not self._is_met(total):
            overflows = case.ending is not Ending.OVERFLOW and case.enclose(x, x, 0) is None
            raise Unproved(x, total, _OVERFLOWS if overflows else "")
        self._reached = max(self._reached, total)

    def _is_settled(self, part: _Part) -> bool:
        return self._is_met(part.total) and part.total <= self._reached * self._slack

    def _is_met(self, total: Fraction | None) -> TypeGuard[Fraction]:
        return total is not None and (self._target is None or total <= self._target)

    def _split(self, part: _Part) -> None:
        case = self._cases[part.case]
        middle = _split_point(case, part.lo, part.hi)
        self._add(part.case, part.lo, middle, part.expansion)
        self._add(part.case, successor(case.format, middle), part.hi, part.expansion)

    def _split_evenly(self) -> None:
        """Samples see only what lies under them, so a black box starts from many cells."""
        for _ in range(_SAMPLED_CELLS):
            widest = max(self._heap, key=lambda part: part.hi - part.lo)
            if widest.lo < widest.hi:
                self._heap.remove(widest)
                self._split(widest)
        heapq.heapify(self._heap)


def _split_point(case: Case, lo: Fraction, hi: Fraction) -> Fraction:
    """A short number in [lo, hi), near the middle, or across many binades near theirs."""
    pivot = case.anchor or Fraction(0)
    near, far = sorted((abs(lo - pivot), abs(hi - pivot)))
    if not lo <= pivot <= hi and far > 16 * near:
        offset = power_of_two((floor_log2(near) + floor_log2(far) + 1) // 2)
        point = pivot + offset if lo > pivot else pivot - offset
    else:
        step = power_of_two(floor_log2(hi - lo) - 1)
        point = round((lo + hi) / 2 / step) * step
    return max(lo, min(case.format.round(point, "down"), case.format.next_down(hi)))


def _eased(case: Case, cell: Cell, bound: Fraction) -> Cell:
    """Spend a cell's slack on weaker claims, which the provers confirm sooner."""
    if case.ending is Ending.OVERFLOW:
        return cell
    format = case.format
    if cell.power:
        size = format.unit_roundoff if case.unit == "ulp" else Fraction(1)
        floor = cell.floor
    else:
        size = unit_size(case.unit, format, cell.floor)
        needed = case.unit != "absolute" and cell.floor > format.min_normal
        floor = cell.floor if needed else Fraction(0)
        floor = power_of_two(floor_log2(floor)) if floor and case.unit == "ulp" else floor
    cell = replace(cell, floor=floor)
    total = case.total(cell)
    assert total is not None
    for share in (Fraction(7, 16), Fraction(1, 8), Fraction(1, 64)):
        extra = (bound - total) * share * size
        evaluation = cell.evaluation + extra * (floor if cell.power else 1)
        eased = replace(
            cell,
            evaluation=shortened(evaluation, up=True),
            approximation=shortened(cell.approximation + extra, up=True),
        )
        if (found := case.total(eased)) is not None and found <= bound:
            return eased
    return cell
