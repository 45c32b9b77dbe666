"""A solver's result as a formula, and as a C kernel."""

from fractions import Fraction

import numpy as np
import pytest

from libmgen.api.lawson import lawson
from libmgen.errors import InputError
from libmgen.formula import parse_formula


@pytest.mark.parametrize(
    ("source", "on", "degree"),
    [
        ("exp(x)", "-1:1", "2/2"),
        ("abs(x)", "-1:1", "12/12"),
        ("log(x)", "1000:3000", "9/0"),
        ("1e-200*sqrt(x)", "1e-3:1", "0/3"),
        ("0", "0:1", "1/0"),
    ],
)
def test_the_formula_is_the_result(source, on, degree):
    result = lawson(source, on, degree, nodes=401, steps=5)
    formula, points = parse_formula(result.formula), result.nodes[::25]
    values = [float(formula.value(Fraction(x), 64)) for x in points.tolist()]
    assert np.abs(values - result(points)).max() <= 1e-11 * np.abs(result.values).max()


def test_a_result_becomes_a_kernel_that_passes_check_and_prove(cli, tmp_path):
    request = "solve", "lawson", "exp(x)", "--on", "0:1/4", "--degree", "1/1", "--json"
    outcome = cli(*request, "--name", "small", "-o", tmp_path, "--abs", "1e-6")
    assert outcome.status == 0
    kernel = outcome.json["kernel"]
    assert kernel["bound"]["evidence"] == "proved"
    assert kernel["bound"]["value"] <= 1e-6
    assert outcome.json["formula"] == cli(*request).json["formula"]
    assert "float small(float x)" in (tmp_path / "small.h").read_text()
    assert cli("check", kernel["path"], "--samples", 100).status == 0
    assert cli("prove", kernel["path"]).status == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("1/(x - 0.30005)", "--on", "0:1", "--name", "k"), "divides by zero at x = 0.30005"),
        (("exp(i*x)", "--on", "0:1", "--name", "k"), "complex coefficients"),
        (("x", "--on", "0:1", "--name", "2k"), "2k"),
        (("x", "--on", "0:1", "--name", "k", "--ulp", "1", "--abs", "1"), "do not go together"),
        (("x", "--on", "0:1", "--ulp", "1"), "give it a --name"),
    ],
)
def test_no_kernel(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    outcome = cli("solve", "lawson", *words, "--degree", "0/1")
    assert outcome.status == 2
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_complex_result_has_no_formula(cli):
    assert (
        cli("solve", "lawson", "exp(i*x)", "--on", "0:1", "-d", "1/1", "--json").json["formula"]
        is None
    )
    with pytest.raises(InputError, match="complex"):
        _ = lawson("exp(i*x)", "0:1", "1/1").formula
