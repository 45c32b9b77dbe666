"""`libmgen compare`."""

import csv
import io
import math
import sys

import numpy as np
import pytest

from libmgen.api.compare import compare

EXP = ("compare", "exp(x)", "--on", "-1/2:1/2", "--samples", 300)


def test_figures_of_the_papers_expm1():
    (row,) = compare("expm1(x)", "-1/4:1/4", 5, scheme="horner", error="relative").rows
    assert 2.143e-7 * 0.999 <= row.error.total <= 2.143e-7 * 1.05
    assert set(row.baselines) == {"remez", "fpminimax"}
    for error in (row.error, *row.baselines.values()):
        assert error.total / 3 < error.measured <= error.total
        assert row.error.total <= error.total * 1.001


def test_the_measured_error_is_that_of_real_arithmetic():
    (row,) = compare("exp(x)", "1/2:1", 2, scheme="horner", format="half", baselines=False).rows
    xs = (np.arange(1024, 2049) / 2048).astype(np.float16)
    c0, c1, c2 = (np.float16(float(value)) for value in row.coefficients)
    errors = ((c2 * xs + c1) * xs + c0).astype(float) - np.exp(xs.astype(float))
    assert row.error.measured == pytest.approx(np.abs(errors).max(), rel=1e-9)


def test_the_pareto_front(cli):
    schemes = "horner,horner-fma,estrin-fma,exact"
    rows = cli(*EXP, "-d", "3:5", "--scheme", schemes, "--no-baselines", "--json").json["rows"]
    front = {(row["scheme"], row["degree"]) for row in rows if row["pareto"]}
    # Horner with FMA has the fewest operations and Estrin the shortest path.
    assert front == {(name, k) for name in ("horner-fma", "estrin-fma") for k in (3, 4, 5)}
    assert len(rows) == 12


def test_fixed_and_sparse_schemes_are_not_repeated():
    found = compare("sin(x)", "-1:1", "5:8", scheme="odd,figure5", samples=50, baselines=False)
    assert [(row.scheme, row.degree) for row in found.rows] == [
        ("odd", 5),
        ("odd", 7),
        ("figure5", 5),
    ]


def test_all_rows_have_one_format():
    found = compare("exp(x)", "0:1", 4, scheme=["horner", "wide"], samples=50, baselines=False)
    assert {row.problem.scheme.format.name for row in found.rows} == {"binary32"}


def test_csv_has_the_figures_and_no_formulas(cli, tmp_path):
    path = tmp_path / "-1+2.scheme"
    path.write_text("return horner(x, c0, ...)")
    words = (*EXP, "-d", 4, "--scheme", f"horner,{path}")
    first, second = csv.DictReader(io.StringIO(cli(*words, "--csv").out))
    assert second["scheme"] == "'-1+2"
    assert first["total"] == second["total"]
    row = cli(*words, "--json").json["rows"][0]
    assert float(first["fpminimax_total"]) == row["baselines"]["fpminimax"]["total"]


def test_a_failed_fit_leaves_the_other_rows(cli):
    outcome = cli(*EXP, "-d", "1,4", "--scheme", "mixed", "--no-baselines")
    assert outcome.status == 1
    assert "mixed, degree 1" in outcome.err
    assert [line.split()[1:3] for line in outcome.out.splitlines() if "mixed" in line] == [
        ["mixed", "4"]
    ]


def test_without_sollya(monkeypatch):
    monkeypatch.setenv("PATH", "")
    found = compare("exp(x)", "0:1", 2, scheme="horner", samples=50)
    assert set(found.rows[0].baselines) == {"remez"}
    assert "apt-get install sollya" in found.notes[0]
    assert math.isclose(found.rows[0].baselines["remez"].approximation, 8.756e-3, rel_tol=1e-3)


def test_the_plot(cli, tmp_path, monkeypatch):
    path = tmp_path / "errors.svg"
    words = (*EXP, "-d", "3:4", "--scheme", "estrin", "--no-baselines", "--plot", path)
    assert cli(*words).status == 0
    assert all(text in path.read_text() for text in ("degree 3", "degree 4", "estrin"))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install 'libmgen[plot]'" in cli(*words).err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-d", "9:5"], "must ascend"),
        (["-d", "five"], "a range such as 5:9"),
        ([], "give a degree"),
        (["-d", 3, "--scheme", "horner,nope"], "unknown scheme 'nope'"),
        (["-d", 3, "--plot", "errors.txt"], ".png"),
        (["-d", 3, "--samples", 0], "samples"),
    ],
)
def test_bad_input(cli, words, message):
    outcome = cli(*EXP, *words)
    assert outcome.status == 2
    assert message in outcome.err
