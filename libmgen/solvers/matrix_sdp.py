"""Minimises the 2-norm of B + sum x_k B_k over real x, as a semidefinite program.

The least t for which [[t I, B(x)], [B(x)*, t I]] is positive semidefinite is found by Mehrotra's
predictor-corrector method with the Nesterov-Todd direction. Every matrix is a stack of diagonal
blocks: one large block in general, and one of order 1 for each eigenvalue of a normal matrix.
"""

from dataclasses import dataclass

import numpy as np

from libmgen.solvers.result import Array

_MAX_STEPS = 60
_IDLE_STEPS = 4


@dataclass(frozen=True, eq=False)
class NormMinimum:
    x: Array
    witness: Array  # the dual matrix behind the best lower bound
    iterations: int


def largest_norm(blocks: Array) -> float:
    return float(np.linalg.svd(blocks, compute_uv=False).max())


def dual_bound(fixed: Array, free: Array, witness: Array) -> float:
    """A value below which the norm cannot lie, from any matrix Y; `free` is orthonormal.

    Once Y is orthogonal to every B_k, <Y, B> = <Y, B(x)> is at most |B(x)| times Y's nuclear norm.
    """
    for _ in range(2):
        witness = witness - np.tensordot(_flat(free) @ _flat(witness[None])[0], free, 1)
    nuclear = np.linalg.svd(witness, compute_uv=False).sum()
    return float(abs(np.vdot(witness, fixed).real) / nuclear) if nuclear else 0.0


def minimise_norm(fixed: Array, free: Array, tolerance: float) -> NormMinimum:
    """`free` holds the B_k, orthonormal in the real part of the trace inner product.

    Stops at a relative gap of `tolerance`, or when rounding stops the gap from closing.
    """
    count, order, _ = fixed.shape
    unit = largest_norm(fixed)
    fixed, upper = fixed / unit, 1.0
    x = best_x = np.zeros(len(free))
    best_witness, lower = fixed, dual_bound(fixed, free, fixed)
    identity = np.broadcast_to(np.eye(2 * order, dtype=fixed.dtype), (count, 2 * order, 2 * order))
    slack = 1.5 * identity
    slack[:, :order, order:], slack[:, order:, :order] = fixed, _adjoint(fixed)
    # The iterates are held as G and a diagonal D, with X = G D G* and G* Z G = D.
    scaling, diagonal = _rescale(identity / (2 * count * order), slack)
    steps = idle = 0
    while upper - lower > tolerance * upper and steps < _MAX_STEPS and idle < _IDLE_STEPS:
        try:
            change, primal, slack = _step(free, scaling, diagonal)
            update, diagonal = _rescale(primal, slack)
        except np.linalg.LinAlgError:
            break
        x, scaling, steps = x + change, scaling @ update, steps + 1
        witness = (scaling[:, :order] * diagonal[:, None]) @ _adjoint(scaling[:, order:])
        norm = largest_norm(fixed + np.tensordot(x, free, 1))
        bound = dual_bound(fixed, free, witness)
        idle = 0 if norm < upper or bound > lower or np.sum(diagonal**2) > 1e-8 else idle + 1
        if norm < upper:
            best_x, upper = x, norm
        if bound > lower:
            best_witness, lower = witness, bound
    return NormMinimum(best_x * unit, best_witness, steps)


def _step(free: Array, scaling: Array, diagonal: Array) -> tuple[Array, Array, Array]:
    """The change in x, and the next X and Z in the present scaling."""
    from scipy.linalg import qr, solve_triangular

    order = free.shape[-1]
    constraints = np.empty((len(free) + 1, *scaling.shape), scaling.dtype)
    constraints[0] = _adjoint(scaling) @ scaling
    top = _adjoint(scaling[:, :order])
    for k, matrix in enumerate(free, 1):
        half = top @ (matrix @ scaling[:, order:])
        constraints[k] = half + _adjoint(half)
    identity = np.eye(2 * order, dtype=scaling.dtype)
    center = diagonal[:, None] * identity
    residual = -_flat(constraints) @ _flat(center[None])[0]
    residual[0] += 1
    # Forming the Schur complement would square its condition number and cost the last digits.
    q, r = qr(_flat(constraints).T, mode="economic", overwrite_a=True, check_finite=False)
    offset = solve_triangular(r, residual, trans="T", check_finite=False)

    def newton(total: Array) -> tuple[Array, Array, Array]:
        parts = _flat(total[None])[0] @ q - offset
        slack_change = (q @ parts).view(total.dtype).reshape(total.shape)
        return parts, total - slack_change, slack_change

    def reach(change: Array, share: float) -> float:
        roots = np.sqrt(diagonal)
        least = np.linalg.eigvalsh(change / roots[:, None] / roots[:, :, None]).min()
        return share / max(-float(least), share)

    _, primal, slack = newton(-center)
    lengths = reach(primal, 1.0), reach(slack, 1.0)
    gap = float(np.sum(diagonal**2))
    foreseen = np.vdot(center + lengths[0] * primal, center + lengths[1] * slack).real
    centering = max(foreseen / gap, 0.0) ** max(1.0, 2 * min(lengths) ** 2)
    product = primal @ slack
    target = 2 * centering * gap / diagonal.size * identity - product - _adjoint(product)
    parts, primal, slack = newton(target / (diagonal[:, None] + diagonal[:, :, None]) - center)
    share = 0.9 + 0.09 * min(lengths)
    length = reach(slack, share)
    change = length * solve_triangular(r, parts, check_finite=False)[1:]
    return change, center + reach(primal, share) * primal, center + length * slack


def _rescale(primal: Array, slack: Array) -> tuple[Array, Array]:
    """The Nesterov-Todd scaling, which takes both matrices to the same diagonal one."""
    left, right = np.linalg.cholesky(primal), np.linalg.cholesky(slack)
    _, diagonal, vectors = np.linalg.svd(_adjoint(right) @ left)
    return left @ _adjoint(vectors) / np.sqrt(diagonal)[:, None], diagonal


def _adjoint(blocks: Array) -> Array:
    return blocks.conj().swapaxes(-1, -2)


def _flat(matrices: Array) -> Array:
    """One real row for each, so that a dot product is the real trace inner product."""
    return np.ascontiguousarray(matrices).reshape(len(matrices), -1).view(float)
