"""Runs jobs on a Dask cluster: the worker's side.

Dask runs tasks in threads, but Arb's precision belongs to a whole process, and a thread cannot be
stopped. So each task hands its job to a child process, which is kept for the next one.
"""

import threading
from typing import Any

from libmgen._tools import PENDING_SECONDS, controls_processes
from libmgen.errors import ToolError
from libmgen.jobs.messages import pack_error, perform
from libmgen.jobs.version import exact_version, same_code
from libmgen.jobs.worker import Worker

_IDLE_SECONDS = 60.0

_idle: dict[Worker, threading.Timer] = {}
_idle_lock = threading.Lock()


def perform_task(version: str, job: bytes) -> bytes:
    from distributed import get_worker

    host = get_worker()
    if not same_code(version, exact_version()):
        return pack_error(version_conflict(host.address, exact_version(), version))
    if not controls_processes():
        return perform(job)
    child = _take()
    try:
        reply = _await_reply(child, job, host)
    except ToolError as error:
        return pack_error(error)
    except BaseException:
        child.close()
        raise
    _keep(child)
    return reply


def version_conflict(worker: str, theirs: str, ours: str) -> ToolError:
    return ToolError(
        f"the worker {worker} has another libmgen ({theirs}) than this machine ({ours}); "
        "install the same version on every worker, and restart them"
    )


def _await_reply(child: Worker, job: bytes, host: Any) -> bytes:
    from distributed import Reschedule

    key = host.get_current_task()
    child.begin(job)
    while True:
        if child.connection.poll(PENDING_SECONDS) and (reply := child.reply()) is not None:
            return reply
        task = host.state.tasks.get(key)
        if task is None or task.state == "cancelled" or host.status.name.startswith("clos"):
            raise Reschedule  # which Dask ignores unless the result is still wanted


def _take() -> Worker:
    with _idle_lock:
        if not _idle:
            return Worker(fork=False)
        child, timer = _idle.popitem()
    timer.cancel()
    return child


def _keep(child: Worker) -> None:
    def retire() -> None:
        with _idle_lock:
            if _idle.pop(child, None):
                child.close()

    timer = threading.Timer(_IDLE_SECONDS, retire)
    timer.daemon = True
    with _idle_lock:
        _idle[child] = timer
    timer.start()
