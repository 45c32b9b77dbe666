"""libmgen bench."""

import math
from collections.abc import Iterator
from dataclasses import asdict

import click

from libmgen._numerals import decimal
from libmgen.api.bench import BenchResult, Timing, bench
from libmgen.cli._common import json_option, print_json, runs_tools
from libmgen.cli._readings import show_stored
from libmgen.measure.paths import WIDTHS
from libmgen.measure.wording import hexadecimal
from libmgen.store import load_kernel


@click.command("bench")
@click.argument("path", metavar="NAME.json")
@click.option("--on", metavar="LO:HI", help="Time these inputs.  [default: the kernel's interval]")
@click.option(
    "--width",
    type=click.Choice(WIDTHS),
    default="native",
    show_default=True,
    help="The vector path, for the kernel and for libmvec.",
)
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600, min_open=True),
    default=1.0,
    show_default=True,
    help="Time spent in the timing loops.",
)
@json_option
@runs_tools
def command(path: str, on: str | None, width: str, seconds: float, as_json: bool) -> None:
    """Time a kernel beside the same formula on the system's libm and libmvec.

    \b
    Example:
      libmgen bench out/my_expm1.json --width avx2
    """
    result = bench(path, on=on, width=width, seconds=seconds)
    if as_json:
        fields = asdict(result, dict_factory=_without_infinities)
        fields["interval"] = list(map(hexadecimal, result.interval))
        ratios = {"speedup": result.speedup, "speedup_libmvec": result.speedup_libmvec}
        print_json({"ok": True, **fields, **ratios})
    else:
        click.echo("\n".join(_lines(result)))
    show_stored(load_kernel(path).record, as_json)


def _without_infinities(items: list[tuple[str, object]]) -> dict[str, object]:
    return {key: None if value == math.inf else value for key, value in items}


def _lines(result: BenchResult) -> Iterator[str]:
    lo, hi = (decimal(end, 6) for end in result.interval)
    yield f"{result.name}: {result.elements} inputs, uniform on [{lo}, {hi}]; {result.width} path"
    timings: dict[str, Timing | None] = {
        f"{result.name}_array": result.array,
        result.name: result.scalar,
        "plain loop on libm": result.libm,
        "vectorised on libmvec": result.libmvec,
    }
    unit = "ULP" if result.unit == "ulp" else result.unit
    rows = [("", "ns/element", "ratio", "latency ns", f"error ({unit})" if result.libm else "")]
    for label, timing in timings.items():
        if timing:
            ratio = timing.ns / result.array.ns
            latency = "" if timing.latency_ns is None else f"{timing.latency_ns:.2f}"
            error = "" if timing.error is None else f"{timing.error:.4g}"
            rows.append((label, f"{timing.ns:.3f}", f"{ratio:.2f}", latency, error))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        figures = "  ".join(map(str.rjust, cells, widths[1:]))
        yield f"  {label:<{widths[0]}}  {figures}".rstrip()
    yield from (f"  {note}" for note in result.notes)
