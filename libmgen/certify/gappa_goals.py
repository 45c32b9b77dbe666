"""Turns the cells of a case into as few goals for Gappa as bear their claims out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from libmgen.certify.case import Case
from libmgen.certify.certificate import Cell
from libmgen.emit.gappa import Claim, Goal


def gappa_goals(case: Case, cells: Sequence[Cell]) -> Iterator[Goal]:
    for cell in _joined(case, cells):
        (error, ideal), through = case.quotients(cell.power), case.divided(cell.power)
        claims = [Claim(error, -cell.evaluation, cell.evaluation, through[0])]
        claims += [Claim(ratio, Fraction(-1), Fraction(1)) for ratio in case.ratios]
        if cell.power:
            claims.append(Claim(ideal, cell.floor, through=through[1]))
        if cell.normal:
            claims.append(Claim(case.y, case.format.min_normal))
        yield Goal({case.trace.x: (cell.lo, cell.hi)}, claims)


def _joined(case: Case, cells: Sequence[Cell]) -> Iterator[Cell]:
    """Most cells were split for the approximation's sake. A run gets its strongest claims."""
    run = cells[0]
    for cell in cells[1:]:
        evaluation, floor = min(run.evaluation, cell.evaluation), max(run.floor, cell.floor)
        normal = run.normal or cell.normal
        both = replace(run, hi=cell.hi, evaluation=evaluation, floor=floor, normal=normal)
        if cell.power == run.power and case.bears_out_evaluation(both):
            run = both
        else:
            yield run
            run = cell
    yield run
