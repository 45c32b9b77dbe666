"""Random formulas, printed in each dialect with each letter as the variable, against mpmath."""

import random
import string
from fractions import Fraction

import mpmath
import pytest

from libmgen._exact import to_fraction
from libmgen.errors import InputError
from libmgen.formula import as_function

SUM, PRODUCT, POWER, ATOM = range(4)
LONG_NAMES = ["degree", "gamma", "tau", "ln10", "sec", "v0", "Tc"]  # only under a heading
GREEK = [chr(code) for code in (*range(0x3B1, 0x3CA), 0x394, 0x398, 0x3A6, 0x3A9) if code != 0x3C0]
FUNCTIONS = {"sin": mpmath.sin, "cos": mpmath.cos, "tanh": mpmath.tanh, "exp": mpmath.exp}
FUNCTIONS["log"] = mpmath.log
NUMBERS = ["2", "3", "5", "7", "12", "0.5", "1.25"]
POINTS = [Fraction(-11, 8), Fraction(3, 16), Fraction(7, 4)]


def random_tree(rng, depth):
    if depth == 0:
        return rng.choice([("v",), ("v",), ("times", rng.choice(NUMBERS), ("v",)), ("pi",)])
    a, b = random_tree(rng, depth - 1), random_tree(rng, rng.randrange(depth))
    n = ("number", rng.choice(NUMBERS))
    linear = (rng.choice("+-"), ("times", rng.choice(NUMBERS), ("v",)), n)
    return rng.choice(
        [
            (rng.choice("+-"), a, rng.choice([b, n])),
            (rng.choice("+-*"), linear, a),
            ("*", a, b),
            ("/", a, ("+", ("square", b), n)),
            ("times", rng.choice(NUMBERS), ("abs", a)),
            ("abs", ("-", a, n)),
            ("neg", a),
            ("choice", a, b),
            ("root", ("+", ("square", a), n)),
            ("call", "log", ("+", n, ("square", a))),
            ("square", a),
            ("euler", ("call", "sin", a)),
            ("call", rng.choice(["sin", "cos", "tanh"]), a),
            ("call", "exp", ("neg", ("square", ("call", "cos", a)))),
        ]
    )


def evaluate(tree, x):
    op, *args = tree
    if op in ("number", "times"):
        return mpmath.mpf(args[0]) * (evaluate(args[1], x) if args[1:] else 1)
    if op == "call":
        return FUNCTIONS[args[0]](evaluate(args[1], x))
    return {
        "v": lambda: x,
        "pi": lambda: +mpmath.pi,
        "+": mpmath.fadd,
        "-": mpmath.fsub,
        "*": mpmath.fmul,
        "/": mpmath.fdiv,
        "neg": mpmath.fneg,
        "abs": abs,
        "root": mpmath.sqrt,
        "choice": lambda a, b: a if a < 0.3 else b,
        "square": lambda u: u * u,
        "euler": mpmath.exp,
    }[op](*(evaluate(arg, x) for arg in args))


def has_variable(tree):
    return tree == ("v",) or any(isinstance(part, tuple) and has_variable(part) for part in tree)


# A and B stand for operands as they are, and @ for one in brackets unless it is an atom.
PLAIN = {
    "pi": "pi",
    "number": "{}",
    "times": "*",
    "*": "*",
    "/": None,
    "brackets": "(A)",
    "abs": "abs(A)",
    "square": "@^2",
    "root": "sqrt(A)",
    "choice": "(A < 0.3 ? A : B)",
    "euler": "exp(A)",
    "call": lambda name: f"{name}(A)",
}
BY_HAND = PLAIN | {"times": "", "abs": "|A|"}
PYTHON = PLAIN | {"pi": "np.pi", "square": "@**2", "euler": "np.e**@", "abs": "np.abs(A)"}
PYTHON |= {"call": lambda name: f"np.{name}(A)", "choice": "np.where(A < 0.3, A, B)"}
C = PLAIN | {"pi": "M_PI", "square": "pow(A, 2)", "euler": "pow(M_E, A)", "abs": "fabs(A)"}
C_FLOAT = C | {"number": "{:.2f}f", "abs": "fabsf(A)", "call": lambda name: f"{name}f(A)"}
C_LONG = C | {"number": "{:.3E}L", "call": lambda name: f"std::{name}(A)"}
JAVASCRIPT = PLAIN | {"pi": "Math.PI", "square": "@**2", "euler": "Math.pow(Math.E, A)"}
JAVASCRIPT |= {"call": lambda name: f"Math.{name}(A)"}
MATHEMATICA = PLAIN | {"pi": "Pi", "times": " ", "*": " ", "abs": "Abs[A]", "euler": "Exp[A]"}
MATHEMATICA |= {"call": lambda name: f"{name.title()}[A]", "choice": "If[A < 0.3, A, B]"}
LATEX = PLAIN | {"pi": r"\pi ", "times": "", "*": r"\cdot ", "/": r"\frac{A}{B}"}
LATEX |= {"brackets": r"\left(A\right)", "abs": r"\left|A\right|", "square": "@^{2}"}
LATEX |= {"euler": r"\mathrm{e}^{A}", "call": lambda name: rf"\{name}\left(A\right)"}
LATEX |= {"root": r"\sqrt{A}"}
WEB = BY_HAND | {"pi": "\u03c0", "*": "\u00b7", "square": "@\u00b2"}
CAPITALS = PLAIN | {"pi": "PI", "square": "@**2", "call": lambda name: f"{name.upper()}(A)"}
DIALECTS = {
    "plain": ("BODY", PLAIN),
    "heading": ("g(V) = BODY", PLAIN),
    "by hand": ("BODY", BY_HAND),
    "by hand, with a heading": ("g(V) = BODY", BY_HAND),
    "web": ("g(V) = BODY", WEB),
    "web, no heading": ("BODY", WEB),
    "capitals": ("BODY", CAPITALS),
    "lambda": ("lambda V: BODY", PYTHON),
    "def": ("def fun(V):\n    return BODY", PYTHON | {"number": "{:e}"}),
    "Python, no heading": ("BODY", PYTHON | {"choice": "(A if A < 0.3 else B)"}),
    "Rust": ("fn fun(V: f64) -> f64 { BODY }", PLAIN | {"number": "{:.2f}_f64"}),
    "Sollya": ("fun(V) = BODY;", PLAIN | {"euler": "exp(1b0)^@"}),
    "C": ("double fun(double V) { return BODY; }", C),
    "C float": ("static inline float fun(const float V) { return BODY; }", C_FLOAT),
    "C, no heading": ("BODY", C_FLOAT),
    "C++": ("long double fun(long double V) { return BODY; }", C_LONG),
    "JavaScript": ("const fun = (V) => BODY;", JAVASCRIPT),
    "MATLAB": ("fun = @(V) BODY", PLAIN | {"*": ".*", "square": "@.^2"}),
    "R": ("function(V) BODY", PLAIN),
    "Julia": ("V -> BODY", PLAIN),
    "Mathematica": ("fun[V_] := BODY", MATHEMATICA),
    "Mathematica, no heading": ("BODY", MATHEMATICA),
    "LaTeX": (r"$g\left(V\right)=BODY$", LATEX),
    "LaTeX, lvert": ("g(V) = BODY", LATEX | {"abs": r"\lvert A\rvert "}),
    "LaTeX, no heading": ("BODY", LATEX),
}


def write(tree, style, letter, level=SUM):
    text, own = _written(tree, style, letter)
    return text if own >= level else style["brackets"].replace("A", text)


def _written(tree, style, letter):
    def part(node, level=SUM):
        return write(node, style, letter, level)

    def filled(form, a, b=None):
        parts = {"A": a, "B": b, "@": a}
        return "".join(
            part(parts[c], ATOM * (c == "@")) if _is_slot(form, k) else c
            for k, c in enumerate(form)
        )

    op, *args = tree
    if op == "v":
        return letter, ATOM
    if op == "pi":
        return style["pi"], ATOM
    if op == "number":
        form = style["number"]
        return args[0] if form == "{}" else form.format(float(args[0])), ATOM
    if op == "times":
        return part(("number", args[0])) + style["times"] + part(args[1], POWER), PRODUCT
    if op in "+-":
        return part(args[0]) + op + part(args[1], PRODUCT), SUM
    if op == "neg":
        return "-" + part(args[0], POWER), SUM
    if op == "/" and style["/"]:
        return filled(style["/"], *args), POWER
    if op in "*/":
        left = part(args[0], POWER if args[0][0] == "/" else PRODUCT)
        return left + (style[op] or "/") + part(args[1], POWER), PRODUCT
    if op == "choice":
        return filled(style[op], *args), ATOM
    if op == "call":
        return filled(style["call"](args[0]), args[1]), ATOM
    return filled(style[op], args[0]), ATOM if op in ("abs", "root") else POWER


def _is_slot(form, k):
    return form[k] == "@" or (form[k] in "AB" and form[k + 1] not in "bN")


def may_be_refused(dialect, letter, text):
    """Only where a letter may be part of a number or a constant, or bars may nest."""
    heading, style = DIALECTS[dialect]
    joined = style["times"] == "" and letter in tuple("bBeEfFlL")
    undeclared = "V" not in heading and letter in ("ef" if style is C_FLOAT else "e")
    return joined or undeclared or text.count("|") > 2


def check(dialect, seed, rounds):
    heading, style = DIALECTS[dialect]
    rng, read, asked = random.Random(f"{dialect} {seed}"), 0, 0
    for letter in [*string.ascii_letters, *GREEK, *LONG_NAMES * ("V" in heading)] * rounds:
        while not has_variable(tree := random_tree(rng, rng.randint(1, 3))):
            pass
        text = heading.replace("V", letter).replace("BODY", write(tree, style, letter))
        asked += 1
        try:
            formula = as_function(text)
        except InputError:
            assert may_be_refused(dialect, letter, text), text
            continue
        read += 1
        with mpmath.workprec(120):
            for x in POINTS:
                wanted = float(evaluate(tree, mpmath.mpf(float(x))))
                found = float(to_fraction(formula.value(x, 60)))
                assert found == pytest.approx(wanted, rel=1e-14, abs=1e-25), (text, formula.text)
    assert read >= 0.8 * asked


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_letter_is_read_as_the_variable(dialect):
    check(dialect, 0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_letter_in_many_formulas(dialect):
    check(dialect, 1, 8)
