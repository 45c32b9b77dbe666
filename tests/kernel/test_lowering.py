"""Lowered schemes, simulated bit for bit, against MPFR and against their error models."""

import random
from fractions import Fraction

import gmpy2
import pytest

from libmgen.emit.c import emit_c
from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, get_format
from libmgen.kernel.builder import Builder
from libmgen.kernel.lowering import evaluate_scheme, evaluate_scheme_on
from libmgen.kernel.program import Op, Special
from libmgen.kernel.simulator import simulate
from libmgen.measure.compiler import compile_kernel
from libmgen.scheme import BUILT_IN, error_model, load_scheme
from libmgen.scheme.loader import shipped_schemes

TEXTS = [
    "R(a-R(t*t*b,u2)-R(-(c*t),u2),u1)\n53 1\n24 2",
    "R(R(R(t,u2)*b-a,u1)+R(0.1,u2)*c*t*t,u1)\n64 1\n20 2",
    "format p200\nh, l = split(c0 + x * c1, binary32)\nreturn h + (l + 0.3 * c2 * x^2)",
    "format extended\np: double-double = c0 - x * c1\nreturn -p * x + c2",
    "h, l = split(x)\nformat binary64\nm, n = two_prod(c1, h)\nreturn c0 + m + fma(c1, l, n)",
]


def lowered(scheme, coefficients):
    builder = Builder(scheme.format)
    return builder.finish(*evaluate_scheme(builder, scheme, coefficients))


def run(program, x):
    if program.format != DOUBLE_DOUBLE:
        words = (simulate(program, x),)
    else:
        words = simulate(program, (BINARY64.round(x), x - BINARY64.round(x)))
    return sum(word for word in words if word is not Special.NEG_ZERO)


def random_number(source, format):
    value = Fraction(source.choice([-1, 1]) * source.randint(2**298, 2**300), 2**300)
    return format.round(value) if format else value


def value_of(form, coefficients, t):
    def at(polynomial):
        return sum(factor * t**power for power, factor in polynomial.items())

    return at(form.constant) + sum(coefficients[j] * at(part) for j, part in form.parts.items())


@pytest.mark.parametrize("format", ["binary32", "binary64", "extended", "double-double", "p150"])
@pytest.mark.parametrize("name", [*BUILT_IN[:-1], *shipped_schemes(), *TEXTS])
def test_the_model_bounds_the_real_error_closely(name, format):
    source = random.Random(f"{name} {format}")
    center = Fraction(5, 16) if name in BUILT_IN else Fraction(0)
    powers = None if name in TEXTS else range(6)
    scheme = load_scheme(name, format=get_format(format), powers=powers, center=center)
    model, worst = error_model(scheme, order=2), 0
    for _ in range(6):
        c = [k.fixed or random_number(source, k.format) for k in scheme.coefficients]
        program = lowered(scheme, c)
        for _ in range(8):
            x = random_number(source, scheme.format)
            t = x - scheme.center
            error = abs(run(program, x) - value_of(model.value, c, t))
            worst = max(worst, error / sum(abs(value_of(term, c, t)) for term in model.terms))
    assert 0.02 < worst <= 1.001


@pytest.mark.parametrize("format", [BINARY32, DOUBLE_DOUBLE])
@pytest.mark.parametrize("name", ["exact", "compensated", "double-double-head", TEXTS[0]])
def test_mixed_formats_compile_to_the_simulated_bits(name, format):
    source = random.Random(4)
    scheme = load_scheme(name, format=format, powers=None if name in TEXTS else range(6))
    program = lowered(scheme, [random_number(source, k.format) for k in scheme.coefficients])
    xs = [random_number(source, format) for _ in range(20)]
    compiled = compile_kernel(emit_c(program, "lowered", []), "lowered", format, flags=("-O0",))
    assert compiled.evaluate(xs) == [run(program, x) for x in xs]


def test_estrin_has_the_bits_that_mpfr_gives():
    source = random.Random(2)
    scheme = load_scheme("estrin-fma", format=BINARY32, powers=[1, 3, 5, 7])
    for _ in range(100):
        *c, x = (random_number(source, BINARY32) for _ in range(5))
        with gmpy2.context(precision=24):
            c1, c3, c5, c7, t = (gmpy2.mpfr(float(value)) for value in (*c, x))
            t2 = t * t
            y = gmpy2.fma(gmpy2.fma(c7, t2, c5), t2 * t2, gmpy2.fma(c3, t2, c1)) * t
        assert run(lowered(scheme, c), x) == Fraction(float(y))


def test_exact_rounds_only_its_result():
    source = random.Random(3)
    scheme = load_scheme("exact", format=BINARY32, powers=range(9), center=Fraction(1, 3))
    c = [random_number(source, None) / 3 for _ in range(9)]
    program = lowered(scheme, c)
    for x in (random_number(source, BINARY32) for _ in range(30)):
        exact = sum(value * (x - Fraction(1, 3)) ** k for k, value in enumerate(c))
        assert run(program, x) == BINARY32.round(exact)


def test_a_leading_one_is_not_multiplied():
    scheme = load_scheme("horner-fma", format=BINARY32, powers=[1, 3, 5], fixed={1: Fraction(1)})
    program = lowered(scheme, [Fraction(1), Fraction(-1, 8), Fraction(1, 64)])
    operations = [(node.op, node.name) for node in program.nodes if node.args]
    assert operations == [(Op.MUL, "x2"), (Op.FMA, "p3"), (Op.MUL, "x3"), (Op.FMA, "y")]


def test_any_values_may_be_the_argument_and_the_coefficients():
    scheme = load_scheme("estrin", format=BINARY32, powers=range(3), center=Fraction(9))
    builder = Builder(BINARY32)
    one, x = builder.const(Fraction(1), BINARY32), builder.x
    r = builder.named("r", builder.sub(x, one))
    program = builder.finish(evaluate_scheme_on(builder, scheme, r, [x, one, builder.add(x, x)]))
    assert run(program, Fraction(5)) == 5 + 4 + 10 * 16
    assert "r2" in {node.name for node in program.nodes}
