"""libmgen fit."""

import ctypes
import math

import pytest

from libmgen._tools import find_tool, run_tool

EXPM1 = ("fit", "expm1(x)", "--on", "-1/4:1/4", "--degree", 5, "--error", "relative")


def test_json(cli):
    result = cli(*EXPM1, "--json").json
    assert result["powers"] == [1, 2, 3, 4, 5]
    taylor = [1 / math.factorial(k) for k in range(1, 6)]
    assert list(map(float.fromhex, result["coefficients"])) == pytest.approx(taylor, rel=0.01)
    assert 2.142e-7 < result["error"]["lower_bound"] <= result["error"]["total"] < 2.188e-7


@pytest.mark.parametrize(
    ("flags", "total"), [(["--round-coefficients"], 2.795e-7), (["--rounding", "none"], 2.143e-7)]
)
def test_models(cli, flags, total):
    assert cli(*EXPM1, *flags, "--json").json["error"]["total"] == pytest.approx(total, rel=1e-3)


def test_lolremez_habits(cli):
    short = cli("fit", "--double", "-d", 4, "-r", "-1:1", "exp(x)", "exp(x)", "--json").json
    long = cli(
        "fit", "exp(x)", "--on=-1:1", "-d4", "--format", "f64", "--error", "relative", "--json"
    )
    assert short["format"] == "binary64"
    assert short["error"]["total"] == pytest.approx(long.json["error"]["total"], rel=1e-4)


@pytest.mark.parametrize("formula", ["-sqrt(x)", "-tanh(x)", "-round(x)"])
def test_a_formula_may_start_with_a_minus(cli, formula):
    result = cli("fit", formula, "-r", "1:1.25", "-d", 0, "--json").json
    assert float.fromhex(result["coefficients"][0]) < 0


def test_the_centre_is_shown(cli):
    words = ("fit", "log(x)", "--on", "1:2", "-d", 6, "--error", "relative")
    assert "t = x - 1" in cli(*words).out
    assert cli(*words, "--json").json["center"] == "0x1p+0"


def test_an_error_below_the_range_of_a_double(cli):
    result = cli("fit", "exp(x)", "--on", "0:2^-600", "-d", 1, "--scheme", "exact", "--json").json
    assert result["log2_error"]["total"] == pytest.approx(-1204)  # h^2 / 16
    assert result["error"]["total"] > 0


def test_the_c_function_compiles_and_is_accurate(cli, tmp_path):
    (tmp_path / "f.c").write_text(cli(*EXPM1, "--c", "--name", "my_expm1").out)
    flags = ["-Wall", "-Werror", "-shared", "-fPIC", "-o", tmp_path / "f.so", tmp_path / "f.c"]
    assert run_tool([find_tool("gcc", "gcc"), *flags], 60).returncode == 0
    function = ctypes.CDLL(str(tmp_path / "f.so")).my_expm1
    function.restype, function.argtypes = ctypes.c_float, [ctypes.c_float]
    for k in range(-64, 65):
        assert function(k / 256) == pytest.approx(math.expm1(k / 256), rel=2.2e-7)


def test_a_rational_degree(cli):
    assert cli("fit", "exp(x)", "-r", "0:1", "-d", "2/1", "--json").json["denominator_powers"] == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--on 0:1", "give a degree"),
        ("--on 1:0 -d 2", "empty"),
        ("--on 0:1 -d two", "whole number"),
        ("--on 0:1 -d 2 --powers 1,5", "above the degree"),
        ("--on 0:1 -d 2 --powers some", "odd, even"),
        ("--on 0:1 -d 2 --fix c1", "cN=VALUE"),
        ("--on 0:1 -d 2 --fix c1=1 --fix c1=2", "twice"),
        ("--on 0:1 -d 2 --float --format double", "twice"),
        ("--on 0:1 -d 2 --order 0", "at least 1"),
        ("--on 0:1 -d 2/2 --polish", "for polynomials"),
    ],
)
def test_bad_input(cli, words, cause):
    outcome = cli("fit", "exp(x)", *words.split())
    assert outcome.status == 2
    assert cause in outcome.err
