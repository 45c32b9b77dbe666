"""Encloses a formula on an interval, by the cheapest method that gives a useful answer."""

from fractions import Fraction
from functools import lru_cache

from flint import arb, arb_poly, fmpq_poly

from libmgen._exact import arb_precision, floor_log2
from libmgen.formula.branch import has_switches, resolve
from libmgen.formula.functions import FACTS, integer_power
from libmgen.formula.intervals import (
    MINUS,
    PLUS,
    ZERO,
    Interval,
    apply,
    around,
    as_ball,
    between,
    holds_zero,
    hull,
    is_bounded,
    meet,
    multiply,
    negate,
    power,
)
from libmgen.formula.program import Program, compile_tree, from_fmpq, to_fmpq
from libmgen.formula.ranges import run_ranges
from libmgen.formula.rewrite import lower
from libmgen.formula.scaled import ScaledRanges
from libmgen.formula.taylor import taylor_model
from libmgen.formula.tree import Node, X, number, rebuild, reduce_tree

_HUGE, _TINY = arb((1, 1 << 17)), arb((1, -(1 << 17)))
_ORDER = 8
_NIL = Fraction(0)


def enclose(
    program: Program,
    lo: Fraction,
    hi: Fraction,
    bits: int,
    exponent: Fraction = _NIL,
    quick: bool = False,
) -> Interval | None:
    """Exact ends around f(x)/|x|^exponent; None if f may be undefined on part of the interval.

    `quick` stops at plain interval arithmetic.
    """
    if lo > hi:
        raise ValueError("the interval's ends are out of order")
    length = max(lo.numerator.bit_length(), hi.numerator.bit_length())
    narrowness = floor_log2(max(-lo, hi) / (hi - lo)) if lo < hi else min(length, 4096)
    with arb_precision(bits + 16 + max(0, narrowness)):
        span = _direct(program, lo, hi, exponent)
        if _is_poor(span) and has_switches(program.root):
            program = compile_tree(lower(resolve(program.root, lo, hi)))
            span = _best(span, _direct(program, lo, hi, exponent))
        if program.repeats_x and not quick and _is_poor(span):
            span = _best(span, _by_taylor(program, lo, hi, bits, exponent))
        if program.repeats_x and not quick and lo < hi and not (span and is_bounded(span)):
            span = _best(span, _from_ends(program, lo, hi, exponent))
        if span is None:
            return None
        return _rounded_down(span[0]), _rounded_down(negate(span)[0]).neg(exact=True)


def _is_poor(span: Interval | None) -> bool:
    if span is None or not is_bounded(span):
        return True
    low, high = sorted((abs(span[0]), abs(span[1])))
    return bool(high > _TINY and (holds_zero(span) or high > 2 * low))


def _best(a: Interval | None, b: Interval | None) -> Interval | None:
    return meet(a, b) if a and b else a or b


def _rounded_down(end: arb) -> arb:
    """Keep the exponent small enough for a Fraction."""
    if end > 0:
        return _HUGE if end > _HUGE else ZERO if end < _TINY else end
    return MINUS if end < -_HUGE else -_TINY if ZERO > end > -_TINY else end


def _divided(span: Interval, lo: Fraction, hi: Fraction, exponent: Fraction) -> Interval:
    if exponent == 0:
        return span
    size = apply(FACTS["abs"], between(lo, hi))
    return multiply(span, power(size, -exponent)) if size and size[1] > 0 else (MINUS, PLUS)


def _direct(program: Program, lo: Fraction, hi: Fraction, exponent: Fraction) -> Interval | None:
    if lo < 0 < hi and exponent:
        left, right = (_direct(program, *half, exponent) for half in ((lo, _NIL), (_NIL, hi)))
        return left and right and hull(left, right)
    one_signed = lo < hi and (lo >= 0 or hi <= 0)
    if one_signed and (exponent or (program.repeats_x and 4 * (hi - lo) > max(-lo, hi))):
        return ScaledRanges(program, lo, hi).result(exponent)
    span = run_ranges(program, lo, hi)[-1]
    return span and _divided(span, lo, hi, exponent)


def _by_taylor(
    program: Program, lo: Fraction, hi: Fraction, bits: int, exponent: Fraction
) -> Interval | None:
    if hi - lo > 16:
        return None
    center = _NIL if 2 * abs(lo + hi) <= 3 * (hi - lo) else (lo + hi) / 2
    start, end = min(lo, center), max(hi, center)
    model = taylor_model(program, center, start, end, _ORDER, bits)
    if model is None:
        return None
    terms = [*model.coefficients, model.remainder]
    order = next((k for k, term in enumerate(terms) if not term.is_zero()), 0)
    offset = between(lo - center, hi - center)
    rest = around(arb_poly(terms[order:])(as_ball(offset)))
    if center == 0 and (lo >= 0 or hi <= 0 or order % 2 == 0):
        return _divided(negate(rest) if lo < 0 and order % 2 else rest, lo, hi, exponent - order)
    factor = apply(integer_power(order), offset)
    return factor and _divided(multiply(factor, rest), lo, hi, exponent)


def _from_ends(program: Program, lo: Fraction, hi: Fraction, exponent: Fraction) -> Interval | None:
    """Measure x from an end, for products such as (1 - x)*log(1 - x) that are 0*inf there."""
    for end, direction in ((lo, 1), (hi, -1)):
        if end and end.denominator.bit_length() <= 64 and _is_root(program, end):
            span = ScaledRanges(anchored(program, end, direction), _NIL, hi - lo).result(_NIL)
            if span and is_bounded(span):
                return _divided(span, lo, hi, exponent)
    return None


def _is_root(program: Program, x: Fraction) -> bool:
    polynomials = (program.steps[index].polynomial for index in program.outer_polynomials)
    return any(
        p is not None and p.degree() > 0 and p(to_fmpq(x)) in (0, 1, -1) for p in polynomials
    )


@lru_cache(maxsize=256)
def anchored(program: Program, origin: Fraction, direction: int) -> Program:
    """The program of t -> f(origin + direction*t), with its polynomials expanded in t."""
    line = fmpq_poly([to_fmpq(origin), direction])
    moved: dict[Node, Node] = {}
    for index in program.outer_polynomials:
        step = program.steps[index]
        if step.polynomial is not None and step.polynomial.degree() > 0:
            first, *rest = map(from_fmpq, step.polynomial(line).coeffs())
            terms = [number(c) * X ** number(k) for k, c in enumerate(rest, 1) if c]
            total = sum(terms[1:], terms[0])
            moved[step.node] = number(first) + total if first else total
    moved.setdefault(X, number(origin) + number(direction) * X)
    tree = reduce_tree(program.root, lambda node, args: moved.get(node) or rebuild(node, args))
    return compile_tree(lower(tree))
