"""A slice of the seeded requests. `python tests/run_requests.py 500` runs more of them."""

import subprocess
import sys
from pathlib import Path

import pytest
import run_requests
from plausible_requests import Request, Visit

import libmgen.api.scheme

CHEAP = ["degree", "fit", "compare", "scheme", "lawson", "bands", "h2", "matrix"]


@pytest.mark.parametrize(
    "words",
    [
        ["20", "--seed", "3", "--kinds", *CHEAP, "--skip", "bench", "check"],
        pytest.param(["25", "--seed", "1", "--first", "80"], marks=pytest.mark.slow),
    ],
)
def test_each_request_is_done_or_rightly_refused(words):
    command = [sys.executable, Path(run_requests.__file__), *words]
    ran = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    done, kind, *_ = ran.stdout.splitlines()[-1].replace(",", "").split()
    assert kind == "done" and int(done) > 2 * int(words[0]) / 3


def test_a_crash_and_a_false_refusal_are_told_from_a_refusal(monkeypatch):
    def ending(*words, sure=True):
        ((_, found),) = run_requests.run_visit(Visit([Request(list(words), sure)]), seconds=60)
        return found.kind

    pole = "fit", "1/x", "--on", "-1:1", "--degree", "2"
    assert (ending(*pole), ending(*pole, sure=False)) == ("wrongly refused", "refused")
    monkeypatch.setattr(libmgen.api.scheme, "load_scheme", lambda *given, **named: 1 / 0)
    assert ending("scheme", "horner", "--degree", "2") == "crash"
