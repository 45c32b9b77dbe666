"""Runs plausible requests from a seed, and prints each that does not end well.

    python tests/run_requests.py 500 --seed 1

A crash, a warning, a request that uses up its CPU time, and the refusal of one that is sure to have
an answer are faults, and make the exit status 1. Other refusals are printed to be read: each must
be true, and say what to change. `--first N` with a count of 1 repeats visit N.
"""

import argparse
import contextlib
import importlib
import json
import os
import pkgutil
import resource
import shlex
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from plausible_requests import KINDS, draw

import libmgen.api
import libmgen.cli

FAULTS = ("crash", "warning", "too slow", "wrongly refused")

_OUT_OF_TIME = 99


@dataclass
class Ending:
    kind: str
    said: str
    seconds: float


def run_visit(visit, seconds, skipped=()):
    """Each request with its ending. The visit stops if its first request fails."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in visit.files.items():
            Path(folder, name).write_text(text)
        for request in visit.requests:
            if request.words[0] not in skipped:
                ending = _run(request, folder, seconds)
                yield request, ending
                if ending.kind != "done" and request is visit.requests[0]:
                    return


def _run(request, folder, seconds):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        sys.stdout.flush()
        if not (child := os.fork()):
            try:
                os._exit(_in_child(request.words, folder, seconds, out, err))
            finally:
                os._exit(os.EX_SOFTWARE)
        try:
            _, status, usage = os.wait4(child, 0)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)
        out.seek(0)
        err.seek(0)
        printed, said = out.read(), err.read()
    kind = _kind(request, os.waitstatus_to_exitcode(status), printed, said)
    return Ending(kind, printed[-600:] + said, usage.ru_utime + usage.ru_stime)


def _in_child(words, folder, seconds, out, err):
    def out_of_time(number, frame):
        traceback.print_stack(frame)
        sys.stderr.flush()
        os._exit(_OUT_OF_TIME)

    def report_with_traceback(message, report=libmgen.cli._report):
        if "internal error" in message:
            traceback.print_exc()
        return report(message)

    os.setsid()
    os.chdir(folder)
    os.environ["XDG_CACHE_HOME"] = folder
    sys.stdout, sys.stderr = out, err
    warnings.showwarning = lambda *warning: err.write(warnings.formatwarning(*warning[:4]))
    libmgen.cli._report = report_with_traceback
    signal.signal(signal.SIGXCPU, out_of_time)
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds + 2))
    status = libmgen.cli.main(words)
    out.flush()
    err.flush()
    return status


def _kind(request, status, printed, said):
    if status in (_OUT_OF_TIME, -signal.SIGKILL):
        return "too slow"
    if status not in (0, 1, 2) or "internal error" in said or "Traceback" in said:
        return "crash"
    if "--json" in request.words:
        try:
            json.loads(printed)
        except ValueError:
            return "crash"
    if "Warning: " in said:
        return "warning"
    return "done" if status == 0 else "wrongly refused" if request.sure else "refused"


def _warm_up():
    for package in (libmgen.api, libmgen.cli):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    for name in ("scipy.linalg", "scipy.optimize", "scipy.special", "sympy"):
        importlib.import_module(name)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("count", type=int, help="the least number of requests")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first visit")
    parser.add_argument("--seconds", type=int, default=60, help="CPU time for each process")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, help="draw only these")
    parser.add_argument("--skip", nargs="+", default=(), metavar="COMMAND")
    parser.add_argument("--all", action="store_true", help="also print those that end well")
    options = parser.parse_args()
    _warm_up()
    kinds = Counter()
    for number in count(options.first):
        if kinds.total() >= options.count:
            break
        visit = draw(options.seed, number, options.kinds)
        for request, ending in run_visit(visit, options.seconds, options.skip):
            kinds[ending.kind] += 1
            if ending.kind != "done" or options.all:
                command = shlex.join(request.words)
                print(f"{number}: {ending.kind}, {ending.seconds:.1f} s: libmgen {command}")
            if ending.kind != "done":
                print(*(f"    {line}" for line in ending.said.splitlines()[-30:]), sep="\n")
    print(", ".join(f"{number} {kind}" for kind, number in kinds.most_common()))
    return any(kinds[kind] for kind in FAULTS)


if __name__ == "__main__":
    sys.exit(main())
