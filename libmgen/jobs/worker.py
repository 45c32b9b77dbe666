"""A child process that performs one job at a time, and leaves nothing behind."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import NoReturn

from libmgen._tools import Watchdog
from libmgen.errors import ToolError
from libmgen.jobs.messages import perform
from libmgen.jobs.stopping import STOP_SIGNALS, kill_descendants, signals_held

inside = False  # whether this process is a worker

_ATTEMPTS = 2
_FRESH_START = """
import sys
sys.path[:] = sys.argv[3:]
from libmgen.jobs.worker import serve
serve(int(sys.argv[1]), sys.argv[2])
"""
# Its tools have watchdogs of their own, and may write to the directory for a moment longer.
_IF_ORPHANED = 'kill -KILL $child; rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }'


class Worker:
    """The parent's side. The process starts with the first job, as a fork or a new interpreter."""

    connection: Connection

    def __init__(self, *, fork: bool) -> None:
        self._fork = fork
        self._pid: int | None = None
        self._interpreter: subprocess.Popen[bytes] | None = None
        self._watchdog: Watchdog | None = None
        self._job, self._attempts = b"", 0

    def begin(self, job: bytes) -> None:
        self._job, self._attempts = job, 0
        self._send()

    def reply(self) -> bytes | None:
        """Call it when `connection` is ready. None if the process died and the job began again."""
        with suppress(EOFError, OSError):
            return self.connection.recv_bytes()
        status = self.close()
        if self._attempts == _ATTEMPTS:
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise ToolError(f"a worker process died twice on the same job ({cause})")
        self._send()
        return None

    def close(self) -> int:
        """Kill the process and the programs that it runs, and return its exit status."""
        if self._pid is None:
            return 0
        with signals_held():
            pid, self._pid, status = self._pid, None, 0
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGSTOP)
                kill_descendants(pid)
                os.kill(pid, signal.SIGKILL)
            if self._watchdog:  # before the wait, after which the number may be another's
                self._watchdog.close()
                self._watchdog = None
            with suppress(ChildProcessError):
                if self._interpreter:
                    status = self._interpreter.wait()
                else:
                    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            self.connection.close()
            shutil.rmtree(self._scratch, ignore_errors=True)
        return status

    def _send(self) -> None:
        if self._pid is None:
            self._start()
        self._attempts += 1
        with suppress(OSError):  # `reply` finds that it died
            self.connection.send_bytes(self._job)

    def _start(self) -> None:
        with signals_held():
            self._scratch = tempfile.mkdtemp(prefix="libmgen-")
            self.connection, theirs = Pipe()
            arguments = theirs.fileno(), self._scratch
            with theirs:
                if self._fork:
                    self._pid = os.fork()
                    if not self._pid:
                        self.connection.close()
                        serve(*arguments)
                else:
                    self._interpreter = subprocess.Popen(
                        [sys.executable, "-c", _FRESH_START, *map(str, (*arguments, *sys.path))],
                        stdin=subprocess.DEVNULL,
                        pass_fds=[theirs.fileno()],
                    )
                    self._pid = self._interpreter.pid
            self._watchdog = Watchdog(_IF_ORPHANED, self._scratch)
            self._watchdog.watch(self._pid)


def serve(descriptor: int, scratch: str) -> NoReturn:
    """The child's side. Ctrl-C is left to the parent."""
    global inside
    inside = True

    def end(*_: object) -> NoReturn:
        try:
            kill_descendants(os.getpid())
            shutil.rmtree(scratch, ignore_errors=True)
        finally:
            os._exit(1)

    try:
        os.environ["TMPDIR"] = tempfile.tempdir = scratch
        signal.set_wakeup_fd(-1)
        for number in STOP_SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) == signal.SIG_IGN:
                signal.signal(number, signal.SIG_IGN)
            else:
                signal.signal(number, end)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        connection = Connection(descriptor)
        while True:
            connection.send_bytes(perform(connection.recv_bytes()))
    finally:
        end()
