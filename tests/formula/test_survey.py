from fractions import Fraction

import mpmath
import pytest

from libmgen.errors import InputError
from libmgen.formula import as_function, parse_constant, parse_formula, parse_interval

WIDE = "-1e308:1e308"


def survey(f, interval, **options):
    return as_function(f).survey(*parse_interval(interval), **options)


def assert_points(found, expected):
    expected = [parse_constant(text) for text in expected.split()]
    assert len(found) == len(expected)
    assert all(abs(a - b) <= abs(b) / 2**300 for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize(
    ("f", "interval", "places", "orders"),
    [
        ("log(x)", "1:2", "1", "1"),
        ("cos(x)", "-pi/2:pi/2", "-pi/2 pi/2", "1 1"),
        ("1 - cos(x)", "-1:7", "0 2*pi", "2 2"),
        ("1 - sin(x)", "0:9", "pi/2 5*pi/2", "2 2"),
        ("x - sin(x)", "-1:1", "0", "3"),
        ("exp(x) - 2", "0:1", "log(2)", "1"),
        ("cos(x) - 1 + 1e-20", "-1:1", "-acos(1-1e-20) acos(1-1e-20)", "1 1"),
        ("(x^2 - 2)^2*(x - 0.1)", "0:2", "0.1 sqrt(2)", "1 2"),
        ("sqrt(x) - x", "0:2", "0 1", "1/2 1"),
        ("lgamma(x)", "0.5:3", "1 2", "1 1"),
        ("besselj(0.5, x)", "1:7", "pi 2*pi", "1 1"),
        ("sinc(x)", "-4:4", "-pi pi", "1 1"),
        ("max(x, 0)", "-1:1", "0", "1"),
        ("x + 1e-40", "0:1", "", ""),
        ("atan2(x, -1)", "-1:1", "", ""),
        ("exp(-x^2)", WIDE, "", ""),
        ("x/2*erfc(-x/sqrt(2))", WIDE, "0", "1"),
        ("exp(x) - x^2", WIDE, "-2*lambertw(0.5)", "1"),
        (lambda x: 1 - mpmath.sin(x), "0:2", "pi/2", "2"),
        (lambda x: mpmath.sin(x) / x, "-4:4", "-pi pi", "1 1"),
    ],
)
def test_zeros(f, interval, places, orders):
    found = survey(f, interval)
    assert_points([zero.x for zero in found.zeros], places)
    assert [str(zero.order) for zero in found.zeros] == orders.split()
    assert [zero.exact for zero in found.zeros] == [
        place in ("0", "1", "2", "0.1") for place in places.split()
    ]
    assert not found.identically_zero


@pytest.mark.parametrize(
    ("f", "interval", "message"),
    [
        ("2 + 1/(x - 0.3)", "0:1", r"1/\(x - 0.3\) divides by zero at x = 0.3$"),
        ("tan(x)", "0:pi/2", r"tan\(x\) has a pole at x = 1.5707"),
        ("1e-90/(x^2 - 2) + x", "0:2", "pole at x = 1.4142"),
        ("1/(1 - sin(x))", "0:2", "pole at x = 1.5707"),
        ("log(abs(x - 0.1))", "0:1", "undefined at x = 0.1$"),
        ("sqrt((x - 0.3)^2 - 1e-40)", "0:1", "undefined at x = 0.3$"),
        ("x > 0 ? log(x) : 0", "-1:1", r"log\(x\) has a pole at x = 0$"),
        ("gamma(x)", "-1.5:-0.5", "undefined at x = -1$"),
        ("asin(x)", "0:1.001", r"asin\(x\) is undefined"),
        ("x + 1/0", "0:1", "divides by zero"),
        ("sin(x)", WIDE, "too many zeros"),
        ("floor(x)", WIDE, "over 2000 points"),
        (mpmath.tan, "0:2", "pole near x = 1.5707"),
        (mpmath.sqrt, "-1:1", "no finite real value"),
    ],
)
def test_refusals(f, interval, message):
    with pytest.raises(InputError, match=message):
        survey(f, interval)


@pytest.mark.parametrize(
    ("text", "interval", "kinks", "singular", "removable"),
    [
        ("abs(x - 0.5)", "-1:1", "0.5", "", ""),
        ("abs(x - 0.5)", "0.5:1", "", "", ""),
        ("floor(x)", "0:2", "1 2", "", ""),
        ("min(x^2, 2)", "0:2", "sqrt(2)", "", ""),
        ("x <= 0.0031308 ? 12.92*x : 1.055*x^(1/2.4) - 0.055", "-1:1", "0.0031308", "", ""),
        ("asin(x)", "-1:1", "", "-1 1", ""),
        ("lambertw(x)", "-1/e:1", "", "-1/e", ""),
        ("x*log(x)", "0:1", "", "0", ""),
        ("expm1(x)/x", "-1/512:1/512", "", "", "0"),
        ("sin(x)/(x - pi)", "3:4", "", "", "pi"),
        ("sin(x)", WIDE, "", "", ""),
    ],
)
def test_special_points(text, interval, kinks, singular, removable):
    found = survey(text, interval, zeros=False)
    assert_points(found.kinks, kinks)
    assert_points(found.singular, singular)
    assert_points(found.removable, removable)


def test_zero_is_told_from_underflow():
    for text in ("0", "sin(x)^2 + cos(x)^2 - 1", "min(x, 0)"):
        assert survey(text, "0:1").identically_zero
    assert not survey("exp(-x^2) + exp(-x^4)", "1e3:1e4").identically_zero


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("log(x)", "0 1e308"), ("asin(x)", "-1 1"), ("gamma(x)", "0 1e308")],
        *[("erfinv(2*x - 1)", "0 1"), ("sqrt(2 - x^2)", "-sqrt(2) sqrt(2)")],
        *[("sinc(x)", "-1e308 1e308"), ("floor(x) + log(x)", "0 1e308"), ("1/(x - 1)", "-1e308 1")],
    ],
)
def test_domain(text, expected):
    assert_points(parse_formula(text).domain(*parse_interval(WIDE)), expected)


def test_no_domain():
    with pytest.raises(InputError, match="undefined"):
        parse_formula("sqrt(-1 - x^2)").domain(Fraction(-9), Fraction(9))
