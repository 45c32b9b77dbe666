"""A real scheduler and two worker processes on loopback, each in directories of its own."""

import contextlib
import itertools
import logging
import os
import socket
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import psutil
import pytest
from job_samples import (
    WRONG_AT,
    MissedAt,
    hang_in_a_tool,
    has_ended,
    logged_processes,
    miss_if_odd,
    nested,
    planted_job,
    wait_until,
)

import libmgen
from libmgen import jobs
from libmgen.errors import TargetMissed, ToolError
from libmgen.jobs import remote
from libmgen.measure.models import Block
from libmgen.measure.sweep import plan_chunks, sweep

TESTS = Path(__file__).parents[1]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

SPEC = """
on = "0:1"
[[kernel]]
name = "by_file"
formula = "exp(x)"
degree = 3
scheme = "own.scheme"
[[kernel]]
name = "plain"
formula = "cos(x)"
degree = 2
"""


@contextlib.contextmanager
def dask(home, program, *options):
    """Yields the process and its first line with an address, once it is at work."""
    home.mkdir()
    imports = f"{TESTS}:{TESTS.parent}"
    settings = {"TMPDIR": str(home), "XDG_CACHE_HOME": str(home), "PYTHONPATH": imports}
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options, *ON_LOOPBACK]
    log, ready = home / "log", "Scheduler at:" if program == "scheduler" else "Registered to:"
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=home, env=os.environ | settings, stderr=output)
    try:
        wait_until(lambda: ready in log.read_text() or process.poll())
        yield process, log.read_text().split(ready)[1].split()[0]
    finally:
        process.kill()
        process.wait()


class Cluster:
    def __init__(self, folder, stack):
        self._folder, self._stack, self._numbers = folder, stack, itertools.count()
        started = dask(folder / "scheduler", "scheduler", "--port", "0")
        self.scheduler, self.address = stack.enter_context(started)
        self.workers = []

    def staffed(self, count):
        while len(self.workers) > count:
            self.workers.pop().kill()
        while len(self.workers) < count:
            home = self._folder / f"worker{next(self._numbers)}"
            started = dask(home, "worker", self.address, "--no-nanny", "--nthreads", "1")
            self.workers.append(self._stack.enter_context(started)[0])
        return self.address


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


def test_a_cluster_without_workers_is_refused(cli, cluster, monkeypatch):
    monkeypatch.setattr(remote, "FIRST_WORKER_SECONDS", 0)
    outcome = cli("prove", "any.json", "--cluster", cluster.staffed(0))
    assert outcome.status == 1
    assert f"has no workers; start one with: dask worker {cluster.address}" in outcome.err


def test_jobs_run_on_both_workers_and_nest_in_place(cluster):
    with jobs.cluster(cluster.staffed(2)):
        results = [result for _, result in jobs.run(nested, [2] * 8, title="")]
        endless = itertools.count()
        with contextlib.closing(jobs.run(abs, endless, title="")) as more:
            assert len(list(itertools.islice(more, 10))) == 10
    assert next(endless) <= 10 + 4
    assert len(results) == 8 and all(inner == {outer} for outer, inner in results)
    hosts = {psutil.Process(outer).ppid() for outer, _ in results}
    assert hosts == {worker.pid for worker in cluster.workers}


def test_attempts_come_in_order_and_a_failure_waits_for_its_turn(cluster):
    with jobs.cluster(cluster.staffed(2)):
        results = jobs.attempts(miss_if_odd, [4, 2, 4, 7, 5], title="")
        assert list(itertools.islice(results, 3)) == [4, 2, 4]
        with pytest.raises(MissedAt, match="missed at 7"):
            next(results)


def test_builds_are_the_same_bytes(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # so that the scheme's path means nothing to a worker
    Path("spec.toml").write_text(SPEC)
    Path("own.scheme").write_text("c0 + x*(c1 + x*(c2 + x*c3))\n")

    def build(folder):
        entries = libmgen.build_spec("spec.toml", folder, jobs=None if jobs.on_cluster() else 1)
        assert [entry.status for entry in entries] == ["built", "built"]
        libmgen.build("1/(2 + x)", "0:1/4", ulp=3, name="alone", output=folder)
        with pytest.raises(TargetMissed) as missed:
            libmgen.build("2 + x", "0:1", ulp=0.4, name="missed")
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}, str(missed.value)

    with jobs.cluster(cluster.staffed(2)):
        remotely = build("there")
    assert remotely == build("here")
    again = libmgen.build_spec("spec.toml", "there")
    assert [entry.status for entry in again] == ["unchanged", "unchanged"]


def test_a_proof_needs_provers_only_on_the_workers(cli, cluster, tmp_path, monkeypatch):
    path, address = (
        libmgen.build("exp(x)", "0:1", degree=2, name="e").write(tmp_path),
        cluster.staffed(2),
    )
    locally = cli("prove", path, "--json").json
    monkeypatch.setenv("PATH", str(tmp_path))
    assert cli("prove", path, "--json", "--cluster", address).json == locally
    assert locally["ok"] and locally["gappa_scripts"] and locally["sollya_scripts"]


def test_leaving_early_stops_the_tools_on_the_workers(cluster, tmp_path):
    with jobs.cluster(cluster.staffed(2)):
        with contextlib.closing(
            jobs.run(hang_in_a_tool, [None, tmp_path / "log"], title="")
        ) as run:
            next(run)
            (sleeper,) = logged_processes(tmp_path / "log")
        wait_until(lambda: has_ended(sleeper))


def test_another_version_is_refused_at_the_start_and_in_each_job(cluster, monkeypatch):
    with jobs.cluster(cluster.staffed(2)):
        monkeypatch.setattr(remote, "_VERSION", "9.9")
        with pytest.raises(ToolError, match=r"worker tcp\S+ has another libmgen .*\(9\.9\)"):
            list(jobs.run(abs, [1], title=""))
    with pytest.raises(ToolError, match=r"another libmgen"), jobs.cluster(cluster.address):
        pytest.fail("the block ran")


def test_another_dask_is_named(cli, cluster, monkeypatch):
    address = cluster.staffed(2)
    monkeypatch.setattr("distributed.__version__", "2020.1.0")
    outcome = cli("prove", "any.json", "--cluster", address)
    assert outcome.status == 1
    assert "another version of Dask: the scheduler has distributed " in outcome.err
    assert "this machine 2020.1.0" in outcome.err


def test_clusters_in_threads_work_under_strict_warnings_and_restore_the_logs(cluster):
    address, logger = cluster.staffed(2), logging.getLogger("distributed")
    level, together = logger.level, threading.Barrier(2)

    def work(number):
        with libmgen.cluster(address):
            together.wait(100)
            return list(jobs.run(abs, [-number], title=""))

    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, [1, 2])) == [[(-1, 1)], [(-2, 2)]]
    assert logger.level == level


def test_a_sweep_is_the_same_also_when_a_worker_is_killed(cluster):
    job, whole = planted_job(), plan_chunks(Fraction(1, 8), Fraction(1, 4))[0]
    chunks = [Block(whole.first + (k << 18), 1 << 18) for k in range(32)]
    locally = sweep(job, chunks)
    assert (locally.outcomes[0].failures, locally.outcomes[0].worst.x) == (1, WRONG_AT)

    def kill_one(done, total):
        if done >= total // 4:
            cluster.staffed(1)

    with jobs.cluster(cluster.staffed(2)):
        assert sweep(job, chunks) == locally
        assert sweep(job, chunks, progress=kill_one) == locally
    assert len(cluster.workers) == 1


@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_cluster_that_falls_apart_is_an_error_and_not_a_wait(cluster, monkeypatch, capfd, lost):
    monkeypatch.setattr(remote, "NEXT_WORKER_SECONDS", 0)
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 3)
    with (
        pytest.raises(ToolError, match=f"lost.* {lost}|{lost} .*lost"),
        jobs.cluster(cluster.staffed(1)),
    ):
        for _ in jobs.run(abs, itertools.count(), title=""):
            cluster.staffed(0) if lost == "workers" else cluster.scheduler.kill()
    assert capfd.readouterr().err == ""


def test_an_unreachable_scheduler_is_named(cli, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        outcome = cli("check", "any.json", "--cluster", address)
    assert outcome.status == 1
    assert outcome.err.startswith(f"libmgen: no Dask scheduler answers at tcp://{address}")


@pytest.mark.parametrize("address", ["", "8786", "tcp://", "tcp://127.0.0.1:port"])
def test_what_is_no_address_is_bad_input(cli, address):
    outcome = cli("verify", "any", "--cluster", address)
    assert outcome.status == 2 and "tcp://HOST:8786" in outcome.err


def test_without_dask_the_extra_is_named(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("lib", "-o", tmp_path, "--cluster", "127.0.0.1:1")
    assert outcome.status == 1 and "pip install 'libmgen[cluster]'" in outcome.err
