"""The dual function of discrete rational minimax approximation, and its derivatives.

After Zhang, Yang, Yang and Zhang, "A convex dual problem for the rational minimax approximation
and Lawson's iteration", sections 3 to 5. With error weights s, node weights w >= 0 give

    d(w) = min sum w |s (f q - p)|^2   over p and q with   sum w |q|^2 = 1,

whose square root no rational function of the type can beat.
"""

from dataclasses import dataclass

import numpy as np

from libmgen.solvers.arnoldi import ArnoldiPolynomial, arnoldi
from libmgen.solvers.result import Array


@dataclass(frozen=True, eq=False)
class DualPoint:
    """The dual function at one vector of positive node weights, with the p and q that attain it."""

    weights: Array
    value: float
    numerator: ArnoldiPolynomial
    denominator: ArnoldiPolynomial
    _targets: Array  # s f
    _numerator_basis: Array  # orthonormal, spanning sqrt(w) s p
    _denominator_basis: Array  # orthonormal, spanning sqrt(w) q
    _direction: Array  # q in that basis

    def errors(self) -> Array:
        """s (f - p/q) at the nodes."""
        residual, denominator = self._residual_and_denominator()
        with np.errstate(all="ignore"):
            return residual / denominator

    def gradient(self) -> Array:
        residual, denominator = self._residual_and_denominator()
        gradient: Array = np.abs(residual) ** 2 - self.value * np.abs(denominator) ** 2
        return gradient

    def hessian(self) -> Array:
        """The matrix of second derivatives, one row a node; d(w) must be a simple eigenvalue."""
        residual, denominator = self._residual_and_denominator()
        gradient, roots = self.gradient(), np.sqrt(self.weights)
        # Block elimination of the paper's matrix D leaves the squared singular values of the
        # projected matrix, so small ones keep their accuracy.
        projected = _project_out(self._numerator_basis, self._targets, self._denominator_basis)
        _, singular, right = np.linalg.svd(projected, full_matrices=False)
        along_p = (residual.conj() / roots)[:, None] * self._numerator_basis
        along_q = (residual.conj() / roots)[:, None] * projected
        along_q -= self.value * (denominator.conj() / roots)[:, None] * self._denominator_basis
        along_q = along_q @ right[:-1].conj().T / np.sqrt(singular[:-1] ** 2 - self.value)
        factor = np.hstack([along_p, along_q])
        cross = np.outer(gradient, np.abs(denominator) ** 2)
        hessian: Array = -2 * (factor @ factor.conj().T).real - cross - cross.T
        return hessian

    def _residual_and_denominator(self) -> tuple[Array, Array]:
        roots = np.sqrt(self.weights)
        denominator = self._denominator_basis @ self._direction
        residual = _project_out(self._numerator_basis, self._targets, denominator[:, None])
        return residual[:, 0] / roots, denominator / roots


def dual_point(
    nodes: Array,
    values: Array,
    weights: Array,
    degrees: tuple[int, int],
    error_weights: Array | None = None,
) -> DualPoint:
    """Evaluate the dual function, as the least singular value of (I - Qp Qp*) F Qq."""
    roots = np.sqrt(weights)
    scaled = roots if error_weights is None else roots * error_weights
    targets = values if error_weights is None else values * error_weights
    shift, scale = _frame(nodes)
    variable = (nodes - shift) / scale

    def basis(start: Array, degree: int) -> tuple[Array, Array]:
        return arnoldi(lambda vector: variable * vector, start, degree)

    if error_weights is None:
        shared, shared_steps = basis(roots, max(degrees))
        (p_basis, p_steps), (q_basis, q_steps) = (
            (shared[:, : degree + 1], shared_steps) for degree in degrees
        )
    else:
        p_basis, p_steps = basis(scaled, degrees[0])
        q_basis, q_steps = basis(roots, degrees[1])
    triangle = np.linalg.qr(_project_out(p_basis, targets, q_basis), mode="r")
    _, singular, right = np.linalg.svd(triangle)
    direction = right[-1].conj()
    p_part = p_basis.conj().T @ (targets * (q_basis @ direction))
    return DualPoint(
        weights,
        float(singular[-1]) ** 2,
        ArnoldiPolynomial(p_steps, p_part / np.linalg.norm(scaled), shift, scale),
        ArnoldiPolynomial(q_steps, direction / np.linalg.norm(roots), shift, scale),
        targets,
        p_basis,
        q_basis,
        direction,
    )


def _frame(nodes: Array) -> tuple[complex, float]:
    """A shift and a scale that bring the nodes into the unit disc without losing their digits."""
    middle = (nodes[0] / 2 + nodes[np.argmax(np.abs(nodes - nodes[0]))] / 2).item()
    far = np.abs(nodes - middle).max() < abs(middle) / 2
    shift = middle if far else 0.0
    return shift, 2.0 ** np.frexp(np.abs(nodes - shift).max())[1].clip(max=1023).item()


def _project_out(basis: Array, factors: Array, columns: Array) -> Array:
    rest: Array = factors[:, None] * columns
    for _ in range(2):
        rest = rest - basis @ (basis.conj().T @ rest)
    return rest
