"""Reads matrices from text, NumPy, MATLAB and Matrix Market files. Nothing is unpickled."""

import gzip
import io
import math
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from libmgen._text import MAX_FILE_BYTES, READINGS, read_text
from libmgen.errors import InputError
from libmgen.solvers.number_file import ROW_NUMBERS, NumberTable, read_number_table

Matrix = Any  # a two-dimensional ndarray or a SciPy CSC array, of float64 or complex128

MAX_BINARY_BYTES = 4 * 10**9
_MAX_SPARSE_ORDER = 100_000_000
_MARKET_BANNER = "%%matrixmarket"


def read_matrix(path: str | Path) -> Matrix:
    """The file's only matrix, or else the one named A.

    `FILE:NAME` picks another, and `FILE:2-5` or `FILE:a,b,c` picks columns of a table.
    """
    file, _, name = str(path).rpartition(":")
    if Path(path).exists() or not Path(file).is_file():
        file, name = str(path), ""
    found = _read(file)
    if isinstance(found, NumberTable):
        return as_matrix(_columns(found, name), file)
    key = name or next(iter(found) if len(found) == 1 else (k for k in "Aa" if k in found), None)
    if key is None or key not in found:
        held = ", ".join(filter(None, found)) or "one unnamed matrix"
        raise InputError(f"{file} has no matrix {name or 'A'}, but {held}; pick one as {file}:NAME")
    matrix = as_matrix(found[key], f"{file}: {key}" if key else file)
    READINGS.info(
        "Read %s as a %d by %d matrix", f"{key} of {file}" if key else file, *matrix.shape
    )
    return matrix


def _columns(table: NumberTable, choice: str) -> Matrix:
    columns = list(range(len(table.places)))
    if choice:
        columns = [column for word in choice.split(",") for column in _span(table, word)]
    elif table.doubt:
        raise InputError(table.doubt)
    elif table.header and table.header[0] in ROW_NUMBERS:
        del columns[0]
    size = len(table.numbers), len(columns)
    taken = table.describe_all(columns)
    READINGS.info("Read %s as a %d by %d matrix, from %s", table.path, *size, taken)
    return table.numbers[:, columns]


def _span(table: NumberTable, word: str) -> range:
    ends = re.fullmatch(r"\s*(\d+)-(\d+)\s*", word)
    first, last = map(table.find, ends.groups() if ends else (word, word))
    return range(first, last + 1)


def read_matrices(path: str | Path) -> dict[str, Any]:
    """The file's variables, not yet checked, by name; "" is the name in a one-matrix format."""
    found = _read(path)
    return {"": _columns(found, "")} if isinstance(found, NumberTable) else found


def _read(path: str | Path) -> dict[str, Any] | NumberTable:
    try:
        with open(path, "rb") as stream:
            start = stream.read(128)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if Path(path).stat().st_size > MAX_BINARY_BYTES:
        raise InputError(f"{path} is larger than {MAX_BINARY_BYTES // 10**9} GB")
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        kind, reader = "NumPy", _read_numpy
    elif b"\0" in start and (start.startswith(b"MATLAB") or Path(path).suffix.lower() == ".mat"):
        kind, reader = "MATLAB", _read_matlab
    elif start.startswith(b"\x1f\x8b") or _MARKET_BANNER in _text(path)[:1000].lower():
        kind, reader = "Matrix Market", _read_market
    elif Path(path).suffix.lower() == ".mtx":  # as a table, its entries would be misread
        raise InputError(f"{path} lacks its first line, %%MatrixMarket matrix ...")
    else:
        return read_number_table(path)
    try:
        found = reader(Path(path))
    except InputError:
        raise
    except Exception as error:  # the libraries raise a dozen kinds on a damaged file
        raise InputError(f"{path} is not a readable {kind} file: {error}") from None
    if not found:
        raise InputError(f"{path} holds no matrix")
    return found


def as_matrix(value: Any, name: str) -> Matrix:
    """`value` as a finite, non-empty matrix; a vector becomes a column."""
    if hasattr(value, "tocsc"):
        return _as_sparse(value, name)
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} is not a matrix of numbers")
    if array.ndim > 2 or not array.size:
        raise InputError(f"{name} is not a matrix: its shape is {array.shape}")
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    with np.errstate(over="ignore"):
        array = array.astype(complex) if array.imag.any() else array.real.astype(float)
    if len(bad := np.argwhere(~np.isfinite(array))):
        raise _not_finite(name, array[tuple(bad[0])], *bad[0])
    return array


def _as_sparse(value: Any, name: str) -> Matrix:
    from scipy import sparse

    if value.ndim != 2 or not 0 < min(value.shape) <= max(value.shape) <= _MAX_SPARSE_ORDER:
        raise InputError(f"{name} is not a usable matrix: its shape is {value.shape}")
    try:
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)
        entries = sparse.coo_array(value)
    except ValueError as error:
        raise InputError(f"{name} is a damaged sparse matrix: {error}") from None
    if len(bad := np.flatnonzero(~np.isfinite(entries.data))):
        raise _not_finite(name, entries.data[bad[0]], entries.row[bad[0]], entries.col[bad[0]])
    typed = entries.astype(complex) if entries.data.imag.any() else entries.real.astype(float)
    return typed.tocsc()


def _not_finite(name: str, value: complex, row: int, column: int) -> InputError:
    return InputError(f"{name} has {value} in row {row + 1}, column {column + 1}")


def _read_numpy(path: Path) -> dict[str, Any]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BINARY_BYTES:
                raise InputError(f"{path} unpacks to more than {MAX_BINARY_BYTES // 10**9} GB")
    try:
        with path.open("rb") as stream:
            loaded = np.load(stream, allow_pickle=False)
            found = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise InputError(
            f"{path} holds pickled objects, which are never loaded; "
            "save a sparse matrix by scipy.sparse.save_npz or scipy.io.savemat"
        ) from None
    if not all(isinstance(value, np.ndarray) for value in found.values()):
        raise InputError(f"{path} is an archive, but not of NumPy arrays; save a workbook as CSV")
    if {"format", "shape", "data"} <= found.keys():
        from scipy import sparse

        return {"": sparse.load_npz(path)}
    return found


def _read_matlab(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        found = loadmat(path, appendmat=False, spmatrix=False)
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with -v7") from None
    found = {name: value for name, value in found.items() if not name.startswith("__")}
    # A lone structure stands for its fields, as in the SuiteSparse collection.
    only = next(iter(found.values())) if len(found) == 1 else None
    if isinstance(only, np.ndarray) and only.dtype.names and only.size == 1:
        return {name: only[name].item() for name in only.dtype.names}
    return found


def _read_market(path: Path) -> dict[str, Any]:
    from scipy.io import mminfo, mmread

    text = _market_text(path).lower()
    if _MARKET_BANNER not in text:
        raise InputError(f"{path}: only Matrix Market files may be compressed")
    banner, *lines = text[text.index(_MARKET_BANNER) + len(_MARKET_BANNER) :].split("\n")
    rows = [cells for line in lines if (cells := line.partition("%")[0].split())]
    body = "\n".join(map(" ".join, rows))
    clean = f"%%MatrixMarket {' '.join(banner.split())}\n{body}\n".encode()
    height, width, count, layout, field, symmetry = mminfo(io.BytesIO(clean))
    # SciPy's reader trusts these, and takes the process down if they are wrong.
    if min(height, width) < 1 or (symmetry != "general" and height != width):
        raise InputError(f"{path}: a {symmetry} matrix cannot be {height} by {width}")
    stored = {"general": height * width, "skew-symmetric": height * (height - 1) // 2}
    count = stored.get(symmetry, height * (height + 1) // 2) if layout == "array" else count
    if len(rows) - 1 != count:
        amount = "few" if len(rows) - 1 < count else "many"
        raise InputError(f"{path} has too {amount} entries for its size, {height} by {width}")
    # SciPy reads "1,5" as 1 and passes over extra cells.
    expected = 2 * (layout == "coordinate") + {"pattern": 0, "complex": 2}.get(field, 1)
    for cells in rows[1:]:
        if len(cells) != expected or not all(_is_entry(cell, field) for cell in cells):
            raise InputError(f"{path}: {' '.join(cells)[:60]!r} is not a finite {field} entry")
    return {"": mmread(io.BytesIO(clean), spmatrix=False)}


def _text(path: str | Path) -> str:
    return read_text(path, code_page=True)


def _market_text(path: Path) -> str:
    with path.open("rb") as stream:
        if stream.read(2) != b"\x1f\x8b":
            return _text(path)
    with gzip.open(path) as packed:
        data = packed.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path} unpacks to more than {MAX_FILE_BYTES // 10**6} MB")
    return data.decode("latin-1")


def _is_entry(cell: str, field: str) -> bool:
    try:
        number = int(cell) if field == "integer" else float(cell)
        return math.isfinite(number) and cell.isascii() and "_" not in cell
    except ValueError:
        return False
