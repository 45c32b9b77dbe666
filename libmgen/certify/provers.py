"""Runs Gappa and Sollya on proof scripts, and reads their verdicts strictly."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from libmgen import jobs
from libmgen._tools import find_tool, run_tool
from libmgen.errors import ToolError

# Two warnings take nothing from a proof: that Gappa has a rule of its own for a hint, and that it
# stopped sharpening its bounds early. The exit status says whether they were sharp enough by then.
_HARMLESS = re.compile(
    r"^Warning: (no need for the rewriting.*\n(  .*\n)*|maximum number of iterations reached.\n)",
    re.MULTILINE,
)
_TALLY = re.compile(r"\d+ proved, (\d+) proved against Arb's model of f, 0 failed")


@dataclass(frozen=True)
class Verdict:
    """`failure` is empty if the script holds. `helped` counts cells that lean on Arb's model."""

    script: str
    failure: str = ""
    helped: int = 0


def find_provers() -> dict[str, str]:
    """Their paths. A cluster's client needs none: each worker finds its own."""
    names = () if jobs.on_cluster() else ("gappa", "sollya")
    return {name: find_tool(name, "gappa sollya") for name in names}


def run_provers(scripts: Mapping[str, str], seconds: float) -> list[Verdict]:
    """One verdict a script. The longest go first, so that no core is left with one at the end."""
    ordered = sorted(scripts.items(), key=lambda script: -len(script[1]))
    verdicts = dict(jobs.run(partial(_judge, seconds), ordered, title="Proving"))
    return [verdicts[script] for script in ordered]


def _judge(seconds: float, script: tuple[str, str]) -> Verdict:
    (name, text), tools = script, find_provers()
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, name)
        path.write_text(text, encoding="utf-8")
        try:
            if path.suffix == ".gappa":
                return _gappa(tools["gappa"], path, seconds)
            return _sollya(tools["sollya"], path, seconds)
        except ToolError as error:
            return Verdict(name, str(error))


def _gappa(tool: str, path: Path, seconds: float) -> Verdict:
    done = run_tool([tool, path], seconds)
    # Gappa only warns of a hint that it cannot confirm, and then uses it.
    said = _HARMLESS.sub("", done.stdout + done.stderr).strip()
    if said or done.returncode:
        return Verdict(path.name, _brief(said) or f"exit status {done.returncode}")
    return Verdict(path.name)


def _sollya(tool: str, path: Path, seconds: float) -> Verdict:
    done = run_tool([tool, path], seconds)
    said = (done.stdout + done.stderr).strip()
    tally = _TALLY.fullmatch(said)
    if done.returncode or not tally:
        return Verdict(path.name, _brief(said) or f"exit status {done.returncode}")
    return Verdict(path.name, helped=int(tally[1]))


def _brief(output: str) -> str:
    return " ".join(line.strip()[:160] for line in output.splitlines()[:4])
