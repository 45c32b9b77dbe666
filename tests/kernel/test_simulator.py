import itertools
import random
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from random_programs import ARITY, RandomProgram, edge_numbers, random_arguments, random_number

from libmgen.errors import InputError
from libmgen.formats import (
    BFLOAT16,
    BINARY16,
    BINARY32,
    BINARY64,
    DOUBLE_DOUBLE,
    EXTENDED,
    get_format,
)
from libmgen.kernel.builder import Builder
from libmgen.kernel.encoding import from_array, join_pair, to_array
from libmgen.kernel.program import Op, Special, Table
from libmgen.kernel.semantics import compute
from libmgen.kernel.simulator import simulate, simulate_array


def on_mpfr(op, operands, format):
    def exact(value):
        if isinstance(value, Special):
            return gmpy2.mpfr(value.value)
        return gmpy2.mpfr(gmpy2.mpq(value), 300)

    context = gmpy2.context(
        precision=format.precision,
        emin=format.emin - format.precision + 2,
        emax=format.emax + 1,
        subnormalize=True,
    )
    result = getattr(context, op.value)(*map(exact, operands))
    if result.is_nan():
        return Special.NAN
    if result.is_infinite():
        return Special.INF if result > 0 else Special.NEG_INF
    if result == 0 and result.is_signed():
        return Special.NEG_ZERO
    return Fraction(*map(int, result.as_integer_ratio()))


@pytest.mark.parametrize("op", ARITY)
@pytest.mark.parametrize("format", [BINARY16, BFLOAT16, BINARY64, get_format("p2")], ids=str)
def test_arithmetic_is_that_of_mpfr(op, format):
    rng = random.Random(1)
    edges = edge_numbers(format)[: 9 if op is Op.FMA else None]
    numbers = random_arguments(rng, format, 60)
    cases = list(itertools.product(edges, repeat=ARITY[op]))
    cases += [rng.choices(numbers, k=ARITY[op]) for _ in range(200)]
    for operands in cases:
        assert compute(op, operands, format) == on_mpfr(op, operands, format), operands


def test_wider_operands_are_rounded_once():
    tie, nudge = 1 + Fraction(1, 2**24), Fraction(1, 2**80)
    builder = Builder(BINARY32)
    program = builder.finish(
        builder.rounded(Op.ADD, builder.const(tie, BINARY64), builder.x, format=BINARY32)
    )
    arguments, results = [nudge, -nudge, Fraction(0)], [1 + Fraction(1, 2**23), 1, 1]
    assert [simulate(program, x) for x in arguments] == results
    assert from_array(simulate_array(program, to_array(arguments, BINARY32)), BINARY32) == results


@pytest.mark.parametrize(
    ("op", "fast"), [(Op.ADD, 0), (Op.SUB, 0), (Op.MUL, 0), (Op.ADD, 1), (Op.SUB, 1)]
)
def test_residuals_are_exact(op, fast):
    builder, rng = Builder(DOUBLE_DOUBLE), random.Random(2)
    rounded = builder.rounded(op, builder.x, builder.x_low)
    program = builder.finish(rounded, builder.residual(rounded, bool(fast)))
    for _ in range(200):
        a, b = (random_number(rng, BINARY64, 30) for _ in range(2))
        if fast and abs(a) < abs(b):
            a, b = b, a
        exact = {Op.ADD: a + b, Op.SUB: a - b, Op.MUL: a * b}[op]
        assert join_pair(*simulate(program, (a, b))) == exact


@pytest.mark.parametrize(
    ("op", "a", "b", "result"),
    [
        (Op.MIN, Special.NAN, Fraction(2), 2),
        (Op.MAX, Fraction(2), Special.NAN, Special.NAN),
        (Op.MIN, Special.NEG_ZERO, Fraction(0), 0),
        (Op.MAX, Special.NEG_INF, Fraction(-3), -3),
        (Op.FLIPSIGN, Fraction(0), Fraction(-1), Special.NEG_ZERO),
        (Op.FLIPSIGN, Fraction(-2), Special.NEG_ZERO, 2),
    ],
)
def test_signs_and_extremes(op, a, b, result):
    builder = Builder(BINARY64)
    program = builder.finish(builder.exact(op, builder.x, builder.const(b, BINARY64)))
    assert simulate(program, a) == result


def test_an_exponent_picks_a_row():
    builder = Builder(BINARY32)
    table = Table("t", BINARY32, ("e",), tuple((Fraction(k - 127),) for k in range(256)))
    row = builder.shift_right(builder.bits(builder.exact(Op.ABS, builder.x)), 23)
    program = builder.finish(builder.lookup(table, "e", row))
    arguments = [Fraction(-9), Fraction(1, 4), Special.INF]
    assert [simulate(program, x) for x in arguments] == [3, -2, 128]


def test_an_argument_outside_the_format_is_refused():
    builder = Builder(BINARY32)
    program = builder.finish(builder.x)
    with pytest.raises(InputError, match="not a binary32 number"):
        simulate(program, Fraction(1, 10))
    with pytest.raises(InputError, match="array of float32"):
        simulate_array(program, np.array([0.1]))


@pytest.mark.parametrize("seed", range(12))
def test_arrays_give_the_same_bits(seed):
    format = [BINARY32, BINARY64, DOUBLE_DOUBLE, BINARY16][seed % 4]
    program = RandomProgram(seed, format, [BINARY32, BINARY64], loose=seed >= 4).build(20)
    xs = random_arguments(random.Random(seed), format, 60)
    expected = to_array([simulate(program, x) for x in xs], format)
    found = simulate_array(program, to_array(xs, format))
    assert from_array(found, format) == from_array(expected, format)


@pytest.mark.parametrize("format", [BINARY32, BINARY64], ids=str)
def test_array_fma_through_cancellation_underflow_and_overflow(format):
    rng = random.Random(3)
    for c in random_arguments(rng, format, 10):
        builder = Builder(DOUBLE_DOUBLE)
        a, b = (builder.convert(word, format) for word in (builder.x, builder.x_low))
        fused = builder.fma(a, b, builder.const(c, format))
        program = builder.finish(builder.convert(fused, BINARY64))
        numbers = random_arguments(rng, format, 20)
        pairs = [tuple(rng.choices(numbers, k=2)) for _ in range(40)]
        for factor in (random_number(rng, format) for _ in range(20)):
            for share in (-1, format.unit_roundoff):  # cancel c, or land near a tie
                if isinstance(c, Fraction) and abs(share * c / factor) < format.max_finite:
                    pairs.append((factor, format.round(share * c / factor)))
        found = simulate_array(program, to_array(pairs, DOUBLE_DOUBLE))["hi"]
        assert from_array(found, BINARY64) == [on_mpfr(Op.FMA, (*p, c), format) for p in pairs]


def test_long_arrays_keep_their_shape():
    builder = Builder(BINARY64)
    program = builder.finish(builder.mul(builder.x, builder.x))
    xs = np.arange(30_000.0).reshape(3, -1)[:, ::-1]
    assert np.array_equal(simulate_array(program, xs), xs * xs)


@pytest.mark.parametrize(
    ("format", "dtype"),
    [(BINARY16, "float16"), (BINARY32, "float32"), (BINARY64, "float64"), (EXTENDED, "longdouble")],
)
def test_encodings_are_those_of_numpy(format, dtype):
    numbers = random_arguments(random.Random(4), format, 50)
    encoded = to_array(numbers, format)
    assert from_array(encoded, format) == numbers
    for number, value in zip(numbers, encoded.view(dtype), strict=True):
        if isinstance(number, Special):
            assert str(value).removesuffix(".0") == number.value
        else:
            assert Fraction(*value.as_integer_ratio()) == number
