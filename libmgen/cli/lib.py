"""libmgen lib."""

import click

from libmgen.api.lib import build_library
from libmgen.cli._common import cluster_option, json_option, print_json
from libmgen.kernel.kernel import Bound


@click.command("lib")
@click.option("-o", "--output", metavar="DIR", required=True, help="Where the library goes.")
@click.option("--only", metavar="F,G", help="Build these functions; others in DIR are kept.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Processes; one a core if unset.")
@click.option(
    "--keep-kernels", is_flag=True, help="Write new files for the kernels in DIR, with no new fits."
)
@cluster_option
@json_option
def command(
    output: str, only: str | None, jobs: int | None, keep_kernels: bool, as_json: bool
) -> None:
    """Generate liblg: the standard functions over their full range.

    \b
    Example:
      libmgen lib -o generated --only exp,log && make -C generated
    """

    def show(name: str, bound: Bound) -> None:
        click.echo(f"{name:<16} {bound}", err=True)

    result = build_library(output, only=only, jobs=jobs, keep_kernels=keep_kernels, progress=show)
    if as_json:
        kernels = {
            name: {"value": float(bound.value), "unit": bound.unit, "evidence": bound.evidence}
            for name, bound in result.bounds.items()
        }
        print_json(
            {"ok": True, "directory": output, "functions": result.functions, "bounds": kernels}
        )
    else:
        click.echo(f"wrote {len(result.bounds)} kernels; {output} has {' '.join(result.functions)}")
