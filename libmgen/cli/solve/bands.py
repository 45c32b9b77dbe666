"""libmgen solve bands."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from libmgen.cli._common import json_option, print_json
from libmgen.cli._readings import readings, show_formulas
from libmgen.cli.solve._kernel import KernelOrder, kernel_lines, kernel_options
from libmgen.cli.solve._output import bound_text, json_bounds, json_numbers, json_real, root_lines
from libmgen.cli.solve._plot import plot_option, plot_panels, plot_roots

if TYPE_CHECKING:
    from libmgen.solvers.bands import BandsResult, SignClass

_LISTED_CLASSES = 16


@click.command("bands")
@click.option("--pass", "pass_bands", metavar="LO:HI", multiple=True, help="Where R is small.")
@click.option("--stop", "stop_bands", metavar="LO:HI", multiple=True, help="Where R is large.")
@click.option("--degree", "-d", required=True, metavar="M/N", help="The degrees of P and Q.")
@click.option("--weight", metavar="FORMULA", default="1", help="The factor g.  [default: 1]")
@click.option(
    "--method",
    type=click.Choice(["auto", "eigenvalue", "lp", "milp"]),
    default="auto",
    help="lp ranks every sign class.  [default: auto]",
)
@click.option("--tolerance", default=1e-7, show_default=True, help="Stop at this relative gap.")
@plot_option
@kernel_options(default_on="the first pass band")
@json_option
def command(plot: Path | None, kernel: KernelOrder, as_json: bool, **request: Any) -> None:
    """Find the R = g P / Q that best separates a filter's pass and stop bands.

    \b
    Examples:
      libmgen solve bands --pass 2:4 --stop 0:1.5 --stop 5:inf --degree 3/2 --weight "1/sqrt(x)"
      libmgen solve bands --pass 0:1 --stop 1.2:inf --degree 4/4 --plot lowpass.png
    """
    from libmgen.api.bands import bands

    with readings(as_json) as read:
        show_formulas(None, None if request["weight"] == "1" else request["weight"])
        result = bands(**request)
    if plot is not None:
        _plot(result, plot)
    first = next(band for band in result.bands if band.passes)
    emitted = kernel.fulfil(result, (first.lo, first.hi))
    if as_json:
        print_json(_summary(result) | emitted)
    else:
        click.echo("\n".join(_report(result) + read + kernel_lines(emitted)))


def _summary(result: "BandsResult") -> dict[str, object]:
    bands = [
        {"kind": "pass" if band.passes else "stop", "ends": json_numbers([band.lo, band.hi])}
        for band in result.bands
    ]
    return {
        "degree": list(result.degrees),
        "bands": bands,
        "method": result.method,
        **_class_summary(result.classes[0]),
        **json_bounds(result),
        "classes": [_class_summary(each) for each in result.classes],
    }


def _class_summary(found: "SignClass") -> dict[str, object]:
    return {
        "signs": list(found.signs),
        "deviation": found.deviation,
        "proved": found.proved,
        "lower_bound": found.lower_bound,
        "gain": json_real(found.gain),
        "zeros": json_numbers(found.zeros().tolist()),
        "poles": json_numbers(found.poles().tolist()),
        "extrema": found.extrema.tolist(),
    }


def _report(result: "BandsResult") -> list[str]:
    m, n = result.degrees
    decibels = -20 * math.log10(result.deviation) + 0.0
    lines = [
        f"type {m}/{n} on {len(result.bands)} bands, by {result.iterations} {result.method} steps",
        "",
        f"  deviation    {bound_text(result.deviation, 7)}  ({decibels:.2f} dB)",
        f"  evidence     {'proved' if result.proved else 'sampled'} on the whole of the bands",
        f"  lower bound  {result.lower_bound:.7g}",
        f"  gain         {result.classes[0].gain:.9g}",
    ]
    lines += root_lines("zeros", result.zeros()) + root_lines("poles", result.poles())
    lines += ["", "sign classes, best first:"]
    for found in result.classes[:_LISTED_CLASSES]:
        signs = "".join("+" if sign > 0 else "-" for sign in found.signs)
        real = not (found.zeros().imag.any() or found.poles().imag.any())
        lines.append(
            f"  {signs}  {bound_text(found.deviation, 7):<13} {'real' if real else 'complex'} roots"
        )
    if len(result.classes) > _LISTED_CLASSES:
        lines.append(f"  and {len(result.classes) - _LISTED_CLASSES} more, which --json lists")
    if not result.converged:
        lines.append(f"warning: the bounds are {result.gap:.2g} apart; a better R may exist")
    return lines


def _plot(result: "BandsResult", path: Path) -> None:
    import numpy as np

    ends = [end for band in result.bands for end in (band.lo, band.hi) if math.isfinite(end)]
    room = max(ends[-1] - ends[0], abs(ends[-1]) / 1000)
    lo = ends[0] - room * math.isinf(result.bands[0].lo)
    hi = ends[-1] + room * math.isinf(result.bands[-1].hi)
    knots = np.unique([lo, *ends, hi])
    shares = np.sin(np.linspace(0, np.pi / 2, 1500)) ** 2
    x = (knots[:-1, None] + np.diff(knots)[:, None] * shares).ravel()
    extrema = result.classes[0].extrema
    extrema = extrema[(lo <= extrema) & (extrema <= hi)]
    with plot_panels(path, 2) as (curve, plane):
        curve.semilogy(x, np.abs(result(x)), linewidth=1)
        curve.plot(extrema, np.abs(result(extrema)), "k.")
        for band in result.bands:
            span = max(band.lo, lo), min(band.hi, hi)
            colour = "tab:green" if band.passes else "tab:red"
            curve.axvspan(*span, color=colour, alpha=0.1, linewidth=0)
            level = 1 if band.passes else 1 / result.deviation
            curve.plot(span, [level, level], "k--", linewidth=0.6)
            plane.plot(span, [0, 0], color=colour, alpha=0.3, linewidth=5)
        curve.set(xlabel="x", ylabel="|R|", ylim=(0.02, 50 / min(result.deviation, 1)))
        curve.set_title(f"Deviation {result.deviation:.4g}")
        plot_roots(plane, result, (lo + hi) / 2, 2 * (hi - lo))
