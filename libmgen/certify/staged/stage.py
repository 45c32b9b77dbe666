"""Proves one stage: reads its cases, splits the worst cell until the bound is tight, and states
what follows for the stages after it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two
from libmgen.certify.certificate import shortened
from libmgen.certify.staged.case import Case, Cell
from libmgen.certify.staged.derivation import StageDerivation
from libmgen.certify.staged.knowledge import Box, Fact, Knowledge, Rounded, within
from libmgen.certify.staged.reading import Reader, Reading, StageReals
from libmgen.certify.staged.steps import ProofError, Range, Stage
from libmgen.certify.staged.symbolic import hull, magnitude, mignitude, outward, parse
from libmgen.formats import Format
from libmgen.kernel.kernel import Unit, describe_error

_ZERO = Fraction(0)
_TIGHT = Fraction(5, 4)  # stop when the bound is this near to the bound at some single point
_LOOSE = 3  # the same, after so many splits:
_SPLITS = 6
_MOST_SPLITS = 160
_CONSTANT = power_of_two(-100)  # a range this narrow is that of an irrational constant


@dataclass
class _Group:
    """The boxes of the proof that a stage takes as one."""

    case: Case
    unit: Unit
    boxes: list[Box] = field(default_factory=list)

    def inside(self, box: Box) -> list[Box]:
        """What its boxes have in common with another."""
        shared = {
            tuple(
                (max(lo, own[name][0]), min(hi, own[name][1])) for name, (lo, hi) in box.items()
            ): 0
            for own in self.boxes
        }
        found = (spans for spans in shared if all(lo <= hi for lo, hi in spans))
        return [dict(zip(box, spans, strict=True)) for spans in found]


def _hull(boxes: list[Box]) -> Box:
    return {name: hull(*(box[name] for box in boxes)) for name in boxes[0]}


@dataclass(eq=False)
class _Part:
    group: _Group
    box: Box
    cell: Cell | None
    total: Fraction | None

    @property
    def rank(self) -> tuple[bool, Fraction]:
        return self.total is None, self.total or _ZERO


def prove_stage(known: Knowledge, step: Stage) -> list[tuple[Case, Cell]]:
    format = known.program.nodes[step.nodes[0]].type
    if not isinstance(format, Format) or len(step.nodes) > (1 if step.unit == "ulp" else 2):
        raise ProofError("a stage ends in one or two floating-point words; in ULP, in one")
    search = _Search(known, step, format)
    parts = search.run()
    if step.unit == "ulp":
        _state_rounding(known, step, format, parts)
    else:
        _state_errors(known, step, format, parts)
    return [(part.group.case, part.cell) for part in parts if part.cell]


class _Search:
    def __init__(self, known: Knowledge, step: Stage, format: Format) -> None:
        self._known, self._step, self._format = known, step, format

    def run(self) -> list[_Part]:
        parts = [self._start(group) for group in self._groups()]
        goal, reached = self._step.goal, _ZERO
        for count in range(_MOST_SPLITS):
            worst = max(reversed(parts), key=lambda part: part.rank)
            met = worst.total is not None and (not goal or worst.total <= goal)
            for point in self._probes(worst):
                probe = self._part(worst.group, point)
                if probe.total is None or (goal and probe.total > goal):
                    raise self._failure(probe)
                reached = max(reached, probe.total)
            enough = count >= _SPLITS and (goal or worst.rank[1] <= reached * _LOOSE)
            if met and (enough or worst.rank[1] <= reached * _TIGHT):
                break
            choices = list(self._splits(worst))
            if not choices:
                break
            parts.remove(worst)
            parts += min(choices, key=_merit)
        worst = max(parts, key=lambda part: part.rank)
        if worst.total is None or (goal and worst.total > goal):
            raise self._failure(worst)
        return parts

    def _groups(self) -> list[_Group]:
        known, step = self._known, self._step
        reals = StageReals(known)
        if step.main and step.main not in reals.symbols:
            raise ProofError(f"the symbol {step.main} is not defined")
        derivation = StageDerivation(reals, reals.symbols.get(step.main))
        errors = {name for name in known.origins if any(box[name][1] for box in known.boxes)}
        cases: dict[Reading, Case] = {}
        groups: dict[object, _Group] = {}
        for box in known.boxes:
            reading = Reader(known, reals, box, errors).read(step.nodes, parse(step.value))
            if reading not in cases:
                cases[reading] = Case(derivation, reading, step, self._format)
            case = cases[reading]
            if missing := set(case.symbols) - set(box):
                raise ProofError(f"the symbol {min(missing)} has no range")
            kinds = (
                box[name] if name in known.distinct else _signs(box[name]) for name in case.symbols
            )
            groups.setdefault((reading, *kinds), _Group(case, step.unit)).boxes.append(box)
        return list(groups.values())

    def _start(self, group: _Group) -> _Part:
        """A relative error gives way to an absolute one where the value changes sign."""
        box = _hull([{name: box[name] for name in group.case.symbols} for box in group.boxes])
        part = self._part(group, box)
        if part.total is None and group.unit == "relative":
            cells = (self._part(group, point).cell for point in self._probes(part))
            spans = [cell.values(self._step.main) for cell in cells if cell]
            if spans and not mignitude(hull(*spans)):
                group.unit = "absolute"
                return self._part(group, box)
        return part

    def _part(self, group: _Group, box: Box) -> _Part:
        cell = group.case.claim(box, group.unit, self._format)
        return _Part(group, box, cell, cell.total(group.unit, self._format) if cell else None)

    def _varying(self, box: Box) -> list[str]:
        return [
            name
            for name, (lo, hi) in box.items()
            if name not in self._known.origins and hi - lo > magnitude((lo, hi)) * _CONSTANT
        ]

    def _probes(self, part: _Part) -> Iterator[Box]:
        """Two opposite corners and a middle, each in a box that the proof allows."""
        members = part.group.inside(part.box)
        for side, box in enumerate((members[0], members[-1], members[len(members) // 2])):
            names = self._varying(box)
            at = {n: box[n][side] if side < 2 else self._cut(n, box[n])[0] for n in names}
            yield box | {name: (value, value) for name, value in at.items()}

    def _splits(self, part: _Part) -> Iterator[list[_Part]]:
        """The halves by each symbol, shrunk to what the proof allows in them."""
        box, group = part.box, part.group
        for name in self._varying(box):
            (lo, hi), (end, start) = box[name], self._cut(name, box[name])
            halves = (group.inside(box | {name: span}) for span in ((lo, end), (start, hi)))
            yield [self._part(group, _hull(members)) for members in halves if members]

    def _cut(self, name: str, span: Range) -> Range:
        """Where the first half ends and the second starts; across binades, in their middle."""
        lo, hi = span
        near, far = mignitude(span), magnitude(span)
        if near and far > 16 * near:
            exponents = floor_log2(near), floor_log2(far)
            small = name == self._step.main and far <= 2  # relative errors grow with it
            exponent = exponents[1] - 1 if small else (sum(exponents) + 1) // 2
            point = power_of_two(exponent) * (1 if lo > 0 else -1)
        else:
            step = power_of_two(floor_log2(hi - lo) - 2)
            point = round((lo + hi) / 2 / step) * step
        if name not in self._known.integers:
            return point, point
        whole = Fraction(min(math.floor(point), math.ceil(hi) - 1))
        return whole, whole + 1

    def _failure(self, part: _Part) -> ProofError:
        where = ", ".join(
            f"{name} = {float(lo):.6g}" + (f" to {float(hi):.6g}" if lo != hi else "")
            for name, (lo, hi) in part.box.items()
            if name not in self._known.origins and magnitude((lo, hi)) < 2**1023
        )
        if part.total is not None and part.cell:
            share = part.cell.approximation / part.cell.scale(part.group.unit, self._format)
            found, gap = (describe_error(e, part.group.unit) for e in (part.total, share))
            return ProofError(f"the error reaches {found} ({gap} of approximation) at {where}")
        if part.cell:
            return ProofError(f"the value may be zero while its error is not, at {where}")
        return ProofError(f"a value may overflow, or a fast two-sum be out of order, at {where}")


def _signs(span: Range) -> tuple[bool, ...]:
    return span[0] > 0, span[1] < 0, not any(span)


def _merit(parts: list[_Part]) -> tuple[int, float]:
    """Fewer unbounded halves, and then smaller bounds."""
    totals = [part.total for part in parts if part.total is not None]
    sizes = (math.log2(t.numerator) - math.log2(t.denominator) if t else -1e4 for t in totals)
    return len(parts) - len(totals), sum(sizes) / len(parts)


def _state_errors(known: Knowledge, step: Stage, format: Format, parts: list[_Part]) -> None:
    errors, exact = known.new_errors(step.title), len(step.nodes) == 1
    for group in {id(part.group): part.group for part in parts}.values():
        cells = [part.cell for part in parts if part.group is group and part.cell]
        claims = [
            (cell.box, _sizes(cell, group.unit, format), cell.values(step.main)) for cell in cells
        ]
        for box in group.boxes:
            own = [claim for claim in claims if _overlaps(box, claim[0])]
            sizes = [max(column) for column in zip(*(claim[1] for claim in own), strict=True)]
            box |= within(errors, sizes)
            if step.symbol:
                box[step.symbol] = outward(hull(*(claim[2] for claim in own)), 24)
            exact &= not any(sizes)
    value = parse(step.value)
    if step.symbol:
        known.define(step.symbol, value)
        known.formats |= {step.symbol: format} if exact else {}
    held = format if exact else None
    known.state(Fact(step.nodes, step.symbol or value, step.title, errors, held))


def _sizes(cell: Cell, unit: Unit, format: Format) -> tuple[Fraction, ...]:
    """In the order of a fact's error symbols."""
    error, low = (
        size and shortened(size / cell.scale(unit, format), up=True)
        for size in (cell.evaluation + cell.approximation, cell.low)
    )
    return (error, _ZERO, low, _ZERO) if unit == "relative" else (_ZERO, error, _ZERO, low)


def _overlaps(box: Box, other: Box) -> bool:
    return all(lo <= box[name][1] and box[name][0] <= hi for name, (lo, hi) in other.items())


def _state_rounding(known: Knowledge, step: Stage, format: Format, parts: list[_Part]) -> None:
    """The budget is that of the worst cell; each earlier step is charged what its errors add."""
    worst = max(parts, key=lambda part: part.rank)
    cell, shares = worst.cell, []
    assert cell is not None
    if scale := cell.scale("ulp", format):
        box, left = cell.box, cell.evaluation
        for origin in dict.fromkeys(known.origins.values()):
            names = [name for name in box if known.origins.get(name) == origin]
            box = box | dict.fromkeys(names, (_ZERO, _ZERO))
            without = worst.group.case.cell(box, cell.power)
            if without and without.evaluation < left:
                shares.append((origin, (left - without.evaluation) / scale))
                left = without.evaluation
        shares.append((f"{step.title}, approximation", cell.approximation / scale))
        shares.append((f"{step.title}, roundings", left / scale))
        shares.append(("last rounding, in the next binade", cell.coarser(format)))
    spans = [part.cell.values(step.main) for part in parts if part.cell]
    normal = all(not any(span) or mignitude(span) >= format.min_normal for span in spans)
    listed = tuple((title, share) for title, share in shares if share)
    known.rounded[step.nodes[0]] = Rounded(parse(step.value), worst.rank[1], listed, normal)
