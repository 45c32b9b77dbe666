"""Runs jobs in processes on this machine."""

import os
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from itertools import islice
from multiprocessing.connection import wait
from typing import Any

import flint

from libmgen._tools import PENDING_SECONDS, controls_processes, core_count
from libmgen._turns import turn_given_up
from libmgen.jobs.messages import pack_job, unpack_result
from libmgen.jobs.worker import Worker


def can_start_workers() -> bool:
    interpreter = bool(sys.executable) and not getattr(sys, "frozen", False)
    return controls_processes() and (interpreter or _may_fork())


def _may_fork() -> bool:
    """A fork inherits the imports and the compiled code, but also the locks of other threads."""
    # Dask leaves an idle thread behind when a cluster is closed.
    threads = [each for each in threading.enumerate() if "Dask-Callback" not in each.name]
    alone = len(threads) == 1 and flint.ctx.threads == 1
    return alone and sys.platform == "linux" and hasattr(os, "fork")


class LocalExecutor:
    def run(
        self, function: Callable[[Any], Any], items: Iterator[Any], most: int | None
    ) -> Generator[tuple[Any, Any] | None, None, None]:
        busy: dict[Worker, Any] = {}
        with ExitStack() as workers:
            for item in islice(items, most or core_count()):
                worker = workers.enter_context(closing(Worker(fork=_may_fork())))
                worker.begin(pack_job(function, item))
                busy[worker] = item
            while busy:
                with turn_given_up():
                    ready = wait([worker.connection for worker in busy], PENDING_SECONDS)
                for worker in [worker for worker in busy if worker.connection in ready]:
                    if (reply := worker.reply()) is None:
                        continue
                    finished = busy.pop(worker), unpack_result(reply)
                    for item in islice(items, 1):
                        worker.begin(pack_job(function, item))
                        busy[worker] = item
                    yield finished
                yield None
