"""Runs outside programs: compilers and provers."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from contextvars import copy_context
from pathlib import Path
from typing import TypeVar
from weakref import WeakSet

from libmgen._turns import turn_given_up
from libmgen.errors import ToolError

Item = TypeVar("Item")
Result = TypeVar("Result")

# No wait is longer: a signal that another thread takes is handled only when the main one wakes.
PENDING_SECONDS = 0.25

_SHELL = "/bin/sh"
# A tool joins its watchdog's group, but some, as `timeout` does, then found one of their own.
_KILL_THE_TOOL = "kill -KILL ${child:+-$child} 0"


def find_tool(name: str, package: str) -> str:
    """The path of a program, or an error that names the Debian package that has it."""
    path = shutil.which(name)
    if path is None:
        raise ToolError(f"{name} was not found; install it with: sudo apt-get install {package}")
    return path


def controls_processes() -> bool:
    """Whether this platform has the groups, signals and shell by which children are stopped."""
    return (
        all(hasattr(os, name) for name in ("killpg", "setpgid"))
        and all(hasattr(signal, name) for name in ("SIGKILL", "SIGSTOP", "pthread_sigmask"))
        and os.path.exists(_SHELL)
    )


class Watchdog:
    """A shell that runs a script when this process has died, be it by `kill -9`.

    It waits for the end of a pipe, and leads a process group, so no signal to ours reaches it.
    The script finds in $child the process that `watch` named, if there was time for that.
    """

    def __init__(self, script: str, *arguments: object) -> None:
        self._shell = subprocess.Popen(
            [
                _SHELL,
                "-c",
                f"read child; read _; {script}",
                "libmgen-watchdog",
                *map(str, arguments),
            ],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.environ.get("PATH", "") + os.pathsep + os.defpath},
            process_group=0,
        )
        self.group = self._shell.pid
        _watchdogs.add(self)

    def watch(self, child: int) -> None:
        if self._shell.stdin:
            with suppress(BrokenPipeError):
                self._shell.stdin.write(b"%d\n" % child)

    def close(self) -> None:
        """Kill it, with all that has joined its group."""
        with self._shell, suppress(ProcessLookupError, PermissionError):
            os.killpg(self.group, signal.SIGKILL)

    def disown(self) -> None:
        """For a forked child, whose copy of the pipe would keep the shell waiting."""
        if self._shell.stdin:
            self._shell.stdin.close()


_watchdogs: WeakSet[Watchdog] = WeakSet()


def _disown_watchdogs() -> None:
    for watchdog in list(_watchdogs):
        watchdog.disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_watchdogs)


def run_tool(
    command: Sequence[str | Path], seconds: float, text_in: str = ""
) -> subprocess.CompletedProcess[str]:
    """Run to the end. A time-out, an interrupt or our death stops the program and its children."""
    with ExitStack() as stack:
        watchdog = None
        if controls_processes():
            watchdog = stack.enter_context(closing(Watchdog(_KILL_THE_TOOL)))
        source = None
        if text_in:  # a file, since `communicate` stops feeding a pipe at its first time-out
            source = stack.enter_context(tempfile.TemporaryFile())
            source.write(text_in.encode())
            source.seek(0)
        process = subprocess.Popen(
            command,
            stdin=source or subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            process_group=watchdog.group if watchdog else None,
        )
        stack.enter_context(process)
        stack.callback(_kill, process)
        if watchdog:
            watchdog.watch(process.pid)
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            with suppress(subprocess.TimeoutExpired):
                out, err = process.communicate(timeout=min(left, PENDING_SECONDS))
                return subprocess.CompletedProcess(command, process.returncode, out, err)
    raise ToolError(f"{Path(command[0]).name} did not finish in {seconds:g} s")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order, for a function that mostly waits for a tool."""
    from concurrent.futures import ThreadPoolExecutor, wait

    with turn_given_up(), ThreadPoolExecutor(core_count()) as pool:
        try:
            futures = [pool.submit(copy_context().run, function, item) for item in items]
            while wait(futures, PENDING_SECONDS).not_done:
                pass
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return [future.result() for future in futures]


def _kill(process: subprocess.Popen[str]) -> None:
    if process.returncode is None and controls_processes():
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    if hasattr(signal, "SIGKILL"):
        process.kill()
    else:
        process.terminate()


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
