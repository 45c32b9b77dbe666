"""Writes a matplotlib figure to a file: the same bytes for the same drawing, and all or none."""

import importlib.util
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from libmgen._text import write_atomically
from libmgen.api._tree import require_writable_file
from libmgen.errors import InputError, ToolError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def check_plot(path: str | Path) -> str:
    """The file's type, if it can be drawn. Call it before long work."""
    kind = Path(path).suffix[1:].lower()
    if kind not in _UNDATED:
        raise InputError(f"cannot plot to {path}: the name must end in .png, .svg or .pdf")
    require_writable_file(path)
    if importlib.util.find_spec("matplotlib") is None:
        raise ToolError("a plot needs matplotlib; install it with: pip install 'libmgen[plot]'")
    return kind


@contextmanager
def figure_file(path: str | Path, inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure that is saved on leaving."""
    kind = check_plot(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"svg.hashsalt": "libmgen"}):
        figure = Figure(inches, layout="constrained")
        yield figure
        drawing = io.BytesIO()
        figure.savefig(drawing, format=kind, dpi=130, metadata=_UNDATED[kind])
    write_atomically(path, drawing.getvalue())
