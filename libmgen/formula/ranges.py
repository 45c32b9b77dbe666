"""The range of each step of a program over an interval of x."""

from collections.abc import Callable
from fractions import Fraction

from flint import arb, arb_poly, fmpq_poly

from libmgen.formula import intervals
from libmgen.formula.exact import to_ball
from libmgen.formula.intervals import Interval, around, as_ball, between, hull, meet
from libmgen.formula.program import Program, Step, compile_tree, from_fmpq, to_fmpq

Ranges = list[Interval | None]

_OPERATIONS: dict[str, Callable[..., Interval | None]] = {
    "neg": intervals.negate,
    "+": intervals.add,
    "-": intervals.subtract,
    "*": intervals.multiply,
    "/": intervals.divide,
    "atan2": intervals.atan2,
    "min": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "max": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
}


def run_ranges(program: Program, lo: Fraction, hi: Fraction) -> Ranges:
    """None stands for a step that may be undefined on part of the interval."""
    ranges: Ranges = []
    for _ in program.steps:
        ranges.append(next_range(program, ranges, lo, hi))
    return ranges


def next_range(program: Program, ranges: Ranges, lo: Fraction, hi: Fraction) -> Interval | None:
    """The range of the first step that `ranges` lacks."""
    step = program.steps[len(ranges)]
    if step.op == "x":
        return between(lo, hi)
    if step.polynomial is not None and step.polynomial.degree() < 1:
        return around(to_ball(step.polynomial[0]))
    if step.op == "pi":
        return around(arb.pi())
    if step.is_conditional:
        return _conditional(program, step, ranges, lo, hi)
    args = [found for arg in step.args if (found := ranges[arg]) is not None]
    if len(args) < len(step.args):
        return None
    result = intervals.apply(step.facts, *args) if step.facts else _OPERATIONS[step.op](*args)
    if result and len(ranges) in program.outer_polynomials:
        return meet(result, _polynomial_range(step.polynomial, lo, hi))
    return result


def linear_root(step: Step) -> Fraction | None:
    line = step.polynomial
    return from_fmpq(-line[0] / line[1]) if line is not None and line.degree() == 1 else None


def _polynomial_range(polynomial: fmpq_poly, lo: Fraction, hi: Fraction) -> Interval:
    """Exact where the polynomial is monotone, so that x - 0.1 starts from 0 at 0.1."""
    if polynomial.degree() > 1:
        ball = as_ball(between(lo, hi))
        slope = arb_poly(polynomial.derivative())(ball)
        if slope.contains(0):
            return around(arb_poly(polynomial)(ball.mid()) + slope * arb(0, ball.rad()))
    left, right = (around(to_ball(polynomial(to_fmpq(end)))) for end in (lo, hi))
    return hull(left, right)


def _conditional(
    program: Program, step: Step, ranges: Ranges, lo: Fraction, hi: Fraction
) -> Interval | None:
    difference, then, otherwise = (ranges[arg] for arg in step.args)
    if difference is None:
        return None
    chosen = step.chosen(*difference)
    if chosen is not None:
        return ranges[chosen]
    test = program.steps[step.args[0]]
    root = linear_root(test)
    if root is not None and lo <= root <= hi and test.polynomial is not None:
        # A value need only be defined on its own side of the switch.
        sides = [(lo, root), (root, hi)][:: 1 if test.polynomial[1] > 0 else -1]
        if step.op == "==":
            sides = [(root, root), (lo, hi)]
        then = then or run_ranges(compile_tree(step.node.args[1]), *sides[0])[-1]
        otherwise = otherwise or run_ranges(compile_tree(step.node.args[2]), *sides[1])[-1]
    return hull(then, otherwise) if then and otherwise else None
