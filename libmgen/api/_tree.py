"""Writes a tree of files together."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from libmgen.errors import InputError


def require_writable(directory: Path) -> None:
    """Fail before long work, and leave nothing behind."""
    nearest = next(filter(os.path.lexists, (directory, *directory.absolute().parents)))
    if not os.path.isdir(nearest):
        raise InputError(f"cannot write to {directory}: {nearest} is not a directory")
    try:  # permissions alone do not tell, for root or on a network file system
        os.rmdir(tempfile.mkdtemp(dir=nearest, prefix=".libmgen-"))
    except OSError as error:
        raise InputError(f"cannot write to {directory}: {error.strerror}") from None


def require_writable_file(path: str | Path) -> None:
    """The same for one file, in a directory that exists."""
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a directory")
    if os.path.isfile(path) or not os.path.exists(path):  # a pipe is written in place
        folder = Path(os.path.realpath(path)).parent
        if not os.path.isdir(folder):
            raise InputError(f"cannot write {path}: its directory does not exist")
        require_writable(folder)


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
