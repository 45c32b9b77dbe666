"""Ends work at a signal, with every process that it started."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from libmgen._tools import controls_processes
from libmgen.errors import LibmgenError

STOP_SIGNALS = tuple(
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
)

_PATIENCE_SECONDS = 3.0  # after which another signal no longer waits for the clean-up


class Stopped(LibmgenError):
    def __init__(self, number: int) -> None:
        super().__init__("interrupted" if number == signal.SIGINT else "terminated")
        self.exit_status = 128 + number


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """For a command: a stop signal unwinds the block once, kills its children and raises Stopped.

    The handlers stay after a signal, since the program is ending and a second one may follow.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[tuple[int, float]] = []
    others = _children(os.getpid())

    def stop(number: int, _: object) -> None:
        if controls_processes() and number in signal.pthread_sigmask(signal.SIG_BLOCK, ()):
            signal.raise_signal(number)  # another thread took it, in spite of `signals_held`
        elif not received:
            received.append((number, time.monotonic()))
            # Threads that wait for a compiler would hold up the unwinding.
            kill_descendants(os.getpid(), others)
            raise KeyboardInterrupt
        elif time.monotonic() > received[0][1] + _PATIENCE_SECONDS:
            kill_descendants(os.getpid(), others)
            os._exit(128 + number)

    heeded = [n for n in STOP_SIGNALS if signal.getsignal(n) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        if received:
            kill_descendants(os.getpid(), others)
            raise Stopped(received[0][0]) from None
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def signals_held() -> Iterator[None]:
    """Delays stop signals to this thread, and to a child until it unblocks them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def kill_descendants(pid: int, spared: Collection[int] = ()) -> None:
    """Compilers and provers run in groups of their own, which no signal to ours reaches."""
    for child in _children(pid).difference(spared):
        with suppress(ProcessLookupError, PermissionError):
            os.kill(child, signal.SIGSTOP)  # so that it starts no more
            kill_descendants(child)
            os.kill(child, signal.SIGKILL)


def _children(pid: int) -> set[int]:
    if not controls_processes():
        return set()
    if not Path(f"/proc/self/task/{os.getpid()}/children").exists():
        return {child for child, parent in _parents() if parent == pid}
    found: set[int] = set()
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                found.update(map(int, (thread / "children").read_text().split()))
    return found


def _parents() -> Iterator[tuple[int, int]]:
    """Every process with its parent, where the kernel keeps no list of children."""
    if Path("/proc/self/stat").exists():
        for name in filter(str.isdigit, os.listdir("/proc")):
            with suppress(OSError, IndexError):
                fields = Path("/proc", name, "stat").read_bytes().rpartition(b")")[2].split()
                yield int(name), int(fields[1])
        return
    command = ["ps", "-A", "-o", "pid=", "-o", "ppid="]
    with suppress(OSError), subprocess.Popen(command, stdout=subprocess.PIPE) as listing:
        for line in listing.communicate()[0].splitlines():
            child, parent = map(int, line.split())
            if child != listing.pid:
                yield child, parent
