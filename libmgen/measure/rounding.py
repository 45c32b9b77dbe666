"""The correctly rounded value of a formula: to nearest, ties to even. Every answer is proved."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb
from numpy.typing import NDArray

from libmgen._exact import arb_precision, power_of_two, to_arb, to_fraction, to_hex
from libmgen.errors import InputError, LibmgenError
from libmgen.formats import BINARY32, Format
from libmgen.formula import Formula
from libmgen.formula.exact import run_exactly
from libmgen.formula.intervals import around
from libmgen.formula.program import Program, compile_tree, from_fmpq, to_fmpq
from libmgen.formula.rewrite import lower
from libmgen.formula.signed_zero import readings_at_zero
from libmgen.kernel.program import Number, Special
from libmgen.measure.models import METHODS, Block
from libmgen.measure.rounding_split import split
from libmgen.measure.rounding_ties import Anchor, find_anchor

Floats = NDArray[np.float64]

_PRECISIONS = (128, 512, 2048, 8192)
# Up to this many inputs, Arb on each is cheaper than a model; and Ziv's loop than an anchor.
_FEW_FOR_A_MODEL = 1024
_FEW_FOR_AN_ANCHOR = 4
_LONGEST_RUN = 1 << 18
_BEYOND = 2.0**200


def rounded(formula: Formula, x: Fraction, format: Format) -> Number:
    """f(x) rounded. An f that underflows keeps its sign, and an f that is exactly 0 gives +0.

    Raises InputError where f is undefined, and LibmgenError where the rounding cannot be decided.
    """
    return _decided(formula, x, format)[0]


def is_rounded(formula: Formula, x: Fraction, y: Number, format: Format) -> bool:
    """Whether y is `rounded`; where f is exactly 0, either zero is. x = 0 may have either sign."""
    readings = [formula] if x else readings_at_zero(formula)
    decided = (_decided(f, x, format) for f in readings if isinstance(f, Formula))
    return any(y == right or (vanishes and y is Special.NEG_ZERO) for right, vanishes in decided)


def rounded_many(formula: Formula, xs: Floats, format: Format) -> Floats:
    """`rounded` at finite numbers of binary32 or a narrower format; fastest if they are sorted."""
    if not BINARY32.includes(format):
        raise InputError(f"arrays are rounded to binary32 and narrower formats, not to {format}")
    xs = np.asarray(xs, np.float64)
    with np.errstate(all="ignore"):
        if xs.ndim != 1 or not np.all(np.isfinite(xs) & (_nearest(xs, format) == xs)):
            raise InputError(f"the inputs must be a list of finite {format} numbers")
        encodings = xs.astype(np.float32).view(np.uint32)
        order = np.argsort(encodings, kind="stable")
        binades = np.flatnonzero(np.diff(encodings[order] >> 23)) + 1
        cuts = np.union1d(binades, np.arange(_LONGEST_RUN, xs.size, _LONGEST_RUN))
        results = np.empty(xs.size)
        for run in np.split(order, cuts) if xs.size else ():
            results[run] = _rounded_run(formula, encodings[run], format)
    return results


@lru_cache(maxsize=16)
def _program(formula: Formula) -> Program:
    return compile_tree(lower(formula.tree))


def _decided(formula: Formula, x: Fraction, format: Format) -> tuple[Number, bool]:
    """Ziv's loop. It gives the rounded value, and whether f is exactly 0."""
    for bits in (format.precision + extra for extra in _PRECISIONS):
        with arb_precision(bits):
            balls, rationals = run_exactly(_program(formula), to_fmpq(x))
            if (exact := rationals[-1]) is not None:
                return _round(from_fmpq(exact), format), exact == 0
            ball = balls[-1]
            if ball.is_finite() and (y := _common(Fraction(0), around(ball), format)) is not None:
                return y, ball.is_zero()
            if parts := split(formula, x, x, bits):
                main = from_fmpq(parts.exact[0])
                if (y := _common(main, parts.rest, format, parts.side)) is not None:
                    return y, main == 0 and parts.side == 0
            elif not ball.is_finite():
                # This finds the limit of 0/0, and raises where there is no value.
                ball = formula.value(x, bits)
                if (y := _common(Fraction(0), around(ball), format)) is not None:
                    return y, ball.is_zero()
    where = to_hex(x) if x.denominator.bit_count() == 1 else x
    raise LibmgenError(
        f"cannot decide how {formula} rounds to {format} at x = {where}: to {bits} bits it is a "
        "tie or 0, but not provably so; simplify the formula"
    )


def _round(value: Fraction, format: Format) -> Number:
    nearest = format.round(value)
    if abs(nearest) > format.max_finite:
        return Special.INF if value > 0 else Special.NEG_INF
    return Special.NEG_ZERO if value < 0 and not nearest else nearest


def _common(
    main: Fraction, rest: tuple[arb, arb], format: Format, side: int | None = None
) -> Number | None:
    """What main + r rounds to for every r of `rest` that has the sign `side`, if they agree."""
    # No tie but `main` itself is within `tiny` of it, and past `huge` everything overflows.
    tiny = format.min_subnormal * power_of_two(-2 - main.denominator.bit_length())
    huge = power_of_two(format.emax + 2 + main.numerator.bit_length())
    ends = []
    for end in rest:
        sign = 1 if end > 0 else -1 if end < 0 else side or 0
        if end.is_nan():
            return None
        if abs(end) < to_arb(tiny):
            ends.append(main + sign * tiny)
        else:
            ends.append(main + (sign * huge if abs(end) > to_arb(huge) else to_fraction(end)))
    low, high = (_round(end, format) for end in ends)
    return low if low == high and (ends[0] == 0) == (ends[1] == 0) else None


def _rounded_run(formula: Formula, encodings: NDArray[np.uint32], format: Format) -> Floats:
    """For ascending binary32 encodings of one binade."""
    block = Block(int(encodings[0]), int(encodings[-1] - encodings[0]) + 1)
    xs = encodings.view(np.float32).astype(np.float64)
    steps = encodings.astype(np.float64) - (block.first + block.reach)
    few = xs.size <= _FEW_FOR_A_MODEL
    values, radii = _by_arb(formula, xs) if few else _by_model(formula, block, steps)
    results, high = _nearest(values - radii, format), _nearest(values + radii, format)
    open_ = np.flatnonzero(~_same(results, high))
    if open_.size > _FEW_FOR_AN_ANCHOR and (anchor := find_anchor(formula, block)):
        results[open_] = _by_anchor(anchor, steps[open_], results[open_], high[open_], format)
        open_ = open_[np.isnan(results[open_])]
    if open_.size > _FEW_FOR_AN_ANCHOR * (16 if few else 1):
        for half in np.array_split(open_, 2):
            results[half] = _rounded_run(formula, encodings[half], format)
    else:
        for index in open_:
            results[index] = float(rounded(formula, Fraction(xs[index]), format))
    return results


def _by_arb(formula: Formula, xs: Floats) -> tuple[Floats, Floats]:
    """Values, and radii that also cover the rounding of value +- radius. NaN is unknown."""
    program, beyond = _program(formula), arb(_BEYOND)
    values, radii = np.full(xs.size, math.nan), np.zeros(xs.size)
    pending = np.arange(xs.size)
    for bits in (80, 640):
        with arb_precision(bits):
            balls = [program.run(arb(x))[-1] for x in xs[pending].tolist()]
            values[pending] = [float(ball) for ball in balls]
            radii[pending] = [float(ball.rad()) for ball in balls]
            for index in np.flatnonzero(np.abs(values[pending]) > _BEYOND):
                if abs(balls[index]) > beyond:
                    place = pending[index]
                    values[place], radii[place] = math.copysign(_BEYOND, values[place]), 0
        pending = np.flatnonzero(~(radii <= np.abs(values) * 2.0**-45))
    return values, radii * (1 + 2.0**-20) + np.abs(values) * 2.0**-50 + 2.0**-900


def _by_model(formula: Formula, block: Block, steps: Floats) -> tuple[Floats, Floats]:
    for method in METHODS:
        try:
            model = method.make(formula, block) if block.count <= method.longest else None
        except InputError:
            continue
        if model is not None:
            values = np.polyval(model.coefficients[::-1], steps).astype(np.float64, copy=False)
            return values, np.full(steps.size, model.radius)
    return np.full(steps.size, math.nan), np.zeros(steps.size)


def _by_anchor(anchor: Anchor, steps: Floats, low: Floats, high: Floats, format: Format) -> Floats:
    """Chooses between neighbours `low` and `high`, which may be the two zeros; else NaN."""
    edge = 2.0 ** (format.emax + 1)
    tie = (np.clip(low, -edge, edge) + np.clip(high, -edge, edge)) / 2
    neighbours = _same(_nearest(np.nextafter(tie, -math.inf), format), low)
    neighbours &= _same(_nearest(np.nextafter(tie, math.inf), format), high)
    gap = np.sign(np.polyval(anchor.coefficients[::-1], steps) - tie * anchor.divisor)
    side = gap + anchor.side
    chosen = np.where(side > 0, high, np.where(side < 0, low, _nearest(tie, format)))
    return np.where(neighbours & (gap * anchor.side >= 0), chosen, math.nan)


def _nearest(values: Floats, format: Format) -> Floats:
    grain = np.maximum(np.frexp(values)[1] - 1, format.emin) - (format.precision - 1)
    nearest = np.ldexp(np.rint(np.ldexp(values, -grain)), grain)
    overflows = np.abs(nearest) > float(format.max_finite)
    return np.where(overflows, np.copysign(math.inf, values), nearest)


def _same(a: Floats, b: Floats) -> NDArray[np.bool_]:
    same: NDArray[np.bool_] = (a == b) & (np.signbit(a) == np.signbit(b))
    return same
