"""Runs jobs on a Dask cluster: the client's side."""

import logging
import pickle
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from itertools import islice
from typing import Any
from urllib.parse import urlsplit

from libmgen._isolation import isolated_without_turn
from libmgen._tools import PENDING_SECONDS
from libmgen._turns import turn_given_up
from libmgen.errors import InputError, ToolError
from libmgen.jobs.messages import pack_job, unpack_result
from libmgen.jobs.remote_task import perform_task, version_conflict
from libmgen.jobs.version import exact_version, same_code, standing_version

CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 10.0
NEXT_WORKER_SECONDS = 60.0

_VERSION = exact_version()
_RECOUNT_SECONDS = 2.0
_JOBS_A_THREAD = 2  # one runs while the next travels
_LOGGERS = ("distributed", "distributed.client")

_silence_lock = threading.Lock()
_silenced: list[None] = []  # one for each open cluster
_levels: dict[str, int] = {}


class ClusterExecutor:
    @isolated_without_turn
    def __init__(self, address: str) -> None:
        self._address = _checked(address)
        try:
            import distributed
        except ImportError:
            raise ToolError(
                "a cluster needs Dask; install it with: pip install 'libmgen[cluster]'"
            ) from None
        with ExitStack() as stack:
            stack.enter_context(_dask_silenced())
            try:
                self._require_same_dask("the scheduler", _scheduler_versions(self._address))
                self._client = distributed.Client(
                    self._address, timeout=CONNECT_SECONDS, set_as_default=False
                )
            except ToolError:
                raise
            except Exception as error:
                cause = error.__cause__ or error
                raise ToolError(
                    f"no Dask scheduler answers at {self._address}: {str(cause) or 'timed out'}"
                ) from None
            stack.callback(self._disconnect)
            with self._explained():
                self._require_fit_workers()
            self._resources = stack.pop_all()

    @isolated_without_turn
    def close(self) -> None:
        self._resources.close()

    def run(
        self, function: Callable[[Any], Any], items: Iterator[Any], most: int | None
    ) -> Generator[tuple[Any, Any] | None, None, None]:
        flying: dict[Any, Any] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threads = self._thread_counts()
        try:
            while True:
                with self._explained():
                    room = (most or _JOBS_A_THREAD * max(next(threads), 1)) - len(flying)
                for item in islice(items, max(room, 0)):
                    call = _call(perform_task, _VERSION, pack_job(function, item))
                    with self._explained():
                        future = self._client.submit(pickle.loads, call, pure=False)
                        flying[future] = item
                        future.add_done_callback(landed.put)
                if not flying:
                    return
                try:
                    with turn_given_up():
                        future = landed.get(timeout=PENDING_SECONDS)
                except queue.Empty:
                    yield None
                    continue
                with self._explained():
                    reply = self._fetch(future, landed)
                if reply is not None:
                    future.release()
                    yield flying.pop(future), unpack_result(reply)
        finally:
            with suppress(Exception):  # a lost scheduler has dropped them itself
                if flying and self._client.status == "running":
                    self._client.cancel(list(flying))

    def _fetch(self, future: Any, landed: queue.SimpleQueue[Any]) -> bytes | None:
        """None if the result was lost with its worker, and is being computed again."""
        try:
            reply: bytes = future.result(timeout=CONNECT_SECONDS)
        except TimeoutError:
            future.add_done_callback(landed.put)
            return None
        return reply

    def _thread_counts(self) -> Iterator[int]:
        """The cluster's size, which may change. Dask itself would wait for workers for ever."""
        staffed_at = time.monotonic()
        while True:
            if self._client.status != "running":
                raise ConnectionError
            threads, counted_at = sum(self._client.nthreads().values()), time.monotonic()
            if threads:
                staffed_at = counted_at
            elif counted_at > staffed_at + NEXT_WORKER_SECONDS:
                raise ToolError(f"the cluster at {self._address} has lost all its workers")
            yield threads
            while time.monotonic() < counted_at + _RECOUNT_SECONDS:
                yield threads

    def _require_fit_workers(self) -> None:
        deadline = time.monotonic() + FIRST_WORKER_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise ToolError(
                    f"the cluster at {self._address} has no workers; "
                    f"start one with: dask worker {self._address}"
                )
            time.sleep(PENDING_SECONDS)
        for worker, packages in sorted(self._client.get_versions()["workers"].items()):
            self._require_same_dask(f"the worker {worker}", packages)
        versions = self._client.run(pickle.loads, _call(standing_version), on_error="return")
        for worker, version in sorted(versions.items()):
            if isinstance(version, ImportError | AttributeError):
                version = "missing or older"
            # Any other exception is of a worker that is leaving; each job checks again.
            if isinstance(version, str) and not same_code(version, _VERSION):
                raise version_conflict(worker, version, _VERSION)

    def _require_same_dask(self, peer: str, versions: Mapping[str, Any]) -> None:
        """Dask's own messages change between its releases, and it drops a peer that it misreads."""
        for package in ("distributed", "dask"):
            theirs, ours = versions["packages"].get(package), import_module(package).__version__
            if theirs != ours:
                raise ToolError(
                    f"the cluster at {self._address} has another version of Dask: {peer} has "
                    f"{package} {theirs}, and this machine {ours}; "
                    "install the same version everywhere, and restart the cluster"
                )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except ToolError:
            raise
        except KilledWorker:
            raise ToolError("several workers of the cluster died on the same job") from None
        except ImportError:
            raise version_conflict("that joined", "missing or older", _VERSION) from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or not self._client.scheduler:
                raise ToolError(f"the scheduler at {self._address} was lost") from None
            raise ToolError(f"the cluster at {self._address} failed: {error}") from None

    def _disconnect(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)


def _checked(address: str) -> str:
    text = address.strip() if isinstance(address, str) else ""
    with suppress(ValueError):
        parts = urlsplit(text if "://" in text else f"tcp://{text}")
        if parts.hostname and parts.port and parts.scheme not in ("http", "https"):
            return parts.geturl()
    raise InputError(f"a cluster's address is its scheduler's, as tcp://HOST:8786, not {address!r}")


def _call(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes that make the call when unpickled, so that the scheduler need not have libmgen."""

    class Call:
        def __reduce__(self) -> tuple[Any, ...]:
            return function, arguments

    return pickle.dumps(Call())


def _scheduler_versions(address: str) -> Mapping[str, Any]:
    """Asked before there is a client, whose greeting another release may not understand."""
    from distributed import Security, rpc
    from distributed.utils import LoopRunner

    async def ask() -> Any:
        security = Security().get_connection_args("client")
        async with rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as scheduler:
            return await scheduler.versions()

    loop = LoopRunner(asynchronous=False)
    loop.start()
    try:
        versions: Mapping[str, Any] = loop.run_sync(ask, callback_timeout=2 * CONNECT_SECONDS)
    finally:
        loop.stop()
    return versions


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Dask logs tracebacks for what is reported here in a sentence. Threads leave in any order."""
    with _silence_lock:
        if not _silenced:
            _levels.update({name: logging.getLogger(name).level for name in _LOGGERS})
            for name in _LOGGERS:
                logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        _silenced.append(None)
    try:
        yield
    finally:
        with _silence_lock:
            _silenced.pop()
            if not _silenced:
                for name, level in _levels.items():
                    logging.getLogger(name).setLevel(level)
