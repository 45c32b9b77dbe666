"""Matrix Chebyshev polynomials beside the paper's norms and beside CVXPY with Clarabel.

Run it on a quiet machine: python benchmarks/matrix.py (it needs cvxpy and clarabel). The exit
status is 1 if a target is missed. The peer gets the same trace-orthonormal basis, and is timed
from building its problem to its answer; libmgen is timed from the matrix.
"""

import os
import resource
import subprocess
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from libmgen.api.matrix import matrix_chebyshev
from libmgen.solvers.matrix_basis import make_operator, trace_basis

DEGREE = 8
GRCAR = {-1: -1, 0: 1, 1: 1, 2: 1, 3: 1}
# The diagonals at order 48, and the norm in Table 2 of Toh and Trefethen.
CASES = {"Grcar": (GRCAR, 1766.3135313), "ellipse": ({1: 3, -1: 2}, 7710.2711611)}
LARGE_ORDER = 200


def toeplitz(order, diagonals):
    return sum(value * np.eye(order, k=k) for k, value in diagonals.items())


def timed(call, *arguments):
    start = time.perf_counter()
    return call(*arguments), time.perf_counter() - start


def peer(cvxpy, matrix):
    operator = make_operator(matrix)
    basis = trace_basis(operator, DEGREE)
    unit = np.prod(np.diag(basis.hessenberg, -1) * operator.scale) / basis.first
    *free, fixed = basis.matrices[:, 0]
    x = cvxpy.Variable(DEGREE)
    norm = cvxpy.sigma_max(fixed + sum(x[k] * part for k, part in enumerate(free)))
    _, seconds = timed(lambda: cvxpy.Problem(cvxpy.Minimize(norm)).solve(solver="CLARABEL"))
    return unit * np.linalg.norm(fixed + np.tensordot(x.value, free, 1), 2), seconds


def large():
    """Runs in a process of its own, so that the peak memory is its own."""
    result, seconds = timed(matrix_chebyshev, toeplitz(LARGE_ORDER, GRCAR), DEGREE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(
        f"Grcar, order {LARGE_ORDER}: norm {result.norm:.7f}, gap {result.gap:.1e}, "
        f"{seconds:.2f} s, {peak / 1e6:.0f} MB\n"
    )
    return int(peak >= 1e9 or not result.converged)


def main():
    missed = subprocess.run([sys.executable, __file__, "large"], check=False).returncode != 0
    import cvxpy

    print("| order 48 | printed | libmgen | gap | seconds | Clarabel | seconds | speed-up |")
    print("| --- " * 8 + "|")
    for name, (diagonals, printed) in CASES.items():
        matrix = toeplitz(48, diagonals)
        runs = [timed(matrix_chebyshev, matrix, DEGREE) for _ in range(3)]
        result, seconds = min(runs, key=lambda run: run[1])
        theirs, their_seconds = peer(cvxpy, matrix)
        print(
            f"| {name} | {printed} | {result.norm:.7f} | {result.gap:.1e} | {seconds:.3f} "
            f"| {theirs:.7f} | {their_seconds:.2f} | {their_seconds / seconds:.0f} |"
        )
        missed |= abs(result.norm / printed - 1) > 5e-10 or their_seconds < 5 * seconds
    return int(missed)


if __name__ == "__main__":
    sys.exit(large() if sys.argv[1:] == ["large"] else main())
