"""libmgen check."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import click

from libmgen.api.check import DEFAULT_SAMPLES, MAX_SAMPLES, CheckResult, check
from libmgen.cli._common import (
    checkpoint_option,
    cluster_option,
    json_option,
    print_json,
    print_note,
)
from libmgen.cli._readings import readings, show_stored
from libmgen.formats import get_format
from libmgen.measure.checkpoint import saving_sweeps
from libmgen.measure.wording import hexadecimal, round_trip_decimal
from libmgen.store import load_kernel


@click.command("check")
@click.argument("path", metavar="NAME.json")
@click.option(
    "--samples",
    type=click.IntRange(1, MAX_SAMPLES),
    default=DEFAULT_SAMPLES,
    show_default=True,
    help="Random inputs; the search for peaks grows with them.",
)
@click.option(
    "--inputs",
    metavar="FILE",
    help="Your own inputs to try too: one a line, decimal or hexadecimal; # starts a comment.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Chooses the inputs.")
@click.option("--exhaustive", is_flag=True, help="Take every input (binary32 and narrower).")
@checkpoint_option
@cluster_option
@json_option
def command(
    path: str,
    samples: int,
    inputs: str | None,
    seed: int,
    exhaustive: bool,
    checkpoint: str | None,
    as_json: bool,
) -> int:
    """Compile a kernel and measure its error against MPFR and mpmath.

    A sweep that was stopped resumes when the command is given again.

    \b
    Examples:
      libmgen check out/my_expm1.json
      libmgen check out/my_expm1.json --exhaustive
      libmgen check out/my_expm1.json --inputs hard.txt
    """
    with saving_sweeps(checkpoint, print_note) as saving, readings(as_json) as read:
        result = check(path, samples=samples, seed=seed, exhaustive=exhaustive, inputs=inputs)
    if as_json:
        print_json(_as_json(result) | {"resumed": saving.resumed})
    else:
        click.echo("\n".join([*_lines(result), *(f"  {line}" for line in read)]))
        if saving.resumed:
            click.echo(f"  resumed      {saving.resumed:,} inputs were checked by an earlier run")
        for failure in result.failures:
            print_note(failure)
    show_stored(load_kernel(path).record, as_json)
    return 0 if result.ok else 1


def _as_json(result: CheckResult) -> dict[str, object]:
    fields = {key: None if value == math.inf else value for key, value in asdict(result).items()}
    x, format = result.worst_input, get_format(result.format)
    fields["worst_input"] = None if x is None else hexadecimal(x)
    fields["worst_input_decimal"] = None if x is None else round_trip_decimal(x, format)
    return {"ok": result.ok, **fields}


def _lines(result: CheckResult) -> Iterator[str]:
    yield f"{result.name}: {'passed' if result.ok else 'FAILED'}"
    if result.measured is None:
        return
    unit = "ULP" if result.unit == "ulp" else result.unit
    in_ulp = "" if result.unit == "ulp" else f"; {result.measured_ulp:.6g} ULP"
    yield f"  bound        {result.bound:.6g} {unit}"
    yield f"  measured     {result.measured:.6g} {unit}{in_ulp}"
    if result.worst_pair:
        yield f"  worst input  {', '.join(result.worst_pair)}"
    elif (x := result.worst_input) is not None:
        decimal = round_trip_decimal(x, get_format(result.format))
        yield f"  worst input  {hexadecimal(x)} = {decimal}"
    if result.evidence == "exhaustive":
        yield f"  inputs       all {result.samples:,} of the interval"
    else:
        searched = f", and {result.screened:,} searched near the worst" if result.screened else ""
        yield f"  inputs       {result.samples:,} sampled{searched}"
    if result.given_measured is not None:
        worst = f"{result.given_measured:.6g} {unit} at {', '.join(result.given_worst)}"
        yield f"  your inputs  {result.given:,} measured; the worst is {worst}"
    if result.given_skipped:
        yield f"  skipped      {result.given_skipped:,} outside the interval, or not finite"
    yield f"  compared     scalar C, the simulator, array paths {', '.join(result.paths)}"
