"""A real, stable transfer function, in real partial fractions made orthonormal.

The denominators are q(s) = b[k] + b[k+1] s + s^2 for even k, and at an odd order a last one,
b[-1] + s. Every b is positive. Each fraction is multiplied by q(-s)/q(s) for all the earlier
denominators. That leaves the span as it is, but keeps the basis sound where poles meet.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import ArrayLike
from scipy import linalg

from libmgen.solvers.result import Array


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """The functions of `fraction_basis(b)`, with the weights a."""

    a: Array
    b: Array

    def __call__(self, s: ArrayLike) -> Array:
        points = np.asarray(s)
        return np.asarray(fraction_basis(self.b, points.ravel()) @ self.a).reshape(points.shape)

    def terms(self) -> list[tuple[list[float], list[float]]]:
        """Each fraction's numerator and denominator, by ascending powers of s."""
        tops, b = (self.a * gains(self.b)).tolist(), self.b.tolist()
        return [(tops[k : k + 2], [*b[k : k + 2], 1.0]) for k in range(0, len(b), 2)]

    def poles(self) -> Array:
        return poles_of(self.b)

    def residues(self) -> Array:
        """In the order of the poles; not finite at a double pole."""
        poles = self.poles()
        owners = np.arange(len(poles)) // 2
        residues = np.zeros_like(poles)
        with np.errstate(all="ignore"):
            for k, (top, bottom) in reversed(list(enumerate(self.terms()))):
                above = polyval(poles, top) * (owners <= k) + polyval(-poles, bottom) * residues
                below = np.where(
                    owners == k, polyval(poles, polyder(bottom)), polyval(poles, bottom)
                )
                residues = above / below
        return np.where(poles.imag == 0, residues.real, residues)

    def state_space(self) -> tuple[Array, Array, Array]:
        """A matrix A and vectors b and c, with c (sI - A)^-1 b this function."""
        return *realisation(self.b), self.a.copy()

    def triangular(self) -> "Triangular":
        """Rotates each block by its known eigenvector, so that no pole is rounded to the axis."""
        matrix, inputs = realisation(self.b)
        poles, basis = self.poles(), np.eye(len(inputs), dtype=complex)
        for k in range(0, len(poles) - 1, 2):
            vector = np.array([matrix[k, k + 1], poles[k + 1]])
            u, v = vector / np.linalg.norm(vector)
            basis[k : k + 2, k : k + 2] = [[-v.conjugate(), u], [u, v]]
        basis = basis[:, ::-1]
        triangle = np.triu(basis.conj().T @ matrix @ basis, 1) + np.diag(poles[::-1])
        return Triangular(triangle, basis.conj().T @ inputs, self.a @ basis)


def plain_fractions(b: Array, points: Array) -> Array:
    """1/q and s/q for each denominator q: column k is the derivative of log q by b[k]."""
    s, paired = points[:, None], len(b) // 2 * 2
    quadratics = (s + b[1:paired:2]) * s + b[0:paired:2]
    fractions: Array = 1 / np.hstack([quadratics.repeat(2, axis=1), s + b[paired:]])
    fractions[:, 1::2] *= s
    return fractions


def fraction_basis(b: Array, points: Array) -> Array:
    """An orthonormal basis of the strictly proper functions with these denominators."""
    basis = plain_fractions(b, points)
    all_pass = np.cumprod(1 - 2 * b[1::2] * basis[:, 1::2], axis=1)
    basis[:, 2:] *= all_pass.repeat(2, axis=1)[:, : max(len(b) - 2, 0)]
    return np.asarray(basis * gains(b))


def realisation(b: Array) -> tuple[Array, Array]:
    """The block lower triangular A and the vector v for which (sI - A)^-1 v is that basis."""
    inputs = gains(b)
    inputs[:-1:2] = 0
    matrix = np.tril(-np.outer(inputs, inputs))
    np.fill_diagonal(matrix, np.where(inputs, -b, 0))
    for k in range(0, len(b) - 1, 2):
        matrix[k, k + 1], matrix[k + 1, k] = np.sqrt(b[k]), -np.sqrt(b[k])
    return matrix + 0.0, inputs


def gains(b: Array) -> Array:
    """The factors that give the plain fractions a norm of 1."""
    factors: Array = np.sqrt(2 * b)
    factors[:-1:2] *= np.sqrt(b[1::2])
    return factors


def poles_of(b: Array) -> Array:
    poles = -b.astype(complex)
    for k in range(0, len(b) - 1, 2):
        half = b[k + 1] / 2
        root = np.sqrt(complex(half * half - b[k]))
        first = -half - root
        poles[k : k + 2] = first.conjugate() if root.imag else b[k] / first.real, first
    return poles


def coefficients_of(poles: Array) -> Array:
    """The b whose poles are nearest to `poles`, once mirrored into the left half-plane.

    Each pole is averaged with the best match for its conjugate. Real poles share a denominator
    with their closest neighbour, so that the two are free to become a complex pair.
    """
    left = -np.abs(poles.real) + 1j * poles.imag
    sizes = np.abs(left)
    distances = np.abs(left[:, None] - left.conj()) / (sizes[:, None] + sizes)
    free, b, reals = set(range(len(left))), [], []
    for place in np.argsort(distances, axis=None, kind="stable").tolist():
        j, k = divmod(place, len(left))
        if j in free and k in free:
            free -= {j, k}
            mean = (left[j] + left[k].conjugate()) / 2
            if j == k:
                reals.append(sizes[j])
            else:
                b += [max(abs(mean), sizes[j] / 2) ** 2, -2 * mean.real]
    reals.sort()
    while len(reals) > 1:
        k = int(np.argmin(np.diff(np.log(reals))))
        low, high = reals.pop(k), reals.pop(k)
        b += [low * high, low + high]
    return np.array(b + reals)


@dataclass(frozen=True, eq=False)
class Triangular:
    """The system c (sI - T)^-1 b, with T upper triangular."""

    matrix: Array
    inputs: Array
    outputs: Array

    @classmethod
    def of(cls, matrix: Array, inputs: Array, outputs: Array) -> "Triangular":
        balanced, (scales, _) = linalg.matrix_balance(matrix, permute=False, separate=True)
        triangle, basis = linalg.rsf2csf(*linalg.schur(balanced))
        return cls(triangle, basis.conj().T @ (inputs / scales), (outputs * scales) @ basis)

    def gramian_factor(self) -> Array:
        """Z, with Z Z* the Gramian of the inputs of this stable system, by Hammarling's method.

        Its columns expand the state in the orthonormal rational functions of the poles.
        """
        shifted = np.array(-self.matrix, complex, order="F")
        poles, inputs = self.matrix.diagonal(), self.inputs
        factor = np.zeros_like(shifted)
        for k in reversed(range(len(poles))):
            np.fill_diagonal(shifted, -poles[k].conjugate() - poles)
            # LAPACK reads the leading block in place.
            state, _ = linalg.lapack.ztrtrs(shifted[:, : k + 1], inputs[: k + 1])
            factor[: k + 1, k] = np.sqrt(-2 * poles[k].real) * state
            inputs = inputs[: k + 1] + 2 * poles[k].real * state
        return factor

    def norm_and_distance(self, other: "Triangular") -> tuple[float, float]:
        """This stable system's H2 norm, and that of its difference from `other`.

        The Gramian itself would lose half of the digits of a small distance.
        """
        outputs = np.array(
            [np.concatenate([self.outputs, sign * other.outputs]) for sign in (0, -1)]
        )
        matrix = linalg.block_diag(self.matrix, other.matrix)
        both = Triangular(matrix, np.concatenate([self.inputs, other.inputs]), outputs[1])
        expansion = outputs @ both.gramian_factor()
        return float(linalg.norm(expansion[0])), float(linalg.norm(expansion[1]))
