"""Projected H2 reduction beside pyMOR's IRKA and TF-IRKA, by error and by evaluations of H.

Run python benchmarks/h2.py (it needs the `bench` extra). The exit status is 1 if a target is
missed. pyMOR runs from its default shifts and from shifts at the rightmost poles, and its better
run counts. It is charged for H and H' at each shift, with conjugates free. Every error is measured
here by one quadrature rule on the full model's modal form.
"""

import math
import os
import statistics
import sys
import warnings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from pymor.core.logger import set_log_levels
from pymor.models.iosys import LTIModel
from pymor.models.transfer_function import TransferFunction
from pymor.reductors.h2 import IRKAReductor, TFIRKAReductor
from scipy import linalg, sparse

from libmgen import reduce_h2

FREQUENCIES = np.concatenate([np.linspace(0, 1000, 50_001), np.geomspace(1000.02, 1e9, 20_000)])


class Penzl:
    """Penzl's model of order 1006: three sharp resonances and 1000 real poles."""

    name, peer, orders = "Penzl", "IRKA", range(2, 21, 2)

    def __init__(self):
        blocks = [[[-1, w], [-w, -1]] for w in (100, 200, 400)]
        a = sparse.block_diag([*blocks, sparse.diags(-np.arange(1.0, 1001))], format="csc")
        b = np.concatenate([np.full(6, 10.0), np.ones(1000)])[:, None]
        self.matrices = a, b, b.T
        pairs = [-1 + sign * w for w in (100j, 200j, 400j) for sign in (1, -1)]
        self.poles = np.concatenate([pairs, -np.arange(1, 1001)])

    def system(self, s):
        """Given the matrices, libmgen would use more than values of H."""
        return self.modal(np.array([s]))[0]

    def modal(self, s):
        return (self.matrices[1].ravel() ** 2 / (s[:, None] - self.poles)).sum(axis=1)

    def shifts(self, order):
        return -self.poles[:order]

    def reductor(self):
        return IRKAReductor(LTIModel.from_matrices(*self.matrices))


class Delay:
    """Equation 7.1 of Hokanson and Magruder: n = 1000, tau = 1, rho = 0.1, epsilon = 0.01."""

    name, peer, orders = "delay", "TF-IRKA", (2, 4, 6, 8, 10, 12, 16, 20, 24, 30)

    def __init__(self):
        self.diagonal = np.zeros(1000)
        self.diagonal[[0, -1]] = 1
        self.modes, vectors = linalg.eigh_tridiagonal(self.diagonal, np.ones(999))
        self.weights = (vectors[0] + vectors[1]) ** 2

    def system(self, s):
        lag = 22 + 18 * np.exp(-s)
        beside = np.full(1000, s - lag)
        bands = np.array([beside, beside * self.diagonal + 20 * (s + lag), beside])
        return linalg.solve_banded((1, 1), bands, np.arange(1000) < 2)[:2].sum()

    def _pencil(self, s):
        return s * (20 + self.modes) + (22 + 18 * np.exp(-s)) * (20 - self.modes)

    def modal(self, s):
        return (self.weights / self._pencil(s[:, None])).sum(axis=1)

    def _slope(self, s):
        rate = 20 + self.modes - 18 * np.exp(-s) * (20 - self.modes)
        return -(self.weights * rate / self._pencil(s) ** 2).sum()

    def shifts(self, order):
        """The poles come in clusters; these are the roots for the middle mode."""
        roots = turns = 1j * np.pi * np.arange(1, order, 2)
        for _ in range(30):
            roots = turns + np.log(18 / (roots + 22))
        return -np.column_stack([roots, roots.conj()]).ravel()

    def reductor(self):
        parts = [lambda s, f=f: np.array([[f(s)]]) for f in (self.system, self._slope)]
        return TFIRKAReductor(TransferFunction(1, 1, *parts))


def relative_error(full, reduced):
    squares = np.abs([full - reduced, full]) ** 2
    return math.sqrt(np.divide(*np.trapezoid(squares, FREQUENCIES)))


def peer_run(problem, start, full):
    """The error and the evaluations; the error is infinite if pyMOR fails or is unstable."""
    reductor = problem.reductor()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            a, b, c, _, e = reductor.reduce(start).to_matrices()
    except (ValueError, AssertionError, np.linalg.LinAlgError):
        return math.inf, 0
    count = sum(2 * int((shifts.imag >= 0).sum()) for shifts in reductor.sigma_list[:-1])
    poles, vectors = linalg.eig(a, e)
    if not poles.real.max() < 0:
        return math.inf, count
    residues = (c @ vectors).ravel() * np.linalg.solve(e @ vectors, b).ravel()
    reduced = (residues / (1j * FREQUENCIES[:, None] - poles)).sum(axis=1)
    return relative_error(full, reduced), count


def compare(problem):
    full = np.concatenate([problem.modal(1j * part) for part in np.array_split(FREQUENCIES, 500)])
    print(f"\n| {problem.name}, order | error | {problem.peer} | evaluations | {problem.peer} |")
    print("| --- " * 5 + "|")
    errors, counts = [], []
    for order in problem.orders:
        result = reduce_h2(problem.system, order, measure=False)
        error = relative_error(full, result(1j * FREQUENCIES))
        runs = [peer_run(problem, start, full) for start in (order, problem.shifts(order))]
        least = min(runs)[0]
        count, peer_error = min((n, e) for e, n in runs if e <= 1.01 * least)
        print(f"| {order} | {error:.4e} | {peer_error:.4e} | {result.evaluations} | {count} |")
        if math.isfinite(peer_error):
            errors.append(error / peer_error)
            counts.append(result.evaluations / count)
    error_ratio, count_ratio = statistics.median(errors), statistics.median(counts)
    print(f"\nmedian ratios: error {error_ratio:.3f}, evaluations {count_ratio:.3f}", flush=True)
    return error_ratio <= 1.05 and count_ratio <= 1 / 3


def main():
    set_log_levels({"pymor": "ERROR"})
    met = [compare(problem()) for problem in (Penzl, Delay)]
    print(f"\nerror within 5%, with at most a third of the evaluations: {all(met)}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
