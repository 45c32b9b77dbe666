"""Values, enclosures and Taylor models, against MPFR and mpmath."""

import math
import random
from fractions import Fraction

import gmpy2
import mpmath
import pytest
from flint import arb, ctx

from libmgen._exact import arb_precision, to_arb, to_fraction
from libmgen.formula import DomainError, as_function, parse_constant, parse_formula, parse_interval
from libmgen.formula.names import BESSEL, FUNCTIONS
from libmgen.formula.reference import reference_value

UNARY = [name for name, entry in FUNCTIONS.items() if entry.arity == 1]
CALLS = [
    *(f"{name}(@)" for name in UNARY),
    *(f"{name}({order}, @)" for name in BESSEL for order in ("3", "-1", "2.5", "-1/3")),
    *("atan2(@, 0.3 - x)", "atan2(1, @)", "hypot(@, 2)", "min(@, x/2)", "max(@, 1)"),
    *("fmod(@, 0.75)", "copysign(2, @)", "fma(@, x, 1)", "(@ < 1 ? x : 2 - x^2)"),
    *("(@)^3", "(@)^-2", "(@)^2.2", "(@)^-pi", "3^(@)", "(@)^x", "1/(@)"),
    *("(1 + tanh(@))", "(1 - cos(@))", "(erf(@) - 1)", "log(1 + exp(@))", "x/(1 + exp(@))"),
]


def truth(f, x, bits=120):
    """A ball around the reference value, or None where it is undefined or astronomical."""
    try:
        y = reference_value(f, x, bits)
    except DomainError:
        return None
    if not gmpy2.is_finite(y) or (y and abs(gmpy2.get_exp(y)) > 1500):
        return None
    ball = to_arb(Fraction(*map(int, y.as_integer_ratio())))
    return ball * (1 + arb(0, 2.0 ** (4 - bits))) if y else arb(0, arb((1, -1500)))


def check_interval(f, lo, hi, rng):
    """Asserts that every answer holds at some points; returns how many models were checked."""
    center = rng.choice([lo, hi, (lo + hi) / 2, min(max(Fraction(0), lo), hi)])
    power = rng.choice([0, 0, 1, -1, Fraction(1, 2)])
    span = f.enclose(lo, hi, 64, power)
    model = f.taylor(center, lo, hi, rng.choice([0, 1, 3, 8]), 80)
    branch = f.branch(lo, hi)
    for x in (lo, hi, lo + (hi - lo) * Fraction(rng.randrange(1, 4096), 4096)):
        with arb_precision(300):
            if (y := truth(f, x)) is None:
                continue
            case = (f.text, str(lo), str(hi), str(center), str(x), power)
            if span and (x or not power):
                scaled = y / abs(to_arb(x)) ** to_arb(Fraction(power))
                assert not (scaled < span[0] or scaled > span[1]), case
            if model:
                total = model.remainder
                for coefficient in reversed(model.coefficients):
                    total = total * to_arb(x - center) + coefficient
                assert total.overlaps(y), case
            if span and all(end.is_finite() for end in span):
                assert f.value(x, 100).overlaps(y), case
                assert branch.value(x, 100).overlaps(y), case
    return model is not None


def random_interval(rng):
    lo = Fraction(rng.choice([0, 0, 64, -64, rng.randint(-64, 64), rng.randint(-400, 900)]), 64)
    width = Fraction(rng.randint(1, 8), rng.choice([2, 16, 16, 256, 2**30]))
    return rng.choice([(lo, lo + width), (lo - width, lo), (lo - width, lo + width)])


@pytest.mark.parametrize("call", CALLS)
def test_each_function_is_enclosed(call):
    rng = random.Random(call)
    f = parse_formula(call.replace("@", "x"))
    starts = [Fraction(5, 16), Fraction(17, 16)]
    cases = [(lo, lo + Fraction(1, 16)) for lo in starts] + [random_interval(rng) for _ in range(8)]
    assert sum(check_interval(f, lo, hi, rng) for lo, hi in cases)


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "x", "x", "(x - 1)", "x^2", "(0.3*x + 0.5)", "-x", "pi*x", "2"])
    a, b = (random_formula(rng, rng.randrange(depth)) for _ in range(2))
    if rng.random() < 0.5:
        return f"({a} {rng.choice('+-*/')} ({b}))"
    return rng.choice(CALLS).replace("@", a)


def test_random_formulas_are_enclosed():
    rng = random.Random(3)
    models = 0
    for _ in range(250):
        f = parse_formula(random_formula(rng, 3))
        models += check_interval(f, *random_interval(rng), rng)
    assert models > 100


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("expm1(x)/x", "0", "1"),
        ("(x - sin(x))/x^3", "0", "1/6"),
        ("(x - sin(x))/x^3", "1e-300", "1/6"),
        ("(sin(x) - x + x^3/6)/x^5", "0", "1/120"),
        ("log(x)/(x - 1)", "1", "1"),
        ("sin(pi*x)/(pi*x)", "0", "1"),
        ("(1 - cos(x))/x^2", "0", "1/2"),
        ("1/x - 1/expm1(x)", "0", "1/2"),
        ("(x^2 - 0.01)/(x - 0.1)", "0.1", "0.2"),
        ("j1(x)/x", "0", "1/2"),
        ("lambertw(x)/x", "0", "1"),
        ("(1 + x)^(1/x)", "0", "e"),
        ("x^x", "0", "1"),
        ("sin(sqrt(x))/sqrt(x)", "0", "1"),
        ("1 + tanh(x)", "-1000", "2*exp(-2000)"),
    ],
)
def test_limits_and_cancellation(text, x, expected):
    y = parse_formula(text).value(parse_constant(x), 200)
    assert y.rel_accuracy_bits() >= 200
    assert abs(to_fraction(y) / parse_constant(expected) - 1) < Fraction(1, 2**199)


@pytest.mark.parametrize(
    ("text", "x"),
    [
        *[("10*x - 0.1*10", "0.1"), ("x^2 - 0.25", "0.5"), ("sin(pi*x)", "7"), ("log(x)", "1")],
        *[
            ("x*log(x)", "0"),
            ("(1 - x)*log(1 - x)", "1"),
            ("cbrt(x) - 2", "8"),
            ("1/gamma(x)", "0"),
        ],
        *[("log10(x) + 3", "0.001"), ("2^x - 8", "3"), ("coth(x) - 1/x", "0")],
    ],
)
def test_exact_zeros(text, x):
    assert parse_formula(text).value(parse_constant(x), 64).is_zero()


def test_negligible_and_undecided_values_are_tiny_balls():
    tiny = parse_formula("exp(-x^2)").value(Fraction(10**300), 64)
    assert 0 < to_fraction(tiny.abs_upper()) < Fraction(1, 2**20000)
    zero = parse_formula("sin(x)^2 + cos(x)^2 - 1").value(Fraction(1), 64)
    assert zero.contains(0) and abs(zero) < 2.0**-1000


@pytest.mark.parametrize(
    ("text", "x"),
    [("log(x)", 0), ("sqrt(x)", -1), ("x/abs(x)", 0), ("gamma(x)", -2), ("exp(x)", 10**300)],
    ids=range(5),
)
def test_undefined_values(text, x):
    with pytest.raises(DomainError):
        parse_formula(text).value(Fraction(x), 64)


ACTIVATIONS = [
    *("x/2*erfc(-x/sqrt(2))", "x/(1+exp(-x))", "x*sigmoid(x)", "x*tanh(log1p(exp(x)))"),
    *("0.5*x*(1+tanh(sqrt(2/pi)*(x+0.044715*x^3)))", "log1p(exp(x))", "log(1+exp(x))"),
]


@pytest.mark.parametrize(
    ("text", "interval", "power", "low", "high"),
    [
        ("sqrt(x)", "0:1e-30", 0, "0", "1.001e-15"),
        ("sqrt(x - 0.1)", "0.1:1.1", 0, "0", "1.001"),
        ("asin(x)", "1-1e-9:1", 0, "1.5707", "1.5708"),
        ("tanh(x)", "9:1e308", 0, "1-3.1e-8", "1"),
        ("exp(-x^2)", "30:1e308", 0, "0", "1.4e-391"),
        ("x*log(x)", "0:1e-300", 0, "-1e-297", "0"),
        ("sqrt(x)*cos(x)", "0:1e-40", "1/2", "1-1e-15", "1+1e-15"),
        ("x - sin(x)", "0:1e-3", 3, "0.16666", "0.16667"),
        ("x/(1+x^2)", "1e3:1e308", -1, "0.999998", "1+1e-15"),
        ("sqrt(1+x^2)", "1e3:1e308", 1, "1-1e-15", "1.000001"),
        *((text, "1e3:1e308", 1, "1-1e-15", "1+1e-15") for text in ACTIVATIONS),
        *((text, "-1e308:-1e3", 0, "-1e-430", "1e-430") for text in ACTIVATIONS),
    ],
)
def test_enclosures_are_tight(text, interval, power, low, high):
    f, (lo, hi), power = parse_formula(text), parse_interval(interval), parse_constant(power)
    least, most = map(to_fraction, f.enclose(lo, hi, 64, power))
    assert parse_constant(low) <= least <= most <= parse_constant(high)
    x = hi if lo == 0 or hi < 0 else lo
    with arb_precision(200):
        y = f.value(x, 150) / abs(to_arb(x)) ** to_arb(power)
        assert not (y < to_arb(least) or y > to_arb(most))


@pytest.mark.parametrize(
    ("text", "oracle", "center", "radius"),
    [
        ("j0(x)", mpmath.j0, 30, 0.125),
        ("bessely(2.5, x)", lambda x: mpmath.bessely(2.5, x), 4, 0.125),
        ("erfc(x)", mpmath.erfc, 9, 0.125),
        ("airy_ai(x)", mpmath.airyai, -10, 0.125),
        ("gamma(x)", mpmath.gamma, 3, 0.25),
        ("erfinv(x)", mpmath.erfinv, 0.75, 0.03125),
        ("lambertw(x)", mpmath.lambertw, 1, 0.125),
        ("1 - tanh(x)", lambda x: 2 / (1 + mpmath.exp(2 * x)), 200, 0.25),
        ("(x - sin(x))/x^3", lambda x: (x - mpmath.sin(x)) / x**3, 2**-10, 2**-11),
    ],
)
def test_coefficients_are_right_and_remainders_usable(text, oracle, center, radius):
    c, r = Fraction(center), Fraction(radius)
    model = parse_formula(text).taylor(c, c - r, c + r, 6, 100)
    with mpmath.workprec(150), arb_precision(150):
        *expected, following = map(arb, mpmath.taylor(oracle, mpmath.mpf(center), 6, chop=False))
        for k, (found, right) in enumerate(zip(model.coefficients, expected, strict=True)):
            assert abs(found - right) * radius**k < abs(expected[0]) * 2.0**-95
        assert abs(model.remainder) < 3 * abs(following)


def test_high_order_model_at_a_removable_point():
    half = Fraction(1, 2)
    model = parse_formula("expm1(x)/x").taylor(Fraction(0), -half, half, 110, 2000)
    with arb_precision(2100):
        assert all(
            abs(c * arb.fac_ui(k + 1) - 1) < arb((1, -2000))
            for k, c in enumerate(model.coefficients)
        )
        assert abs(model.remainder * arb.fac_ui(111) - 1) < 0.01


@pytest.mark.parametrize("text", ["tanh(x)", "j1(x)", "x*sinc(pi*x)", "erfinv(x)", "asinh(x^3)"])
def test_odd_functions_have_exact_zero_coefficients(text):
    model = parse_formula(text).taylor(Fraction(0), Fraction(-1, 4), Fraction(1, 4), 20, 100)
    assert all(c.is_zero() for c in model.coefficients[::2])


@pytest.mark.parametrize(
    "text", ["abs(x - 0.5)", "sqrt(x)", "1/(x - 0.3)", "floor(x)", "x < 1 ? x : 2", "tan(2*x)"]
)
def test_no_model_without_smoothness(text):
    assert parse_formula(text).taylor(Fraction(3, 4), Fraction(0), Fraction(1), 4, 64) is None


@pytest.mark.parametrize(
    ("text", "interval", "expected"),
    [
        ("abs(x - 0.5)", "0.5:1", "x - 0.5"),
        ("abs(x - 0.1)", "0:0.1", "-(x - 0.1)"),
        ("max(x, 0) + floor(x)", "-0.5:-0.25", "0 + -1"),
        ("floor(x)", "0:1", "floor(x)"),
        ("x < 1 ? x : 2", "0:1", "if(x < 1, x, 2)"),
        ("x < 1 ? x : 2", "1:2", "2"),
        ("x < 0 ? expm1(x) : x", "-1:0", "expm1(x)"),
        ("x == 0 ? 1 : sin(x)/x", "-1:1", "sin(x)/x"),
        ("x == 0 ? 2 : sin(x)/x", "-1:1", "if(x == 0, 2, sin(x)/x)"),
    ],
)
def test_branches_respect_closed_ends(text, interval, expected):
    assert parse_formula(text).branch(*parse_interval(interval)).text == expected


def test_polynomial():
    assert parse_formula("(x - 0.5)^2/2 + x/2").polynomial() == {0: Fraction(1, 8), 2: 0.5}
    assert parse_formula("x - x").polynomial() == {}
    assert parse_formula("pi*x").polynomial() is None


def test_black_box_values_and_settings():
    before = mpmath.mp.prec, ctx.prec, ctx.cap, gmpy2.get_context().precision
    box = as_function(lambda x: (1 - mpmath.cos(x)) / x**2)
    for x in (Fraction(0), Fraction(1, 10**60)):
        assert abs(to_fraction(box.value(x, 100)) - Fraction(1, 2)) < Fraction(1, 2**100)
    reference_value(parse_formula("airy_ai(x)"), Fraction(1), 200)
    assert not box.rigorous
    assert before == (mpmath.mp.prec, ctx.prec, ctx.cap, gmpy2.get_context().precision)


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("log(1 + exp(x))", 2**100, 2**100),
        ("log(sigmoid(x))", -(2**100), -(2**100)),
        ("exp(x)/(1 + exp(x))", 2**1000, 1),
        ("x*tanh(softplus(x))", 2**100, 2**100),
        ("exp(-x^2)", 2**1000, 0),
    ],
    ids=range(5),
)
def test_reference_survives_astronomical_intermediates(text, x, expected):
    assert reference_value(parse_formula(text), Fraction(x), 60) == expected


@pytest.mark.parametrize(("text", "log"), [("(1 + x)^(1/x)", 1), ("cos(x)^(1/x^2)", -0.5)])
def test_reference_takes_the_limit_of_one_to_an_infinite_power(text, log):
    value = reference_value(parse_formula(text), Fraction(0), 60)
    assert float(value) == pytest.approx(math.exp(log), rel=1e-15)


def test_abs_is_enclosed_across_its_kink():
    assert parse_formula("abs(x - 1)").enclose(Fraction(-3), Fraction(2), 60) == (0, 4)
