"""Builds the kernels of a SPEC.toml file, in parallel, skipping those that are up to date."""

import difflib
import multiprocessing
import signal
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from libmgen._text import read_text
from libmgen._tools import core_count
from libmgen.api.build import build_request
from libmgen.api.request import Request
from libmgen.errors import InputError, LibmgenError
from libmgen.kernel.kernel import Bound
from libmgen.store import load_kernel

_KEYS = [field.name for field in fields(Request)]
_GOALS = {"ulp", "abs", "rel", "degree"}


@dataclass(frozen=True)
class SpecEntry:
    """What became of one kernel. A failed one has an `error` and no `bound`."""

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
    for entry in _entries(requests, directory, jobs or core_count(), force):
        done[entry.name] = entry
        if progress:
            progress(entry, len(done), len(requests))
    return [done[request.name] for request in requests]


def read_spec(path: Path) -> list[Request]:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None
    defaults = _normalised(document, [*_KEYS, "kernel"], str(path))
    tables = defaults.pop("kernel", None)
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError(f"{path}: no kernels; start each with a line [[kernel]]")
    requests: list[Request] = []
    for number, table in enumerate(tables, 1):
        own = _normalised(table, _KEYS, f"{path}, kernel {number}")
        where = f"{path}, kernel {own.get('name', number)}"
        inherited = {k: v for k, v in defaults.items() if not (k in _GOALS and _GOALS & set(own))}
        options = inherited | own
        if missing := [key for key in ("name", "formula") if not isinstance(options.get(key), str)]:
            raise InputError(f'{where}: needs {missing[0]} = "..."')
        if isinstance(options.get("scheme"), str) and (path.parent / options["scheme"]).is_file():
            options["scheme"] = str(path.parent / options["scheme"])
        try:
            requests.append(Request(**options))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if any(other.name.lower() == options["name"].lower() for other in requests[:-1]):
            raise InputError(f"{where}: the name is used twice")
    return requests


def _normalised(table: dict[str, Any], known: Sequence[str], where: str) -> dict[str, Any]:
    options = {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"the keys are {', '.join(known)}"
            raise InputError(f"{where}: unknown key {written!r}; {hint}")
        if key in options:
            raise InputError(f"{where}: {key} is given twice")
        options[key] = value
    return options


def _entries(
    requests: list[Request], directory: Path, jobs: int, force: bool
) -> Iterator[SpecEntry]:
    tasks = []
    for request in requests:
        if not force and (bound := _current_bound(request, directory)):
            yield SpecEntry(request.name, "unchanged", bound)
        else:
            tasks.append((request, directory))
    # Timings taken beside another build would be noise.
    if min(jobs, len(tasks)) <= 1 or any(request.tune for request, _ in tasks):
        yield from map(_build_one, tasks)
        return
    quiet = signal.SIGINT, signal.SIG_IGN  # Ctrl-C is the parent's, which ends the pool
    with multiprocessing.Pool(min(jobs, len(tasks)), signal.signal, quiet) as pool:
        yield from pool.imap_unordered(_build_one, tasks)


def _current_bound(request: Request, directory: Path) -> Bound | None:
    try:
        stored = load_kernel(directory / f"{request.name}.json")
    except InputError:
        return None
    current = stored.record.fingerprint == request.fingerprint() and not stored.edited
    return stored.bound if current else None


def _build_one(task: tuple[Request, Path]) -> SpecEntry:
    request, directory = task
    try:
        result = build_request(request)
        result.write(directory)
    except LibmgenError as error:
        plain = InputError if isinstance(error, InputError) else LibmgenError  # these pickle
        return SpecEntry(request.name, "failed", error=plain(str(error)))
    return SpecEntry(request.name, "built", result.bound)
