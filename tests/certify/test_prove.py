"""Gappa and Sollya confirm what is true, and nothing else."""

import json
import re
import subprocess
from dataclasses import replace
from fractions import Fraction

import pytest

import libmgen
from libmgen._exact import from_hex, to_hex
from libmgen.certify.provers import run_provers
from libmgen.kernel.program import Op
from libmgen.store import kernel_files, load_kernel, write_files


@pytest.fixture(scope="module")
def expm1():
    return libmgen.build("expm1(x)", "-1/4:1/4", degree=5, error="relative", name="k")


@pytest.mark.parametrize(
    ("formula", "on", "options"),
    [
        ("airy_ai(x)", "-2:2", {"degree": 6, "format": "p12"}),
        ("log(x)", "1:1.25", {"degree": 5, "error": "ulp", "scheme": "estrin-fma"}),
        ("sin(x)", "0:1/8", {"degree": 5, "error": "relative", "scheme": "odd"}),
        ("expm1(x)/x", "-1/512:1/512", {"degree": 3, "format": "binary64"}),
        ("1e45 * x", "0x1p-100:0x1p-30", {"rel": 1e-6}),
        ("abs(x - 0.5)", "-1:1", {"degree": 2, "scheme": "exact"}),
        ("exp(x)", "0:1", {"degree": "2/2", "format": "binary16"}),
        ("exp(x)", "0:2^-30", {"degree": 3, "format": "double-double"}),
        ("sqrt(x) * cos(x)", "0:1/4", {"rel": 1e-5, "max_table_bytes": 0}),
        ("sin(x)", "2:4", {"ulp": 1, "max_table_bytes": 300}),
        ("x * tanh(log(1 + exp(x)))", "0:inf", {"ulp": 1, "format": "binary16"}),
        ("x / (1 + exp(-x))", "4:inf", {"ulp": 4, "max_table_bytes": 300}),
    ],
)
def test_provers_agree(tmp_path, formula, on, options):
    built = libmgen.build(formula, on, name="k", **options)
    result = libmgen.prove(built.write(tmp_path))
    assert result.failures == ()
    assert result.combined <= result.bound == built.bound.value
    assert result.sollya_scripts > 0
    assert (result.cells_on_arb == result.cells) == formula.startswith(("airy", "1e45"))


def test_the_scripts_run_on_their_own(tmp_path, expm1):
    expm1.write(tmp_path)
    for script in tmp_path.glob("*.gappa"):
        done = subprocess.run(["gappa", script], capture_output=True, text=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, "")
    done = subprocess.run(["sollya", tmp_path / "k.sollya"], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stdout.endswith(" 0 failed\n")


@pytest.mark.parametrize(
    ("prover", "pattern", "spoiled"),
    [
        ("sollya", r"^f = .*;$", "f = expm1(x) + 1b-12 * x;"),
        ("sollya", r"^(P = .*);$", r"\1 + 1b-12 * x^2;"),
        ("sollya", r"^(P = .*);$", r"\1 + ];"),
        ("sollya", r"^if \(", "if (]"),
        ("gappa", r"(\(cell in .* ->\n +)", r"\1x in [1, 2] /\\ "),
    ],
)
def test_a_failed_script_exits_with_an_error_by_hand(tmp_path, expm1, prover, pattern, spoiled):
    text = next(text for name, text in expm1.files.items() if name.endswith(prover))
    text, count = re.subn(pattern, spoiled, text, count=1, flags=re.MULTILINE)
    assert count
    (tmp_path / "script").write_text(text)
    assert subprocess.run([prover, tmp_path / "script"], capture_output=True).returncode != 0


def rewritten(directory, path, change):
    """A record changed with care: its C and hashes agree with it, so only a proof can object."""
    record = change(load_kernel(path).record)
    write_files(directory, "k", kernel_files(record, {}))
    return libmgen.prove(path)


def with_cells(record, change):
    cases = tuple(tuple(map(change, cells)) for cells in record.certificate.cases)
    return replace(record, certificate=replace(record.certificate, cases=cases))


def test_a_changed_coefficient_fails_in_sollya(tmp_path, expm1):
    def change(record):
        nodes = tuple(
            replace(node, value=Fraction(43, 1024))
            if node.op is Op.CONST and node.name == "c4"
            else node
            for node in record.kernel.program.nodes
        )
        program = replace(record.kernel.program, nodes=nodes)
        return replace(record, kernel=replace(record.kernel, program=program))

    result = rewritten(tmp_path, expm1.write(tmp_path), change)
    assert any(failure.startswith("k.sollya: failed on") for failure in result.failures)


@pytest.mark.parametrize(
    ("claim", "prover"), [("evaluation", "gappa"), ("approximation", "sollya")]
)
def test_too_small_a_claim_fails_in_its_prover(tmp_path, claim, prover):
    built = libmgen.build("expm1(x)", "-1/4:1/4", degree=3, error="relative", name="k")

    def change(record):
        return with_cells(record, lambda cell: replace(cell, **{claim: getattr(cell, claim) / 2}))

    result = rewritten(tmp_path, built.write(tmp_path), change)
    assert result.failures
    assert all(f".{prover}: " in failure for failure in result.failures)


def test_a_floor_between_the_function_and_the_kernel_fails(tmp_path):
    """Sollya takes the floor from the kernel's value, less the approximation error."""
    built = libmgen.build("2 + sin(2 * x)", "0:1", degree=1, error="relative", name="k")

    def change(record):
        floor = Fraction(33, 16)  # f starts at 2, and the kernel at 2.15
        return with_cells(record, lambda cell: cell if cell.lo else replace(cell, floor=floor))

    (failure,) = rewritten(tmp_path, built.write(tmp_path), change).failures
    assert failure.startswith("k.sollya: failed on [0;")


def test_the_range_of_a_huge_function_is_not_narrowed(tmp_path):
    """The kernel's slope is 2^130, and the function's is far larger."""
    built = libmgen.build("2^130 * x", "0x1p-100:0x1p-30", rel=1e-6, name="k")

    def change(record):
        return replace(record, function="1e45 * x * max(1, 0x1p40 * x)")

    result = rewritten(tmp_path, built.write(tmp_path), change)
    assert any(failure.startswith("k.sollya: failed on") for failure in result.failures)


@pytest.mark.parametrize("error", ["absolute", "relative"])
def test_arb_does_not_overrule_sollya(tmp_path, monkeypatch, error):
    """As if Arb had a fault: its erf is a little larger than Sollya's."""
    built = libmgen.build("1.001 * erf(x)", "2^-20:1/2", degree=5, error=error, name="k")
    path = built.write(tmp_path)
    monkeypatch.setattr("libmgen.certify.sollya_steps.to_sollya", lambda _: "erf(x)")
    (failure,) = libmgen.prove(path).failures
    assert failure.startswith("k.sollya: failed on")


def test_a_halved_bound_fails(cli, tmp_path, expm1):
    path = expm1.write(tmp_path)
    document = json.loads(path.read_text())
    document["bound"]["value"] /= 2
    path.write_text(json.dumps(document))
    outcome = cli("prove", path)
    assert outcome.status == 1
    assert "above the stated bound" in outcome.err


@pytest.mark.parametrize("name", ["k.c", "k.h", "k.sollya"])
def test_an_edited_file_fails(tmp_path, expm1, name):
    path = expm1.write(tmp_path)
    (tmp_path / name).write_text(expm1.files[name].replace("0x1", "0x3", 1))
    assert [f.split()[0] for f in libmgen.prove(path).failures] == [name]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda d: d["cases"][-1].pop(),
        lambda d: d["cases"][0][0].update(evaluation="-" + d["cases"][0][0]["evaluation"]),
        lambda d: d["cases"][0].reverse(),
        lambda d: d["kernel"].update(hi=to_hex(2 * from_hex(d["kernel"]["hi"]))),
        lambda d: d["kernel"]["nodes"][-1].update(args=[99, 0, 0]),
        lambda d: d["kernel"]["nodes"][0].update(name="x); exit(0"),
        lambda d: d["kernel"].update(name="main"),
        lambda d: d["files"].update({"../other.c": ""}),
        lambda d: d.update(format_version=99),
        lambda d: d.pop("bound"),
    ],
)
def test_a_spoiled_file_is_bad_input(cli, tmp_path, expm1, spoil):
    path = expm1.write(tmp_path)
    document = json.loads(path.read_text())
    spoil(document)
    path.write_text(json.dumps(document))
    assert cli("prove", path).status == 2


def test_a_missing_prover_is_never_a_pass(cli, tmp_path, expm1, monkeypatch):
    path = expm1.write(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    outcome = cli("prove", path)
    assert outcome.status == 1
    assert "apt-get install gappa sollya" in outcome.err


@pytest.mark.parametrize(
    ("name", "script"),
    [
        ("a.gappa", "{ x in [1,2] /\\ y in [1,2] -> x * y + x in [1,4] } x * y + x -> x * y;"),
        (
            "a.sollya",
            'print("0 proved, 0 proved against Arb\'s model of f, 0 failed");\nclaim(];\nquit;',
        ),
    ],
)
def test_a_prover_that_exits_with_zero_can_still_fail(name, script):
    assert run_provers({name: script}, 30)[0].failure


@pytest.mark.parametrize(
    ("also", "status", "holds"),
    [("", 0, True), ("", 1, False), ("Warning: x and y are not trivially equal.", 0, False)],
)
def test_the_iteration_warning_alone_decides_nothing(tmp_path, monkeypatch, also, status, holds):
    """The real Gappa takes long to reach its limit."""
    said = f"Warning: maximum number of iterations reached.\n{also}"
    (tmp_path / "gappa").write_text(f"#!/bin/sh\necho '{said}' >&2\nexit {status}\n")
    (tmp_path / "gappa").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert (not run_provers({"a.gappa": ""}, 60)[0].failure) == holds
