"""One digest tells installations apart: for a cluster's workers, checkpoints and the cache."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from libmgen import _cache, _resources
from libmgen.jobs.version import exact_version, same_code, standing_version

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The files, laid out as a wheel has them."""
    package = tmp_path_factory.mktemp("wheel") / "libmgen"
    shutil.copytree(ROOT / "libmgen", package, ignore=shutil.ignore_patterns("__pycache__"))
    for kind in ("templates", "schemes"):
        shutil.copytree(ROOT / kind, package / "_data" / kind)
    return package


@pytest.fixture
def installed(wheel, monkeypatch):
    exact_version()
    for module in (_cache, _resources):
        monkeypatch.setattr(module, "__file__", str(wheel / "module.py"))
    return wheel


def test_a_wheel_and_a_checkout_agree_whatever_lies_about(wheel):
    for litter in (".DS_Store", "formats.py~", "_data/schemes/.a.swp", "formats.py.orig"):
        (wheel / litter).write_text("litter")
    script = "from libmgen.jobs import version as v; print(v.__file__, v.standing_version())"
    done = subprocess.run([sys.executable, "-c", script], cwd=wheel.parent, capture_output=True)
    where, version = done.stdout.decode().split()
    assert Path(where).is_relative_to(wheel)
    assert same_code(version, exact_version())


@pytest.mark.parametrize(
    "pattern",
    ["catalog/tuning.toml", "**/swept.json", "_data/templates/*/*.j2", "_data/schemes/*", "*.py"],
)
@pytest.mark.parametrize("change", ["edited", "renamed"])
def test_any_change_makes_another_version(installed, pattern, change):
    path = min(path for path in installed.glob(pattern) if not path.name.startswith("."))
    content, other = path.read_bytes(), path.with_name(f"{path.name}2")
    assert same_code(standing_version(), exact_version())
    path.write_bytes(content + b" ") if change == "edited" else path.rename(other)
    try:
        assert _cache.digest_on_disk() != _cache.code_digest()
        assert not same_code(standing_version(), exact_version())
    finally:
        other.unlink(missing_ok=True)
        path.write_bytes(content)
