"""What a kernel must return at an infinite end of its interval, and at the two zeros."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import gmpy2
from flint import arb

from libmgen._exact import arb_precision, power_of_two, to_arb, to_fraction
from libmgen._numerals import decimal
from libmgen.certify.certificate import unit_size
from libmgen.formats import Format
from libmgen.formula import Formula, Function
from libmgen.formula.asymptotics import limit_of
from libmgen.formula.closed_form import Constant
from libmgen.formula.far_reference import Opinion
from libmgen.formula.signed_zero import at_signed_zero, readings_at_zero, sign_at_zero
from libmgen.kernel.kernel import Bound, Kernel
from libmgen.kernel.program import Number, Special
from libmgen.measure.rounding import rounded
from libmgen.measure.special_inputs import (
    ZEROS,
    infinite_ends,
    infinity_problems,
    nan_notice,
    result_at,
)

_ORIGIN = Fraction(0)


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
    return _correctly_rounded(limit.value, format) if limit.value else ZEROS[limit.sign < 0]


def _correctly_rounded(value: Constant, format: Format) -> Number:
    for extra in (64, 1024, 4096 - format.emin):
        with arb_precision(format.precision + extra):
            if not (ball := value.ball()).is_finite():
                continue
            results = {nearest(end, format) for end in (ball.lower(), ball.upper())}
        if len(results) == 1 or results == {*ZEROS}:
            return results.pop() if len(results) == 1 else ZEROS[0]
    return Special.NAN


def results_at_zeros(
    function: Function,
    interval: tuple[Fraction, Fraction],
    format: Format,
    found: tuple[Number, Number],
) -> tuple[Number, Number]:
    """At +0 and -0, for a program that gives `found` there, of which the first is f(0)."""

    def result(side: int) -> Number:
        y, reading = found[0], at_signed_zero(function, side)
        if len(readings_at_zero(function)) > 1:
            assert isinstance(reading, Formula)
            y = rounded(reading, _ORIGIN, format)
        if y in ZEROS:
            return ZEROS[_sign_of_zero(function, reading, side, interval) < 0]
        return y

    return result(1), result(-1)


def _sign_of_zero(
    function: Function, reading: Function, side: int, interval: tuple[Fraction, Fraction]
) -> int:
    """That of f beside the zero, if f tends to 0 there. Else it is what C would compute."""
    value = reading.value(_ORIGIN, 8)
    if not value.contains(0):
        return 1 if value > 0 else -1
    if not isinstance(function, Formula):
        lo, hi = interval
        inward = side if (hi if side > 0 else lo) else -side
        beside = function.value(inward * min(hi - lo, Fraction(1)) * power_of_two(-40), 8)
        return -1 if beside < 0 else 1
    limit = limit_of(function.tree, side, _ORIGIN)
    if limit and limit.sign and limit.value is not None and not limit.value:
        return limit.sign
    return sign_at_zero(function, side)


def explain_special_results(kernel: Kernel, function: Function) -> Iterator[str]:
    """Lines for the header, on each result that the finite inputs beside it do not foretell."""
    program, format = kernel.program, kernel.program.format
    for side, infinity in infinite_ends(format, kernel.lo, kernel.hi).items():
        y = result_at(program, infinity)
        if y is Special.NAN and function.rigorous:
            yield f"{nan_notice(infinity)}: f has no limit there, or none that could be proved."
        elif y is Special.NAN:
            yield f"{nan_notice(infinity)}: the limit of a Python function cannot be proved."
        elif y != result_at(program, side * format.max_finite):
            yield f"At x = {infinity} the result is the limit of f, {_shown(y)}."
    if kernel.lo <= 0 <= kernel.hi and len(readings_at_zero(function)) > 1:
        plus, minus = (_shown(result_at(program, x)) for x in ZEROS)
        yield f"As in C, the result is {plus} at x = +0 and {minus} at x = -0."


def _shown(y: Number) -> str:
    return decimal(y, 9) if isinstance(y, Fraction) else str(y)


def special_result_failures(
    kernel: Kernel, function: Function, bound: Bound, explanation: Sequence[str]
) -> list[str]:
    """What no cell of a certificate covers, judged by the proved limits and by Arb."""
    failures = [*infinity_problems(kernel, function, bound, explanation, _proved_limit)]
    if kernel.lo <= 0 <= kernel.hi and len(readings_at_zero(function)) > 1:
        plus, minus = (result_at(kernel.program, x) for x in ZEROS)
        readings = [at_signed_zero(function, -1), *([function] if plus == minus else [])]
        if not any(_meets(minus, f, bound, kernel.program.format) for f in readings):
            failures.append(f"at x = -0 the result {_shown(minus)} is not within the bound")
    return failures


def _proved_limit(function: Function, side: int, bits: int) -> list[Opinion]:
    limit = limit_of(function.tree, side) if isinstance(function, Formula) else None
    if limit is None:
        return []
    if limit.value is None:
        return [Opinion(gmpy2.inf(limit.sign))]
    wide = Format("wide", bits, -(1 << 15), 1 << 15)
    value = _correctly_rounded(limit.value, wide)
    number = gmpy2.mpfr(gmpy2.mpq(value) if isinstance(value, Fraction) else float(value), bits)
    return [] if value is Special.NAN else [Opinion(number, limit.sign)]


def _meets(y: Number, function: Function, bound: Bound, format: Format) -> bool:
    with arb_precision(4 * format.precision + 64):
        value = function.value(_ORIGIN, 4 * format.precision)
        if isinstance(y, Special) and y is not Special.NEG_ZERO:
            return {nearest(end, format) for end in (value.lower(), value.upper())} == {y}
        allowed = bound.value * unit_size(bound.unit, format, to_fraction(value.abs_lower()))
        return bool(abs(value - to_arb(y if isinstance(y, Fraction) else 0)) <= to_arb(allowed))
