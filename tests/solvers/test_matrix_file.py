import gzip

import numpy as np
import pytest
from scipy import io, sparse

from libmgen.errors import InputError
from libmgen.solvers.matrix_file import read_matrix

A = np.array([[1.5, 0, -2], [0, 3, 0.25]])
MARKET = "%%MatrixMarket matrix coordinate real general\n2 3 4\n1 1 1.5\n1 3 -2\n2 2 3\n2 3 .25\n"

WRITERS = {
    "a.csv": lambda path: np.savetxt(path, A, delimiter=","),
    "a.txt": lambda path: np.savetxt(path, A),
    "a.npy": lambda path: np.save(path, A),
    "one.npz": lambda path: np.savez(path, A),
    "many.npz": lambda path: np.savez(path, B=A.T, A=A),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csr_array(A)),
    "a.mat": lambda path: io.savemat(path, {"A": sparse.csc_array(A), "note": "text"}),
    "old.mat": lambda path: io.savemat(path, {"M": A}, format="4"),
    "struct.mat": lambda path: io.savemat(path, {"Problem": {"A": sparse.csc_array(A), "id": 3}}),
    "dense.mtx": lambda path: io.mmwrite(path, A),
    "windows.mtx": lambda path: path.write_text(MARKET, "utf-16", newline="\r\n"),
    "a.mtx.gz": lambda path: path.write_bytes(gzip.compress(MARKET.encode())),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_matrix(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert (sparse.csc_array(read_matrix(tmp_path / name)).toarray() == A).all()


def test_a_column_with_trailing_separators_keeps_every_row(tmp_path):
    (tmp_path / "b.csv").write_text("1.5,\n-2,\n3,\n")
    assert read_matrix(tmp_path / "b.csv").tolist() == [[1.5], [-2], [3]]


def test_a_name_picks_a_variable(tmp_path):
    np.savez(tmp_path / "m.npz", P=A, Q=1j * A)
    assert (read_matrix(f"{tmp_path}/m.npz:Q") == 1j * A).all()
    with pytest.raises(InputError, match="no matrix A, but P, Q"):
        read_matrix(tmp_path / "m.npz")


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("none.csv", lambda path: None, "cannot read"),
        ("a.npy", lambda path: np.save(path, np.array([{}])), "never loaded"),
        ("a.npz", lambda path: np.savez(path, A=sparse.csr_array(A)), "never loaded"),
        ("a.npy", lambda path: np.save(path, [[1, np.nan]]), "nan in row 1, column 2"),
        ("a.npy", lambda path: np.save(path, np.ones((2, 2, 2))), "not a matrix"),
        ("a.npz", lambda path: path.write_bytes(b"PK\x03\x04 cut"), "not a readable NumPy"),
        ("a.mat", lambda path: io.savemat(path, {"A": "text"}), "not a matrix of numbers"),
        ("a.mat", lambda path: io.savemat(path, {"A": sparse.eye(2) * np.inf}), "inf in row 1"),
        ("a.mtx", lambda path: path.write_text(MARKET.replace("1.5", "1,5")), "'1 1 1,5'"),
        ("a.mtx", lambda path: path.write_text(MARKET[:-16]), "too few entries"),
        ("a.mtx", lambda path: path.write_text(MARKET.partition("\n")[2]), "first line"),
    ],
)
def test_bad_files_are_named(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(InputError, match=message):
        read_matrix(tmp_path / name)
