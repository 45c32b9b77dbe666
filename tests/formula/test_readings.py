"""Text that could be taken for another formula is read as it was meant, or refused."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special

from libmgen._exact import to_fraction
from libmgen.errors import InputError
from libmgen.formula import as_function, parse_constant, parse_formula
from libmgen.formula.parser import read_formula

READ = {
    "f(b) = b^2+2b+1": "x^2 + 2*x + 1",
    "g(f) = f/(1+2f)": "x/(1 + 2*x)",
    "f(e) = e^2+2e+1": "x^2 + 2*x + 1",
    "f(e) = 2e-0.5": "2*x - 0.5",
    r"\frac{f}{1+2f}": "x/(1 + 2*x)",
    "E <= 0.04045 ? E/12.92 : ((E+0.055)/1.055)^2.4": (
        "if(x <= 0.04045, x/12.92, ((x + 0.055)/1.055)^2.4)"
    ),
    "f(E) = 1/(1+exp(E))": "1/(1 + exp(x))",
    r"f\left(E\right)=\frac{1}{1+e^{E}}": "1/(1 + e^x)",
    r"f(e) = \mathrm{e}^{e}": "e^x",
    "g = lambda e: 1e-3*e + 2.5e-3*np.e": "0.001*x + 0.0025*e",
    "lambda degree: np.sin(degree*np.pi/180)": "sin(x*pi/180)",
    "sin(degree*pi/180)": "sin(x*pi/180)",
    "float g(float f) { return 0.5f*f; }": "0.5*x",
    "float g(const float& pi) { return pi*M_PI; }": "x*pi",
    "fn f(e: f64) -> f64 { e*e }": "x*x",
    "Function[e, E^e]": "e^x",
    r"f[\[Theta]_Real] := Log[E + \[Theta]]": "log(e + x)",
    "f(gamma) = gamma(1-gamma)": "x*(1 - x)",
    "lambda gamma: special.gamma(gamma)": "tgamma(x)",
    "f(if) = if^2": "x^2",
    "f(or) = or + 1": "x + 1",
    "f(\u03c0) = \u03c0(1-\u03c0)": "x*(1 - x)",
    "f(\\theta) = \\sin\\theta + \u03b8": "sin(x) + x",
    "f(T_{c}) = 2T_{c}": "2*x",
    "\u03b3(1-\u03b3)": "x*(1 - x)",
    "_*(1-_)": "x*(1 - x)",
    "2j+1": "2*x + 1",
    "y[i] = E^x": "e^x",
    "x*0b101 + 1b-3 + 3b-2 + 2L": "x*5 + 0.125 + 0.75 + 2",
    "2\u207f + e\u207b\u207f": "2^x + e^-x",
    r"\log_3 x + \log_e x": "log(x)/log(3) + log(x)",
    "double f(double x) { return x*1/2 + 4/2 + (double)1/3 + 1/(float)3; }": (
        "x*1/2 + 4/2 + 1/3 + 1/3"
    ),
    r"\left|2\left|x\right|-1\right|": "abs(2*abs(x) - 1)",
    r"\lvert2\lvert x\rvert-1\rvert": "abs(2*abs(x) - 1)",
    r"\left|2\right|x\left|-1\right|": "abs(2)*x*abs(-1)",
    "|2|x|-1|": "abs(2*abs(x) - 1)",
    "|1-2|x||": "abs(1 - 2*abs(x))",
    "|x|-x|x-1|": "abs(x) - x*abs(x - 1)",
    "|x-1| x |x+1|": "abs(x - 1)*x*abs(x + 1)",
    "|x|x-1|-2x|": "abs(x*abs(x - 1) - 2*x)",
    "float g(float e) { return 2.5e+3f*e; }": "2500*x",
    "log\u2082x": "log2(x)",
    "\u03a0^2": "x^2",
    r"\sqrt[x]{2} + \exp\{x\}^2 + Sin[x]^2 + \ln 2x": "2^(1/x) + exp(x)^2 + sin(x)^2 + log(2*x)",
    "x + 2e - 3": "x + 2*e - 3",
    "pow(E, -x)": "e^-x",
    "lambda float: 2*(float)-np.exp(float)": "2*x - exp(x)",
    "f(double) = 2*(double)-1": "2*x - 1",
    "0.5f if x > 0 else 2": "if(x > 0, 0.5, 2)",
    "1e+3": "1000",
    "math.Mod(x, 2)": "fmod(x, 2)",
    r"\gamma(x) + K_0(1-x) + \exp\{2\}x + \ln{2}\sin x": (
        "tgamma(x) + k0(1 - x) + exp(2)*x + log(2)*sin(x)"
    ),
    "|x| x + |x| - 2*x": "abs(x)*x + abs(x) - 2*x",
    "|x| sin(2*x)": "abs(x)*sin(2*x)",
    "\u221a2+x": "sqrt(2) + x",
    "|ln|x|-1|": "abs(log(abs(x)) - 1)",
    "|x|<1|||x|>2 ? 1 : 0": "if(abs(x) < 1, 1, if(abs(x) > 2, 1, 0))",
}

REFUSED = {
    "b^2+2b+1": "2*b+1 for a product, or (2*2^1)",
    "f/(1+2f)": "2*f for a product, or 2",
    "sin(2L)": "2*L for a product",
    "lambda e: 2e+1": "2*e+1 for a product, or (2*10^1)",
    "f(e) = e + 5e-3": "5*e-3 for a product, or (5*10^-3)",
    "tanh(0.5E+12)": "0.5*E+12",
    "f(b) = b + 1b-8": "(1*2^-8)",
    "double g(double u) { return 2u*u; }": "2*u for a product",
    "x^2+2b+1": "2*b+1",
    "sin(pi*x/(2L))": "2*L",
    "e/(1+e)": "f(e) = ... if e is the variable, or f(x) = ...",
    "exp(-E/T)": "exp(1) if E is Euler's number",
    "f(x) = E^2*x": "exp(1) if E is Euler's number",
    "f(x) = exp(-k)": "k is undefined",
    "f(t) = exp(x)": "x is undefined",
    "m_e*x": "write M_E for Euler's number",
    r"\gamma x": "two variables",
    "sin(w0 t)": "w0(t) for the function",
    "f(gamma) = gamma(gamma)": "gamma*(gamma)",
    "|x-2|x|x+2|": "abs(x-2)x abs(x+2)",
    "|x-3|2|x+1|": "abs(x-3)2 abs(x+1)",
    "|x+2|-x+3|-x|": "abs(x+2 abs(-x+3)-x)",
    "f(E) = E*2.5E+3": "2.5*E+3 for a product",
    "f(E) = 2E+3*E": "(2*10^3) for the number",
    "g(f) = 0.5f*f": "0.5*f for a product",
    "f(t) = 3b-1": "3*b-1 for a product",
    "sin(pi*x/2L)": "2*L for a product",
    "x^2 + 3f": "3*f for a product",
    "np.exp(2j*np.pi)": "2*j for a product, or 2 times the imaginary unit",
    "exp(1j)": "imaginary unit",
    "1.0d-3*d": "1.0*d for a product",
    "x*1.5 e-3": "1.5e-3 for the number, or 1.5*e - 3",
    "x*1.5e -3": "1.5e-3 for the number",
    "x -> 1.5f-3*x": "1.5e-3 as in Julia",
    "x - [x]": "floor(x) or (x)",
    r"\left\{t\right\}^2": "t - floor(t) or (t)",
    r"\sin{x}^2": "sin(x^...) or sin(x)^...",
    r"e^{-\ln 2\,t}": "ln(2*t) or ln(2)*t",
    "ln(x)/log(x+1)": "log10(x)",
    "20*LOG(x)": "log10(x) as in a spreadsheet",
    "ATAN2(1, x^2)": "spreadsheet",
    "\u03a0*x": "two variables",
    "1/2x": "1/(2*x) or (1/2)*x",
    "e^\u03c0x": "e^(\u03c0*x) or e^\u03c0*x",
    "\u221a2x": "sqrt(2*x) or sqrt(2)*x",
    "sin x e^x": "sin(x*e^x) or sin(x)*e^x",
    r"\cos^22x": r"\cos^{22} or \cos^{2} 2",
    "powf(x, 1/3)": "(double)1/3, or 0",
    "double f(double x) { return (1+2)/2*x; }": "(double)(1+2)/2, or 1",
    "double f(double x) { return 010*x; }": "10 or 8",
    "double f(double x) { return --x; }": "-(-x) or (x - 1)",
    "lambda x: x*(2^3)": "pow(2, 3), or 1",
    "@(t) 2^3^t": "(a^b)^c",
    "max(x, 1,000)": "do not group digits",
    r"\sin{\pi}x": r"sin(\pi*x) or sin(\pi)*x",
    "y_0(1-e^-t)": "y0(x) for the Bessel function",
    "j\u2080(x)": "spherical",
    "\u03b3(1-x)": "tgamma(...) for the function, or a number in place of gamma",
    "\u221a1-x\u00b2": "sqrt(1 - ...) or sqrt(1) - ...",
    "|t| t*t*(3.0 - 2.0*t)": "Rust's closure",
    "clamp(0, 1, x)": "the value first",
    "@(t) square(t)": "square wave",
    "pow(E, 2)*x": "if E is Euler's number",
    "pow(E, -2)*x": "if E is Euler's number",
    "x*pow(E, 1/3)": "if E is Euler's number",
    r"\log_{1/2} x": "log(x)/log(b)",
    "=EXP(-A1^2)": "(-x)^2 for -x^2",
    "sin(2f t)": "2*f for a product",
    "0.5L(1-x)": "0.5*L for a product",
    "x[0]": "no arrays",
    "sin(x)\ncos(x)": "between the lines",
    "log_b(x)": "log(x)/log(b)",
    "modf(x, 1)": "x - trunc(x)",
    "sp.sinc(x)": "sin(x)/x or sin(pi*x)/(pi*x)",
    "x -> round(x)": "ties to even",
    "remainder(x, 2)": "as in NumPy",
    "np.max(x, 0)": "np.maximum",
    "special.airy(x)": "airy_ai(x) or airy_bi(x)",
    "double f(double x) { return gamma(x); }": "lgamma",
}


def value(text, x):
    return float(to_fraction(as_function(text).value(Fraction(x), 60)))


@pytest.mark.parametrize("text", READ, ids=range(len(READ)))
def test_read_as_meant(text):
    assert as_function(text).text == READ[text]


@pytest.mark.parametrize("text", REFUSED, ids=range(len(REFUSED)))
def test_refused_with_each_reading(text):
    with pytest.raises(InputError) as caught:
        as_function(text)
    assert REFUSED[text] in str(caught.value)


@pytest.mark.parametrize(
    "call",
    [
        "np.round(x)",
        "np.around(x)",
        "round(x)",
        "np.rint(x)",
        "np.fix(x)",
        "np.sign(x)",
        "np.sinc(x)",
        "special.sinc(x)",
        "mpmath.sinc(x)",
        "np.mod(x, -2)",
        "np.fmod(x, 2)",
        "math.fmod(x, 2)",
        "mpmath.fmod(x, 2)",
        "np.remainder(x, 2)",
        "math.remainder(x, 2)",
        "np.heaviside(x, 0.25)",
        "special.factorial(x)",
        "special.gammaln(x + 0.25)",
        "math.log(8, x + 4)",
    ],
)
def test_a_python_call_has_the_value_that_python_gives(call):
    text = f"lambda x: {call}"
    own = eval(text, {"np": np, "special": special, "math": math, "mpmath": mpmath})
    for x in (-2.5, -1.5, -0.5, 0.0, 0.5, 1.5, 2.5, 3.0):
        assert value(text, x) == pytest.approx(float(own(x)), rel=1e-13, abs=1e-15), x


@pytest.mark.parametrize(
    ("text", "rounded"),
    [
        ("round(x)", [-3, 3]),
        ("std::round(x)", [-3, 3]),
        ("math.Round(x)", [-3, 3]),
        ("Math.round(x)", [-2, 3]),
        ("Math.Round(x)", [-2, 2]),
        ("function(x) round(x)", [-2, 2]),
        ("round(np.float64(x))", [-2, 2]),
    ],
)
def test_each_language_rounds_its_own_way(text, rounded):
    assert [value(text, x) for x in (-2.5, 2.5)] == rounded


@pytest.mark.parametrize("text", ["1/(1 + exp(e))", "2e-7*pi", "round(x) + sinc(x)", "x^1/2*e^2"])
def test_stored_text_keeps_its_meaning(text):
    assert parse_formula(text).text == text


def test_a_constant_has_no_variable_to_confuse():
    assert parse_constant("2b+1") == parse_constant("2f*2L") == parse_constant("4*log(E)") == 4


def test_a_declared_letter_is_not_the_imaginary_unit():
    assert str(read_formula("f(j) = j + i", imaginary=True)) == "x + i, where x is j"


def test_capitals_that_a_spreadsheet_reads_otherwise_get_a_note():
    assert str(read_formula("LOG(1+X**2)")) == "log(1 + x^2), where x is X and log is natural"


def test_a_function_named_like_a_parameter_gets_a_note():
    assert str(read_formula("I_0(e^x-1)")) == "i0(e^x - 1), where i0 is a Bessel function"


def _with_bars(rng, depth):
    """A sum as it is written by hand, and with abs and every *."""
    texts = ["", ""]
    for sign in [rng.choice(["", "", "", "-"]), *rng.choices("+-", k=rng.randrange(3))]:
        term = rng.choice([("x", "x"), ("2x", "2*x"), ("3", "3"), ("x^2", "x^2")])
        if depth and rng.random() < 0.7 and "x" in (inner := _with_bars(rng, depth - 1))[0]:
            factor = rng.choice(["", "", "2", "x"])
            term = f"{factor}|{inner[0]}|", f"{factor}{'*' * len(factor)}abs({inner[1]})"
        texts = [text + sign + part for text, part in zip(texts, term, strict=True)]
    return texts


def test_plain_bars_are_never_paired_wrongly():
    rng, read = random.Random(0), 0
    for _ in range(400):
        by_hand, in_full = _with_bars(rng, 2)
        try:
            tree = read_formula(by_hand).tree
        except InputError as error:
            assert "ambiguous" in str(error), by_hand
            continue
        assert tree is read_formula(in_full).tree, by_hand
        read += 1
    assert read > 300
