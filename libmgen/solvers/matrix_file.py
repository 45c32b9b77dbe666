"""Reads matrices from text, NumPy, MATLAB and Matrix Market files. Nothing is unpickled."""

import gzip
import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from libmgen._text import read_text
from libmgen.errors import InputError
from libmgen.solvers.number_file import read_number_table

Matrix = Any  # a two-dimensional ndarray or a SciPy CSC array, of float64 or complex128

_MAX_SPARSE_ORDER = 100_000_000
_MAX_DENSE_ENTRIES = 400_000_000
_MARKET_BANNER = "%%matrixmarket"


def read_matrix(path: str | Path) -> Matrix:
    """The file's only matrix, or else the one named A. `FILE:NAME` picks another."""
    file, _, name = str(path).rpartition(":")
    if Path(path).exists() or not Path(file).is_file():
        file, name = str(path), ""
    found = read_matrices(file)
    if not name and len(found) == 1:
        return as_matrix(next(iter(found.values())), file)
    key = name or next((key for key in ("A", "a") if key in found), "")
    if not key or key not in found:
        held = ", ".join(filter(None, found)) or "one unnamed matrix"
        raise InputError(f"{file} has no matrix {name or 'A'}, but {held}; pick one as {file}:NAME")
    return as_matrix(found[key], f"{file}: {key}")


def read_matrices(path: str | Path) -> dict[str, Any]:
    """The file's variables, not yet checked, by name; "" is the name in a one-matrix format."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(128)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if start.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        kind, reader = "NumPy", _read_numpy
    elif b"\0" in start and (start.startswith(b"MATLAB") or Path(path).suffix.lower() == ".mat"):
        kind, reader = "MATLAB", _read_matlab
    elif start.startswith(b"\x1f\x8b") or _MARKET_BANNER in read_text(path)[:1000].lower():
        kind, reader = "Matrix Market", _read_market
    elif Path(path).suffix.lower() == ".mtx":  # as a table, its entries would be misread
        raise InputError(f"{path} lacks its first line, %%MatrixMarket matrix ...")
    else:
        return {"": read_number_table(path).numbers}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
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

    data = path.read_bytes()
    text = gzip.decompress(data).decode("latin-1") if data[:2] == b"\x1f\x8b" else read_text(path)
    text = text.lower()
    if _MARKET_BANNER not in text:
        raise InputError(f"{path}: only Matrix Market files may be compressed")
    banner, *lines = text[text.index(_MARKET_BANNER) + len(_MARKET_BANNER) :].split("\n")
    rows = [cells for line in lines if (cells := line.partition("%")[0].split())]
    body = "\n".join(map(" ".join, rows))
    clean = f"%%MatrixMarket {' '.join(banner.split())}\n{body}\n".encode()
    height, width, count, layout, field, _ = mminfo(io.BytesIO(clean))
    if count > (len(rows) if layout == "coordinate" else _MAX_DENSE_ENTRIES):
        raise InputError(f"{path} has too few entries for its size, {height} by {width}")
    # SciPy reads "1,5" as 1 and passes over extra cells.
    expected = 2 * (layout == "coordinate") + {"pattern": 0, "complex": 2}.get(field, 1)
    for cells in rows[1:]:
        if len(cells) != expected or not all(_is_entry(cell, field) for cell in cells):
            raise InputError(f"{path}: {' '.join(cells)[:60]!r} is not a finite {field} entry")
    return {"": mmread(io.BytesIO(clean), spmatrix=False)}


def _is_entry(cell: str, field: str) -> bool:
    try:
        number = int(cell) if field == "integer" else float(cell)
        return math.isfinite(number) and cell.isascii() and "_" not in cell
    except ValueError:
        return False
