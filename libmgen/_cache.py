"""Files kept between runs, in the user's cache directory.

An entry is kernels/KEY/DIGEST.suffix, where DIGEST is that of its content, so a damaged one is
never used. It appears by one rename, so processes need no lock. All of it may be deleted.
"""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from libmgen._resources import resource_directory

# What Python, editors and patch leave about, and the folder of a wheel's templates and schemes.
_NOT_OURS = re.compile(r"__pycache__|_data|[.#].*|.*(~|\.(pyc|orig|rej|bak))")


def cache_directory() -> Path:
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (chosen if chosen.is_absolute() else Path(os.path.expanduser("~/.cache"))) / "libmgen"


def cache_key(*parts: object) -> str:
    return _digest(json.dumps(parts, sort_keys=True).encode())


def find_cached(key: str) -> Path | None:
    folder = _folder_of(key)
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            if _is_private([folder.parent, folder, path]) and _is_whole(path):
                return path
    return None


def store_cached(key: str, suffix: str, content: bytes) -> None:
    """Does nothing if there is no safe place to write: a cache only saves time."""
    folder = _folder_of(key)
    if not folder.is_absolute():  # the user has no home
        return
    with suppress(OSError):
        folder.parent.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_private([folder.parent]):
            return
        folder.mkdir(0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".new-") as staging:
            staged = Path(staging, "entry")
            staged.touch(0o700)
            staged.write_bytes(content)
            os.replace(staged, folder / f"{_digest(content)}{suffix}")


@cache
def code_digest() -> str:
    """Changes with libmgen itself; in a checkout, the version would not."""
    return digest_on_disk()


def digest_on_disk() -> str:
    """Of the code, its tables, templates and schemes: the same for a wheel and a checkout."""
    roots = {
        "libmgen": Path(__file__).parent,
        "templates": resource_directory("templates"),
        "schemes": resource_directory("schemes"),
    }
    files = {}
    for label, root in roots.items():
        for folder, folders, names in os.walk(root):
            folders[:] = [name for name in folders if not _NOT_OURS.fullmatch(name)]
            for path in (Path(folder, name) for name in names if not _NOT_OURS.fullmatch(name)):
                content = path.read_bytes().replace(b"\r\n", b"\n")
                files[f"{label}/{path.relative_to(root).as_posix()}"] = _digest(content)
    return cache_key(files)


def _folder_of(key: str) -> Path:
    """One level down, since the cache directory itself may have been made with any mode."""
    return cache_directory() / "kernels" / key


def _is_private(paths: Iterable[Path]) -> bool:
    """Entries are run as code, so nobody else may be able to write them."""
    if not hasattr(os, "geteuid"):
        return False
    states = (path.stat() for path in paths)
    return all(state.st_uid == os.geteuid() and not state.st_mode & 0o022 for state in states)


def _is_whole(path: Path) -> bool:
    return path.stem == _digest(path.read_bytes())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
