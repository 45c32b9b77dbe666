"""Writes a tree of files together."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from libmgen.errors import InputError


def require_writable(directory: Path) -> None:
    """Fail before long work, and leave nothing behind."""
    nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write to {directory}: {nearest} is not a directory")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {directory}: permission denied")


def write_tree(directory: Path, files: Mapping[str, str], superseded: Iterable[str] = ()) -> None:
    """Nothing is replaced until every file is written, and files that are the same keep their time.

    Other files that match one of the `superseded` patterns are then removed.
    """
    try:
        changed = {
            directory / name: text.encode()
            for name, text in files.items()
            if not (directory / name).exists() or (directory / name).read_bytes() != text.encode()
        }
        for path in changed:
            path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory, prefix=".libmgen-") as staging:
            staged = {path: Path(staging, str(k)) for k, path in enumerate(changed)}
            for path, data in changed.items():
                staged[path].write_bytes(data)
            for path in changed:
                os.replace(staged[path], path)
        for old in {path for pattern in superseded for path in directory.glob(pattern)}:
            if old.relative_to(directory).as_posix() not in files:
                old.unlink()
    except OSError as error:
        raise InputError(f"cannot write {error.filename or directory}: {error.strerror}") from None
