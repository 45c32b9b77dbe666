"""The results at the two zeros; and for all special inputs, the header's lines and the proof."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from libmgen._exact import arb_precision, power_of_two, to_arb, to_fraction
from libmgen.certify.certificate import unit_size
from libmgen.formats import Format
from libmgen.formula import Formula, Function
from libmgen.formula.asymptotics import limit_of
from libmgen.formula.signed_zero import at_signed_zero, readings_at_zero, sign_at_zero
from libmgen.kernel.kernel import Bound, Kernel
from libmgen.kernel.program import Number, Special
from libmgen.measure.rounding import rounded
from libmgen.measure.special_inputs import (
    ZEROS,
    infinite_ends,
    infinity_problems,
    nan_notice,
    nearest,
    result_at,
    shown,
)

_ORIGIN = Fraction(0)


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
            yield f"At x = {infinity} the result is the limit of f, {shown(y)}."
    if kernel.lo <= 0 <= kernel.hi and len(readings_at_zero(function)) > 1:
        plus, minus = (shown(result_at(program, x)) for x in ZEROS)
        yield f"As in C, the result is {plus} at x = +0 and {minus} at x = -0."


def special_result_failures(
    kernel: Kernel, function: Function, bound: Bound, explanation: Sequence[str]
) -> list[str]:
    """What no cell of a certificate covers, judged by the proved limits and by Arb."""
    failures = [*infinity_problems(kernel, function, bound, explanation)]
    if kernel.lo <= 0 <= kernel.hi and len(readings_at_zero(function)) > 1:
        format, results = kernel.program.format, [result_at(kernel.program, x) for x in ZEROS]
        if not all(_meets(y, function, bound, format) for y in results):
            failures += [
                f"at x = {name} the result {shown(y)} is not within the bound"
                for name, side, y in zip(("+0", "-0"), (1, -1), results, strict=True)
                if not _meets(y, at_signed_zero(function, side), bound, format)
            ]
    return failures


def _meets(y: Number, function: Function, bound: Bound, format: Format) -> bool:
    with arb_precision(4 * format.precision + 64):
        value = function.value(_ORIGIN, 4 * format.precision)
        if isinstance(y, Special) and y is not Special.NEG_ZERO:
            return {nearest(end, format) for end in (value.lower(), value.upper())} == {y}
        allowed = bound.value * unit_size(bound.unit, format, to_fraction(value.abs_lower()))
        return bool(abs(value - to_arb(y if isinstance(y, Fraction) else 0)) <= to_arb(allowed))
