"""The C, Sollya and NumPy forms of each function give the value that Arb gives."""

import cmath
import re
import subprocess
from fractions import Fraction

import pytest

from libmgen._exact import to_fraction
from libmgen.formats import BINARY32, BINARY64, EXTENDED
from libmgen.formula import parse_formula
from libmgen.formula.names import FUNCTIONS
from libmgen.formula.printers import to_c, to_sollya
from libmgen.formula.reference import complex_function

X = Fraction(5, 8)
TEXTS = [
    *(f"{name}(x)" for name, entry in FUNCTIONS.items() if entry.arity == 1 and name != "acosh"),
    *("acosh(1 + x)", "atan2(x, -2)", "hypot(x, 0.1)", "min(x, 1/3)", "fmod(7, x)", "cbrt(-x)"),
    *(
        "besselj(2, x)",
        "-x^2 - -x/3 + 2^-x",
        "1/x^2*e^x - pi",
        "x < 0.7 ? x^2.5 : 1",
        "x - (1 - x)",
    ),
    "x*0.1234567890123456789012345678901234567890123456789012345678901234567890123456789",
]
FORMULAS = [parse_formula(text) for text in TEXTS]


def assert_close(formula, found, bits):
    right = to_fraction(formula.value(X, bits + 20))
    assert abs(Fraction(found) - right) <= abs(right) / 2**bits, formula.text


@pytest.mark.parametrize("format", [BINARY32, BINARY64, EXTENDED], ids=str)
def test_c(format, tmp_path):
    printed = {f: text for f in FORMULAS if (text := to_c(f, format))}
    kind = {BINARY32: "float", BINARY64: "double", EXTENDED: "long double"}[format]
    lines = "".join(f'printf("%.25Le\\n", (long double)({text}));\n' for text in printed.values())
    (tmp_path / "t.c").write_text(
        "#define _GNU_SOURCE\n#include <math.h>\n#include <stdio.h>\n"
        f"int main(void) {{ volatile {kind} x = 0.625;\n{lines}}}\n"
    )
    flags = ["-Wall", "-Wdouble-promotion", "-Werror"]
    subprocess.run(["cc", *flags, "t.c", "-lm"], cwd=tmp_path, check=True)
    output = subprocess.check_output([tmp_path / "a.out"], text=True).split()
    for formula, found in zip(printed, output, strict=True):
        assert_close(formula, found, format.precision - 6)
    assert len(printed) > 50
    assert to_c(parse_formula("airy_ai(x)"), format) is None


def test_sollya_reads_the_same_function(tmp_path):
    printed = {f: text for f in FORMULAS if (text := to_sollya(f))}
    # Defined at a low precision, so that a literal that Sollya rounded would show.
    lines = (f"prec=24!; f={text}; prec=400!; evaluate(f, 5/8);\n" for text in printed.values())
    (tmp_path / "t.sollya").write_text("verbosity=0!;" + "".join(lines) + "quit;\n")
    output = subprocess.check_output(["sollya", tmp_path / "t.sollya"], text=True).splitlines()
    for formula, found in zip(printed, output, strict=True):
        assert_close(formula, re.search(r"-?[\d.]+(e-?\d+)?", found)[0], 300)
    assert len(printed) > 40
    assert to_sollya(parse_formula("gamma(x)")) is None


def test_numpy_on_the_real_axis_and_off_it():
    for formula in FORMULAS:
        (found,) = complex_function(formula.text)([float(X)])
        assert_close(formula, found.real, 44)
        assert abs(found.imag) < 1e-14
    (found,) = complex_function("exp(2i*s)/(s + 1)")([1 + 2j])
    assert cmath.isclose(found, cmath.exp(2j * (1 + 2j)) / (2 + 2j))
    assert complex_function("sqrt(-z)")([4])[0] == 2j
