"""The main job, as a user runs it."""

import json
import shlex
import subprocess
import sys

import pytest

import libmgen

MAIN_JOB = shlex.split(
    'build "expm1(x)" --on -1/4:1/4 --degree 5 --format binary32 --error relative --name my_expm1'
)


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def test_build_check_prove_bench(cli, tmp_path):
    built = cli(*MAIN_JOB, "-o", tmp_path, "--json")
    assert built.status == 0
    path = tmp_path / "my_expm1.json"
    bound = json.loads(path.read_text())["bound"]
    assert bound == built.json["bound"]
    assert bound == {
        "value": pytest.approx(2.1e-7, rel=0.05),
        "unit": "relative",
        "evidence": "proved",
    }
    checked = cli("check", path, "--json", "--samples", 1000).json
    assert checked["ok"]
    assert bound["value"] / 3 < checked["measured"] <= bound["value"]
    assert cli("prove", path, "--json").json["ok"]
    assert cli("bench", path).status == 0


def test_the_header_has_a_command_that_gives_the_same_bytes(cli, tmp_path):
    words = ["build", "-sin(x) + 2", "--on", "-pi/2:1", "--ulp", "2", "--no-fma", "--name", "k"]
    assert cli(*words, "-o", tmp_path / "a").status == 0
    header = (tmp_path / "a" / "k.h").read_text()
    command = header[header.index("libmgen build") :].partition("*/")[0].replace("\n *", " ")
    again = [sys.executable, "-m", *shlex.split(command), "-o", tmp_path / "b"]
    subprocess.run(again, check=True, capture_output=True)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize("goal", [["--degree", "4"], ["--ulp", "2"]])
@pytest.mark.parametrize(
    ("formula", "on", "says"),
    [
        ("exp(x", "0:1", "^"),
        ("expp(x)", "0:1", "expp"),
        ("1/(x - 0.3)", "0:1", "0.3"),
        ("log(x)", "-1:1", "log"),
        ("tan(x)", "0:2", "1.57"),
        ("x", "1:0", "empty"),
        ("x", "0:1e39", "binary32"),
    ],
)
def test_bad_input_leaves_earlier_output_alone(cli, tmp_path, formula, on, says, goal):
    libmgen.build("x^2", "0:1", degree=2, name="k", output=tmp_path)
    before = contents(tmp_path)
    outcome = cli("build", formula, "--on", on, *goal, "--name", "k", "-o", tmp_path)
    assert outcome.status == 2
    assert says in outcome.err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ([], "give a target"),
        (["--ulp", "1", "--degree", "3"], "do not go together"),
        (["--ulp", "0"], "positive"),
        (["--degree", "3", "--no-fma"], "needs a target"),
        (["--degree", "three"], "whole number"),
        (["--degree", "3", "--name", "int"], "int"),
        (["--degree", "3", "--format", "binary33"], "unknown format"),
    ],
)
def test_bad_options(cli, tmp_path, words, says):
    outcome = cli("build", "exp(x)", "--on", "0:1", *words, "-o", tmp_path, "--json")
    assert outcome.status == 2
    assert says in outcome.json["message"]


def test_a_new_build_removes_only_its_own_old_scripts(tmp_path):
    other = libmgen.build("x^3", "0:1", degree=2, name="k_2", output=tmp_path)
    libmgen.build("exp(x)", "0:1", degree=6, name="k", output=tmp_path)
    last = libmgen.build("x", "0:1", degree=1, name="k", output=tmp_path)
    assert set(contents(tmp_path)) == {*other.files, *last.files}


def test_the_constant_for_an_end_is_inside(tmp_path):
    """0.7f is below 0.7, and the binary32 number nearest to pi/4 is above it."""
    kernel = json.loads(libmgen.build("x^3", "0.7:pi/4", degree=2, name="k").files["k.json"])[
        "kernel"
    ]
    assert (kernel["lo"], kernel["hi"]) == ("0x1.666666p-1", "0x1.921fb6p-1")


def test_every_public_name_resolves():
    assert all(getattr(libmgen, name) for name in libmgen.__all__)


@pytest.mark.parametrize(("formula", "on"), [("sin(x)", "-1e6:1e6"), ("tan(x)", None)])
def test_a_recipe_serves_a_function_with_too_many_zeros_to_survey(formula, on):
    assert libmgen.build(formula, on, ulp=3.5, name="k").bound.value <= 3.5


def test_with_no_interval_the_build_says_where_the_formula_is_defined():
    assert "is -1 to 1." in libmgen.build("sqrt(1 - x^2)", abs=0.01, name="k").explanation[0]


def test_a_near_miss_gets_a_suggestion(cli, tmp_path):
    assert "Did you mean 'build'?" in cli("buld").err
    libmgen.build("exp(x)", "0:1", degree=3, name="k", output=tmp_path)
    for path in (tmp_path, tmp_path / "k", tmp_path / "k.c"):
        outcome = cli("check", path)
        assert outcome.status == 2 and f"such as {tmp_path / 'k.json'}" in outcome.err


def test_prove_prints_its_bound_rounded_up(cli, tmp_path):
    built = libmgen.build("exp(x)", "0:1", degree=2, name="k", output=tmp_path)
    printed = cli("prove", tmp_path / "k.json").out.split("at most ")[1].split()[0]
    assert built.bound.value <= float(printed) and printed in str(built.bound)
