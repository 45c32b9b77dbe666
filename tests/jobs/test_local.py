import contextlib
import io
import itertools
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest
from job_samples import (
    MissedAt,
    die_once,
    hang_in_a_tool,
    has_ended,
    logged_processes,
    miss_if_odd,
    nested,
    planted_kernel,
    wait_until,
)
from measured_kernels import store

import libmgen
from libmgen import jobs
from libmgen.errors import InputError, ToolError


def run(function, items, workers=2):
    return jobs.run(function, items, title="testing", workers=workers)


@pytest.mark.parametrize("workers", [1, 3])
def test_every_item_comes_back_once_with_its_result(workers):
    assert sorted(run(abs, range(-50, 0), workers)) == [(n, -n) for n in range(-50, 0)]
    assert list(run(abs, [], workers)) == []


def test_items_are_drawn_only_as_workers_fall_free():
    endless = itertools.count()
    with contextlib.closing(run(abs, endless)) as results:
        assert len(list(itertools.islice(results, 100))) == 100
    assert next(endless) == 102


@pytest.mark.parametrize("workers", [1, 2])
def test_jobs_inside_a_job_run_in_place(workers):
    for _, (outer, inner) in run(nested, [3, 4], workers):
        assert inner == {outer}
        assert (outer == os.getpid()) == (workers == 1)


def test_an_exception_keeps_its_class_message_and_fields():
    with pytest.raises(MissedAt, match=r"^missed at 3$") as raised:
        list(run(miss_if_odd, [2, 3, 4]))
    assert raised.value.x == 3
    with pytest.raises(InputError, match="positive whole number"):
        list(run(abs, [1], workers=0))


def test_a_job_whose_worker_dies_gets_one_more_try(tmp_path):
    assert sorted(name for _, name in run(die_once, [tmp_path / n for n in "abc"])) == list("abc")
    with pytest.raises(ToolError, match=r"died twice on the same job \(exit status 7\)"):
        list(run(os._exit, [7, 7]))


def test_leaving_early_stops_the_tools_of_other_jobs(tmp_path):
    with contextlib.closing(run(hang_in_a_tool, [None, tmp_path / "log"])) as results:
        next(results)
        (sleeper,) = logged_processes(tmp_path / "log")
    wait_until(lambda: has_ended(sleeper))


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "setting", "shown"),
    [
        (Terminal, jobs.showing_progress, True),
        (io.StringIO, jobs.showing_progress, False),
        (Terminal, contextlib.nullcontext, False),
    ],
)
def test_only_a_command_on_a_terminal_has_a_bar(monkeypatch, stream, setting, shown):
    monkeypatch.setenv("TERM", "xterm")
    with contextlib.redirect_stderr(stream()) as screen, setting():
        for _ in run(abs, [1, 2, 3]):
            print("a line", file=sys.stderr)
    assert bool(re.search("testing.*0/3", screen.getvalue())) == shown
    left = [line.rpartition("\r\x1b[K")[2] for line in screen.getvalue().split("\n")]
    assert left == ["a line"] * 3 + [""]


@pytest.fixture(scope="module")
def kernels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernels")
    return {
        "prove": libmgen.build("exp(x)", "0:1", degree=2, name="e").write(folder),
        "check": store(folder, planted_kernel(), "exp(x)", 1),
    }


def heed_signals():
    """The tests may have been started with them ignored or blocked, as a background job is."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


@pytest.mark.parametrize(
    ("command", "signals"),
    [
        ("prove", [signal.SIGINT] * 2),
        ("check", [signal.SIGINT] * 2),
        ("prove", [signal.SIGTERM]),
        ("check", [signal.SIGINT, signal.SIGTERM]),
    ],
)
def test_a_signal_leaves_no_child_no_file_and_no_traceback(tmp_path, kernels, command, signals):
    log, scratch = tmp_path / "log", tmp_path / "scratch"
    scratch.mkdir()
    for tool in ("gappa", "sollya", "cc"):
        hang = f'case "$*" in *-dM*) exit;; esac\nsleep 300 & echo $! >> "{log}"; wait'
        (tmp_path / tool).write_text(f"#!/bin/sh\n{hang}\n")
        (tmp_path / tool).chmod(0o755)
    settings = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "CC": "cc", "TMPDIR": str(scratch)}
    with subprocess.Popen(
        [sys.executable, "-m", "libmgen", command, kernels[command]],
        env=os.environ | settings,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=heed_signals,
    ) as process:
        logged_processes(log)
        family = psutil.Process(process.pid).children(recursive=True)
        for number in signals:  # a terminal signals the whole group
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        said = process.communicate(timeout=100)[1].strip()
    first = process.returncode - 128  # of two that come at once, either may be handled first
    assert first in signals
    assert said == ("libmgen: interrupted" if first == signal.SIGINT else "libmgen: terminated")
    wait_until(lambda: all(map(has_ended, family)))
    assert not list(scratch.iterdir())
