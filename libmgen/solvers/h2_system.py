"""A full-order model given as matrices: E x' = A x + B u, y = C x + D u."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from libmgen.errors import InputError
from libmgen.solvers.h2_model import Triangular
from libmgen.solvers.h2_samples import AXIS_MARGIN, unstable
from libmgen.solvers.matrix_file import Matrix, as_matrix
from libmgen.solvers.result import Array

MATRIX_NAMES = "ABCDE"
DENSE_ORDER = 1200  # up to here, a Schur form settles stability and gives the exact error

_WORST_CONDITION = 1e8


@dataclass(frozen=True, eq=False)
class StateSpace:
    """One input and one output. Calling it gives the transfer function without D."""

    a: Matrix
    b: Array
    c: Array
    d: float
    e: Matrix

    def __call__(self, s: complex) -> complex:
        pencil = (s * self.e - self.a).astype(complex)
        try:
            if sparse.issparse(pencil):
                return complex(self.c @ splu(pencil.tocsc()).solve(self.b.astype(complex)))
            return complex(self.c @ np.linalg.solve(pencil, self.b))
        except (RuntimeError, np.linalg.LinAlgError):  # singular
            return complex(math.nan)

    def stable_triangular(self) -> Triangular | None:
        """The Schur form, unless A is too large or E too near singular. Refuses an unstable A."""
        if len(self.b) > DENSE_ORDER:
            return None
        a, e = _dense(self.a), _dense(self.e)
        if (e == np.eye(len(e))).all():
            form = Triangular.of(a, self.b, self.c)
        elif _is_invertible(e):
            form = Triangular.of(np.linalg.solve(e, a), np.linalg.solve(e, self.b), self.c)
        else:
            return None
        poles = form.matrix.diagonal()
        sizes = np.abs(poles)
        # An eigenvalue that is 0 in truth comes out as a rounding error of the largest.
        poles = np.where(sizes <= 4 * np.finfo(float).eps * sizes.max(), 0, poles)
        if len(bad := poles[poles.real >= -AXIS_MARGIN * sizes]):
            raise unstable(bad[np.argmax(bad.real)], "an eigenvalue")
        return form


def state_space(matrices: Mapping[str, Any], channel: tuple[int, int] | None) -> StateSpace:
    """Check the matrices, and pick the (output, input) `channel`, counted from 1."""
    given = {name: matrices.get(name, matrices.get(name.lower())) for name in MATRIX_NAMES}
    # MATLAB saves a matrix that is left out as [].
    found = {
        name: as_matrix(value, name)
        for name, value in given.items()
        if value is not None and getattr(value, "shape", None) != (0, 0)
    }
    if missing := [name for name in "ABC" if name not in found]:
        raise InputError(f"a system needs the matrices A, B and C; {', '.join(missing)} not found")
    for name, matrix in found.items():
        if matrix.dtype.kind == "c":
            raise InputError(f"{name} has complex entries; only real systems are reduced")
    a, b, c = found["A"], found["B"], found["C"]
    order = a.shape[0]
    if a.shape[1] != order:
        raise InputError(f"A must be square, but it is {_size(a)}")
    b = b.T if b.shape == (1, order) and order > 1 else b
    c = c.T if c.shape == (order, 1) and order > 1 else c
    e = found.get("E", sparse.eye_array(order, format="csc"))
    d = found.get("D", np.zeros((1, 1)))
    outputs, inputs = c.shape[0], b.shape[1]
    if d.shape == (1, 1) and not _dense(d).any():
        d = sparse.csc_array((outputs, inputs))
    for name, matrix, rows, columns in (
        ("B", b, order, inputs),
        ("C", c, outputs, order),
        ("D", d, outputs, inputs),
        ("E", e, order, order),
    ):
        if matrix.shape != (rows, columns):
            raise InputError(
                f"{name} is {_size(matrix)}, but must be {rows} by {columns} "
                f"to match the other matrices; A is {_size(a)}"
            )
    row, column = channel or (1, 1)
    if not (1 <= row <= outputs and 1 <= column <= inputs) or (not channel and d.shape != (1, 1)):
        raise InputError(
            f"the system has {outputs} output(s) and {inputs} input(s); "
            "pick one of each, counting from 1, as in --channel 1,1"
        )
    b, c, d = b[:, [column - 1]], c[[row - 1], :], d[[row - 1], :][:, [column - 1]]
    if sparse.issparse(a) or np.count_nonzero(a) < order * order / 50:
        a, e = sparse.csc_array(a), sparse.csc_array(e)
    else:
        e = _dense(e)
    return StateSpace(a, _dense(b).ravel(), _dense(c).ravel(), float(_dense(d).item()), e)


def _dense(matrix: Matrix) -> Array:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def _is_invertible(matrix: Array) -> bool:
    rows = np.abs(matrix).max(axis=1, keepdims=True)
    if not rows.all():
        return False
    singular = linalg.svdvals(matrix / rows)
    return bool(singular[0] < _WORST_CONDITION * singular[-1])


def _size(matrix: Matrix) -> str:
    return f"{matrix.shape[0]} by {matrix.shape[1]}"
