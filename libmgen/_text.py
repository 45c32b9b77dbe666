"""Reads the text files that users hand in, and writes single files."""

import codecs
import logging
import os
import shutil
import tempfile
from pathlib import Path

from libmgen.errors import InputError

MAX_FILE_BYTES = 100_000_000

READINGS = logging.getLogger("libmgen.readings")  # how each formula and table was understood

# The # that starts a comment in a table, and not a spreadsheet's error. It ignores case.
HASH_COMMENT = r"(?<!#)#(?!#+[,;\t]|div/0!|n/a|value!|ref!|name\?|num!|null!)"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | Path, limit: int = MAX_FILE_BYTES, *, code_page: bool = False) -> str:
    """The file's text with plain newlines; UTF-8 unless a byte-order mark says otherwise.

    With `code_page`, a line that is not UTF-8 is taken for Windows-1252. That suits a language
    whose words are ASCII: a wrong guess garbles a comment or a title, and is refused elsewhere.
    """
    try:
        with open(path, "rb") as stream:
            data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than {limit / 10**6:g} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path} is a workbook or an archive, not text; save a sheet as CSV")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not code_page or encoding != "utf-8-sig":
            line = data.count(b"\n", 0, error.start) + 1
            message = f"{path}, line {line}: not UTF-8 text; save the file as UTF-8"
            raise InputError(message) from None
        text = "".join(map(_decoded, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    if "\0" in text:
        raise InputError(f"{path} is binary, or UTF-16 without a byte-order mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def write_atomically(path: str | Path, data: bytes) -> None:
    """The file holds its old content or all of the new, whatever happens meanwhile."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # such as /dev/stdout
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".libmgen-") as staging:
            staged = Path(staging, target.name)
            staged.write_bytes(data)
            if target.exists():
                shutil.copymode(target, staged)
            os.replace(staged, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
