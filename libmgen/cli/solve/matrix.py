"""libmgen solve matrix."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from libmgen.cli._common import json_option, print_json
from libmgen.cli._readings import readings
from libmgen.cli.solve._kernel import KernelOrder, kernel_lines, kernel_options
from libmgen.cli.solve._output import json_bounds, json_numbers, number_text, root_lines
from libmgen.cli.solve._plot import plot_option, plot_panels

if TYPE_CHECKING:
    from libmgen.solvers.matrix import MatrixResult


@click.command("matrix")
@click.argument("matrix", metavar="FILE")
@click.option("--degree", "-d", required=True, type=int, metavar="N", help="The degree of p.")
@click.option(
    "--normalization",
    type=click.Choice(["monic", "gmres"]),
    default="monic",
    help="A leading coefficient of 1, or p(0) = 1.  [default: monic]",
)
@click.option("--tolerance", default=1e-10, show_default=True, help="Stop at this relative gap.")
@plot_option
@kernel_options(default_on="the range of the eigenvalues' real parts")
@json_option
def command(plot: Path | None, kernel: KernelOrder, as_json: bool, **request: Any) -> None:
    """Find the polynomial p with the least 2-norm of p(A).

    FILE holds A as CSV or text, .npy, .npz, .mat or Matrix Market. FILE:NAME picks one
    of several matrices, and FILE:2-5 or FILE:a,b,c picks columns of a table.

    \b
    Examples:
      libmgen solve matrix A.csv --degree 8 --plot lemniscate.png
      libmgen solve matrix A.mtx --degree 20 --normalization gmres --json
    """
    from libmgen.api.matrix import matrix_chebyshev

    with readings(as_json) as read:
        result = matrix_chebyshev(**request)
    if plot is not None:
        _plot(result, plot)
    lo, hi = float(result.eigenvalues.real.min()), float(result.eigenvalues.real.max())
    wide = hi - lo > 1e-8 * abs(result.eigenvalues).max()
    emitted = kernel.fulfil(result, (lo, hi) if wide else None) if as_json or kernel.options else {}
    if as_json:
        print_json(_summary(result) | emitted)
    else:
        click.echo("\n".join([*_report(result), "", *read, *kernel_lines(emitted)]))


def _summary(result: "MatrixResult") -> dict[str, object]:
    return {
        "order": len(result.eigenvalues),
        "degree": result.degree,
        "normalization": result.normalization,
        "normal": result.normal,
        "norm": result.norm,
        **json_bounds(result),
        "coefficients": json_numbers(result.monomials().tolist()),
        "roots": json_numbers(result.roots().astype(complex).tolist()),
        "note": result.note,
    }


def _report(result: "MatrixResult") -> list[str]:
    kind = "monic" if result.normalization == "monic" else "ideal GMRES"
    return [
        f"{kind} polynomial of degree {result.degree} for a {'normal ' * result.normal}matrix of "
        f"order {len(result.eigenvalues)}, after {result.iterations} steps",
        "",
        f"  norm         {result.norm:.11g}",
        f"  lower bound  {result.lower_bound:.11g}",
        f"  duality gap  {result.gap:.2g}",
        *(["", result.note] if result.note else []),
        "",
        "coefficients:",
        *(f"  z^{k:<3} {number_text(value)}" for k, value in enumerate(result.monomials())),
        *root_lines("roots", result.roots()),
    ]


def _plot(result: "MatrixResult", path: Path) -> None:
    spectrum, roots, curve = result.eigenvalues, result.roots(), result.lemniscate()
    with plot_panels(path, 1) as (plane,):
        plane.plot(curve.real, curve.imag, ".", markersize=0.7, label="|p(z)| = ‖p(A)‖")
        plane.plot(spectrum.real, spectrum.imag, "k.", markersize=3, label="eigenvalues")
        plane.plot(roots.real, roots.imag, "o", fillstyle="none", label="roots")
        plane.set(xlabel="real part", ylabel="imaginary part")
        plane.set_aspect("equal", adjustable="datalim")
        plane.set_title(f"Degree {result.degree}, norm {result.norm:.6g}")
        plane.figure.legend(loc="outside lower center", ncols=3, fontsize="small", frameon=False)
