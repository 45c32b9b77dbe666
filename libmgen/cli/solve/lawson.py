"""libmgen solve lawson."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from libmgen.cli._common import FormulaCommand, json_option, print_json
from libmgen.cli._readings import readings
from libmgen.cli.solve._kernel import KernelOrder, kernel_lines, kernel_options
from libmgen.cli.solve._output import (
    bound_text,
    json_bounds,
    json_numbers,
    json_real,
    number_text,
    root_lines,
)
from libmgen.cli.solve._plot import plot_option, plot_panels, plot_roots
from libmgen.errors import InputError

if TYPE_CHECKING:
    from libmgen.solvers.lawson import LawsonResult

_ROUNDING = 1e-13
_PLOT_REACH = 20  # in widths of the nodes


@click.command("lawson", cls=FormulaCommand)
@click.argument("source", metavar="FORMULA|FILE")
@click.option("--on", metavar="LO:HI|circle", help="A real interval, or the unit circle.")
@click.option("--degree", "-d", required=True, metavar="M/N", help="The degrees of P and Q.")
@click.option("--nodes", type=int, help="How many.  [default: 2001, or 2000 on the circle]")
@click.option(
    "--columns",
    metavar="x=COL,f=COL",
    help="A file's columns, by number or name. Roles: x, x_im, f, f_im, weight.",
)
@click.option("--error", type=click.Choice(["absolute", "relative"]), default="absolute")
@click.option("--weight", metavar="FORMULA", help="Divide the error by this.")
@click.option("--steps", default=40, show_default=True, help="The most Lawson steps.")
@click.option("--exponent", default=1.0, show_default=True, help="Less is slower and steadier.")
@click.option("--tolerance", default=1e-5, show_default=True, help="Stop at this relative gap.")
@click.option("--filter-below", default=0.0, help="Drop nodes of less dual weight, such as 1e-30.")
@click.option(
    "--continuum/--no-continuum",
    default=None,
    help="Minimise the error between the nodes too.  [default: if a constant may be better]",
)
@click.option("--at", metavar="X", multiple=True, help="Also evaluate the result here.")
@plot_option
@kernel_options(default_on=None)
@json_option
def command(
    at: tuple[str, ...], plot: Path | None, kernel: KernelOrder, as_json: bool, **request: Any
) -> None:
    """Find the best rational function on real or complex samples.

    \b
    Examples:
      libmgen solve lawson "abs(x)" --on -1:1 --degree 8/8 --plot abs.png
      libmgen solve lawson "tan(z)" --on circle --degree 5/5 --at 0.5+0.5i
      libmgen solve lawson samples.csv --degree 4/4 --json
      libmgen solve lawson samples.csv --degree 4/4 --name curve -o out
    """
    from libmgen.api.lawson import lawson

    points = [_point(text) for text in at]
    with readings(as_json) as read:
        result = lawson(**request)
    values = result(points).tolist()
    if plot is not None:
        _plot(result, plot)
    span = float(result.nodes.real.min()), float(result.nodes.real.max())
    emitted = kernel.fulfil(result, span) if as_json or kernel.options else {}
    if as_json:
        asked = {"at": json_numbers(points), "values": json_numbers(values)}
        print_json(_summary(result) | asked | emitted)
        return
    click.echo("\n".join([*_report(result), "", *read]))
    for point, value in zip(points, values, strict=True):
        click.echo(f"at {number_text(point)}: {number_text(value, 16)}")
    for line in kernel_lines(emitted):
        click.echo(line)


def _point(text: str) -> complex:
    from libmgen.solvers.number_file import parse_number

    value = None if "," in text else parse_number(text)
    if value is None or not abs(value) < float("inf"):
        raise InputError(f"--at {text!r}: give one number, such as 0.25 or 1+2i")
    return value if value.imag else value.real


def _summary(result: "LawsonResult") -> dict[str, object]:
    return {
        "degree": list(result.degrees),
        "nodes": len(result.nodes),
        "active_nodes": int((result.weights > 0).sum()),
        **json_bounds(result),
        "continuum_error": result.continuum_error and json_real(result.continuum_error),
        "proved": result.proved,
        "continuum": result.continuum,
        "poles": json_numbers(result.poles().tolist()),
        "zeros": json_numbers(result.zeros().tolist()),
        "poles_between_nodes": result.poles_between_nodes().tolist(),
        **{
            name: json_numbers(part.tolist())
            for name, part in zip(("numerator", "denominator"), result.monomials(), strict=True)
        },
        "history": [json_numbers(step) for step in result.history],
    }


def _report(result: "LawsonResult") -> list[str]:
    m, n = result.degrees
    verdict = "met: a global optimum" if result.converged else "not met yet; try more --steps"
    where = f"{len(result.nodes)} nodes, after {result.iterations} steps"
    if result.continuum:
        where, verdict = "the whole interval", verdict.partition(" yet")[0]
    lines = [f"type {m}/{n} on {where}", "", f"  error           {result.error:.5g}"]
    if (between := result.continuum_error) is not None:
        evidence = "proved" if result.proved else "sampled"
        size = f"{bound_text(between, 5)} ({evidence})" if between < math.inf else "no finite bound"
        lines.append(f"  between nodes   {size}")
    lines += [
        f"  lower bound     {result.lower_bound:.5g}",
        f"  duality gap     {result.gap:.3g}",
        f"  Ruttan's check  {verdict}",
    ]
    lines += root_lines("poles", result.poles()) + root_lines("zeros", result.zeros())
    for pole in result.poles_between_nodes():
        lines.append(f"warning: the pole at {pole:.9g} lies between the nodes")
    if between is not None and 2 * result.error + _ROUNDING * result.size < between < math.inf:
        advice = "--continuum or more --nodes" if result.proved else "more --nodes"
        lines.append(f"warning: the error is much larger between the nodes; try {advice}")
    return lines


def _plot(result: "LawsonResult", path: Path) -> None:
    import numpy as np

    errors, nodes = result.errors(), result.nodes
    with plot_panels(path, 3) as (curve, progress, plane):
        if np.iscomplexobj(errors):
            circle = result.error * np.exp(1j * np.linspace(0, 2 * np.pi, 400))
            curve.plot(errors.real, errors.imag, ".", markersize=2)
            curve.plot(circle.real, circle.imag, "k--", linewidth=0.6)
            curve.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
        else:
            order = np.argsort(nodes)
            curve.plot(nodes[order], errors[order], linewidth=1)
            curve.set(xlabel="x")
            for level in (result.error, -result.error):
                curve.axhline(level, color="k", linestyle="--", linewidth=0.6)
        curve.set_title(f"Error, at most {result.error:.4g}")
        lower, upper = np.array(result.history).T
        progress.plot(upper, ".-", label="error")
        progress.plot(np.where(lower > 0, lower, np.nan), ".-", label="lower bound")
        progress.set(title="Duality gap", xlabel="step", yscale="log" if upper.all() else "linear")
        progress.legend()
        plane.plot(nodes.real, nodes.imag, ".", color="0.7", markersize=2, label="nodes")
        plot_roots(plane, result, nodes.mean(), _PLOT_REACH * np.abs(np.ptp(nodes)))
