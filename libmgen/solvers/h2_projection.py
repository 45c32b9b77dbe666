"""The projection of H2 onto the span of the kernels 1/(s + conj(mu)) at the sample points mu.

What the projection misses is B H2, where B is the Blaschke product that vanishes at the points.
So the sines of subspace angles are values of B, and stay accurate when they are small.
"""

import numpy as np
from scipy import linalg

from libmgen.solvers.result import Array

# A sample where |B| is this small magnifies the rounding errors in H by the reciprocal.
LEAST_NOVELTY = 1e-7
_LEAST_INDEPENDENCE = 1e-10  # the same for an old sample, against all the others


def cauchy_cholesky(points: Array) -> tuple[Array, Array]:
    """The pivot order and the lower Cholesky factor of the matrix 1/(mu_j + conj(mu_k)).

    Demmel's algorithm subtracts only the points themselves, so each entry has a small relative
    error however ill-conditioned the matrix is.
    """
    count = len(points)
    factor, order = np.zeros((count, count), complex), np.zeros(count, int)
    generator = np.ones(count, complex)
    for k in range(count):
        order[k] = np.argmax(np.abs(generator) / np.sqrt(points.real))
        pivot, phase = points[order[k]], np.sign(generator[order[k]])
        kernel = generator / (points + pivot.conjugate())
        factor[:, k] = kernel * np.sqrt(2 * pivot.real) / phase
        generator = kernel * (points - pivot)
    return order, factor[order]


def weight_matrix(points: Array) -> Array:
    """W such that |W F(points)| is the H2 norm of the projection of F."""
    order, factor = cauchy_cholesky(points)
    return np.asarray(linalg.solve_triangular(factor, np.eye(len(points))[order], lower=True))


def novelty(points: Array, candidates: Array) -> Array:
    """|B|: the sine of the angle between each candidate's kernel and the span."""
    return np.asarray(blaschke_factors(points, candidates).prod(axis=1))


def blaschke_factors(points: Array, candidates: Array) -> Array:
    """The moduli of B's factors, one row a candidate."""
    s = candidates[:, None]
    return np.asarray(np.abs((s - points) / (s + points.conj())))


def pole_sines(points: Array, poles: Array) -> Array:
    """For each pole, the sine of the largest angle between its tangent plane and the span."""
    mirrors = -poles.conj()
    value, slope = np.ones_like(mirrors), np.zeros_like(mirrors)
    for point in points:
        below = mirrors + point.conjugate()
        factor = (mirrors - point) / below
        value, slope = value * factor, slope * factor + value * 2 * point.real / below**2
    half = np.abs(slope) * mirrors.real
    return np.asarray(half + np.hypot(half, np.abs(value)))


def tangent_sine(points: Array, poles: Array) -> float:
    """The same for the tangent space of all the poles together: the norm of B on that space."""
    doubled = np.tile(poles, 2)
    gains = np.sqrt(-2 * doubled.real)
    shift = np.diag(doubled) - np.triu(np.outer(gains, gains), 1)  # in an orthonormal basis
    product = identity = np.eye(len(doubled), dtype=complex)
    for point in points:
        solved = linalg.solve_triangular(point * identity - shift, product, check_finite=False)
        product = product - 2 * point.real * solved
    return min(float(np.linalg.norm(product, 2)), 1.0)


def point_near(points: Array, pole: complex, least_novelty: float) -> complex:
    """The pole's mirror image, or else the first point new enough on an arc from it to the axis.

    The point is never real, since a complex one yields its conjugate's value as well.
    """
    turns = np.pi / 2 * np.concatenate([[0], np.geomspace(1e-8, 0.5, 40), 1 - 0.7 ** np.r_[3:20]])
    arc = 1j * abs(pole.imag) - pole.real * np.exp(1j * turns)
    factors, from_conjugate = blaschke_factors(points, arc), arc.imag / np.abs(arc)
    novelties = np.minimum(factors.prod(axis=1), from_conjugate) * from_conjugate
    before = (blaschke_factors(points, points) + np.eye(len(points))).prod(axis=1)
    after = (before * factors * blaschke_factors(points, arc.conj())).min(axis=1)
    room = np.minimum(novelties / least_novelty, after / min(_LEAST_INDEPENDENCE, before.min() / 4))
    return complex(arc[np.argmax(room >= min(1, room.max()))])
