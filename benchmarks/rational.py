"""The dual Lawson iteration beside its paper's tables, and rational fits beside BRASIL and AAA.

Run it on a quiet machine: python benchmarks/rational.py (it needs the `bench` extra). The exit
status is 1 if a target is missed. Every fit is measured here in the same way, on points that
close in on the ends and on each kink; libmgen's is evaluated from its exported P and Q.
"""

import contextlib
import io
import math
import os
import sys
import time
import warnings
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import baryrat
import mpmath
import numpy as np
from scipy import special
from scipy.interpolate import AAA

from libmgen.api.lawson import lawson
from libmgen.api.rational import fit_rational

STEPS = np.arange(-1000, 1001) / 1000
SPIKES = "100*pi*(x^2-0.36)/sinh(100*pi*(x^2-0.36))"

# Tables 7.1 to 7.8 of Zhang, Yang, Yang and Zhang: the errors above 1e-12, by n for type n/n.
TABLES = [
    ("abs(x)", {"on": "-1:1"}, range(4, 29, 4),
     [8.6262e-3, 7.5141e-4, 1.0260e-4, 9.5313e-6, 7.8268e-7, 5.0895e-8, 2.5901e-9]),
    ("sqrt(x)", {"on": "1e-8:1"}, range(1, 12, 2),
     [4.4111e-2, 1.8812e-3, 4.2422e-5, 7.6524e-7, 1.0984e-8, 1.4256e-10]),
    ("-1/log(abs(x))", {"on": "-0.1:0.1"}, range(12, 33, 4),
     [1.8274e-4, 1.3101e-5, 8.2960e-7, 4.7043e-8, 3.0819e-9, 1.4715e-10]),
    (SPIKES, {"on": "-1:1"}, range(16, 27, 2),
     [8.2722e-6, 3.3398e-4, 4.2221e-7, 2.2258e-6, 2.1194e-8, 7.3284e-8]),
    ("tan(z)", {"on": "circle"}, range(1, 8, 2), [3.9794e-1, 6.5929e-4, 1.0339e-7, 3.6829e-12]),
    ("log(1+z/2)", {"on": "circle"}, range(1, 6, 2), [1.2854e-2, 4.5539e-6, 1.5094e-9]),
    ("(1+2*z)^(-1/2)", {"nodes": np.exp(0.5j * np.pi * STEPS)}, range(1, 6, 2),
     [7.7996e-3, 3.6107e-6, 1.6775e-9]),
    ("sqrt(1+z^4)", {"nodes": np.exp(0.25j * np.pi * np.tanh(12 * STEPS))}, range(6, 27, 4),
     [4.3551e-3, 4.7439e-4, 8.0681e-5, 1.5379e-5, 3.5002e-6, 7.2124e-7]),
]  # fmt: skip

# Formula, its NumPy twin, the interval, and n for type n/n, the only kind that AAA makes.
FITS = [
    ("exp(x)", np.exp, -1, 1, 4),
    ("exp(-x)", lambda x: np.exp(-x), 0, 100, 8),
    ("log(x)", np.log, 1, 1000, 8),
    ("sqrt(x)", np.sqrt, 0, 1, 7),
    ("sqrt(x)", np.sqrt, 0, 1, 12),
    ("x^(1/4)", lambda x: x**0.25, 0, 1, 8),
    ("abs(x)", np.abs, -1, 1, 8),
    ("abs(x-0.5)", lambda x: np.abs(x - 0.5), -1, 1, 6),
    ("asin(x)", np.arcsin, 0, 1, 6),
    ("atan(x)", np.arctan, 0, 50, 6),
    ("tanh(x)", np.tanh, -8, 10, 8),
    ("erf(x)", special.erf, 0, 5, 6),
    ("gamma(x)", special.gamma, 0.25, 4, 5),
    ("exp(-x^2)", lambda x: np.exp(-x * x), -5, 6, 7),
    ("sin(20*x)", lambda x: np.sin(20 * x), 0, 1, 10),
]
PEER_NOISE = 1e-14  # the peers and the NumPy twins work in double precision


def timed(call, *arguments, **options):
    start = time.perf_counter()
    return call(*arguments, **options), time.perf_counter() - start


def check_tables():
    print("| function | type | printed error | error | ratio | lower bound | seconds |")
    print("| --- " * 7 + "|")
    met = True
    for formula, where, degrees, errors in TABLES:
        for n, printed in zip(degrees, errors, strict=True):
            result, seconds = timed(lawson, formula, degree=(n, n), **where)
            met &= result.lower_bound <= result.error <= 1.1 * printed
            print(
                f"| {formula} | {n}/{n} | {printed:.4e} | {result.error:.4e} "
                f"| {result.error / printed:.3f} | {result.lower_bound:.4e} | {seconds:.2f} |"
            )
    return met


def points(lo, hi, even, graded):
    steps = (hi - lo) * np.geomspace(1e-24, 0.1, graded)
    near = [place + sign * steps for place in (lo, hi, 0, 0.5) for sign in (-1, 1)]
    xs = np.unique(np.concatenate([np.linspace(lo, hi, even), *near]))
    return xs[(lo <= xs) & (xs <= hi)]


def exported(fit, xs):
    with mpmath.workprec(400):
        top, bottom = (
            [mpmath.mpf(c.numerator) / c.denominator for c in reversed(part)]
            for part in (fit.numerator, fit.denominator)
        )
        return np.array([float(mpmath.polyval(top, x) / mpmath.polyval(bottom, x)) for x in xs])


def brasil(f, lo, hi, n):
    return baryrat.brasil(f, (lo, hi), n)


def aaa(graded, f, lo, hi, n):
    """Graded samples help at a singularity and harm elsewhere, so both kinds are tried."""
    xs = points(lo, hi, 2001, graded)
    return AAA(xs, f(xs), max_terms=n + 1, rtol=0, clean_up=False)


def peer_error(peer, f, lo, hi, n, xs):
    """Infinite if the peer fails."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            rational, seconds = timed(peer, f, lo, hi, n)
        except (ValueError, RuntimeError, np.linalg.LinAlgError):
            return math.inf, math.nan
        return np.nan_to_num(np.abs(rational(xs) - f(xs)), nan=math.inf).max(), seconds


def check_fits():
    print("| function | interval | type | libmgen | BRASIL | AAA | seconds, in that order |")
    print("| --- " * 7 + "|")
    met = True
    for formula, f, lo, hi, n in FITS:
        xs = points(lo, hi, 10_001, 1500)
        fit, seconds = timed(fit_rational, formula, (lo, hi), (n, n), scheme="exact")
        rows = [(np.abs(exported(fit, xs.tolist()) - f(xs)).max(), seconds)]
        rows.append(peer_error(brasil, f, lo, hi, n, xs))
        rows.append(min(peer_error(partial(aaa, k), f, lo, hi, n, xs) for k in (0, 200)))
        met &= rows[0][0] <= min(rows[1][0], rows[2][0]) + PEER_NOISE
        errors = " | ".join(f"{error:.5e}" for error, _ in rows)
        times = ", ".join(f"{spent:.2f}" for _, spent in rows)
        print(f"| {formula} | [{lo}, {hi}] | {n}/{n} | {errors} | {times} |")
    return met


def main():
    tables = check_tables()
    print()
    fits = check_fits()
    print(f"\nat most 10% above the paper's errors: {tables}; no worse than both peers: {fits}")
    return 0 if tables and fits else 1


if __name__ == "__main__":
    sys.exit(main())
