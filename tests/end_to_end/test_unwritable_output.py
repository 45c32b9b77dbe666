"""A place that cannot be written is named before the work, not after it."""

import errno
import os
import tempfile

import pytest

import libmgen

KERNEL = ["exp(x)", "--on", "0:1", "--degree", 2]
WORK = {
    "libmgen.api.build.build_request": ["build", *KERNEL, "-o", "shut/new"],
    "libmgen.api.spec.run": ["build", "kernels.toml", "-o", "shut"],
    "libmgen.api.report._curves": ["report", "k.json", "-o", "shut/k.html"],
    "libmgen.cli.compare.compare": ["compare", *KERNEL, "--plot", "shut/errors.png"],
    "libmgen.api.lawson.lawson": ["solve", "lawson", *KERNEL[:4], "1/1", "-o", "shut"],
    "libmgen.api.h2.reduce_h2": ["solve", "h2", "1/(s+1)^3", "--order", 1, "--save", "shut/m.npz"],
}


@pytest.fixture
def shut(tmp_path, monkeypatch):
    """A read-only directory. It is simulated, since root may write anywhere."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shut").mkdir()

    def refusing(*given, dir=None, make=tempfile.mkdtemp, **named):
        if dir and os.path.samefile(dir, "shut"):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return make(*given, dir=dir, **named) if dir else make(*given, **named)

    monkeypatch.setattr(tempfile, "mkdtemp", refusing)


@pytest.mark.parametrize("work", WORK)
def test_no_work_is_done_for_a_read_only_directory(cli, shut, tmp_path, monkeypatch, work):
    libmgen.build("exp(x)", "0:1", degree=2, name="k", output=".")
    spec = '[[kernel]]\nname = "k"\nformula = "exp(x)"\non = "0:1"\nulp = 2'
    (tmp_path / "kernels.toml").write_text(spec)
    monkeypatch.setattr(work, lambda *given, **named: pytest.fail("the work began"))
    outcome = cli(*WORK[work])
    assert outcome.status == 2
    assert "cannot write to" in outcome.err and "Read-only file system" in outcome.err


def test_a_refused_request_leaves_no_directory(cli, tmp_path):
    assert cli("build", "1/x", "--on", "-1:1", "--ulp", 2, "-o", tmp_path / "new/out").status == 2
    assert not list(tmp_path.iterdir())
