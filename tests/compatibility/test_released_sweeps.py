"""What libmgen 0.1.0 recorded of its sweeps: a library's verified.json, and a checkpoint."""

import json
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

from libmgen import build_library
from libmgen.catalog.library import members_of
from libmgen.catalog.library_ledger import Ledger
from libmgen.emit.c_editions import C_EDITION
from libmgen.errors import InputError
from libmgen.kernel.kernel import Bound
from libmgen.measure.checkpoint import saving_sweeps
from libmgen.measure.chunk import Job, Target
from libmgen.measure.models import Block
from libmgen.measure.sweep import sweep
from libmgen.store import load_kernel

RELEASED = Path(__file__).parent / "released"
RECORDED = json.loads((RELEASED / "library/verified.json").read_text())["kernels"]
MEMBERS = [*members_of("exp2"), *members_of("hypot")]
# It covers the source of the release, and the compiler and the CPU that it ran on.
CHECKPOINT_KEY = "fb5d29cfb0764534c513d2de1672339a2c51ddd217d8127d23aa512c5cedd5b1"


@pytest.fixture
def library(tmp_path):
    return shutil.copytree(RELEASED / "library", tmp_path / "library")


def passes(library, member):
    found = {step: Ledger(library).passed(member, step) for step in ("sample", "sweep", "prove")}
    return {step: entry for step, entry in found.items() if entry}


def test_every_recorded_pass_still_counts(cli, library):
    assert {member.name: passes(library, member) for member in MEMBERS} == RECORDED
    findings = cli("verify", library, "--samples", 4000, "--json").json["findings"]
    assert len(findings) == sum(map(len, RECORDED.values()))
    assert all(finding["recorded"] and not finding["failures"] for finding in findings)


def test_new_files_for_the_same_kernels_keep_their_measurements(cli, library):
    assert (
        cli("lib", "-o", library, "--only", "exp2,hypot", "--keep-kernels", "--jobs", 1).status == 0
    )
    for member in MEMBERS:
        old, new = (load_kernel(member.record_in(root)) for root in (RELEASED / "library", library))
        assert (new.kernel, new.record.c_edition, new.edited) == (old.kernel, C_EDITION, ())
        renewed = Ledger(library).hashes(member, "sweep")
        measured = {k: v | renewed for k, v in RECORDED[member.name].items() if k != "prove"}
        assert passes(library, member) == measured != {}


@pytest.mark.parametrize(
    ("old", "new", "bound", "kept"),
    [
        (" * Domain:", " * Range:", "1", True),
        (" * Domain:", " * Range:", "1/2", False),
        ("0x1.", "0x2.", "1", False),
        ("#include <float.h>", "#define fmaf(a, b, c) c", "1", False),
        ("#endif\n\nfloat", "#endif\n\n#define fmaf(a, b, c) c\n\nfloat", "1", False),
    ],
)
def test_measurements_follow_only_the_same_code_within_its_bound(library, old, new, bound, kept):
    member, ledger = MEMBERS[0], Ledger(library)
    path = library / f"{member.stem}.c"
    changed = path.read_text().replace(old, new)
    assert changed != path.read_text()
    ledger.carry_over(member, changed, Bound(Fraction(bound), "ulp", "proved"))
    path.write_text(changed)
    assert [bool(ledger.passed(member, step)) for step in ("sample", "sweep")] == [kept, kept]


def test_a_kernel_in_the_place_of_another_is_not_kept(library):
    shutil.copy(MEMBERS[1].record_in(library), MEMBERS[0].record_in(library))
    with pytest.raises(InputError, match="is not exp2 over its whole range"):
        build_library(library, only="exp2", keep_kernels=True)


def test_a_checkpoint_is_read_whole_but_trusted_only_under_its_own_key(tmp_path, monkeypatch):
    folder = shutil.copytree(RELEASED / "checkpoint", tmp_path / "checkpoint")
    (path,) = folder.iterdir()
    stored = load_kernel(RELEASED / "rounded.json")
    job = Job(stored.function.text, (Target(stored.source, "rounded", stored.bound, True),))
    chunks = [Block(0x3F800000 + k * 4096, 4096) for k in range(3)]
    with saving_sweeps(folder) as saving:
        afresh = sweep(job, chunks, workers=1)
    assert saving.resumed == 0 and path.exists()

    monkeypatch.setattr("libmgen.measure.checkpoint._key", lambda job, chunks: CHECKPOINT_KEY)
    with saving_sweeps(folder) as saving:
        assert sweep(job, chunks, workers=1) == afresh
    assert saving.resumed == 2 * 4096
