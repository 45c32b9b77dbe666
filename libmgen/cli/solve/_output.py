"""What the solvers' commands share: numbers as text and JSON, and plots."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from libmgen.errors import InputError, ToolError

if TYPE_CHECKING:
    from libmgen.solvers.result import MinimaxResult

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _check_plot(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"the plot's name must end in {', '.join(_PLOT_SUFFIXES)}")
    return path


plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_check_plot,
    help="Draw the result in this .png, .svg or .pdf file.",
)


@contextmanager
def plot_panels(path: Path, count: int) -> Iterator[list[Any]]:
    """Axes side by side; the figure is saved on leaving."""
    try:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
    except ImportError:
        raise ToolError("--plot needs matplotlib: pip install 'libmgen[plot]'") from None
    figure = Figure(figsize=(4.6 * count, 4), layout="constrained")
    yield list(figure.subplots(1, count, squeeze=False)[0])
    undated = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix.lower())
    with rc_context({"svg.hashsalt": "libmgen"}):
        figure.savefig(path, dpi=130, metadata=undated)


def json_real(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def json_numbers(values: Iterable[Any]) -> list[Any]:
    """Floats as they are, complex numbers as [real, imaginary], and null for what is not finite."""
    return [
        [json_real(value.real), json_real(value.imag)]
        if isinstance(value, complex)
        else json_real(value)
        for value in values
    ]


def json_bounds(result: "MinimaxResult") -> dict[str, object]:
    names = ("error", "lower_bound", "gap", "iterations", "converged")
    return {name: getattr(result, name) for name in names}


def number_text(value: complex, digits: int = 9) -> str:
    imaginary = f"{value.imag:+.{digits}g}i" if value.imag else ""
    return f"{value.real:.{digits}g}{imaginary}"
