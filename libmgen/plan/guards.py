"""What a kernel does around its formula: outside its interval, at NaN, infinities and zeros."""

from collections.abc import Callable
from fractions import Fraction

from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import Function
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Number, Op, Program, Special
from libmgen.kernel.splicer import Splicer
from libmgen.measure.special_inputs import ZEROS, infinite_ends, result_at, result_at_infinity
from libmgen.plan.domain import Domain
from libmgen.plan.special_results import results_at_zeros

Words = tuple[int, ...]


def guarded(domain: Domain, core: Callable[[Splicer], Words]) -> Program:
    """The program whose `core` computes the function of `builder.x` inside the interval."""
    builder = Splicer(domain.format)
    x = builder.x
    if domain.outside == "clamp":
        _clamp(builder, domain)
    words = with_special_results(builder, domain.function, domain.lo, domain.hi, core(builder))
    inside = is_inside(builder, x, domain.lo, domain.hi) if domain.outside == "nan" else None
    if inside is None and result_at(builder.finish(*words), Special.NAN) is not Special.NAN:
        builder.step("NaN propagates")
        inside = builder.compare(Op.EQ, x, x)
    if inside is not None:
        nan = builder.const(Special.NAN, builder.format_of(words[0]))
        words = tuple(builder.select(inside, word, nan) for word in words)
    return builder.finish(*words)


def _end(builder: Builder, x: int, value: Fraction, name: str) -> int:
    format = builder.format_of(x)
    return builder.const(format.round(value), format, name)


def is_inside(builder: Builder, x: int, lo: Fraction, hi: Fraction) -> int | None:
    """The test for the interval, with its infinite ends. None if it holds every number."""
    ends = infinite_ends(builder.format, lo, hi)
    if len(ends) == 2:
        return None
    builder.step("NaN outside the interval")
    if lo == -hi:
        limit = _end(builder, x, hi, "x_max")
        return builder.named("inside", builder.compare(Op.LE, builder.exact(Op.ABS, x), limit))
    tests = []
    if -1 not in ends:
        tests.append(builder.compare(Op.LE, _end(builder, x, lo, "x_min"), x))
    if 1 not in ends:
        tests.append(builder.compare(Op.LE, x, _end(builder, x, hi, "x_max")))
    return builder.named("inside", builder.exact(Op.BOTH, *tests) if tests[1:] else tests[0])


def _clamp(builder: Builder, domain: Domain) -> None:
    x = clamped = builder.x
    builder.step("outside the interval, the value at the nearer end")
    if domain.bounded_below:
        clamped = builder.exact(Op.MAX, _end(builder, x, domain.lo, "x_min"), clamped)
    if domain.bounded_above:
        clamped = builder.exact(Op.MIN, _end(builder, x, domain.hi, "x_max"), clamped)
    if builder.x_low is not None:
        zero = builder.const(Fraction(0), BINARY64)
        inside = is_inside(builder, x, domain.lo, domain.hi)
        builder.x_low = (
            builder.x_low if inside is None else builder.select(inside, builder.x_low, zero)
        )
    builder.x = builder.named("clamped", clamped)


def with_special_results(
    builder: Builder, function: Function, lo: Fraction, hi: Fraction, words: Words
) -> Words:
    """Mends the results at the zeros and at infinite ends, where they are not right already."""
    if lo <= 0 <= hi:
        words = _at_zeros(builder, function, (lo, hi), words)
    program = builder.finish(*words)
    format = builder.format if words[1:] else builder.format_of(words[0])
    ends = infinite_ends(builder.format, lo, hi)
    limits = {side: result_at_infinity(function, side, format) for side in ends}
    wrong = {side: y for side, y in limits.items() if result_at(program, ends[side]) != y}
    if not wrong:
        return words
    builder.step("at an infinity, the limit")
    x, format = builder.x, builder.format_of(builder.x)
    if len(wrong) == 2 and wrong[1] == wrong[-1]:
        x, wrong = builder.exact(Op.ABS, x), {1: wrong[1]}
    for side, limit in wrong.items():
        last = builder.const(side * format.max_finite, format, "largest" if side > 0 else "lowest")
        infinite = builder.named("infinite", builder.compare(Op.LT, *(last, x)[::side]))
        words = _chosen(builder, infinite, _constant(builder, limit, words, "limit"), words)
    return words


def _at_zeros(
    builder: Builder, function: Function, interval: tuple[Fraction, Fraction], words: Words
) -> Words:
    program, x = builder.finish(*words), builder.x
    format = builder.format if words[1:] else builder.format_of(words[0])
    found = result_at(program, ZEROS[0]), result_at(program, ZEROS[1])
    plus, minus = wanted = results_at_zeros(function, interval, format, found)
    if wanted == found:
        return words
    builder.step("the sign of a zero" if {*wanted} <= {*ZEROS} else "the results at +0 and -0")
    at_zero = builder.compare(Op.EQ, x, builder.const(Fraction(0), builder.format_of(x)))
    if {*wanted} == {*ZEROS} and builder.format_of(x) == builder.format_of(words[0]):
        value = x if wanted == ZEROS else builder.exact(Op.NEG, x)
        return (builder.select(at_zero, value, words[0]), *words[1:])
    values = _constant(builder, plus, words, "at_zero")
    if minus != plus:
        other = _constant(builder, minus, words, "at_minus_zero")
        values = _chosen(builder, _has_sign_bit(builder, x), other, values)
    return _chosen(builder, at_zero, values, words)


def _has_sign_bit(builder: Builder, x: int) -> int:
    x = builder.convert(x, BINARY32) if BINARY32.includes(builder.format) else x
    zero, one = (builder.const(Fraction(k), builder.format_of(x)) for k in (0, 1))
    return builder.named(
        "negative", builder.compare(Op.LT, builder.exact(Op.FLIPSIGN, one, x), zero)
    )


def _constant(builder: Builder, value: Number, like: Words, name: str) -> Words:
    format = builder.format_of(like[0])
    if isinstance(value, Fraction):
        parts: tuple[Number, Number] = format.round(value), value - format.round(value)
    else:
        parts = value, value if value is Special.NAN else Fraction(0)
    return tuple(builder.const(part, format, name) for part in parts[: len(like)])


def _chosen(builder: Builder, condition: int, then: Words, otherwise: Words) -> Words:
    return tuple(builder.select(condition, a, b) for a, b in zip(then, otherwise, strict=True))
