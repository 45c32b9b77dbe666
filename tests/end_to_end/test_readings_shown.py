"""Each command says how it read its formulas and tables, and keeps that out of a program's way."""

import pytest

FORMULA, READ = "f(E) = 2E^2+exp(E)", "2*x^2 + exp(x), where x is E"
COMMANDS = {
    "build": ["build", FORMULA, "--on", "0:1", "--degree", 1],
    "fit": ["fit", FORMULA, "--on", "0:1", "--degree", 1],
    "fit's weight": ["fit", "sin(x)", "--weight", FORMULA, "--on", "0:1", "--degree", 1],
    "compare": ["compare", FORMULA, "--on", "0:1", "-d", 1, "--scheme", "horner", "--no-baselines"],
    "lawson": ["solve", "lawson", FORMULA, "--on", "0:1", "-d", "1/0", "--nodes", 9],
    "lawson, complex": ["solve", "lawson", FORMULA, "--on", "circle", "-d", "1/0", "--nodes", 9],
    "bands": ["solve", "bands", "--pass", "0:1", "--stop", "2:3", "-d", "1/0", "--weight", FORMULA],
}


@pytest.fixture(autouse=True)
def _in_a_new_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_shown(cli, words, reading):
    plain, for_a_program = cli(*words), cli(*words, "--json")
    assert plain.status == 0 and reading in plain.out and reading not in plain.err
    assert for_a_program.json and reading in for_a_program.err


@pytest.mark.parametrize("name", COMMANDS)
def test_the_formula_is_shown(cli, name):
    assert_shown(cli, COMMANDS[name], READ)


def test_other_output_for_programs_stays_clean(cli):
    for words in ([*COMMANDS["fit"], "--c"], [*COMMANDS["compare"], "--csv"]):
        outcome = cli(*words)
        assert READ in outcome.err and "Read" not in outcome.out


def test_a_failure_shows_the_formula_too(cli):
    outcome = cli("fit", "1/E", "--on", "-1:1", "--degree", 1)
    assert outcome.status == 2 and "1/x, where x is E" in outcome.err


def test_a_spec_in_a_code_page_and_its_kernel(cli, tmp_path):
    spec = '# Gr\xf6\xdfe\n[[kernel]]\nname = "k"\nformula = "2\xd7E\xb2"\non = "0:1"\ndegree = 2\n'
    (tmp_path / "k.toml").write_bytes(spec.encode("cp1252"))
    assert "formula of k as 2*x^2, where x is E" in cli("build", "k.toml").err
    assert_shown(cli, ["report", "k.json", "--no-timing", "--samples", 20], "k computes 2*x^2")


@pytest.mark.parametrize("words", [["check", "--samples", 20], ["prove"]])
def test_a_stored_kernel_shows_its_formula(cli, words):
    cli(*COMMANDS["build"])
    assert_shown(cli, [*words, "kernel.json"], "kernel computes 2*x^2 + exp(x)")


def test_the_inputs_of_check_are_named_and_none_is_dropped(cli, tmp_path):
    cli(*COMMANDS["build"])
    words = ["check", "kernel.json", "--samples", 20, "--inputs", "x.txt"]
    (tmp_path / "x.txt").write_bytes("## Gr\xf6\xdfe\n0.5\n0.25\n".encode("cp1252"))
    assert_shown(cli, words, "Read 2 rows of x.txt: x from column 1")
    (tmp_path / "x.txt").write_text('0.5\n"1,808.04"\n')
    assert "skipped      1 outside" in cli(*words).out
    (tmp_path / "x.txt").write_text("0.5\n#DIV/0!\n")
    assert "line 2: '#DIV/0!' is not" in cli(*words).err


@pytest.mark.slow
def test_bench_shows_the_formula(cli):
    cli(*COMMANDS["build"])
    assert_shown(cli, ["bench", "kernel.json", "--seconds", 0.01], "computes 2*x^2 + exp(x)")


def test_the_columns_are_named(cli, tmp_path):
    rows = "".join(f"{10 * k},{100 + k}\n" for k in range(1, 6))
    (tmp_path / "z.csv").write_text(f"f (Hz),Z (ohm)\n{rows}")
    words = ["solve", "lawson", "z.csv", "--degree", "1/0", "--at", 20]
    assert_shown(cli, words, 'x from column 1 "f (Hz)", f from column 2 "Z (ohm)"')
    assert cli(*words, "--json").json["values"] == pytest.approx([102])


def test_matrices_and_transfer_functions(cli, tmp_path):
    for name, text in {"A": ",a,b\n0,-1,0\n1,0,-3\n", "B": "1\n1\n", "C": "1,2\n"}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    columns = 'A.csv as a 2 by 2 matrix, from column 2 "a", column 3 "b"'
    assert_shown(cli, ["solve", "matrix", "A.csv", "-d", 1], columns)
    assert_shown(cli, ["solve", "h2", "A.csv", "B.csv", "C.csv", "-d", 1], columns)
    assert_shown(cli, ["solve", "h2", "H(j) = 1/(j+1)", "-d", 1], "1/(x + 1), where x is j")
