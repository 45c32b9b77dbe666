"""verified.json: the checks that each kernel of a library has passed, by the hash of its files."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal

from libmgen._text import read_text
from libmgen.catalog.library import Member
from libmgen.emit._render import LICENCE_LINE
from libmgen.emit.c_editions import code_hash
from libmgen.errors import InputError
from libmgen.kernel.kernel import Bound

FILE_NAME = "verified.json"

_FORMAT_VERSION = 1

Step = Literal["sample", "sweep", "prove"]
Entry = dict[str, Any]

_MEASURED: dict[str, type] = {"inputs": int, "worst_ulp": float, "worst_input": str}
_FIGURES: dict[Step, dict[str, type]] = {
    "sample": _MEASURED | {"samples": int},
    "sweep": _MEASURED,
    "prove": {"gappa_scripts": int, "sollya_scripts": int},
}


class Ledger:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        path = directory / FILE_NAME
        self._kernels = _read(path) if path.exists() else {}

    def passed(self, member: Member, step: Step) -> Entry | None:
        """What the step found, if it passed on the files as they are now."""
        entry = self._kernels.get(member.name, {}).get(step, {})
        whole = all(type(entry.get(key)) is kind for key, kind in _FIGURES[step].items())
        if not whole or not member.allows(entry.get("worst_ulp", 0)):
            return None
        return entry if self.hashes(member, step).items() <= entry.items() else None

    def carry_over(self, member: Member, source: str, bound: Bound) -> None:
        """Keeps the measurements that hold of `source`, which is about to replace the member's C.

        It must be the same code, and its bound must cover the worst error that was found.
        """
        for step in ("sample", "sweep"):
            entry = self.passed(member, step)
            same = entry and code_hash(self._text(member, "c")) == code_hash(source)
            if entry and same and entry["worst_ulp"] <= bound.value:
                self.record(member, step, entry | {"c_sha256": _hash(source)})

    def record(self, member: Member, step: Step, entry: Entry | None) -> None:
        """An entry holds the `hashes` from before the step ran. None forgets an earlier pass."""
        steps = self._kernels.setdefault(member.name, {})
        steps.pop(step, None)
        steps.update({step: entry} if entry else {})

    def hashes(self, member: Member, step: Step) -> Entry:
        """A proof is about the certificate as well as the C."""
        return {
            f"{suffix}_sha256": _hash(self._text(member, suffix))
            for suffix in (["c", "json"] if step == "prove" else ["c"])
        }

    def text(self) -> str:
        document = {"format_version": _FORMAT_VERSION, "kernels": self._kernels}
        return json.dumps(document | {"licence": LICENCE_LINE}, indent=2, sort_keys=True) + "\n"

    def _text(self, member: Member, suffix: str) -> str:
        return read_text(self._directory / f"{member.stem}.{suffix}")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _read(path: Path) -> dict[str, dict[str, Entry]]:
    text = read_text(path)
    try:
        document = json.loads(text)
        if document["format_version"] == _FORMAT_VERSION:
            return {
                name: {step: {**entry} for step, entry in steps.items()}
                for name, steps in document["kernels"].items()
            }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path} is damaged, or from a newer libmgen; delete it to verify afresh")
