"""libmgen verify: what it finds, what it records, and what it skips."""

import json
import shutil
from fractions import Fraction

import pytest
from committed_library import GENERATED
from seeded_sweeps import seeded_part

from libmgen.api import verify
from libmgen.api.prove import ProofResult
from libmgen.catalog import library_sweep
from libmgen.catalog.library import members_of
from libmgen.catalog.library_ledger import Ledger
from libmgen.emit.c import emit_c
from libmgen.formats import BINARY32
from libmgen.kernel.builder import Builder
from libmgen.kernel.kernel import Bound, Kernel
from libmgen.kernel.program import Op
from libmgen.measure.chunk import Job, Target
from libmgen.measure.models import Block
from libmgen.store import load_kernel

NAMES = ["lg_exp2f", "lg_exp2f_fast", "lg_exp2", "lg_exp2_fast"]


@pytest.fixture
def library(tmp_path):
    shutil.copytree(GENERATED / "kernels/exp2", tmp_path / "kernels/exp2")
    return tmp_path


@pytest.fixture
def short_sweeps(monkeypatch):
    def chunks_of(kernel, whole=library_sweep.chunks_of):
        inside, outside = whole(kernel)
        return seeded_part(inside[::12], 2**-12, 0), [Block(c.first, 64) for c in outside]

    monkeypatch.setattr(library_sweep, "chunks_of", chunks_of)
    monkeypatch.setattr("libmgen.measure.sweep.core_count", lambda: 1)


def test_a_sweep_is_recorded_and_then_skipped(cli, library, short_sweeps):
    first = cli("verify", library, "--steps", "sweep", "--json").json["findings"]
    assert [(f["name"], f["failures"], f["recorded"]) for f in first] == [
        (name, [], False) for name in [*NAMES[:2], "lg_exp2f_cr"]
    ]
    assert 0.49 < first[0]["figures"]["worst_ulp"] < 1
    second = cli("verify", library, "--steps", "sweep")
    assert second.status == 0 and second.out.count("recorded") == 3

    ledger = json.loads((library / "verified.json").read_text())
    ledger["kernels"]["lg_exp2f"]["sweep"]["worst_ulp"] = "n/a"
    (library / "verified.json").write_text(json.dumps(ledger))
    tiers = members_of("exp2")[:2]
    assert [bool(Ledger(library).passed(member, "sweep")) for member in tiers] == [False, True]

    with (library / "kernels/exp2/lg_exp2f.c").open("a") as source:
        source.write("/* edited */\n")
    third = cli("verify", library, "--steps", "sweep")
    assert third.status == 1 and "lg_exp2f.c is missing, or is not what" in third.err


def test_only_passes_of_the_same_files_are_skipped(cli, library, monkeypatch):
    proved, failing = [], {"lg_exp2"}

    def prove(path):
        proved.append(path.stem)
        return ProofResult(path.stem, 1, "ulp", 1, 1, 0, 1, 1, ("no",) * (path.stem in failing))

    def run(*options):
        proved.clear()
        return cli("verify", library, "--steps", "prove", *options).status, list(proved)

    monkeypatch.setattr(verify, "prove", prove)
    assert run() == (1, NAMES)
    failing.clear()
    assert run() == (0, ["lg_exp2"])
    assert run() == (0, [])
    ledger = json.loads((library / "verified.json").read_text())
    ledger["kernels"]["lg_exp2f"]["prove"]["c_sha256"] = "that of an earlier kernel"
    (library / "verified.json").write_text(json.dumps(ledger))
    assert run() == (0, ["lg_exp2f"])
    failing.add("lg_exp2_fast")
    assert run("--force") == (1, NAMES)
    assert run() == (1, ["lg_exp2_fast"])
    (library / "verified.json").write_text("[]")
    assert run() == (2, [])


def test_sampling_measures_a_binary64_kernel(library):
    stored = load_kernel(library / "kernels/exp2/lg_exp2_fast.json")
    finding = verify._sample(stored, 200)
    assert not finding.failures and 0.5 < finding.figures["worst_ulp"] <= stored.bound.value


def test_the_chunks_of_a_sweep_hold_every_encoding_once():
    program, top = Builder(BINARY32).finish(0), BINARY32.max_finite
    for lo, hi in [(-top, top), (BINARY32.min_subnormal, top), (Fraction(-1), Fraction(1))]:
        inside, outside = library_sweep.chunks_of(Kernel("k", program, lo, hi))
        runs = sorted((chunk.first, chunk.first + chunk.count) for chunk in inside + outside)
        assert [first for first, _ in runs] + [2**32] == [0] + [end for _, end in runs]


def test_a_sweep_reports_errors_inside_the_domain_and_numbers_outside(short_sweeps):
    builder = Builder(BINARY32)
    root = builder.rounded(Op.SQRT, builder.x)
    beyond = builder.rounded(Op.SQRT, builder.exact(Op.ABS, builder.x))
    programs = {"right": builder.finish(root), "wrong": builder.finish(beyond)}
    limits = {"right": Fraction(1, 2), "wrong": Fraction(1, 4)}
    targets = [
        Target(emit_c(program, name, []), name, Bound(limits[name], "ulp", "proved"))
        for name, program in programs.items()
    ]
    kernel = Kernel("right", programs["right"], Fraction(0), BINARY32.max_finite)
    right, wrong = library_sweep.sweep_everything(Job("sqrt(x)", tuple(targets)), kernel)
    assert right.failures == ()
    assert "bound is exceeded" in wrong.failures[0] and "outside the domain" in wrong.failures[1]
