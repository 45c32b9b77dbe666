"""Descent on the exact H2 error of a system in Schur form, from its balanced truncation.

The sampled search can overlook a sharp resonance. The Gramians overlook none.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from libmgen.solvers.h2 import Reduction
from libmgen.solvers.h2_fit import Fit, PoleProblem, ProjectedProblem, mismatch_of
from libmgen.solvers.h2_model import PartialFractions, Triangular, gains, poles_of
from libmgen.solvers.h2_samples import Samples
from libmgen.solvers.result import Array

_EPSILON = float(np.finfo(float).eps)
_EXACT = 1e-12  # a relative error that rounding alone can cause
_TIE = 1e-10
_STEPS = 200
_TRIAL_STEPS = 10
_MAX_MODES = 200


def with_balanced_start(
    found: Reduction, samples: Samples, system: Triangular, order: int, tolerance: float
) -> Reduction:
    """`found`, unless the descent from balanced truncation or from a lower order does better."""
    problem = ExactProblem(system)
    sampled = problem.error(found.model)
    if sampled <= _EXACT:
        return found
    order = min(order, problem.rank)
    best, start = problem.fit(problem.balanced_poles(order), _STEPS), "balanced"
    if order == 1 or min(sampled, best.mismatch) > problem.least_error(order - 1):
        small = problem.truncated()
        climbed = problem.fit(small.from_lower_orders(min(order, small.rank)), _STEPS)
        if climbed.mismatch < best.mismatch * (1 - _TIE):
            best, start = climbed, "lower"
    if sampled <= best.mismatch * (1 + _TIE) and found.stop != "budget":
        return found
    if sampled < best.mismatch:
        best, start = problem.fit(found.model.poles(), _STEPS), "samples"
    if _optimality(best) > tolerance:
        best = problem.fit(best.model.poles(), 5 * _STEPS, least_gain=4 * _EPSILON)
    optimality = _optimality(best)
    # Rounding hides a gain of the slope's square.
    still = best.slope <= max(math.sqrt(problem.noise * best.mismatch), _EXACT)
    return replace(
        found,
        model=best.model,
        start=start,
        stop="optimal" if optimality <= tolerance else "rounding" if still else "budget",
        optimality=optimality,
        projected_error=ProjectedProblem(samples.points, samples.values).error(best.model),
    )


def _optimality(fit: Fit) -> float:
    return (fit.slope + _EXACT) / max(fit.mismatch, fit.slope + _EXACT)


class ExactProblem(PoleProblem):
    """Minimise the H2 error itself; errors are relative.

    With the best numerators for the denominators q, the error is as large as the system whose
    input vector is multiplied by q(T) / q(-T) for each q. So a small error keeps its digits.
    """

    def __init__(self, system: Triangular) -> None:
        self.system, self.points = system, -system.matrix.diagonal()
        self._resolvent = _Resolvent(system)
        flipped = Triangular(system.matrix.T[::-1, ::-1], system.outputs[::-1], system.inputs[::-1])
        reachable, self._observer = system.gramian_factor(), flipped.gramian_factor()[::-1].T.copy()
        self.norm = float(linalg.norm(self._observer @ system.inputs))
        self.noise = 16 * _EPSILON
        # The square-root method. Each leading block of the result is a balanced truncation.
        hankel = self._observer @ reachable
        sizes = np.abs(hankel)
        felt = sizes > _EPSILON / len(sizes) * sizes.max()
        rows, columns = felt.any(axis=1), felt.any(axis=0)
        left, singular, right = linalg.svd(hankel[rows][:, columns], full_matrices=False)
        self.rank = int(np.count_nonzero(singular > self.noise * singular[0]))
        roots = np.sqrt(singular[: min(self.rank, _MAX_MODES)])
        into = (left[:, : len(roots)] / roots).conj().T @ self._observer[rows]
        back = reachable[:, columns] @ (right[: len(roots)].conj().T / roots)
        self._balanced = into @ system.matrix @ back
        self._ports = into @ system.inputs, system.outputs @ back
        modes, vectors = linalg.eig(self._balanced)
        self._modes = -np.abs(modes.real) + 1j * modes.imag
        self._residues = (self._ports[1] @ vectors) * linalg.lstsq(vectors, self._ports[0])[0]

    def truncated(self) -> "ExactProblem":
        """A cheaper problem without the states that hardly count, if those are the most."""
        if 2 * len(self._balanced) > len(self.points):
            return self
        matrix, basis = linalg.schur(self._balanced, output="complex")
        poles = matrix.diagonal()
        np.fill_diagonal(matrix, -np.abs(poles.real) + 1j * poles.imag)
        inputs, outputs = self._ports
        return ExactProblem(Triangular(matrix, basis.conj().T @ inputs, outputs @ basis))

    def linearise(self, b: Array) -> tuple[Array, Array, Array]:
        """The residual lists the error's parts along the tangent space, then the rest's size.

        The Jacobian is Kaufman's, which takes the model for the system.
        """
        a, rest = self._resolvent.deflate(b, self.system.inputs[:, None])
        along = self._resolvent.deflate(b, rest)[0][:, 0] / self.norm
        across = (linalg.norm(self._observer @ rest[:, 0]) / self.norm) ** 2 - along @ along
        model = PartialFractions(a[:, 0] / self.norm, b).triangular()
        own = _Resolvent(model)
        slopes = own.deflate(b, model.inputs[:, None], slopes=True)[1][:, 1:] * b
        jacobian = np.vstack([own.deflate(b, slopes)[0], np.zeros(len(b))])
        return a[:, 0], np.append(along, math.sqrt(max(across, 0.0))), jacobian

    def error(self, model: PartialFractions) -> float:
        a, residual, _ = self.linearise(model.b)
        return math.hypot(linalg.norm(residual), linalg.norm((a - model.a) / self.norm))

    def least_error(self, order: int) -> float:
        """About the least that a model of this order can have; 0 if that is unknown.

        The kernel h(t + u) / (pi^2 t u)^(1/4) has the H2 norm of h as its Frobenius norm, and the
        order as its rank.
        """
        modes = self._modes
        if self.rank > _MAX_MODES or not modes.real.all():
            return 0.0
        gram = 1 / np.sqrt(-modes.conj()[:, None] - modes)
        squares, vectors = linalg.eigh(gram)
        factor = np.sqrt(squares.clip(min=0))[:, None] * vectors.conj().T
        singular = linalg.svdvals(factor * self._residues @ factor.T)
        doubt = len(modes) * self.noise * np.abs(self._residues).sum() * squares[-1]
        return max(float(linalg.norm(singular[order:]) - doubt) / self.norm, 0.0)

    def balanced_poles(self, order: int) -> Array:
        poles: Array = linalg.eigvals(self._balanced[:order, :order])
        return poles

    def from_lower_orders(self, order: int) -> Array:
        """The best poles, when each order also starts from the two orders under it."""
        found: list[Array] = [np.zeros(0)]
        for size in range(1, order + 1):
            starts = [self._widened(b, size - len(b) > 1) for b in found[-2:]]
            trials = [self.fit(poles, _TRIAL_STEPS, 1e-4, polish=False) for poles in starts]
            rivals = min(trials, key=mismatch_of).model.poles(), self.balanced_poles(size)
            fits = (self.fit(poles, _STEPS, polish=False) for poles in rivals)
            found.append(min(fits, key=mismatch_of).model.b)
        return poles_of(found[-1])

    def _widened(self, b: Array, pair: bool) -> Array:
        """The poles of b, and the real pole or the pair that takes the most from the error."""
        rest = self._resolvent.deflate(b, self.system.inputs[:, None])[1]
        sizes = np.abs(self._modes)
        reals = -np.geomspace(sizes.min() / 4, sizes.max() * 4, 40)
        trials = self._modes[self._modes.imag > -1e-3 * sizes] if pair else reals
        values = [self.system.outputs @ self._resolvent.solve(pole, rest)[:, 0] for pole in trials]
        new = trials[np.argmax(np.abs(values) * np.sqrt(-trials.real))]
        return np.append(poles_of(b), [new, new.conjugate()][: 1 + pair])


class _Resolvent:
    """Applies rational functions of a system's T to input vectors."""

    def __init__(self, system: Triangular) -> None:
        self._system, self._shifted = system, np.array(system.matrix, complex, order="F")

    def solve(self, pole: complex, columns: Array) -> Array:
        """The columns over T + pole."""
        np.fill_diagonal(self._shifted, self._system.matrix.diagonal() + pole)
        solved: Array = linalg.lapack.ztrtrs(self._shifted, columns)[0]
        return solved

    def deflate(self, b: Array, columns: Array, slopes: bool = False) -> tuple[Array, Array]:
        """For each column as the input vector, the best a and the input vector of what is left.

        With `slopes`, the first one's derivatives by b are added as further columns.
        """
        poles, count = poles_of(b), columns.shape[1]
        products = np.zeros((len(b), count))
        for k in range(0, len(b), 2):
            own = poles[k : k + 2]
            damping = b[k + len(own) - 1]
            plain, top = self._fractions(own, columns)
            for row, part in enumerate([plain, -top][-len(own) :], k):
                products[row] = (self._system.outputs @ part[:, :count]).real
            columns = columns + 2 * damping * top
            if slopes:
                plain, twice = self._fractions(own, top[:, :1])
                new = [-2 * damping * plain, 2 * (top[:, :1] + damping * twice)]
                columns = np.hstack([columns, *new[-len(own) :]])
        return gains(b)[:, None] * products, columns

    def _fractions(self, poles: Array, columns: Array) -> tuple[Array, Array]:
        """The columns times 1/q(-T) and T/q(-T); for a lone pole, both are over T + pole."""
        once = self.solve(poles[0], columns)
        if len(poles) == 1:
            return once, once
        twice = self.solve(poles[1], once)
        return twice, once - poles[1] * twice
