"""Runs outside programs: compilers and provers."""

import os
import shutil
import signal
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from weakref import WeakSet

from libmgen.errors import ToolError

_SHELL = "/bin/sh"
# A tool joins its watchdog's group, but some, as `timeout` does, then found one of their own.
_KILL_THE_TOOL = "kill -KILL ${child:+-$child} 0"
_LONGEST_WAIT = 2_000_000  # seconds; poll() counts milliseconds in 32 bits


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
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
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
        try:
            out, err = process.communicate(text_in, timeout=min(seconds, _LONGEST_WAIT))
        except subprocess.TimeoutExpired:
            raise ToolError(f"{Path(command[0]).name} did not finish in {seconds:g} s") from None
    return subprocess.CompletedProcess(command, process.returncode, out, err)


def _kill(process: subprocess.Popen[str]) -> None:
    if process.returncode is None and controls_processes():
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill() if hasattr(signal, "SIGKILL") else process.terminate()


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
