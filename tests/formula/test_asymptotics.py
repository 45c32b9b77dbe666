"""Limits at an infinity and beside a point, against known values and against mpmath far out."""

import math
import random
from fractions import Fraction

import gmpy2
import mpmath
import pytest

from libmgen._exact import arb_precision
from libmgen.formats import BINARY16, BINARY32, BINARY64
from libmgen.formula import growth, parse_formula
from libmgen.formula.asymptotics import _expanded, limit_of
from libmgen.formula.closed_form import Undecided
from libmgen.formula.far_reference import opinions
from libmgen.formula.names import FUNCTIONS
from libmgen.kernel.program import Special
from libmgen.measure.special_inputs import result_at_infinity

INF, NAN, PI = math.inf, math.nan, math.pi

LIMITS = [
    ("1/sqrt(1+x^2)", -1, 0.0),
    ("x/(1000+abs(x))", -1, -1.0),
    ("log(1+log(1+x))", 1, INF),
    ("-1/log(log(x))", 1, -0.0),
    ("(3*x^2-1)/(2-7*x^2)", -1, -3 / 7),
    ("sqrt(x^2+x)-x", 1, 0.5),
    ("cbrt(x^3+x^2)-x", -1, 1 / 3),
    ("sqrt(x+sqrt(x+sqrt(x)))-sqrt(x)", 1, 0.5),
    ("x*(exp(1/x)-1)", -1, 1.0),
    ("(1+1/x)^x", 1, math.e),
    ("x*((1+1/x)^x-e)", 1, -math.e / 2),
    ("(1+1/x)^(x^2)/exp(x)", 1, math.exp(-0.5)),
    ("x^11*(sin(1/x)-1/x+x^-3/6-x^-5/120+x^-7/5040-x^-9/362880)", 1, -1 / math.factorial(11)),
    ("(3^x+5^x)^(1/x)", 1, 5.0),
    ("exp(exp(x+exp(-x)))/exp(exp(x))", 1, math.e),
    ("x^1000*exp(-x/1000)", 1, 0.0),
    ("log(cosh(x))+x", -1, -math.log(2)),
    ("cosh(x)^2-sinh(x)^2", 1, 1.0),
    ("tanh(x)-1", 1, -0.0),
    ("x/2*(1+erf(x/sqrt(2)))", -1, -0.0),
    ("x*tanh(softplus(x))", -1, -0.0),
    ("x*exp(x^2)*erfc(x)", 1, 1 / math.sqrt(PI)),
    ("atan2(-1,x)", -1, -PI),
    ("x^2*(atan(x+1)-atan(x))", 1, 1.0),
    ("gamma(x+1)/(sqrt(2*pi*x)*(x/e)^x)", 1, 1.0),
    ("lambertw(x)/log(x)", 1, 1.0),
    ("erfinv(1-1/x)/sqrt(log(x))", 1, 1.0),
    ("x*(i1(x)/i0(x)-1)", 1, -0.5),
    ("k0(1/x)-log(x)", 1, 0.11593151565841245),
    ("airy_ai(x)*airy_bi(x)*sqrt(x)", 1, 0.5 / PI),
    # Pieces, also where they switch beyond every format.
    ("min(x,6)*max(0,1-1/x)", 1, 6.0),
    ("x < exp(1000) ? 0 : 1", 1, 1.0),
    ("floor(2-1/x)", 1, 1.0),
    ("floor(2-1/x)", -1, 2.0),
    # What oscillates, and has a limit all the same.
    ("sin(x)/x", 1, 0.0),
    ("-sin(x)^2/x", 1, -0.0),
    ("x*(2+sin(x))", -1, -INF),
    ("floor(x)/x", 1, 1.0),
    ("1/(x*(1.5-abs(sin(x))))", 1, 0.0),
    ("j0(x)", -1, 0.0),
    # The limit is 0 by an identity between constants.
    ("log(6*x)-log(2*x+1)-log(3)", 1, -0.0),
    ("x*erf(1/x)-2/sqrt(pi)", 1, -0.0),
]

NO_LIMIT = [
    ("sin(x)", 1),
    ("sin(pi*x)", 1),
    ("x*sin(x)", 1),
    ("x*(1+sin(x))", 1),
    ("sin(log(log(x)))", 1),
    ("1+1e-300*cos(x)", -1),
    ("exp(x*sin(x))", 1),
    ("x-floor(x)", 1),
    ("tan(x)/x", 1),
    ("sin(x) < 0 ? 1/x : 1", 1),
    ("floor(1+sin(x)/x)", 1),
    ("sqrt(x)*j1(x)", 1),
    ("gamma(x)", -1),
    ("lgamma(x)", -1),
    ("1/gamma(x)", -1),
    ("sqrt(x)", -1),
    ("sqrt(1e50-x)/x", 1),
    ("1/floor(exp(-x))", 1),
]


def at_infinity(text, side, format=BINARY64):
    return float(result_at_infinity(parse_formula(text), side, format))


@pytest.mark.parametrize(("text", "side", "expected"), LIMITS)
def test_known_limits(text, side, expected):
    found = at_infinity(text, side)
    assert found == pytest.approx(expected, rel=1e-15, abs=0)
    assert math.copysign(1, found) == math.copysign(1, expected)


@pytest.mark.parametrize(("text", "side"), NO_LIMIT)
def test_no_limit_is_claimed_where_there_is_none(text, side):
    assert limit_of(parse_formula(text).tree, side) is None


@pytest.mark.parametrize(
    ("text", "format", "expected"),
    [
        ("65519*x/(1+x)", BINARY16, Fraction(65504)),
        ("65520*x/(1+x)", BINARY16, Special.INF),
        ("-exp(1e6)*tanh(x)", BINARY64, Special.NEG_INF),
        ("1/x-1e-60", BINARY32, Special.NEG_ZERO),
        ("1/x+1-sqrt(1+1e-200)", BINARY32, Special.NEG_ZERO),
        ("2^-24*tanh(x)", BINARY16, Fraction(1, 2**24)),
        ("1+2^-24+1/x", BINARY32, Fraction(1)),
        ("1+2^-24+exp(-500)-1/x", BINARY32, 1 + Fraction(1, 2**23)),
    ],
)
def test_the_limit_is_rounded_once(text, format, expected):
    assert result_at_infinity(parse_formula(text), 1, format) == expected


@pytest.mark.parametrize(
    ("text", "signs"), [("x-sin(x)", (1, -1)), ("cos(x)-1", (-1, -1)), ("-exp(-1/x^2)", (-1, -1))]
)
def test_the_sign_beside_a_zero(text, signs):
    limits = [limit_of(parse_formula(text).tree, side, Fraction(0)) for side in (1, -1)]
    assert [(limit.value.rational, limit.sign) for limit in limits] == [(0, s) for s in signs]


@pytest.mark.slow
def test_a_hopeless_search_ends(monkeypatch):
    products, multiply = [], growth.Constant.__mul__
    monkeypatch.setattr(
        growth.Constant, "__mul__", lambda a, b: products.append(len(a) * len(b)) or multiply(a, b)
    )
    assert limit_of(parse_formula("lambertw(atanh(softplus(1+1/x)))").tree, 1) is None
    assert sum(products) < 100_000


# Formulas here are also Python, with these names.
MP = mpmath.mp.clone()
MP.prec = 2000
SAME = "exp log sqrt atan asin acos sin cos tan sinh cosh tanh asinh acosh atanh erf erfc erfinv"
SAME += " expm1 log1p log10 lambertw floor ceil gamma rgamma atan2 hypot pi besselj besseli"
IN_MPMATH = {name: getattr(MP, name) for name in SAME.split()} | {
    "cbrt": lambda u: MP.sign(u) * MP.cbrt(abs(u)),
    "exp2": lambda u: 2**u,
    "log2": lambda u: MP.log(u, 2),
    "sigmoid": lambda u: 1 / (1 + MP.exp(-u)),
    "softplus": lambda u: MP.log1p(MP.exp(u)),
    "lgamma": lambda u: MP.loggamma(u).real,
    "erfcinv": lambda u: MP.erfinv(1 - u),
    "airy_ai": MP.airyai,
    "airy_bi": MP.airybi,
    "y0": lambda u: MP.bessely(0, u),
    "y1": lambda u: MP.bessely(1, u),
    "k0": lambda u: MP.besselk(0, u),
    "k1": lambda u: MP.besselk(1, u),
    "j1": lambda u: MP.besselj(1, u),
    "i1": lambda u: MP.besseli(1, u),
    "abs": abs,
}
UNARY = sorted(name for name in IN_MPMATH if name in FUNCTIONS and FUNCTIONS[name].arity == 1)


def far_out(text, x):
    """None where the formula is not real."""
    try:
        y = MP.mpmathify(eval(text, {"x": MP.mpf(x), **IN_MPMATH}))
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        return None
    return y.real if MP.isfinite(y) and not y.imag else None


def to_mpmath(ball):
    return MP.ldexp(*map(int, ball.mid().man_exp()))


@pytest.mark.parametrize("name", [*UNARY, "gamma"])
def test_each_series_encloses_its_function(name):
    """Every term of every rule counts here, and not just the first, which decides most limits."""
    t, tried = MP.mpf(10) ** 6 + 0.3, 0

    def size(scale):
        logs = {1: MP.log(t), 2: MP.log(MP.log(t)), 3: MP.log(MP.log(MP.log(t)))}
        parts = ((logs[g] if isinstance(g, int) else size(g), c) for g, c in scale)
        return MP.exp(sum(g * to_mpmath(c.ball()) for g, c in parts))

    for argument in ("x", "-x", "1/x", "-1/x", "1-1/x", "1+1/x", "(x+1)/(3*x)", "-(5*x+1)/(2*x)"):
        text = f"{name}({argument})"
        with arb_precision(400), MP.workprec(400):
            try:
                series = _expanded(parse_formula(text).tree, growth.variable(7))
            except Undecided:
                continue
            terms = [size(scale) * to_mpmath(c.ball()) for scale, c in series.terms]
            scale, span = series.rest or (growth.UNIT, (0, 0))
            # The rest holds in the end; at this t, it may be off by a part of itself.
            room = size(scale) * (2 * max(abs(float(end)) for end in span) + 1) * bool(series.rest)
            exact = far_out(text, t)
            assert abs(exact - sum(terms)) <= room + abs(exact) * 2**-300, text
        tried += 1
    assert tried >= 2


def random_formula(rng, depth):
    """Of moderate growth, so that mpmath can follow it to 2^300."""
    if depth == 0:
        return rng.choice(
            ["x", "-x", "1/x", "x+1", "x*x", "1+1/x", "x/(2*x+1)", "sqrt(x*x+x)", "pi"]
        )
    a, b = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    tame = "log sqrt cbrt atan asin acos asinh acosh log1p abs sin cos lambertw"
    shifted = a.replace("exp", "E").replace("max", "M").replace("x", "(x+1)")
    return rng.choice(
        [
            f"{rng.choice(tame.split())}({a})",
            f"{rng.choice(['exp', 'expm1', 'tanh', 'erf', 'cosh'])}(atan({a}))",
            f"{rng.choice(['min', 'max', 'atan2', 'hypot'])}({a}, {b})",
            f"({a}){rng.choice('+-')}({b})",
            f"({a}){rng.choice('*/')}({b})",
            f"x*(({a})-({shifted.replace('E', 'exp').replace('M', 'max')}))",
        ]
    )


@pytest.mark.parametrize(
    ("seed", "count"), [(0, 80), pytest.param(1, 1000, marks=pytest.mark.slow)]
)
def test_random_limits_agree_with_mpmath(seed, count):
    rng, settled, proved = random.Random(seed), 0, 0
    for _ in range(count):
        text, side = random_formula(rng, rng.randint(1, 3)), rng.choice([1, 1, -1])
        near, far = (far_out(text, side * MP.mpf(3) ** k) for k in (120, 190))
        if near is None or far is None:
            continue
        if abs(far - near) < 1e-20 * abs(far) and abs(far) > 1e-20:
            expected = float(far)
        elif 0 < abs(far) < 1e-9 * min(abs(near), 1):
            expected = 0.0
        elif abs(far) > 1e9 * max(abs(near), 1):
            expected = math.copysign(INF, far)
        else:
            continue
        settled += 1
        if limit := limit_of(parse_formula(text).tree, side):
            proved += 1
            assert at_infinity(text, side) == pytest.approx(expected, rel=1e-15, abs=0), text
            assert limit.sign in (0, MP.sign(far)), text
    assert proved >= 0.95 * settled >= count / 2


@pytest.mark.parametrize(
    ("text", "side", "expected"),
    [
        ("x*(exp(1/x)-1)", -1, 1),
        ("x < exp(1000) ? 0 : 1", 1, 1),
        ("log(1+log(1+x))", 1, INF),
        ("1/log(x)", 1, 0),
        pytest.param("erf(x+1)-erf(x-1)", -1, 0, marks=pytest.mark.slow),
        ("sin(x)", 1, NAN),
        ("x-floor(x)", 1, NAN),
        ("sin(pi*x)", 1, NAN),
    ],
)
def test_the_independent_reference_is_right_or_silent(text, side, expected):
    found = next(opinions(parse_formula(text), side, 64), None)
    if math.isnan(expected):
        assert found is None or gmpy2.is_nan(found.value)
    else:
        assert float(found.value) == expected
