"""Vandermonde with Arnoldi: polynomials in a basis that is orthonormal on the nodes.

After Brubeck, Nakatsukasa and Trefethen, SIAM Review 63 (2021).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from libmgen.solvers.result import Array

_EPSILON = float(np.finfo(float).eps)


def arnoldi(multiply: Callable[[Array], Array], start: Array, degree: int) -> tuple[Array, Array]:
    """Orthonormal columns Q and a Hessenberg H with multiply(Q[:, k]) = Q @ H[:, k].

    Column k is a polynomial of degree k in the operator, applied to `start`. There are fewer
    than degree + 1 columns if the Krylov space ends before that.
    """
    kind = np.result_type(multiply(start), float)
    rows = np.zeros((degree + 1, len(start)), kind)
    hessenberg = np.zeros((degree + 1, degree), kind)
    rows[0] = start / np.linalg.norm(start)
    for k in range(degree):
        vector, known = multiply(rows[k]), rows[: k + 1]
        size = np.linalg.norm(vector)
        for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality; two do not
            parts = (known @ vector.conj()).conj()
            vector = vector - parts @ known
            hessenberg[: k + 1, k] += parts
        rest = np.linalg.norm(vector)
        if rest <= _EPSILON * size:
            return known.T, hessenberg[: k + 1, :k]
        hessenberg[k + 1, k] = rest
        rows[k + 1] = vector / rest
    return rows.T, hessenberg


@dataclass(frozen=True, eq=False)
class ArnoldiPolynomial:
    """A combination of the polynomials that a Hessenberg matrix generates from the constant 1.

    Their variable is (x - shift) / scale.
    """

    hessenberg: Array
    coefficients: Array
    shift: complex = 0.0
    scale: float = 1.0

    def __call__(self, points: ArrayLike) -> Array:
        variable = (np.asarray(points) - self.shift) / self.scale
        flat = variable.ravel()
        rows = self._generate(np.ones(len(flat), flat.dtype), lambda row: flat * row)
        values: Array = (self.coefficients @ rows).reshape(variable.shape)
        return values

    def monomials(self) -> Array:
        """The coefficients of 1, x, x^2...; at high degree they are far less accurate."""
        one = np.zeros(len(self.coefficients), np.result_type(self.shift, float))
        one[0] = 1
        rows = self._generate(one, lambda row: (np.roll(row, 1) - self.shift * row) / self.scale)
        return self.coefficients @ rows

    def roots(self) -> Array:
        """The eigenvalues of the comrade matrix, sorted; roots at infinity are left out."""
        sizes = np.abs(self.coefficients)
        kept = np.flatnonzero(sizes > 4 * _EPSILON * sizes.max())
        degree = kept[-1] if len(kept) else 0
        if degree == 0:
            return np.zeros(0, complex)
        comrade = self.hessenberg[:degree, :degree].astype(
            np.result_type(self.hessenberg, self.coefficients)
        )
        last = self.hessenberg[degree, degree - 1] / self.coefficients[degree]
        comrade[:, -1] -= last * self.coefficients[:degree]
        return np.sort_complex(np.linalg.eigvals(comrade) * self.scale + self.shift)

    def _generate(self, first: Array, multiply: Callable[[Array], Array]) -> Array:
        count = len(self.coefficients)
        rows = np.zeros((count, len(first)), np.result_type(first, self.hessenberg))
        rows[0] = first
        for k in range(count - 1):
            column = self.hessenberg[:, k]
            rows[k + 1] = (multiply(rows[k]) - column[: k + 1] @ rows[: k + 1]) / column[k + 1]
        return rows


def with_roots(roots: Array, gain: complex, real: bool) -> ArnoldiPolynomial:
    """The product of z - root as a recurrence, which is real if the roots pair up."""
    if real:
        roots = np.r_[roots[roots.imag == 0], np.repeat(roots[roots.imag > 0], 2)]
    count = len(roots)
    hessenberg = np.eye(count + 1, count, -1, float if real else complex)
    hessenberg[range(count), range(count)] = roots.real if real else roots
    if real:
        for k in np.flatnonzero(roots.imag)[::2]:
            hessenberg[k, k + 1] = -(roots[k].imag ** 2)
    coefficients = np.zeros(count + 1, hessenberg.dtype)
    coefficients[-1] = gain.real if real else gain
    return ArnoldiPolynomial(hessenberg, coefficients)
