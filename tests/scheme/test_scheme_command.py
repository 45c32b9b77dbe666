"""`libmgen scheme` on the paper's Table 1, and scheme files through `fit`."""

import shlex

import pytest
import sympy
from sympy import Abs

from libmgen.api.scheme import describe_scheme
from libmgen.scheme.loader import shipped_schemes

a, b, c, t, a0, a1, a2, u, u1, u2 = sympy.symbols("a b c t a0 a1 a2 u u1 u2")


def same(found, expected):
    return sympy.expand(found - expected) == 0


def test_table_1_example_a():
    found = describe_scheme("RN(a + RN(b*c, u), u)")
    product, total = sympy.symbols("e_r1 e_y")
    assert same(found.error, b * c * product + (a + b * c) * total)
    assert same(found.bound, (Abs(b * c) + Abs(a + b * c)) * u)
    assert found.powers is None
    assert "line 1, column 12" in found.refusal


def test_table_1_example_b():
    found = describe_scheme("RN(RN(a, u2) + b*RN(a, u2), u1)\n2 all\n53 1\n24 2")
    assert same(found.bound, Abs(a + b * a) * (u1 + u2 + u1 * u2))
    assert found.operation_count == 1


def test_table_1_example_c():
    text = "RN(a0 + RN(t*RN(a1 + RN(t*a2, u2), u2), u1), u1)\n53 1\n24 2"
    printed = (
        Abs(a0 + a1 * t + a2 * t**2) * u1
        + Abs(a1 * t + a2 * t**2) * (u1 + u2 + 2 * u1 * u2)
        + Abs(a2 * t**2) * (u2 + u2**2 + 2 * u1 * u2)
    )
    # The paper leaves out the terms in u1^2.
    assert same(describe_scheme(text, order=2).bound, printed + Abs(a1 * t + a2 * t**2) * u1**2)


def test_figure_5_has_the_papers_total(cli):
    request = "fit expm1(x) --on -1/4:1/4 --error relative --scheme figure5 --round-coefficients"
    found = cli(*request.split(), "--json").json
    assert found["error"]["total"] == pytest.approx(2.7965e-7, rel=1e-3)


def test_the_command_prints_cost_and_bound(cli):
    assert "|c1*x| * u" in cli("scheme", "horner", "--degree", 1).out
    found = cli("scheme", "estrin-fma", "-d", 7, "--powers", "odd", "--fix", "c1=1", "--json").json
    assert found["powers"] == [1, 3, 5, 7]
    assert found["coefficients"][0] == {"name": "c1", "format": "binary32", "fixed": "1"}
    assert (found["operation_count"], found["critical_path"]) == (6, 4)
    assert found["unit_roundoffs"] == {"u": "2^-24"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["hornet"], "unknown scheme 'hornet'"),
        (["horner"], "needs a degree"),
        (["horner", "-d", 3, "--order", 0], "must be 1 to 8"),
        (["figure5", "-d", 4], "has degree 5, not 4"),
    ],
)
def test_bad_input(cli, words, message):
    outcome = cli("scheme", *words)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize("name", shipped_schemes())
def test_the_example_in_each_shipped_file_fits_near_its_floor(cli, name):
    comments = shipped_schemes()[name].read_text().replace("\\\n#", "")
    example = next(line for line in comments.splitlines() if "libmgen fit" in line)
    outcome = cli(*shlex.split(example)[2:], "--json")
    assert outcome.status == 0
    error = outcome.json["error"]
    assert error["lower_bound"] <= error["total"] <= min(1.5 * error["lower_bound"], 1e-6)
