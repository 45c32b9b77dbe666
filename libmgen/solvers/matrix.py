"""The Chebyshev polynomial of a matrix: the monic p with the least 2-norm of p(A).

After Toh and Trefethen, "The Chebyshev polynomials of a matrix", SIAM J. Matrix Anal. Appl. 20
(1998). With p(0) = 1 instead, it is the ideal GMRES polynomial.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from libmgen.errors import InputError
from libmgen.solvers.arnoldi import ArnoldiPolynomial, with_roots
from libmgen.solvers.closed_form import factored, quotient_formula
from libmgen.solvers.matrix_basis import Operator, TraceBasis, make_operator, trace_basis
from libmgen.solvers.matrix_sdp import dual_bound, largest_norm, minimise_norm
from libmgen.solvers.result import Array, MinimaxResult

Normalization = Literal["monic", "gmres"]

MAX_DEGREE = 200
MAX_BYTES = 4 * 10**9

_EPSILON = float(np.finfo(float).eps)
_CLOSE = 1e-9  # a gap that leaves a lower degree nothing worth its time
_LOST = 1e6  # a basis matrix whose recurrence is off by this factor is of no use


@dataclass(frozen=True, eq=False, repr=False)
class MatrixResult(MinimaxResult):
    """A polynomial p; call it to evaluate it at numbers. `error` is `norm`.

    `note` explains an answer that needed no optimisation, or a gap that rounding kept open.
    """

    _shown = ("degree", "norm", "lower_bound", "converged")
    _details = ("normalization", "iterations", "note")

    degree: int
    normalization: Normalization
    polynomial: ArnoldiPolynomial
    eigenvalues: Array
    normal: bool  # whether the problem was solved on the eigenvalues alone
    note: str | None = None

    @property
    def norm(self) -> float:
        """The 2-norm of p(A)."""
        return self.error

    @property
    def formula(self) -> str:
        """The polynomial as `build` reads it; an InputError if it is complex."""
        return quotient_formula(factored(self.polynomial))

    def __call__(self, points: ArrayLike) -> Array:
        return self.polynomial(points)

    def roots(self) -> Array:
        return self.polynomial.roots()

    def lemniscate(self, count: int = 4000) -> Array:
        """About `count` points where |p(z)| equals the norm; the curve encloses the spectrum."""
        coefficients = self.polynomial.coefficients.astype(complex)
        constant = self.norm * (np.arange(len(coefficients)) == 0)
        turns = np.exp(2j * np.pi * np.linspace(0, 1, count // self.degree + 1, endpoint=False))
        levels = (replace(self.polynomial, coefficients=coefficients - t * constant) for t in turns)
        return np.concatenate([level.roots() for level in levels])

    def monomials(self) -> Array:
        """The coefficients of 1, z, z^2...; at a high degree they lose accuracy."""
        with np.errstate(all="ignore"):
            found = self.polynomial.monomials()
        found = np.pad(found, (0, self.degree + 1 - len(found)))
        found[-1 if self.normalization == "monic" else 0] = 1
        return found


def chebyshev_polynomial(
    matrix: Any, degree: int, normalization: Normalization = "monic", tolerance: float = 1e-10
) -> MatrixResult:
    """`matrix` is finite, dense or sparse. Stops at a relative duality gap of `tolerance`."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError("the matrix is {} by {}; it must be square".format(*matrix.shape))
    if not 1 <= degree <= MAX_DEGREE:
        raise InputError(f"the degree must be 1 to {MAX_DEGREE}")
    if not 0 < tolerance < 1:
        raise InputError("the tolerance must be above 0 and below 1")
    with np.errstate(all="ignore"):
        operator = make_operator(matrix)
        count, order, _ = operator.blocks.shape
        _check_memory(operator, min(degree, count * order))
        basis = trace_basis(operator, min(degree, count * order - 1))
        if len(basis.matrices) <= degree:
            result = _annihilate(matrix, operator, basis, degree, normalization)
        elif normalization == "gmres":
            result = _ideal_gmres(operator, basis, tolerance)
        else:
            result = _optimise(operator, basis, normalization, tolerance)
    if normalization == "gmres" and result.norm >= 1:  # GMRES can stagnate
        one = with_roots(np.zeros(0), 1.0, True)
        lower = min(result.lower_bound, 1.0)
        result = replace(result, error=1.0, lower_bound=lower, polynomial=one)
    if not np.isfinite(result.polynomial.coefficients).all():
        raise _out_of_range(degree)
    return result


def _ideal_gmres(operator: Operator, basis: TraceBasis, tolerance: float) -> MatrixResult:
    """A lower degree also has p(0) = 1, and wins where rounding has spoilt the higher ones."""
    asked, results = len(basis.matrices) - 1, []
    for degree in range(asked, 0, -1):
        exact, replayed = basis.matrices[degree], basis.replayed[degree]
        if degree > 1 and not np.abs(replayed - exact).max() <= _LOST * np.abs(exact).max():
            continue
        own = basis if degree == asked else trace_basis(operator, degree)
        results.append(found := _optimise(operator, own, "gmres", tolerance))
        best = min(results, key=lambda result: result.norm)
        if found.converged or found.lower_bound >= best.norm * (1 - _CLOSE):
            break
    if best.degree == asked:
        return best
    lower = min(results[0].lower_bound, best.norm) if results[0].degree == asked else 0.0
    note = f"Rounding errors spoil a higher degree, so p has degree {best.degree}."
    return replace(best, degree=asked, lower_bound=lower, converged=False, note=note)


def _out_of_range(degree: int) -> InputError:
    return InputError(
        f"at degree {degree} the polynomial is beyond the range of double precision; "
        "scale the matrix, or lower the degree"
    )


def _check_memory(operator: Operator, degree: int) -> None:
    unknowns = degree if operator.real else 2 * degree
    needed = operator.blocks.nbytes * (10 * unknowns + 100)
    if needed > MAX_BYTES:
        raise InputError(
            f"this matrix needs about {needed / 1e9:.0f} GB at degree {degree}; "
            f"the limit is {MAX_BYTES // 10**9} GB"
        )


def _optimise(
    operator: Operator, basis: TraceBasis, normalization: Normalization, tolerance: float
) -> MatrixResult:
    degree = len(basis.matrices) - 1
    # Either normalization is one linear condition on the coefficients in the basis.
    units = np.eye(degree + 1)
    if normalization == "monic":
        condition = units[-1]
        size = np.prod(np.diag(basis.hessenberg, -1).real * operator.scale)
    else:
        condition = np.array([_polynomial(operator, basis, unit)(0.0) for unit in units])
        size = 1 / np.abs(condition).max()
        condition = condition * size
    if not np.finfo(float).tiny / _EPSILON < size < math.inf:
        raise _out_of_range(degree)
    directions = np.linalg.qr(condition.conj()[:, None], mode="complete")[0].T[1:]
    if not operator.real:
        directions = np.concatenate([directions, 1j * directions])
    start = condition.conj() / np.vdot(condition, condition).real
    fixed, free = (np.tensordot(part, basis.matrices, 1) for part in (start, directions))
    minimum = minimise_norm(fixed, free, tolerance / 4)
    coefficients = start + minimum.x @ directions

    value, replayed = (np.tensordot(coefficients, m, 1) for m in (basis.matrices, basis.replayed))
    if not np.isfinite(replayed).all():
        raise _out_of_range(degree)
    norm = largest_norm(replayed)
    noise = 4 * largest_norm(value - replayed) + 8 * (degree + 1) * _EPSILON * norm
    lower = max(min(dual_bound(fixed, free, minimum.witness), norm) - noise, 0.0)
    converged = norm - lower <= tolerance * norm
    note = None
    if not converged:
        note = "Rounding errors keep the gap above the tolerance."
        if 2 * noise > norm - lower:
            note += f" They may change the norm by {noise / norm:.1g} of itself."
    unit = float(size) / basis.first
    if not math.isfinite(norm * unit):
        raise _out_of_range(degree)
    return MatrixResult(
        error=norm * unit,
        lower_bound=lower * unit,
        iterations=minimum.iterations,
        converged=converged,
        degree=degree,
        normalization=normalization,
        polynomial=_polynomial(operator, basis, coefficients * size),
        eigenvalues=operator.eigenvalues,
        normal=operator.normal,
        note=note,
    )


def _polynomial(operator: Operator, basis: TraceBasis, coefficients: Array) -> ArnoldiPolynomial:
    recurrence = basis.hessenberg[:, :-1]
    return ArnoldiPolynomial(recurrence, coefficients, operator.shift, operator.scale)


def _annihilate(
    matrix: Any, operator: Operator, basis: TraceBasis, degree: int, normalization: Normalization
) -> MatrixResult:
    """The answer when the degree reaches that of the minimal polynomial."""
    least = len(basis.matrices)
    if operator.normal and least == len(operator.blocks):
        roots = operator.blocks.ravel() * operator.scale + operator.shift
    elif least == len(operator.eigenvalues):
        roots = operator.eigenvalues
    else:
        roots = np.linalg.eigvals(basis.hessenberg) * operator.scale + operator.shift
    norm, gain = 0.0, 1 + 0j
    note = f"To working precision the minimal polynomial has degree {least}, so p(A) = 0"
    if normalization == "monic":
        note += "." if degree == least else " for any multiple of it; p is it times a power of z."
        roots = np.append(roots, np.zeros(degree - len(roots)))
    elif _is_singular(matrix, operator):
        note = "To working precision the matrix is singular, so no polynomial beats p = 1."
        roots, norm = roots[:0], 1.0
    else:
        note += "."
        gain = complex(np.prod(-1 / roots))
        if not gain:
            raise _out_of_range(degree)
    return MatrixResult(
        error=norm,
        lower_bound=norm,
        iterations=0,
        converged=True,
        degree=degree,
        normalization=normalization,
        polynomial=with_roots(roots, gain, operator.real),
        eigenvalues=operator.eigenvalues,
        normal=operator.normal,
        note=note,
    )


def _is_singular(matrix: Any, operator: Operator) -> bool:
    if operator.normal:
        sizes = np.abs(operator.eigenvalues)
    else:
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        sizes = np.linalg.svd(dense, compute_uv=False)
    return bool(sizes.min() <= len(sizes) * _EPSILON * sizes.max())
