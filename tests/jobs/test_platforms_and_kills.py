"""Sudden deaths, and platforms that lack what POSIX has."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import flint
import psutil
import pytest
from job_samples import has_ended, logged_processes, wait_until

import libmgen
from libmgen._exact import arb_precision
from libmgen._tools import in_threads, run_tool
from libmgen.jobs.stopping import STOP_SIGNALS, Stopped, stopping_cleanly

HANG = """
import os, sys, threading, time
from libmgen import jobs
from libmgen._tools import run_tool

def hang(log):
    command = ["sh", "-c", 'sleep 300 & echo $! >> "$0"; wait', log]
    run_tool(["timeout", "300", *command] if how == "own group" else command, 300)

def hold_the_interpreter(log):
    print(os.getpid(), file=open(log, "a"), flush=True)
    sum(range(1 << 60))

how, log = sys.argv[1:]
if how in ("alone", "own group"):
    hang(log)
elif how == "fork of the caller":
    threading.Thread(target=hang, args=[log + "1"]).start()
    while not os.path.exists(log + "1"):
        time.sleep(0.01)
    if not (child := os.fork()):
        time.sleep(300)
    print(child, file=open(log, "a"), flush=True)
    time.sleep(300)
else:
    job = hang if how == "workers" else hold_the_interpreter
    list(jobs.run(job, [log] * 2, title="", workers=2))
"""


@pytest.mark.parametrize("how", ["alone", "own group", "workers", "busy", "fork of the caller"])
def test_nothing_outlives_kill_9(tmp_path, how):
    log, scratch = tmp_path / "log", tmp_path / "scratch"
    scratch.mkdir()
    command = [sys.executable, "-W", "ignore", "-c", HANG, how, log]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        try:
            wait_until(lambda: len(logged_processes(log)) == 1 + (how in ("workers", "busy")))
            parent = psutil.Process(process.pid)
            wait_until(lambda: parent.status() == psutil.STATUS_SLEEPING)  # it has named its tool
            family = parent.children(recursive=True)
        finally:
            process.kill()
    callers = logged_processes(log) if how == "fork of the caller" else []
    try:
        wait_until(lambda: all(has_ended(child) for child in family if child not in callers))
        wait_until(lambda: not list(scratch.iterdir()))
    finally:
        for child in family:
            if not has_ended(child):
                child.kill()


def test_a_tool_that_ends_leaves_no_process_and_no_descriptor():
    here = psutil.Process()
    children, descriptors = set(here.children()), here.num_fds()
    assert run_tool(["sh", "-c", "cat; exit 3"], 100, "text").stdout == "text"
    with pytest.raises(FileNotFoundError):
        run_tool(["no such program"], 100)
    # What earlier tests left may go meanwhile.
    assert set(here.children()) <= children and here.num_fds() <= descriptors


def test_a_slow_tool_gets_all_of_a_long_input():
    text = "a line\n" * 100_000
    assert run_tool(["sh", "-c", "sleep 0.4; cat"], 100, text).stdout == text


@pytest.mark.parametrize("threads", [False, True])
def test_a_signal_that_another_thread_takes_ends_the_wait_for_a_tool(tmp_path, threads):
    """The kernel picks another thread when two signals come at once."""
    log = tmp_path / "log"

    def take_a_signal():
        logged_processes(log)
        signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(Stopped), ThreadPoolExecutor(1) as other, stopping_cleanly():
            other.submit(take_a_signal)
            in_threads(wait_for_a_mark, [log]) if threads else wait_for_a_mark(log)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    assert log.read_text().count("\n") == 1


def wait_for_a_mark(log):
    run_tool(["sh", "-c", 'echo $$ >> "$0"; sleep 60; echo too late >> "$0"', log], 100)


def test_threads_of_our_own_may_use_arb_while_we_wait_for_them():
    def precision(bits):
        with arb_precision(bits):
            return flint.ctx.prec

    with arb_precision(99):
        assert in_threads(precision, [10, 20, 30]) == [10, 20, 30]
        assert flint.ctx.prec == 99


WITHOUT = """
import os, signal, sys
for name in sys.argv[1].split():
    module, _, attribute = name.partition(".")
    if attribute:
        delattr(sys.modules[module], attribute)
    else:
        sys.modules[module] = None
os.cpu_count = lambda: 2
from libmgen.cli import main
import libmgen
assert main(["prove", sys.argv[2]]) == 0
assert main(["check", sys.argv[2], "--samples", "100"]) == 0
assert libmgen.load(sys.argv[2])(0.5) == libmgen.load(sys.argv[2])(0.5) > 1.6
"""
NOT_POSIX = (
    "signal.SIGHUP signal.SIGKILL signal.SIGSTOP signal.SIGCHLD signal.SIGALRM signal.SIGPIPE "
    "signal.pthread_sigmask os.fork os.register_at_fork os.killpg os.setpgid os.setsid "
    "os.geteuid os.getuid fcntl resource pwd"
)


@pytest.mark.parametrize(
    "lacking",
    [
        NOT_POSIX,
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("signal.SIGHUP", "os.fork", "os.killpg", "signal.pthread_sigmask")
        ),
    ],
    ids=lambda names: "posix" if " " in names else names,
)
def test_commands_work_without(tmp_path, lacking):
    path = libmgen.build("exp(x)", "0:1", degree=2, name="e").write(tmp_path)
    lacking += " os.sched_getaffinity" * hasattr(os, "sched_getaffinity")
    done = subprocess.run([sys.executable, "-c", WITHOUT, lacking, path], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_an_interrupt_inside_a_lock_is_no_internal_error(cli, monkeypatch):
    def interrupted_before_it_has_the_lock_again():
        with (lock := threading.Lock()):
            lock.release()
            raise KeyboardInterrupt

    monkeypatch.setattr("libmgen.cli.doctor.doctor", interrupted_before_it_has_the_lock_again)
    outcome = cli("doctor")
    assert (outcome.status, outcome.err) == (130, "libmgen: interrupted\n")


def test_a_command_runs_outside_the_main_thread(cli, tmp_path):
    path, outcomes = libmgen.build("exp(x)", "0:1", degree=2, name="e").write(tmp_path), []
    thread = threading.Thread(target=lambda: outcomes.append(cli("check", path, "--samples", 100)))
    thread.start()
    thread.join()
    assert [outcome.status for outcome in outcomes] == [0]
