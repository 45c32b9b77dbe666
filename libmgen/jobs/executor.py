"""The one way to run jobs, and the choice of where they run."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence, Sized
from contextlib import closing, contextmanager
from contextvars import ContextVar
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

from libmgen._tools import core_count
from libmgen.errors import InputError
from libmgen.jobs import worker
from libmgen.jobs.local import LocalExecutor, can_start_workers
from libmgen.jobs.messages import pack_job, perform, unpack_result
from libmgen.jobs.progress import Bar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor(Protocol):
    def run(
        self, function: Callable[[Any], Any], items: Iterator[Any], most: int | None
    ) -> Generator[tuple[Any, Any] | None, None, None]:
        """Each item with its result, at most `most` at once, and None now and then while waiting.

        Closing the generator stops the jobs that are running.
        """


class _InPlace:
    def run(
        self, function: Callable[[Any], Any], items: Iterator[Any], most: int | None
    ) -> Generator[tuple[Any, Any], None, None]:
        for item in items:
            # Whoever asks for one process means the jobs inside a job too.
            with _using(self if most == 1 else _ambient.get()):
                result = function(item)
            yield item, result


_IN_PLACE = _InPlace()
_ambient: ContextVar[Executor | None] = ContextVar("executor", default=None)


def run(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    title: str,
    workers: int | None = None,
) -> Generator[tuple[Item, Result], None, None]:
    """Each item with `function(item)`, in any order. A job's exception is raised here.

    The function, the items and the results must pickle, and a job may run twice or on another
    machine, so it must depend on nothing but its item. Items are drawn as workers fall free, by at
    most `workers` at once. Inside a job, jobs run in place. Closing the iterator stops them.
    """
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"jobs must be a positive whole number, not {workers!r}")
    rest = iter(items)
    first = list(islice(rest, 2))
    if not first:
        return
    executor = _IN_PLACE if worker.inside else _ambient.get()
    if executor is None:
        alone = len(first) == 1 or (workers or core_count()) == 1
        executor = _IN_PLACE if alone or not can_start_workers() else LocalExecutor()
    bar = Bar(title, len(items) if isinstance(items, Sized) else None)
    with closing(bar), closing(executor.run(function, chain(first, rest), workers)) as events:
        bar.draw()
        for finished in events:
            if finished is not None:
                bar.advance()
                yield finished
            bar.draw()


def attempts(
    function: Callable[[Item], Result], items: Sequence[Item], *, title: str
) -> Generator[Result, None, None]:
    """The results in order, for a caller that stops at the first that suits it.

    A cluster works ahead, and holds an exception back until its turn. This machine does not.
    """
    if not on_cluster():
        with closing(run(function, iter(items), title=title, workers=1)) as results:
            yield from (result for _, result in results)
        return
    packed = [pack_job(function, item) for item in items]
    replies: dict[bytes, bytes] = {}
    with closing(run(perform, iter(dict.fromkeys(packed)), title=title)) as finished:
        for job in packed:
            while job not in replies:
                replies.update([next(finished)])
            yield unpack_result(replies[job])


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Within the block, sweeps, proofs, searches and builds run on the Dask cluster at `address`.

    The workers need this version of libmgen, a C compiler and the provers, and no shared files.
    """
    from libmgen.jobs.remote import ClusterExecutor

    with closing(ClusterExecutor(address)) as executor, _using(executor):
        yield


def on_cluster() -> bool:
    """Whether `run` would send jobs to other machines."""
    return not worker.inside and _ambient.get() not in (None, _IN_PLACE)


@contextmanager
def _using(executor: Executor | None) -> Iterator[None]:
    token = _ambient.set(executor)
    try:
        yield
    finally:
        _ambient.reset(token)
