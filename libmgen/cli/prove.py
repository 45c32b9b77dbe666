"""libmgen prove."""

from dataclasses import asdict
from fractions import Fraction

import click

from libmgen.api.prove import prove
from libmgen.cli._common import cluster_option, json_option, print_json
from libmgen.cli._readings import show_stored
from libmgen.kernel.kernel import describe_error
from libmgen.store import load_kernel

_FAILURES_SHOWN = 10


@click.command("prove")
@click.argument("path", metavar="NAME.json")
@click.option(
    "--timeout",
    type=click.FloatRange(0, 1e6, min_open=True),
    default=600,
    show_default=True,
    help="Seconds allowed to each script.",
)
@cluster_option
@json_option
def command(path: str, timeout: float, as_json: bool) -> int:
    """Prove a kernel's bound again with Gappa and Sollya.

    \b
    Example:
      libmgen prove out/my_expm1.json
    """
    result = prove(path, timeout=timeout)
    if as_json:
        print_json({"ok": result.ok, **asdict(result)})
    elif result.ok:
        bound, total = (
            describe_error(Fraction(value), result.unit)
            for value in (result.bound, result.combined)
        )
        click.echo(f"{result.name}: proved, error at most {bound}")
        click.echo(f"  evaluation error     Gappa, scripts: {result.gappa_scripts}")
        click.echo(f"  approximation error  Sollya, scripts: {result.sollya_scripts}")
        click.echo(f"  their sum            at most {total}; cells: {result.cells}")
        if result.cells_on_arb:
            click.echo(f"  on {result.cells_on_arb} cells Sollya used Arb's model of the function")
        for statement in result.given:
            click.echo(f"  taken as given       {statement}")
    else:
        click.echo(f"{result.name}: NOT proved", err=True)
        for failure in result.failures[:_FAILURES_SHOWN]:
            click.echo(f"  {failure}", err=True)
        if more := len(result.failures[_FAILURES_SHOWN:]):
            click.echo(f"  and {more} more", err=True)
    show_stored(load_kernel(path).record, as_json or not result.ok)
    return 0 if result.ok else 1
