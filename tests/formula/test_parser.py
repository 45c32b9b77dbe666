import pickle
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from libmgen.errors import InputError
from libmgen.formula import UNBOUNDED, as_function, parse_constant, parse_formula, parse_interval
from libmgen.formula.names import BESSEL, FUNCTIONS


@pytest.mark.parametrize(
    ("pasted", "canonical"),
    [
        ("x**2", "x^2"),
        ("x\u00b2 \u2212 \u03c0\u00b7x\u207b\u00b9", "x^2 - pi*x^-1"),
        ("\ufeff\U0001d465\u00a0\u00d7 2", "x*2"),
        ("ln(t) + arcsin(t)", "log(x) + asin(x)"),
        ("np.log(x)*math.pi", "log(x)*pi"),
        ("std::exp(x)", "exp(x)"),
        ("np.sinc(x)", "sinc(pi*x)"),
        ("Exp[-x^2/2]/Sqrt[2 Pi]", "exp(-x^2/2)/sqrt(2*pi)"),
        ("BesselJ[0, x] + AiryAi[x]", "besselj(0, x) + airy_ai(x)"),
        ("0.5f*expf(x) + fabsl(x) + erff(x) + erf(x);", "0.5*exp(x) + abs(x) + erf(x) + erf(x)"),
        ("2x(1-x)", "2*x*(1 - x)"),
        ("x^2 sin(x)", "x^2*sin(x)"),
        ("f(x) = |x - |x||", "abs(x - abs(x))"),
        ("lambda t: t if t > 0 else 0", "if(x > 0, x, 0)"),
        ("x <= 1 ? 1 : x < 2 ? 2 : 3", "if(x <= 1, 1, if(x < 2, 2, 3))"),
        ("np.where(x < 0, 0, x)", "if(x < 0, 0, x)"),
        ("0x1.8p-1 + 1b-3 + 1_000 + 1E-7", "0.75 + 0.125 + 1000 + 1e-7"),
        ("pow(x, M_PI_2)", "x^(pi/2)"),
        ("2^3^x - (2^3)^x - -x", "2^3^x - (2^3)^x - -x"),
        ("max(x, 0, 1)", "max(max(x, 0), 1)"),
    ],
)
def test_spellings(pasted, canonical):
    assert parse_formula(pasted).text == canonical


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        ("x + y", "two variables", 4),
        ("sinn(x)", "did you mean sin", 0),
        ("1 + sinx", "did you mean sin(x)", 4),
        ("x2", "did you mean x^2", 0),
        ("1/2x", "ambiguous", 3),
        ("e^2x", "ambiguous", 3),
        ("sin^2(x)", "sin(x)^2", 3),
        ("log(x, 2)", "log(x)/log(b)", 0),
        ("exp(x", "')'", 5),
        ("x!", "tgamma", 1),
        ("0,5*x", "point", 1),
        ("x < 1", "not a number", 0),
        ("besselj(x, 0)", "order comes first", 0),
        ("x + 9^9^9^9", "out of range", 7),
        ("1e999999999999", "out of range", 0),
        ("x */ 2", "expected a number", 3),
        ("os.system(x)", "unknown prefix", 0),
    ],
)
def test_errors_point_at_the_cause(text, message, column):
    with pytest.raises(InputError) as caught:
        parse_formula(text)
    first, _, caret = str(caught.value).split("\n")
    assert message in first
    assert caret.index("^") - 4 == column


@pytest.mark.parametrize(
    "text",
    ["", "(" * 500 + "x" + ")" * 500, "-" * 5000 + "x", "x+" * 20000 + "x", "1" * 5000, "x^1e30"],
    ids=range(6),
)
def test_limits(text):
    with pytest.raises(InputError):
        parse_formula(text)


def test_long_formulas_within_the_limits_work():
    assert parse_formula("+".join(["x"] * 3000)).polynomial() == {1: 3000}
    horner = "1+x*(" * 100 + "1" + ")" * 100
    assert parse_formula(horner).polynomial() == dict.fromkeys(range(101), 1)


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["x", "x", "pi", "e", "0.1", "3", "0x1.234567p-70", "25e20", "1e-9"])
    a, b, c = (random_text(rng, rng.randrange(depth)) for _ in range(3))
    name = rng.choice([name for name in FUNCTIONS if name not in ("if", "pow", *BESSEL)])
    call = f"{name}({','.join([a, b, c][: FUNCTIONS[name].arity])})"
    forms = [f"({a}){rng.choice('+-*/')}({b})", f"-({a})", f"({a})^(x*{b})", f"({a}<{b}?{c}:x)"]
    return rng.choice([call, *forms])


def test_canonical_text_round_trips_and_is_safe_in_comments():
    rng = random.Random(1)
    for _ in range(400):
        formula = parse_formula(random_text(rng, 5))
        assert parse_formula(formula.text).tree is formula.tree
        assert formula.text.isascii()
        assert not any(mark in formula.text for mark in ("*/", "/*", "//", "?", "\\", "\n", "#"))
    assert pickle.loads(pickle.dumps(formula)) == formula


def test_mangled_text_gives_a_formula_or_an_input_error():
    rng = random.Random(2)
    outcomes = set()
    for _ in range(1500):
        text = list(random_text(rng, 3))
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice("()[]|,.:?<=^-0xe_ \0\u00b2\u221a\u0663")
        for parse in (parse_formula, parse_constant, parse_interval):
            try:
                parse("".join(text))
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_constants():
    assert parse_constant("0.1") == Fraction(1, 10)
    assert parse_constant(0.1) == Fraction(0.1)
    assert parse_constant(np.float32(0.75)) == parse_constant(mpmath.mpf(0.75)) == Fraction(3, 4)
    assert parse_constant("sqrt(1/9) + 2^-3") == Fraction(11, 24)
    with mpmath.workprec(500):
        quarter = parse_constant("-pi/4")
        assert abs(mpmath.mpf(quarter.numerator) / quarter.denominator + mpmath.pi / 4) < 2.0**-300
    for bad in ("x", "1/0", "log(-1)", float("nan"), None, True, "exp(exp(100))"):
        with pytest.raises(InputError):
            parse_constant(bad)


@pytest.mark.parametrize(
    "source", ["-1:1/2", "[-1, 0.5]", "[-1;.5]", "(\u22121)..(1/2)", "-1:min(.5,1)", (-1, "1/2")]
)
def test_interval_spellings(source):
    assert parse_interval(source) == (-1, Fraction(1, 2))


def test_irrational_ends_are_rounded_inward():
    lo, hi = parse_interval("-sqrt(2):sqrt(2)")
    assert 2 - Fraction(1, 2**300) < hi**2 < 2 and lo == -hi


def test_bad_and_unbounded_intervals():
    for bad in ("1:1", "2:1", "1", "1:2:3", ":1", "0:inf", "", (1, 2, 3), 5):
        with pytest.raises(InputError):
            parse_interval(bad)
    assert parse_interval("(-\u221e, +inf)", unbounded=True) == (-UNBOUNDED, UNBOUNDED)
    assert parse_interval((0, float("inf")), unbounded=True) == (0, UNBOUNDED)


def test_only_text_and_callables_are_functions():
    with pytest.raises(InputError):
        as_function(3)
