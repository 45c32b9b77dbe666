import codecs
from pathlib import Path

import pytest

import libmgen
from libmgen.api.spec import read_spec

SPEC = """
on = "0:1"   # for both
degree = 4

[[kernel]]
name = "first"
formula = "exp(x)"

[[kernel]]
name = "second"
formula = "cos(x) + 1"
on = [0, 0.5]
abs = 1e-3
max-table-bytes = 0
"""


def statuses(outcome):
    return [kernel["status"] for kernel in outcome.json["kernels"]]


def test_only_what_changed_is_built_again(cli, tmp_path):
    spec, out = tmp_path / "spec.toml", tmp_path / "out"
    spec.write_text(SPEC)
    first = cli("build", spec, "-o", out, "--json", "-j", 2)
    assert statuses(first) == ["built", "built"]
    assert "[2/2]" in first.err
    alone = libmgen.build("exp(x)", "0:1", degree=4, name="first")
    assert (out / "first.json").read_text() == alone.files["first.json"]
    assert statuses(cli("build", spec, "-o", out, "--json")) == ["unchanged", "unchanged"]
    spec.write_text(SPEC.replace("1e-3", "1e-4"))
    assert statuses(cli("build", spec, "-o", out, "--json")) == ["unchanged", "built"]
    (out / "first.c").write_text("")
    assert statuses(cli("build", spec, "-o", out, "--json")) == ["built", "unchanged"]


def test_one_failure_does_not_stop_the_others(cli, tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC.replace("1e-3", "1e-12"))
    outcome = cli("build", tmp_path / "spec.toml", "-o", tmp_path, "--json")
    assert (outcome.status, statuses(outcome)) == (1, ["built", "failed"])


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("abs =", "abss =", "did you mean abs?"),
        ('"second"', '"first"', "used twice"),
        ('name = "second"', "", "needs name"),
        ("degree = 4", "degree = true", "degree cannot be True"),
        ("cos(x)", "cos(x", "kernel second"),
        ("[[kernel]]", "[[kernel]", "line 5"),
    ],
)
def test_a_bad_spec_builds_nothing(cli, tmp_path, old, new, says):
    (tmp_path / "spec.toml").write_text(SPEC.replace(old, new))
    outcome = cli("build", tmp_path / "spec.toml", "-o", tmp_path / "out")
    assert outcome.status == 2
    assert says in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_spec_as_windows_saves_it(tmp_path):
    (tmp_path / "a.toml").write_text(SPEC)
    text = SPEC.replace("\n", "\r\n").replace("degree", "Degree")
    (tmp_path / "b.toml").write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert read_spec(tmp_path / "b.toml") == read_spec(tmp_path / "a.toml")


def test_the_examples_are_valid_specs():
    specs = Path(__file__).parents[2].glob("examples/*.toml")
    names = {request.name for spec in specs for request in read_spec(spec)}
    assert {"gelu", "silu", "softplus", "airy_ai", "lambert_w", "normal_quantile"} <= names
