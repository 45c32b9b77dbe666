"""Draws the measured error of a planned binary32 kernel under its proved bound.

It makes the README's picture, from the tutorial's kernel, and needs libmgen[plot]:

python benchmarks/error_plot.py out/bump.json docs/error.png
"""

import sys
from fractions import Fraction

import numpy as np

import libmgen
from libmgen._exact import arb_precision
from libmgen.api._figure import figure_file
from libmgen.certify.scripts import cases_of
from libmgen.measure.oracle import Oracle
from libmgen.store import StoredKernel, load_kernel

COLUMNS = 400
INPUTS_A_COLUMN = 100


def proved(stored: StoredKernel) -> tuple[list[float], list[float]]:
    """The edges of the certificate's cells, and the bound on each cell."""
    kernel, certificate = stored.kernel, stored.record.certificate
    survey = stored.function.survey(kernel.lo, kernel.hi)
    cases = cases_of(kernel, stored.function, certificate, survey)
    edges, bounds = [float(kernel.lo)], []
    with arb_precision(cases[0].bits):
        for case, cells in zip(cases, certificate.cases, strict=True):
            edges += [float(cell.hi) for cell in cells]
            bounds += [float(case.total(cell)) for cell in cells]
    return edges, bounds


def measured(stored: StoredKernel) -> tuple[np.ndarray, np.ndarray]:
    """The edges of equal columns, and the largest error of the compiled C in each."""
    lo, hi = float(stored.kernel.lo), float(stored.kernel.hi)
    xs = np.sort(np.random.default_rng(0).uniform(lo, hi, COLUMNS * INPUTS_A_COLUMN))
    xs = xs.astype(np.float32)
    oracle = Oracle(stored.function, stored.kernel.program.format)
    pairs = zip(xs.tolist(), libmgen.load(stored.path)(xs).tolist(), strict=True)
    errors = [oracle.measure(Fraction(x), Fraction(y)).error(stored.bound.unit) for x, y in pairs]
    worst = np.array(errors, float).reshape(COLUMNS, -1).max(axis=1)
    return np.append(xs[::INPUTS_A_COLUMN], hi), worst


def main(kernel: str, image: str) -> None:
    stored = load_kernel(kernel)
    unit = "ULP" if stored.bound.unit == "ulp" else stored.bound.unit
    with figure_file(image, (7.5, 3.1)) as figure:
        axes = figure.add_subplot(xlabel="x", ylabel=f"error ({unit})", xmargin=0)
        axes.stairs(*proved(stored)[::-1], baseline=None, color="C3", label="proved bound")
        label = f"measured: the worst of each {INPUTS_A_COLUMN} inputs"
        axes.stairs(*measured(stored)[::-1], fill=True, color="C0", alpha=0.7, label=label)
        subject = f"{stored.function.text} in {stored.kernel.program.format}"
        axes.set_title(f"{subject}: {stored.bound}", parse_math=False, fontsize="medium")
        axes.set_ylim(0, 1.25 * float(stored.bound.value))
        axes.legend(loc="upper center", ncols=2, frameon=False)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except libmgen.LibmgenError as error:
        sys.exit(str(error))
