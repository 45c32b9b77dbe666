"""Draws the error curves of fits."""

import importlib.util
import io
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from libmgen.errors import InputError, ToolError
from libmgen.fit.assess import error_curves
from libmgen.fit.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = 3
_WIDEST_LINEAR_RATIO = 30
# Each file type's metadata, without the date, so that one request always gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


class Curve(NamedTuple):
    scheme: str
    degree: int
    problem: Problem
    coefficients: Sequence[Fraction]


def check_plot(path: str) -> str:
    """The file's type, if it can be drawn."""
    kind = Path(path).suffix[1:].lower()
    if kind not in _METADATA:
        raise InputError(f"cannot plot to {path}: the name must end in .png, .svg or .pdf")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot plot to {path}: its directory does not exist")
    if importlib.util.find_spec("matplotlib") is None:
        raise ToolError("a plot needs matplotlib; install it with: pip install 'libmgen[plot]'")
    return kind


def plot_errors(curves: Sequence[Curve], title: str, path: str) -> None:
    """One panel a degree, and one colour a scheme."""
    kind = check_plot(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    degrees = sorted({curve.degree for curve in curves})
    schemes = dict.fromkeys(curve.scheme for curve in curves)
    colours = {name: f"C{k % 10}" for k, name in enumerate(schemes)}
    columns = 2 if len(degrees) == 4 else min(len(degrees), _COLUMNS)
    rows = -(-len(degrees) // columns)
    with rc_context({"svg.hashsalt": "libmgen"}):
        figure = Figure((max(4.2 * columns, 7), 3.2 * rows + 1.1), layout="constrained")
        for place, degree in enumerate(degrees):
            axes = figure.add_subplot(rows, columns, place + 1, title=f"degree {degree}")
            _draw(axes, [curve for curve in curves if curve.degree == degree], colours)
        keys = [
            Line2D([], [], color=colour, label=name.replace("$", r"\$"))
            for name, colour in colours.items()
        ]
        keys.append(Line2D([], [], color="black", label="total"))
        keys.append(Line2D([], [], color="black", linestyle=":", label="approximation alone"))
        figure.legend(
            handles=keys,
            loc="outside lower center",
            ncols=min(len(keys), 2 * max(columns, 2)),
            frameon=False,
        )
        figure.suptitle(title, parse_math=False)
        image = io.BytesIO()
        figure.savefig(image, format=kind, dpi=130, metadata=_METADATA[kind])
    try:
        Path(path).write_bytes(image.getvalue())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _draw(axes: "Axes", curves: Sequence[Curve], colours: Mapping[str, str]) -> None:
    peaks = []
    for curve in curves:
        found, colour = error_curves(curve.problem, curve.coefficients), colours[curve.scheme]
        axes.plot(found.x, found.total, color=colour, linewidth=1.3)
        axes.plot(found.x, np.abs(found.approximation), ":", color=colour, linewidth=0.9)
        peaks.append(float(found.total.max()))
    if 0 < _WIDEST_LINEAR_RATIO * min(peaks) < max(peaks):
        axes.set(yscale="log", ylim=(min(peaks) / 20, max(peaks) * 2))
    else:
        axes.set_ylim(bottom=0)
        axes.ticklabel_format(axis="y", scilimits=(-2, 3))
    axes.set_xlabel("x")
    axes.margins(x=0)
    axes.grid(alpha=0.25)
