"""Remembers the rules with which each binary32 standard function passed its sweep.

Finding them takes up to a minute and a compiler. An entry counts only while it gives the very code
that was swept, so a changed recipe is swept again. `make library` renews the file.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from libmgen import jobs
from libmgen._exact import from_hex, to_hex
from libmgen._text import write_atomically
from libmgen.catalog import FUNCTIONS
from libmgen.catalog.correctly_rounded import standard_candidate, whole_domain
from libmgen.emit.c import emit_c
from libmgen.emit.c_editions import code_hash
from libmgen.formats import BINARY32, Format
from libmgen.kernel.close_calls import Action, Rounding
from libmgen.plan.correct import Candidate, settle
from libmgen.plan.planner import Plan

_FILE = Path(__file__).with_name("swept.json")


def make_correctly_rounded(function: str, format: Format, name: str) -> Plan:
    """The standard function over its whole range."""
    domain = whole_domain(function, format)
    candidate = standard_candidate(function, domain)
    known = remembered(function, candidate) if format == BINARY32 else None
    return candidate.plan(name, domain, known or settle(name, domain, candidate))


def remembered(function: str, candidate: Candidate) -> Rounding | None:
    if (entry := _entries().get(function)) is None:
        return None
    rules = tuple((int(start, 16), Action[action]) for start, action in entry["rules"].items())
    rounding = replace(candidate.rounding(from_hex(entry["margin"])), rules=rules)
    return rounding if entry["code_sha256"] == _digest(candidate, rounding) else None


def renew(function: str) -> None:
    domain = whole_domain(function, BINARY32)
    candidate = standard_candidate(function, domain)
    if remembered(function, candidate) is None:
        rounding = settle("swept", domain, candidate)
        entry = {
            "code_sha256": _digest(candidate, rounding),
            "margin": to_hex(rounding.margin),
            "rules": {f"{start:#010x}": action.name for start, action in rounding.rules or ()},
        }
        text = json.dumps(_entries() | {function: entry}, indent=1, sort_keys=True)
        write_atomically(_FILE, f"{text}\n".encode())


def _entries() -> dict[str, Any]:
    entries: dict[str, Any] = json.loads(_FILE.read_text(encoding="utf-8"))
    return entries


def _digest(candidate: Candidate, rounding: Rounding) -> str:
    return code_hash(emit_c(candidate.write(rounding), "swept", ()).source)


if __name__ == "__main__":
    with jobs.stopping_cleanly(), jobs.showing_progress():
        for chosen in sys.argv[1:] or FUNCTIONS:
            renew(chosen)
            print(chosen, flush=True)
