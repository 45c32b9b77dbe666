"""Taylor models: a polynomial and a remainder that together enclose f on an interval."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from flint import arb, arb_poly

from libmgen._exact import arb_precision, floor_log2, to_arb
from libmgen.formula.branch import has_switches, resolve
from libmgen.formula.function import magnitude
from libmgen.formula.intervals import as_ball, between
from libmgen.formula.jets import Expansions, expand
from libmgen.formula.program import Program, compile_tree, from_fmpq
from libmgen.formula.rewrite import lower

# The remainder is itself expanded this much further, which takes out most overestimation.
_EXTRA_TERMS = 4
_HUGE, _TINY = arb((1, 1 << 20)), arb((1, -(1 << 20)))


@dataclass(frozen=True)
class TaylorModel:
    """On the interval, f(x) is in sum(c[k] * t^k) + remainder * t^len(c), with t = x - center."""

    coefficients: list[arb]
    remainder: arb


def taylor_model(
    program: Program, center: Fraction, lo: Fraction, hi: Fraction, order: int, bits: int
) -> TaylorModel | None:
    if not lo <= center <= hi:
        raise ValueError("the center of a Taylor model must lie in its interval")
    found = expansions(program, center, lo, hi, order + _EXTRA_TERMS + 1, bits)
    if found is None:
        return None
    with arb_precision(bits + 32):
        tail = arb_poly([*found.point[order:-1], found.ball[-1]])
        remainder = tail(as_ball(between(lo - center, hi - center)))
        terms = [*found.point[:order], remainder.intersection(found.ball[order])]
        # Callers turn these into fractions, which an astronomical exponent would not fit.
        if not all(abs(term) < _HUGE for term in terms):
            return None
        terms = [_without_dust(term) for term in terms]
    return TaylorModel(terms[:-1], terms[-1])


def _without_dust(term: arb) -> arb:
    return arb(0, _TINY) if abs(term) < _TINY and not term.is_zero() else term


def expansions(
    program: Program,
    center: Fraction,
    lo: Fraction,
    hi: Fraction,
    count: int,
    bits: int,
    patience: int | None = None,
) -> Expansions | None:
    """`count` coefficients, those at the center accurate to `bits` in their effect on f.

    `patience` limits the extra bits that are spent on cancellation.
    """
    if has_switches(program.root):
        program = compile_tree(lower(resolve(program.root, lo, hi)))
    reach = max(hi - center, center - lo) or abs(center) or Fraction(1)
    scale = abs(floor_log2(center)) if center else 0
    precision = bits + 32 + count + max(0, floor_log2(center / reach) if center else 0)
    with arb_precision(precision):
        found = expand(program, center, lo, hi, count)
        ball = _through_removable_point(program, center, lo, hi, count)
        if found and ball:
            ball = [a.intersection(b) for a, b in zip(found.ball, ball, strict=True)]
        elif found:
            ball = found.ball
    if ball is None:
        return None
    most = precision + (patience or precision + 1024 + min(count + 4, 16) * scale)
    while precision < most and (missing := _missing_bits(found, reach, bits)):
        precision = min(precision + min(missing + 32, 2 * precision), most)
        with arb_precision(precision):
            found = expand(program, center, center, center, count)
    return found and Expansions(found.point, ball if lo < hi else found.point, found.cancels)


def _missing_bits(found: Expansions | None, reach: Fraction, bits: int) -> int:
    """How far the worst term's error exceeds 2^-bits of the largest term up to it."""
    unknown = 1 << 30
    if found is None:
        return unknown
    missing = 0
    with arb_precision(32):
        step, weight, largest = to_arb(reach), arb(1), arb(0)
        for term in found.point:
            largest = largest.max(term.abs_lower() * weight)
            if term.rel_accuracy_bits() < bits and (error := term.rad() * weight) > _TINY:
                if largest.is_zero():
                    return unknown
                missing = max(missing, magnitude(error) - magnitude(largest) + bits)
            weight *= step
    return missing


@lru_cache(maxsize=256)
def removable_points(program: Program) -> tuple[Fraction, ...]:
    """The simple rational points where the formula is 0/0 but analytic."""
    divisors = [program.steps[step.args[1]] for step in program.steps if step.op == "/"]
    if all(divisor.node.constant for divisor in divisors):
        return ()
    candidates = {Fraction(0), Fraction(1)}
    for index in program.outer_polynomials:
        polynomial = program.steps[index].polynomial
        if polynomial is not None and 1 <= polynomial.degree() <= 32:
            candidates.update(from_fmpq(root) for root, _ in polynomial.roots())
    with arb_precision(128):
        series = {x: expand(program, x, x, x, 1) for x in sorted(candidates)[:64]}
    return tuple(x for x, found in series.items() if found and found.cancels)


def _through_removable_point(
    program: Program, center: Fraction, lo: Fraction, hi: Fraction, count: int
) -> list[arb] | None:
    """Beside a point where f is 0/0, cancelling there bounds the coefficients far better."""
    points = removable_points(program)
    if not points:
        return None
    point = min(points, key=lambda x: abs(x - center))
    if point == center or abs(point - center) > max(8 * (hi - lo), Fraction(1, 16)):
        return None
    found = expand(program, point, min(lo, point), max(hi, point), count)
    return found.ball if found else None
