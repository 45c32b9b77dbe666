"""libmgen report."""

import math
from pathlib import Path

import click

from libmgen.api._records import records_of
from libmgen.api.report import DEFAULT_SAMPLES, MAX_SAMPLES, page_path, report
from libmgen.cli._common import json_option, print_json, runs_tools
from libmgen.cli._readings import show_stored


@click.command("report")
@click.argument("path", metavar="NAME.json")
@click.option("--output", "-o", metavar="FILE|DIR", help="[default: NAME.html, beside NAME.json]")
@click.option(
    "--samples",
    type=click.IntRange(1, MAX_SAMPLES),
    default=DEFAULT_SAMPLES,
    show_default=True,
    help="Inputs on the error curve.",
)
@click.option("--timing/--no-timing", default=True, help="Whether to compile and time the kernel.")
@json_option
@runs_tools
def command(path: str, output: str | None, samples: int, timing: bool, as_json: bool) -> int:
    """Write one HTML page on a kernel: its error, pieces, speed and C.

    A name in liblg, such as lg_expf, can stand for NAME.json.

    \b
    Example:
      libmgen report out/my_expm1.json
    """
    record = records_of(path)[0]
    written = page_path(Path(path).parent if output is None else output, record.kernel.name)
    result = report(path, output=written, samples=samples, timing=timing)
    show_stored(record, as_json)
    if as_json:
        print_json(
            {
                "ok": result.ok,
                "name": result.name,
                "path": str(written),
                "bound": result.bound.as_json(),
                "measured": None if result.measured == math.inf else result.measured,
                "notes": result.notes,
            }
        )
    else:
        failure = [] if result.ok else ["FAILED: the sample has an error above the stated bound."]
        click.echo("\n".join([*failure, *result.notes, f"Wrote {written}."]))
    return 0 if result.ok else 1
