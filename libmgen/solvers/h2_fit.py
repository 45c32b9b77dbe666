"""The inner loop: a weighted least-squares rational fit to the samples, by variable projection."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.interpolate import AAA
from scipy.optimize import least_squares

from libmgen.solvers.h2_model import (
    PartialFractions,
    coefficients_of,
    fraction_basis,
    plain_fractions,
    realisation,
)
from libmgen.solvers.h2_projection import blaschke_factors, weight_matrix
from libmgen.solvers.result import Array

_EPSILON = float(np.finfo(float).eps)
_REACH = 1e6  # how far beyond the samples a pole may stray
_LEAST_DAMPING = 1e-11
_NEAR = 0.1


@dataclass(frozen=True, eq=False)
class Fit:
    model: PartialFractions
    mismatch: float  # the error over the norm of H, as the problem sees them
    slope: float  # the part of the mismatch that lies in the tangent space; 0 at a minimum


def mismatch_of(fit: Fit) -> float:
    return fit.mismatch


class PoleProblem(ABC):
    """A least-squares problem in the denominators alone, since the numerators follow from them."""

    points: Array  # in the right half-plane; no pole strays far beyond their mirror images
    noise: float  # the mismatch due to rounding

    @abstractmethod
    def linearise(self, b: Array) -> tuple[Array, Array, Array]:
        """The best a for this b, the residual, and its Jacobian in log b."""

    def fit(self, poles: Array, steps: int, least_gain: float = 1e-8, polish: bool = True) -> Fit:
        """Descend from `poles`. Optimising log b keeps b positive, and so the model stable."""
        lower, upper = self._bounds(len(poles))
        start = np.log(coefficients_of(poles).clip(np.exp(lower + 1), np.exp(upper - 1)))
        cache: dict[bytes, tuple[Array, Array, Array]] = {}

        def at(step: Array) -> tuple[Array, Array, Array]:
            if (key := step.tobytes()) not in cache:
                cache[key] = self.linearise(coefficients(step))
            return cache[key]

        def coefficients(step: Array) -> Array:
            b: Array = np.exp((start + step).clip(lower, upper))
            b[1::2] = np.maximum(b[1::2], _LEAST_DAMPING * np.sqrt(b[:-1:2]))
            return b

        # A sharp resonance moves in steps of its own width.
        scales = np.ones(len(start))
        scales[:-1:2] = np.exp(start[1::2] - start[:-1:2] / 2).clip(1e-4, 1)
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda step: at(step)[1],
                np.zeros(len(start)),
                lambda step: at(step)[2],
                x_scale=scales,
                ftol=least_gain,
                xtol=1e-12,
                gtol=None,
                max_nfev=steps,
            )
        step = found.x
        newton, slope = _gauss_newton(*at(step)[1:])
        # Near the minimum, rounding hides the fall of the mismatch, but not that of its slope.
        for _ in range(steps if polish and slope < _NEAR * np.linalg.norm(at(step)[1]) else 0):
            _, residual, jacobian = at(step + newton)
            following, lower_slope = _gauss_newton(residual, jacobian)
            rise = np.linalg.norm(residual) - np.linalg.norm(at(step)[1])
            if lower_slope > 0.95 * slope or rise > 10 * self.noise:
                break
            step, newton, slope = step + newton, following, lower_slope
        a, residual, _ = at(step)
        return Fit(PartialFractions(a, coefficients(step)), float(np.linalg.norm(residual)), slope)

    def _bounds(self, order: int) -> tuple[Array, Array]:
        powers = np.ones(order)
        powers[:-1:2] = 2
        low, high = self.points.real.min() / _REACH, np.abs(self.points).max() * _REACH
        return powers * np.log(low), powers * np.log(high)


class ProjectedProblem(PoleProblem):
    """Minimise the projected H2 error, given H at points that include their conjugates."""

    def __init__(self, points: Array, values: Array) -> None:
        self.points, self.values = points, values
        self._weights = weight_matrix(points)
        target = self._weigh(values)
        self.norm = float(linalg.norm(target))
        self._target = target / self.norm
        spread = np.abs(self._weights * (values / self.norm))
        self.noise = _EPSILON * float(np.linalg.norm(spread))

    def _weigh(self, columns: Array) -> Array:
        weighted = self._weights @ columns
        return np.concatenate([weighted.real, weighted.imag])

    def linearise(self, b: Array) -> tuple[Array, Array, Array]:
        """The Jacobian is Golub and Pereyra's."""
        basis = fraction_basis(b, self.points)
        columns = self._weigh(basis)
        scales = np.linalg.norm(columns, axis=0)
        left, singular, right = linalg.svd(
            columns / scales, full_matrices=False, lapack_driver="gesvd"
        )
        kept = singular > 10 * _EPSILON * singular[0]
        left, inverse = left[:, kept], right[kept] / singular[kept, None] / scales
        coordinates = left.T @ self._target
        a, residual = coordinates @ inverse, self._target - left @ coordinates

        # By log b[k], each column has the derivative -column * rates[:, k], up to their span.
        rates = plain_fractions(b, self.points) * b
        moved = self._weigh(rates * (basis @ a)[:, None])
        count = len(self.points)
        pulled = (residual[:count] - 1j * residual[count:]) @ self._weights
        turned = ((basis.T * pulled) @ rates).real
        return a * self.norm, residual, moved + left @ (inverse @ turned - left.T @ moved)

    def error(self, model: PartialFractions) -> float:
        """The part of the model's H2 error that the samples see."""
        return float(linalg.norm(self._weigh(self.values - model(self.points))))

    def relocated(self, b: Array) -> Array:
        """The poles after one step of vector fitting, which is exact for an H of this order.

        Descent alone crawls towards a multiple pole.
        """
        basis = fraction_basis(b, self.points)
        columns = self._weigh(np.hstack([basis, -basis * (self.values / self.norm)[:, None]]))
        scales = np.linalg.norm(columns, axis=0)
        solution = linalg.lstsq(columns / scales, self._target, lapack_driver="gelsy")[0] / scales
        matrix, inputs = realisation(b)
        poles: Array = linalg.eigvals(matrix - np.outer(inputs, solution[len(b) :]))
        return padded(poles[poles != 0], len(b), self.points)


def _gauss_newton(residual: Array, jacobian: Array) -> tuple[Array, float]:
    """The step, and the norm of the residual's part in the Jacobian's range."""
    basis, triangle = np.linalg.qr(jacobian)
    inside = basis.T @ residual
    return -linalg.lstsq(triangle, inside, lapack_driver="gelsy")[0], float(np.linalg.norm(inside))


def aaa(points: Array, values: Array, order: int) -> tuple[Array, Array]:
    """At most `order` poles of the samples' AAA approximation, and their relative residues."""
    centre = np.median(np.abs(points))
    with np.errstate(all="ignore"):
        scaled = values / np.abs(values).max()
        try:
            found = AAA(points / centre, scaled, max_terms=order + 1, rtol=1e-14, clean_up=False)
            poles, residues = found.poles() * centre, found.residues()
        except (ValueError, linalg.LinAlgError):
            poles = residues = np.zeros(0, complex)
    usable = np.isfinite(poles) & np.isfinite(residues) & (poles != 0)
    return poles[usable][:order], residues[usable][:order]


def dominant(poles: Array, residues: Array, order: int) -> Array:
    """The stable poles left after dropping, one by one, that whose loss costs the least H2 norm."""
    poles, residues = poles[poles.real < 0], residues[poles.real < 0]
    while len(poles) > order:
        factors = blaschke_factors(poles, poles)
        np.fill_diagonal(factors, 1)
        weakest = np.argmin(np.abs(residues) * factors.prod(axis=1) / np.sqrt(-poles.real))
        # The others take over what they can of it.
        residues = np.delete(residues * factors[:, weakest], weakest)
        poles = np.delete(poles, weakest)
    return poles


def padded(poles: Array, order: int, points: Array) -> Array:
    """`poles`, made up to `order` by real ones spread over the samples' frequencies."""
    sizes = np.abs(points)
    extra = np.geomspace(sizes.min(), sizes.max(), order - len(poles) + 2)[1:-1]
    return np.concatenate([poles, -extra])
