"""libmgen solve h2."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from libmgen.cli._common import FormulaCommand, json_option, print_json
from libmgen.cli._readings import readings
from libmgen.cli.solve._kernel import KernelOrder, kernel_lines, kernel_options
from libmgen.cli.solve._output import json_numbers, number_text
from libmgen.cli.solve._plot import plot_option, plot_panels

if TYPE_CHECKING:
    from libmgen.solvers.h2_result import H2Result

_VERDICTS = {
    "optimal": "a local optimum",
    "rounding": "the model changes by no more than rounding errors",
    "budget": "NOT converged; allow more with --max-evaluations",
}
_STARTS = {"balanced": "balanced truncation", "lower": "a lower order"}


@click.command("h2", cls=FormulaCommand)
@click.argument("sources", metavar="FORMULA|FILE|A B C [D [E]]", nargs=-1, required=True)
@click.option("--order", "--degree", "-d", type=int, required=True, help="The number of poles.")
@click.option("--channel", metavar="OUT,IN", help="Which output and input, counted from 1.")
@click.option("--band", metavar="LO:HI", help="Frequencies that the first samples must cover.")
@click.option("--tolerance", default=1e-3, show_default=True, help="Stop at this optimality.")
@click.option("--max-evaluations", type=int, help="Of H.  [default: about 50 + 6 * order]")
@click.option("--measure/--no-measure", default=None, help="Find the error.  [default: if cheap]")
@click.option("--save", type=click.Path(dir_okay=False), help="Write A, B, C, D: .npz or .mat.")
@plot_option
@kernel_options(default_on="0 to the modulus of the largest pole")
@json_option
def command(
    sources: tuple[str, ...],
    save: str | None,
    plot: Path | None,
    kernel: KernelOrder,
    as_json: bool,
    **request: Any,
) -> int:
    """Reduce a stable linear system to a few poles, with the least H2 error.

    \b
    Examples:
      libmgen solve h2 "1/(s + 2 + exp(-s))" --order 6 --plot delay.png
      libmgen solve h2 plant.mat --order 10 --channel 1,1 --save small.mat
      libmgen solve h2 A.mtx B.mtx C.mtx --order 10 --json
    """
    from libmgen.api._tree import require_writable_file
    from libmgen.api.h2 import reduce_h2
    from libmgen.solvers.h2_result import model_suffix

    if save is not None:
        model_suffix(save)
        require_writable_file(save)
    with readings(as_json) as read:
        result = reduce_h2(sources[0] if len(sources) == 1 else sources, **request)
    if save is not None:
        result.save(save)
    if plot is not None:
        _plot(result, plot)
    emitted = kernel.fulfil(result, (0.0, float(abs(result.poles()).max())))
    if as_json:
        print_json(_summary(result) | emitted)
    else:
        click.echo(
            "\n".join([*_report(result, request["order"]), "", *read, *kernel_lines(emitted)])
        )
    return 0 if result.converged else 1


def _summary(result: "H2Result") -> dict[str, object]:
    names = "order evaluations converged stop optimality norm error relative_error projected_error"
    conditions = result.meier_luenberger
    return {
        **{name: getattr(result, name) for name in names.split()},
        "start": result.start,
        "meier_luenberger": conditions
        and dict(zip(("value", "slope"), json_numbers(conditions), strict=True)),
        "poles": json_numbers(result.poles().tolist()),
        "residues": json_numbers(result.residues().tolist()),
        "state_space": {
            name: matrix.tolist() for name, matrix in zip("ABCD", result.state_space(), strict=True)
        },
        "samples": json_numbers(result.samples.tolist()),
        "history": [json_numbers(step) for step in result.history],
    }


def _report(result: "H2Result", order: int) -> list[str]:
    lines = [
        f"order {result.order} from {result.evaluations} evaluations: {_VERDICTS[result.stop]}"
    ]
    if result.converged and result.order < order:
        lines.append(f"No more than {result.order} of the {order} poles are needed.")
    lines.append("")
    if result.meier_luenberger is None:
        lines.append(
            f"  H2 error          not measured; the samples see {result.projected_error:.5g}"
        )
    else:
        value, slope = result.meier_luenberger
        lines += [
            f"  H2 norm           {result.norm:.5g}",
            f"  H2 error          {result.error:.5g} (relative {result.relative_error:.4g})",
            f"  Meier-Luenberger  values within {value:.1e}, slopes within {slope:.1e}",
        ]
    if result.stop != "rounding":
        lines.append(f"  optimality        {result.optimality:.2g}")
    if result.start in _STARTS:
        lines.append(f"  started from      {_STARTS[result.start]}")
    if result.feedthrough:
        lines.append(f"  feedthrough       {result.feedthrough:.9g}")
    rows = zip(result.poles(), result.residues(), strict=True)
    return [
        *lines,
        "",
        f"  {'pole':34}residue",
        *(f"  {number_text(pole):34}{number_text(residue)}" for pole, residue in rows),
    ]


def _plot(result: "H2Result", path: Path) -> None:
    import numpy as np

    poles, samples = result.poles(), result.samples
    sizes = np.abs(poles)
    frequencies = np.union1d(np.geomspace(sizes.min() / 30, sizes.max() * 30, 400), sizes)
    reduced = result(1j * frequencies)
    with plot_panels(path, 3) as (bode, progress, plane):
        if result.error is not None:
            full = result.full_model(1j * frequencies)
            bode.plot(frequencies, np.abs(full), color="0.7", linewidth=3, label="full")
            bode.plot(frequencies, np.abs(full - reduced), "C3", linewidth=0.8, label="error")
        bode.plot(frequencies, np.abs(reduced), "C0", linewidth=1, label=f"order {result.order}")
        bode.set(title="Gain", xlabel="frequency (rad/s)", xscale="log", yscale="log")
        bode.legend()
        progress.plot(*np.array(result.history).T, ".-")
        progress.set(title="Relative change of the model", xlabel="evaluations", yscale="log")
        plane.plot(samples.real, samples.imag, ".", color="0.6", label="samples")
        plane.plot(-poles.real, poles.imag, "x", label="mirrored poles")
        plane.set(title="Samples", xlabel="real part", ylabel="imaginary part", xscale="log")
        plane.legend()
