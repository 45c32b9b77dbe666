"""libmgen compare."""

import csv
import io
from dataclasses import astuple, fields
from typing import Any

import click

from libmgen.api._comparison import ComparedErrors
from libmgen.api._figure import check_plot
from libmgen.api.compare import DEFAULT_SCHEMES, Comparison, compare
from libmgen.cli._common import FormulaCommand, json_option, print_json
from libmgen.cli._readings import beyond_title, readings, show_formulas
from libmgen.errors import InputError

_BASELINES = {"remez": "Remez", "fpminimax": "fpminimax"}


@click.command("compare", cls=FormulaCommand)
@click.argument("formula")
@click.option("--on", required=True, metavar="LO:HI", help="The interval.")
@click.option("--degree", "-d", metavar="5:9|5,7,9", help="The degrees.")
@click.option(
    "--scheme",
    "schemes",
    multiple=True,
    metavar="NAME,FILE,...",
    help=f"The schemes.  [default: {','.join(DEFAULT_SCHEMES)}]",
)
@click.option("--format", metavar="NAME", help="The floating-point format.  [default: binary32]")
@click.option("--error", type=click.Choice(["absolute", "relative"]), default="absolute")
@click.option("--powers", metavar="1,3,5|odd|even", help="Use only these powers.")
@click.option("--fix", metavar="cN=VALUE", multiple=True, help="Fix the coefficient of power N.")
@click.option("--center", metavar="C", help="Fit polynomials in x - C.")
@click.option("--samples", default=2000, show_default=True, help="Inputs for the measured error.")
@click.option("--baselines/--no-baselines", default=True, help="Add Remez and fpminimax.")
@click.option("--plot", metavar="FILE", help="Draw the error curves as PNG, SVG or PDF.")
@click.option("--csv", "as_csv", is_flag=True, help="Print comma-separated values.")
@json_option
def command(
    schemes: tuple[str, ...], plot: str | None, as_csv: bool, as_json: bool, **options: Any
) -> int:
    """Compare evaluation schemes and degrees by error and by cost.

    \b
    Example:
      libmgen compare "exp(x)" --on -1/2:1/2 --degree 5:8 --scheme horner,estrin-fma
    """
    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    if plot is not None:
        check_plot(plot)
    with readings(as_csv or as_json) as read:
        show_formulas(options["formula"])
        result = compare(scheme=",".join(schemes or DEFAULT_SCHEMES), **options)
    if plot is not None:
        result.plot(plot)
    stalled = [
        f"{row.scheme}, degree {row.degree}: not converged; a better fit may exist"
        for row in result.rows
        if not row.converged
    ]
    problems = [*result.failures, *stalled]
    if as_json:
        print_json({"ok": not problems, **result.to_dict()})
    else:
        click.echo(_csv(result) if as_csv else _table(result, options["on"]))
        for line in beyond_title(read, str(result.function)):
            click.echo(line)
        for message in (*result.notes, *problems):
            click.echo(f"libmgen: {message}", err=True)
    return 1 if problems else 0


def _table(result: Comparison, interval: str) -> str:
    baselines = [name for name in _BASELINES if any(name in r.baselines for r in result.rows)]
    head = ["", "scheme", "degree", "approx.", "eval.", "total", "measured", "ops", "path"]
    cells = [head + [_BASELINES[name] for name in baselines]]
    for row in result.rows:
        totals = (row.baselines.get(name) for name in baselines)
        cells.append(
            [
                "*" if row.pareto else " ",
                row.scheme,
                str(row.degree),
                *(f"{size:.3e}" for size in astuple(row.error)),
                str(row.operation_count),
                str(row.critical_path),
                *(f"{error.total:.3e}" if error else "-" for error in totals),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if column < 2 else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in cells
    ]
    title = f"{result.function} on {interval}, {result.format}, {result.unit} error"
    key = "* on the Pareto front of total, ops and path. Errors are sampled, not proved."
    return "\n".join([title, "", *lines, "", key])


def _csv(result: Comparison) -> str:
    kinds = [field.name for field in fields(ComparedErrors)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    head = ["scheme", "degree", "format", *kinds, "operation_count", "critical_path", "pareto"]
    writer.writerow(head + [f"{name}_{kind}" for name in _BASELINES for kind in kinds])
    for row in result.rows:
        # A spreadsheet would run a name that starts with one of these as a formula.
        name = f"'{row.scheme}" if row.scheme.startswith(tuple("=+-@\t\r")) else row.scheme
        cells = [name, row.degree, result.format.name, *astuple(row.error)]
        cells += [row.operation_count, row.critical_path, str(row.pareto).lower()]
        for baseline in _BASELINES:
            error = row.baselines.get(baseline)
            cells += astuple(error) if error else [""] * len(kinds)
        writer.writerow(cells)
    return text.getvalue().rstrip("\n")
