"""The right results at the infinite ends of an interval and at the two zeros, and their tests."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import gmpy2
from flint import arb

from libmgen._exact import arb_precision, to_arb, to_fraction
from libmgen._numerals import decimal
from libmgen.formats import Format
from libmgen.formula import Formula, Function
from libmgen.formula.asymptotics import limit_of
from libmgen.formula.far_reference import Opinion, misses, opinions
from libmgen.formula.intervals import around
from libmgen.formula.reference import reference_at_zero, reference_value
from libmgen.kernel.encoding import join_pair
from libmgen.kernel.kernel import Bound, Kernel
from libmgen.kernel.program import Number, Program, Special
from libmgen.kernel.simulator import simulate
from libmgen.measure.oracle import Measurement, Oracle

ZEROS: tuple[Number, Number] = Fraction(0), Special.NEG_ZERO


def infinite_ends(format: Format, lo: Fraction, hi: Fraction) -> dict[int, Special]:
    """By side. An interval that reaches the largest number takes in the infinity beyond it."""
    ends = ((-1, lo, Special.NEG_INF), (1, hi, Special.INF))
    return {side: infinity for side, end, infinity in ends if side * end >= format.max_finite}


def result_at(program: Program, x: Number) -> Number:
    """A result of two words is their sum."""
    result = simulate(program, x)
    return join_pair(*result) if isinstance(result, tuple) else result


def nearest(value: arb, format: Format) -> Number:
    """The midpoint, rounded."""
    if abs(value.mid()) >= to_arb(format.max_finite + format.ulp(format.max_finite) / 2):
        return Special.INF if value.mid() > 0 else Special.NEG_INF
    if abs(value.mid()) <= to_arb(format.min_subnormal / 2):
        return Special.NEG_ZERO if value.mid() < 0 else Fraction(0)
    return format.round(to_fraction(value))


def result_at_infinity(function: Function, side: int, format: Format) -> Number:
    """The limit, correctly rounded; NaN unless it is proved."""
    limit = limit_of(function.tree, side) if isinstance(function, Formula) else None
    if limit is None:
        return Special.NAN
    if limit.value is None:
        return Special.INF if limit.sign > 0 else Special.NEG_INF
    for extra in (64, 1024, 4096 - format.emin):
        with arb_precision(format.precision + extra):
            ball = limit.value.ball()
            results = {nearest(end, format) for end in around(ball)}
        if len(results) == 1 and not ball.contains(0):
            return results.pop()
    return ZEROS[limit.sign < 0] if results <= {*ZEROS} else Special.NAN


def nan_notice(infinity: Special) -> str:
    """How a header's line starts. Stored kernels hold these words, so they must not change."""
    return f"At x = {infinity} the result is NaN"


def special_input_problems(
    kernel: Kernel, function: Function, bound: Bound, explanation: Sequence[str]
) -> list[str]:
    """By the independent reference. The results are the simulator's, to which the C is held."""
    return [
        *infinity_problems(kernel, function, bound, explanation, independent=True),
        *_zero_problems(kernel, function, bound),
    ]


def infinity_problems(
    kernel: Kernel,
    function: Function,
    bound: Bound,
    explanation: Sequence[str],
    independent: bool = False,
) -> Iterator[str]:
    """By the proved limit, unless the `independent` reference is asked and contradicts it."""
    format = kernel.program.format
    oracle = Oracle(function, format)
    for side, infinity in infinite_ends(format, kernel.lo, kernel.hi).items():
        y = result_at(kernel.program, infinity)
        found = f"at x = {infinity} the result is {shown(y)}"
        if any(line.startswith(nan_notice(infinity)) for line in explanation):
            yield from [] if y is Special.NAN else [f"{found}, where the header promises NaN"]
            continue
        last = None
        for last in _limits(function, side, oracle.bits, independent):
            if _agrees(oracle, side * format.max_finite, y, last, bound):
                break
        else:
            if last is not None:
                yield f"{found}, but {_described(last, function)}; build the kernel again"


def _limits(function: Function, side: int, bits: int, independent: bool) -> Iterator[Opinion]:
    """A result is right if it agrees with any of these. A zero owes only a proved sign."""
    limit = limit_of(function.tree, side) if isinstance(function, Formula) else None
    has_sign, opinion = bool(limit and limit.sign), None
    for opinion in opinions(function, side, bits) if independent else ():
        yield opinion if has_sign else Opinion(opinion.value)
    if isinstance(function, Formula):
        y = result_at_infinity(function, side, Format("wide", bits, -(1 << 15), 1 << 15))
        value = gmpy2.mpfr(gmpy2.mpq(y) if isinstance(y, Fraction) else float(y), bits)
        # SymPy is wrong now and then, so it needs mpmath's support to overrule a proof.
        if opinion is None or not (y is Special.NAN or misses(function, side, bits, value)):
            yield Opinion(value, has_sign * (-1 if gmpy2.is_signed(value) else 1))


def _agrees(oracle: Oracle, x: Fraction, y: Number, limit: Opinion, bound: Bound) -> bool:
    if gmpy2.is_nan(limit.value):
        return y is Special.NAN
    if y in ZEROS and limit.sign and bound.unit != "absolute" and y != ZEROS[limit.sign < 0]:
        return False
    measured = oracle.compare(x, y, limit.value)
    return _is_within(measured, bound) or measured.ulp <= 0.5


def _is_within(measured: Measurement, bound: Bound) -> bool:
    return measured.error(bound.unit) <= bound.value


def shown(y: Number) -> str:
    return decimal(y, 9) if isinstance(y, Fraction) else str(y)


def _described(limit: Opinion, function: Function) -> str:
    if gmpy2.is_nan(limit.value):
        return f"no limit of {function} was found there, so it should be NaN"
    value = f"{limit.value:.9g}" if limit.value else {1: "+0", -1: "-0", 0: "0"}[limit.sign]
    return f"the limit of {function} there is {value}"


def _zero_problems(kernel: Kernel, function: Function, bound: Bound) -> Iterator[str]:
    """The results are f(0) at both zeros, or else what signed zeros make of the formula."""
    if not kernel.lo <= 0 <= kernel.hi:
        return
    oracle, zero = Oracle(function, kernel.program.format), Fraction(0)
    results = [result_at(kernel.program, x) for x in ZEROS]

    def wrong(values: Sequence[gmpy2.mpfr]) -> list[str]:
        return [
            f"at x = {name} the result is {shown(y)}, but {function} is {value:.9g} there"
            for name, y, value in zip(("+0", "-0"), results, values, strict=True)
            if not _is_within(oracle.compare(zero, y, value), bound)
        ]

    real = reference_value(function, zero, oracle.bits)
    if (found := wrong([real, real])) and isinstance(function, Formula):
        signed = (reference_at_zero(function, side, oracle.bits) for side in (1, -1))
        found = wrong([value if gmpy2.is_finite(value) else real for value in signed])
    yield from found
