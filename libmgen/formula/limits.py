"""The limit of a formula at a point where its own arithmetic fails, such as 0/0."""

from fractions import Fraction
from functools import lru_cache

from flint import arb

from libmgen._exact import arb_precision, floor_log2, power_of_two
from libmgen.formula.branch import resolve
from libmgen.formula.enclosure import anchored
from libmgen.formula.exact import run_exactly
from libmgen.formula.function import NEGLIGIBLE
from libmgen.formula.intervals import as_ball, is_bounded
from libmgen.formula.program import Program, compile_tree, to_fmpq
from libmgen.formula.rewrite import lower
from libmgen.formula.scaled import ScaledRanges
from libmgen.formula.taylor import expansions


@lru_cache(maxsize=256)
def limit(program: Program, x: Fraction, bits: int) -> arb | None:
    """The common limit from every side on which the formula is defined, if it can be shown."""
    step = power_of_two((floor_log2(x) if x else 0) - 256)
    sides = []
    for direction in (1, -1):
        with arb_precision(1024):
            found = _one_sided(program, x, direction * step, bits)
        if found is not None:
            sides.append(found)
            continue
        with arb_precision(8192):
            if run_exactly(program, to_fmpq(x + direction * step))[0][-1].is_finite():
                return None
    if not sides or not sides[0].overlaps(sides[-1]):
        return None
    if all(side.is_zero() for side in sides):
        return sides[0]
    with arb_precision(bits + 32):
        return sides[0].union(sides[-1])


def _one_sided(program: Program, x: Fraction, step: Fraction, bits: int) -> arb | None:
    lo, hi = sorted((x, x + step))
    series = expansions(program, x, lo, hi, 1, bits + 4)
    if series is not None:
        return series.point[0]
    program = compile_tree(lower(resolve(program.root, lo, hi)))
    with arb_precision(bits + 64):
        moved = anchored(program, x, 1 if step > 0 else -1)
        ranges = ScaledRanges(moved, Fraction(0), power_of_two(-4096 - 8 * bits))
        form, span = ranges.forms[-1], ranges.ranges[-1]
        if form is None or span is None or not is_bounded(span):
            return None
        if form[0] > 0 and is_bounded(form[1]):
            return arb(0)
        ball = as_ball(span)
        settled = ball.rel_accuracy_bits() >= bits + 2 or abs(ball) < arb((1, -NEGLIGIBLE))
        return ball if settled else None
