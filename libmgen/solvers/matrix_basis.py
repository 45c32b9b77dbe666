"""Polynomials in a matrix that are orthonormal in the trace inner product."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from libmgen.errors import InputError
from libmgen.solvers.arnoldi import arnoldi
from libmgen.solvers.result import Array

MAX_ORDER = 5000

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Operator:
    """(A - shift) / scale as a stack of diagonal blocks, in a unitary basis.

    A normal matrix has one block of order 1 for each distinct eigenvalue.
    """

    blocks: Array
    shift: complex
    scale: float
    eigenvalues: Array  # of A
    real: bool
    normal: bool


@dataclass(frozen=True, eq=False)
class TraceBasis:
    """`matrices[k]` is q_k of the operator, where `hessenberg` generates q_k from `first`.

    `replayed` holds the same, computed from the recurrence alone and multiplying from the other
    side. The two differ by about as much as rounding has moved either.
    """

    matrices: Array
    replayed: Array
    hessenberg: Array  # square: the operator, projected on the basis
    first: float


def make_operator(matrix: Any) -> Operator:
    """From a square array, dense or sparse."""
    order, real = matrix.shape[0], not np.iscomplexobj(matrix)
    entries = matrix.diagonal()
    diagonal = (matrix != 0).sum() == np.count_nonzero(entries)
    if not diagonal and order > MAX_ORDER:
        raise InputError(f"the matrix has order {order}; the limit is {MAX_ORDER}")
    dense = np.diag(entries[:1]) if diagonal else matrix
    dense = dense.toarray() if hasattr(dense, "toarray") else dense
    shift = (entries / order).sum().item()
    centered = entries - shift if diagonal else dense - shift * np.eye(order)
    if not np.isfinite(largest := float(np.abs(centered).max())):
        raise InputError("the matrix's entries are too large for double precision")
    scale = math.ldexp(0.5, math.frexp(largest)[1]) if largest else 1.0
    centered = centered / scale
    if diagonal:
        blocks = np.unique(centered).reshape(-1, 1, 1)
        return Operator(blocks, shift, scale, np.sort_complex(entries), real, True)
    noise = 8 * _EPSILON * math.sqrt(order) * float(np.linalg.norm(centered))
    spectrum, normal = _spectrum(centered, noise)
    eigenvalues = np.sort_complex(spectrum * scale + shift)
    blocks = _distinct(spectrum, noise).reshape(-1, 1, 1) if normal else centered[None]
    return Operator(blocks, shift, scale, eigenvalues, real, normal)


def _spectrum(matrix: Array, noise: float) -> tuple[Array, bool]:
    """The eigenvalues, and whether the matrix is within `noise` of a normal one."""
    from scipy.linalg import schur

    adjoint = matrix.conj().T
    if np.array_equal(matrix, adjoint):
        return np.linalg.eigvalsh(matrix), True
    commutator = np.linalg.norm(matrix @ adjoint - adjoint @ matrix)
    # A small commutator is not enough: it is the square of a small Jordan block's coupling.
    normal = commutator <= 4 * noise * np.linalg.norm(matrix) and (
        np.linalg.norm(np.triu(schur(matrix, output="complex")[0], 1)) <= noise
    )
    return np.linalg.eigvals(matrix), bool(normal)


def _distinct(spectrum: Array, noise: float) -> Array:
    kept, rest = [], spectrum
    while len(rest):
        near = np.abs(rest - rest[0]) <= noise
        kept.append(rest[near].mean())
        rest = rest[~near]
    merged = np.array(kept)
    return np.where(np.abs(merged.imag) <= noise, merged.real, merged)


def trace_basis(operator: Operator, degree: int) -> TraceBasis:
    """It ends before `degree` if the minimal polynomial does, to working precision."""
    blocks = operator.blocks
    identity = np.zeros_like(blocks) + np.eye(blocks.shape[-1])
    # The complex eigenvalues of a real matrix are taken as pairs, to keep the recurrence real.
    kind = float if operator.real else complex

    def multiply(vector: Array) -> Array:
        matrix = np.ascontiguousarray(vector).view(blocks.dtype).reshape(blocks.shape)
        product: Array = (blocks @ matrix).ravel().view(kind)
        return product

    if not operator.real:
        blocks, identity = blocks.astype(complex), identity.astype(complex)
    columns, hessenberg = arnoldi(multiply, identity.ravel().view(kind), degree)
    matrices = np.ascontiguousarray(columns.T).view(blocks.dtype).reshape(-1, *blocks.shape)
    replayed = matrices.copy()
    count = len(matrices)
    for k in range(count - 1):
        column = hessenberg[: k + 2, k]
        known = np.tensordot(column[:-1], replayed[: k + 1], 1)
        replayed[k + 1] = (replayed[k] @ blocks - known) / column[-1]
        if not operator.normal and _is_noise(blocks, matrices, replayed, column):
            count = k + 1
            break
    first = 1 / float(np.linalg.norm(identity.ravel()))
    last = columns[:, :count].conj().T @ multiply(columns[:, count - 1])
    square = np.column_stack([hessenberg[:count, : count - 1], last])
    return TraceBasis(matrices[:count], replayed[:count], square, first)


def _is_noise(blocks: Array, matrices: Array, replayed: Array, column: Array) -> bool:
    """Whether the last matrix that this column of the recurrence makes is only rounding error."""
    k = len(column) - 1
    rest = abs(column[-1]) / np.linalg.norm((np.abs(blocks) @ np.abs(matrices[k - 1])).ravel())
    drift = np.linalg.norm((matrices[k] - replayed[k]).ravel())
    return bool(rest <= 64 * _EPSILON or (rest <= 1e-9 and drift >= 0.05))
