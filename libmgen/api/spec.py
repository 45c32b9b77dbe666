"""Builds the kernels of a SPEC.toml file, in parallel, skipping those that are up to date."""

import tempfile
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from libmgen._display import Displayed
from libmgen.api._spec_file import read_spec as read_spec
from libmgen.api._tree import require_writable
from libmgen.api.build import BuildResult, build_request
from libmgen.api.request import Request
from libmgen.errors import InputError, LibmgenError
from libmgen.jobs import run
from libmgen.kernel.kernel import Bound
from libmgen.store import load_kernel


@dataclass(frozen=True, repr=False)
class SpecEntry(Displayed):
    """What became of one kernel. A failed one has an `error` and no `bound`."""

    _shown = ("name", "status", "bound", "error")

    name: str
    status: Literal["built", "unchanged", "failed"]
    bound: Bound | None = None
    error: LibmgenError | None = None


def build_spec(
    path: str | PathLike[str],
    output: str | PathLike[str],
    *,
    jobs: int | None = None,
    force: bool = False,
    progress: Callable[[SpecEntry, int, int], None] | None = None,
) -> list[SpecEntry]:
    """The entries in the file's order. `progress` gets each as it ends, the count and the total."""
    requests = read_spec(Path(path))
    directory = Path(output)
    done: dict[str, SpecEntry] = {}
    with closing(_entries(requests, directory, jobs or None, force)) as entries:
        for entry in entries:
            done[entry.name] = entry
            if progress:
                progress(entry, len(done), len(requests))
    return [done[request.name] for request in requests]


def _entries(
    requests: list[Request], directory: Path, jobs: int | None, force: bool
) -> Generator[SpecEntry, None, None]:
    due = []
    for request in requests:
        if not force and (bound := _current_bound(request, directory)):
            yield SpecEntry(request.name, "unchanged", bound)
        else:
            due.append(request)
    try:
        require_writable(directory)
    except InputError as error:
        yield from (SpecEntry(request.name, "failed", error=error) for request in due)
        return
    orders = [_Order.of(request) for request in due if not request.tune]
    with closing(run(_build, orders, title="Building", workers=jobs)) as results:
        for order, result in results:
            yield _written(order.request.name, result, directory)
    # Tuning times this machine, and timings taken beside another build would be noise.
    for request in due:
        if request.tune:
            yield _written(request.name, _build(_Order.of(request)), directory)


def _current_bound(request: Request, directory: Path) -> Bound | None:
    try:
        stored = load_kernel(directory / f"{request.name}.json")
    except InputError:
        return None
    current = stored.record.fingerprint == request.fingerprint() and not stored.edited
    return stored.bound if current else None


@dataclass(frozen=True)
class _Order:
    """A request with what it needs from this machine's files, which a worker may not see."""

    request: Request
    fingerprint: str
    scheme_file: bytes | None

    @classmethod
    def of(cls, request: Request) -> "_Order":
        scheme = Path(request.scheme or "")
        content = scheme.read_bytes() if scheme.is_file() else None
        return cls(request, request.fingerprint(), content)


def _build(order: _Order) -> BuildResult | LibmgenError:
    try:
        if order.scheme_file is None:
            return build_request(order.request)
        return _build_with_copy(order, order.scheme_file)
    except LibmgenError as error:
        return _plain(error, str(error))


def _build_with_copy(order: _Order, content: bytes) -> BuildResult:
    """Reads the scheme from a copy, and records the request as it was made."""

    class Relocated(Request):
        def as_json(self) -> dict[str, object]:
            return order.request.as_json()

        def fingerprint(self) -> str:
            return order.fingerprint

    original = Path(order.request.scheme or "")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, original.name)
        copy.write_bytes(content)
        options: dict[str, Any] = {f.name: getattr(order.request, f.name) for f in fields(Request)}
        options["scheme"] = str(copy)
        try:
            return build_request(Relocated(**options))
        except LibmgenError as error:
            raise _plain(error, str(error).replace(str(copy), str(original))) from None


def _written(name: str, result: BuildResult | LibmgenError, directory: Path) -> SpecEntry:
    if isinstance(result, LibmgenError):
        return SpecEntry(name, "failed", error=result)
    try:
        result.write(directory)
    except LibmgenError as error:
        return SpecEntry(name, "failed", error=error)
    return SpecEntry(name, "built", result.bound)


def _plain(error: LibmgenError, message: str) -> LibmgenError:
    """These two classes pickle."""
    return (InputError if isinstance(error, InputError) else LibmgenError)(message)
