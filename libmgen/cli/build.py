"""libmgen build."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from libmgen.cli._common import FormulaCommand, cluster_option, json_option, print_json
from libmgen.cli._readings import readings, show_formulas
from libmgen.errors import InputError

if TYPE_CHECKING:
    from libmgen.api.spec import SpecEntry


@click.command("build", cls=FormulaCommand)
@click.argument("formula", metavar="FORMULA|SPEC.toml")
@click.option("--on", metavar="LO:HI", help="The interval; ends may be inf.  [default: all]")
@click.option("--format", metavar="NAME", help="The floating-point format.  [default: binary32]")
@click.option("--name", help="The C function's name, and the files'.  [default: kernel]")
@click.option("--output", "-o", metavar="DIR", default=".", help="Where the files go.")
@click.option("--ulp", metavar="U", help="Target: an error of at most U units in the last place.")
@click.option("--abs", metavar="E", help="Target: an absolute error of at most E.")
@click.option("--rel", metavar="E", help="Target: a relative error of at most E.")
@click.option(
    "--correctly-rounded",
    is_flag=True,
    default=None,
    help="Target: the nearest result, checked on every input. Up to binary32.",
)
@click.option(
    "--optimize",
    type=click.Choice(["throughput", "latency", "size"]),
    help="What the planner minimises.  [default: throughput]",
)
@click.option(
    "--isa",
    type=click.Choice(["any", "avx2", "avx512"]),
    help="The vector path that it plans for; all are emitted.  [default: any]",
)
@click.option("--max-table-bytes", type=int, metavar="N", help="A cap on the size of the tables.")
@click.option("--fma/--no-fma", default=None, help="Whether it may use fused multiply-add.")
@click.option("--tune/--no-tune", default=None, help="Time the finalists on this machine.")
@click.option("--degree", metavar="N|M/N", help="Instead of a target: one polynomial or quotient.")
@click.option("--scheme", metavar="NAME|FILE", help="Its evaluation scheme.  [default: horner]")
@click.option(
    "--error",
    type=click.Choice(["absolute", "relative", "ulp"]),
    help="The error that it minimises and states.  [default: absolute]",
)
@click.option("--powers", metavar="1,3,5|odd|even", help="Use only these powers.")
@click.option("--fix", metavar="cN=VALUE", multiple=True, help="Fix the coefficient of power N.")
@click.option("--center", metavar="C", help="Use powers of x - C.")
@click.option(
    "--outside",
    type=click.Choice(["nan", "clamp", "unchecked"]),
    help="The result outside the interval.  [default: nan]",
)
@click.option("--jobs", "-j", type=click.IntRange(1), help="For a spec: kernels built at once.")
@click.option("--force", is_flag=True, help="For a spec: build unchanged kernels too.")
@json_option
@cluster_option
def command(
    formula: str, output: str, jobs: int | None, force: bool, as_json: bool, **options: Any
) -> int:
    """Generate C for a formula, with its certificate and proof scripts.

    \b
    Examples:
      libmgen build "x/2*erfc(-x/sqrt(2))" --on -12:12 --ulp 2 --name gelu -o out
      libmgen build "expm1(x)" --on -1/4:1/4 --degree 5 --error relative --name my_expm1 -o out
      libmgen build "exp(-x^2)" --on 1:2 --correctly-rounded --name bell -o out
      libmgen build examples/activations.toml -o out
    """
    given = {key: value for key, value in options.items() if value not in (None, ())}
    if formula.lower().endswith(".toml"):
        if given:
            raise InputError(f"with a spec, set {next(iter(given))} in the file")
        return _spec(formula, output, jobs, force, as_json)

    from libmgen.api.build import build

    with readings(as_json) as read:
        show_formulas(formula)
        result = build(formula, output=output, **{"name": "kernel", **given})
    path = Path(output, f"{result.name}.json")
    if as_json:
        summary = {"name": result.name, "bound": result.bound.as_json(), "path": str(path)}
        print_json(
            {"ok": True, **summary, "explanation": result.explanation, "files": [*result.files]}
        )
        return 0
    click.echo(f"{result.name}: error {result.bound}")
    for line in (*result.explanation, *read):
        click.echo(f"  {line}")
    stem = path.with_suffix("")
    scripts = len(result.files) - 3
    rest = f", {path} and {scripts} proof scripts" if scripts else f" and {path}"
    click.echo(f"Wrote {stem}.c, {stem}.h{rest}.")
    return 0


def _spec(path: str, output: str, jobs: int | None, force: bool, as_json: bool) -> int:
    from libmgen.api.spec import build_spec

    def progress(entry: "SpecEntry", done: int, total: int) -> None:
        outcome = entry.error or f"error {entry.bound}"
        click.echo(f"[{done}/{total}] {entry.name}: {entry.status}, {outcome}", err=True)

    with readings(for_a_program=True):  # beside the progress, which is on standard error too
        entries = build_spec(path, output, jobs=jobs, force=force, progress=progress)
    status = max(entry.error.exit_status if entry.error else 0 for entry in entries)
    if as_json:
        kernels = [
            {"name": entry.name, "status": entry.status}
            | ({"bound": entry.bound.as_json()} if entry.bound else {"message": str(entry.error)})
            for entry in entries
        ]
        print_json({"ok": status == 0, "kernels": kernels})
    else:
        outcomes = [entry.status for entry in entries]
        click.echo(", ".join(f"{outcomes.count(s)} {s}" for s in ("built", "unchanged", "failed")))
    return status
