"""One self-contained HTML page about a kernel."""

import tempfile
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from html import escape
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

from libmgen._display import Displayed
from libmgen.api._records import KernelSource, is_name, records_of
from libmgen.api._report_chart import chart_of, digits_apart, number
from libmgen.api._report_errors import Curve, axes_of, budgets_of, sample_curves, sample_pair_curves
from libmgen.api._tree import require_writable, write_tree
from libmgen.api.bench import BenchResult, bench
from libmgen.api.build import BuildResult
from libmgen.api.check import edited_code
from libmgen.certify.staged.steps import Budget, StagedCertificate
from libmgen.emit._render import render
from libmgen.errors import InputError, LibmgenError
from libmgen.formula import as_function, parse_formula
from libmgen.kernel.kernel import Bound, describe_error
from libmgen.measure.oracle import Size
from libmgen.measure.wording import error_number, error_text
from libmgen.store import Record, kernel_files, load_kernel, write_files

DEFAULT_SAMPLES = 4000
MAX_SAMPLES = 100_000

_TIMING_SECONDS = 0.5


@dataclass(frozen=True, repr=False)
class ReportResult(Displayed):
    """`html` is the page. `measured` is the largest error of its sample, in the bound's unit.

    `ok` is false if that is above the bound. `notes` say what the page lacks, and why.
    """

    name: str
    bound: Bound
    measured: float | None
    ok: bool
    notes: tuple[str, ...]
    html: str = field(repr=False)

    _shown = ("name", "bound", "measured", "ok")

    def write(self, path: str | PathLike[str]) -> Path:
        """Write the page to a file, or to NAME.html in a directory, and return its path."""
        target = page_path(path, self.name)
        write_tree(target.parent, {target.name: self.html})
        return target

    def _repr_html_(self) -> str:
        """In a frame, so that the page's style stays out of the notebook."""
        style = "width:100%;height:42em;border:0"
        return f'<iframe sandbox style="{style}" srcdoc="{escape(self.html)}"></iframe>'


def page_path(output: str | PathLike[str], name: str) -> Path:
    """The file that the page of this kernel goes to, if it can be written."""
    target = Path(output)
    if target.is_dir() or not target.suffix:
        target /= f"{name}.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write the report to {target}: its name must end in .html")
    require_writable(target.parent)
    return target


@dataclass(frozen=True)
class _Piece:
    lo: Fraction
    hi: Fraction
    bound: Fraction | None
    measured: Size | None


def report(
    kernel: KernelSource,
    output: str | PathLike[str] | None = None,
    *,
    function: Callable[[Any], Any] | None = None,
    samples: int = DEFAULT_SAMPLES,
    timing: bool = True,
) -> ReportResult:
    """Make the page of a kernel, and write it to `output` if there is one.

    `kernel` is the path of a NAME.json, a BuildResult, or a name in liblg such as "lg_expf".
    `function` is the callable that a black-box kernel was built from. Without `timing`, nothing is
    compiled, and the same kernel gives the same page.
    """
    if type(samples) is not int or not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples must be a whole number from 1 to {MAX_SAMPLES}, not {samples!r}")
    record, *others = records = records_of(kernel)
    if others:
        names = ", ".join(each.kernel.name for each in records)
        raise InputError(f"{kernel} stands for several kernels; choose from {names}")
    if output is not None:
        page_path(output, record.kernel.name)
    bound, notes = record.certificate.bound, _file_notes(kernel)
    try:
        curves = _curves(record, function, samples, notes)
    except IndexError:
        raise InputError(f"{record.kernel.name} reads outside its own tables") from None
    points = [point for curve in curves for point in curve.points]
    worst = max(points, key=lambda point: point[1], default=None)
    ok = worst is None or worst[1] <= bound.value
    budgets = budgets_of(record)
    speed, no_speed = _speed(record) if timing else (None, "It was not asked for.")
    page = render(
        "report/page.html.j2",
        record=record,
        kernel=record.kernel,
        bound=bound,
        source=record.source(),
        notes=notes,
        ok=ok,
        worst=worst,
        sampled=len(points) // record.kernel.program.arity,
        charts=[chart_of(curve, bound.value, budgets, record.kernel.breaks) for curve in curves],
        budget=max(budgets, key=lambda budget: budget.total, default=None),
        given=_given(record),
        pieces=_pieces(record, budgets, points),
        speed=speed,
        no_speed=no_speed,
        version=version("libmgen"),
        number=number,
        digits_apart=digits_apart,
        at_most=lambda value: describe_error(value, bound.unit),
        seen=lambda size: error_text(size, bound.unit, 4),
    )
    notes += [f"There is no timing. {no_speed}"] if timing and not speed else []
    measured = None if worst is None else error_number(worst[1])
    page = page.encode(errors="replace").decode()  # JSON can hold half of a surrogate pair
    result = ReportResult(record.kernel.name, bound, measured, ok, tuple(notes), page)
    if output is not None:
        result.write(output)
    return result


def _file_notes(kernel: KernelSource) -> list[str]:
    if isinstance(kernel, BuildResult) or is_name(kernel):
        return []
    if not edited_code(stored := load_kernel(Path(kernel))):
        return []
    return [
        f"The C beside {stored.path.name} is missing or was edited. "
        "This report is about the C that the JSON file generates."
    ]


def _curves(
    record: Record, function: Callable[[Any], Any] | None, samples: int, notes: list[str]
) -> list[Curve]:
    kernel, unit = record.kernel, record.certificate.bound.unit
    if kernel.program.arity > 1:
        return sample_pair_curves(record, samples)
    if record.request.get("formula") is not None:
        return sample_curves(kernel, parse_formula(record.function), unit, samples)
    if function is not None:
        return sample_curves(kernel, as_function(function), unit, samples)
    notes.append(
        "No error was measured: the kernel was built from a Python function. "
        "Pass that to libmgen.report as `function`."
    )
    return [Curve(axis, []) for axis in axes_of(kernel)]


def _given(record: Record) -> Sequence[str]:
    certificate = record.certificate
    return certificate.proof.given() if isinstance(certificate, StagedCertificate) else ()


def _pieces(
    record: Record, budgets: Sequence[Budget], points: Sequence[tuple[Fraction, Size]]
) -> list[_Piece]:
    """Between the kernel's breaks; a recipe's are the ranges that its proof treats apart."""
    kernel, format = record.kernel, record.kernel.program.format
    edges = set(kernel.breaks)
    if isinstance(record.certificate, StagedCertificate):
        edges.update(budget.lo for budget in budgets)
    starts = [kernel.lo, *sorted(x for x in edges if kernel.lo < x <= kernel.hi)]
    ends = [*map(format.next_down, starts[1:]), kernel.hi]
    pieces = [_Piece(lo, hi, None, None) for lo, hi in zip(starts, ends, strict=True)]

    def place_of(x: Fraction) -> int:
        return max(bisect_right(starts, x) - 1, 0)

    for budget in budgets:
        for k in range(place_of(budget.lo), place_of(budget.hi) + 1):
            pieces[k] = replace(pieces[k], bound=max(budget.total, pieces[k].bound or budget.total))
    for x, size in points:
        piece = pieces[k := place_of(x)]
        if piece.measured is None or size > piece.measured:
            pieces[k] = replace(piece, measured=size)
    return pieces


def _speed(record: Record) -> tuple[BenchResult | None, str]:
    """Of freshly emitted C, whatever lies beside the record."""
    name = record.kernel.name
    with tempfile.TemporaryDirectory(prefix="libmgen-") as folder:
        write_files(folder, name, kernel_files(record, {}))
        try:
            return bench(Path(folder, f"{name}.json"), seconds=_TIMING_SECONDS), ""
        except LibmgenError as error:
            return None, str(error)[:1].upper() + str(error)[1:]
