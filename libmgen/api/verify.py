"""Samples, sweeps and proves the kernels of a generated library, and records what passed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import get_args

from libmgen._display import Displayed
from libmgen._exact import to_hex
from libmgen.api._tree import require_writable, write_tree
from libmgen.api.check import MAX_SAMPLES, check
from libmgen.api.prove import prove
from libmgen.catalog.library import Member, choose_functions, functions_in, members_in
from libmgen.catalog.library_ledger import FILE_NAME, Entry, Ledger, Step
from libmgen.catalog.library_sweep import sweep_everything
from libmgen.errors import InputError
from libmgen.formats import BINARY32
from libmgen.measure.chunk import Job, Target
from libmgen.measure.wording import error_number
from libmgen.store import StoredKernel, load_kernel

STEPS: tuple[Step, ...] = get_args(Step)
DEFAULT_SAMPLES = 20_000


@dataclass(frozen=True)
class Finding:
    """One step on one kernel. `recorded` means that it had passed before, and was not run."""

    name: str
    step: Step
    figures: Entry = field(default_factory=dict)
    failures: tuple[str, ...] = ()
    recorded: bool = False


@dataclass(frozen=True, repr=False)
class VerifyResult(Displayed):
    _shown = ("ok",)
    _details = ("findings",)

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        return not any(finding.failures for finding in self.findings)


def verify_library(
    directory: str | PathLike[str],
    *,
    only: str | Iterable[str] | None = None,
    steps: str | Iterable[str] = STEPS,
    samples: int = DEFAULT_SAMPLES,
    force: bool = False,
    progress: Callable[[Finding], None] | None = None,
) -> VerifyResult:
    """Run the steps that DIR/verified.json does not record for the files as they are, or all.

    "sample" measures every kernel on `samples` inputs and its edges, "sweep" takes all 2^32 inputs
    of the binary32 ones, and "prove" runs Gappa and Sollya. Each pass is recorded at once.
    A function of two arguments is only sampled, and a correctly rounded kernel has no proof.
    """
    root, chosen = Path(directory), _chosen_steps(steps)
    if not isinstance(samples, int) or not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples must be a whole number from 1 to {MAX_SAMPLES}, not {samples!r}")
    if not (present := functions_in(root)):
        raise InputError(f"{root} holds no library; make one with: libmgen lib -o {root}")
    require_writable(root)
    run, findings = _Run(root, samples, force), []
    for function in choose_functions(present if only is None else only):
        members = members_in(root, function)
        kernels = {member: load_kernel(member.record_in(root)) for member in members}
        for step in chosen:
            for finding in run.step(step, kernels):
                findings.append(finding)
                if progress:
                    progress(finding)
    return VerifyResult(tuple(findings))


def _chosen_steps(steps: str | Iterable[str]) -> list[Step]:
    wanted = steps.replace(",", " ").split() if isinstance(steps, str) else list(steps)
    if not wanted or any(step not in STEPS for step in wanted):
        raise InputError(f"the steps are {', '.join(STEPS)}, not {steps!r}")
    return [step for step in STEPS if step in wanted]


class _Run:
    def __init__(self, root: Path, samples: int, force: bool) -> None:
        self._root, self._samples, self._force = root, samples, force
        self._ledger = Ledger(root)

    def step(self, step: Step, kernels: dict[Member, StoredKernel]) -> Iterator[Finding]:
        due = {}
        for member, stored in kernels.items():
            if not _applies(step, member):
                continue
            if objections := _objections(member, stored):
                yield Finding(member.name, step, failures=objections)
            elif entry := self._recorded(member, step):
                yield Finding(member.name, step, entry, recorded=True)
            else:
                due[member] = self._ledger.hashes(member, step)
        findings = self._measure(step, [kernels[member] for member in due])
        for (member, hashes), finding in zip(due.items(), findings, strict=True):
            self._ledger.record(
                member, step, None if finding.failures else finding.figures | hashes
            )
            write_tree(self._root, {FILE_NAME: self._ledger.text()})
            yield finding

    def _recorded(self, member: Member, step: Step) -> Entry | None:
        entry = None if self._force else self._ledger.passed(member, step)
        too_few = entry and step == "sample" and entry["samples"] < self._samples
        return None if too_few else entry

    def _measure(self, step: Step, kernels: Sequence[StoredKernel]) -> Iterator[Finding]:
        if step == "sweep":
            return _sweep(kernels) if kernels else iter(())
        return (_prove(k) if step == "prove" else _sample(k, self._samples) for k in kernels)


def _applies(step: Step, member: Member) -> bool:
    if member.arity > 1:
        return step == "sample"
    if member.correctly_rounded and step == "prove":
        return False
    return step != "sweep" or member.format == BINARY32


def _objections(member: Member, stored: StoredKernel) -> tuple[str, ...]:
    found = [f"{file} is missing, or is not what {stored.path} generates" for file in stored.edited]
    kernel, bound = stored.kernel, stored.bound
    text = stored.function.text if kernel.program.arity == 1 else stored.record.function
    signature = kernel.name, text, kernel.lo, kernel.hi
    if signature != member.signature() or kernel.program.arity != member.arity:
        found.append(f"{stored.path} is not {member.function} over its whole range")
    if bound.unit != "ulp" or not member.allows(bound.value):
        found.append(f"the error is {bound}, which is not under {float(member.ulp):g} ULP")
    if member.correctly_rounded and not bound.correctly_rounded:
        found.append(f"the error is {bound}, which is not correct rounding")
    return tuple(found)


def _sample(stored: StoredKernel, samples: int) -> Finding:
    checked = check(stored.path, samples=samples)
    if checked.measured is None or checked.worst_input is None:
        return Finding(checked.name, "sample", failures=checked.failures)
    figures = {
        "samples": samples,
        "inputs": checked.samples,
        "paths": list(checked.paths),
        "worst_ulp": checked.measured,
        "worst_input": ", ".join(checked.worst_pair or [to_hex(checked.worst_input)]),
    }
    return Finding(checked.name, "sample", figures, checked.failures)


def _sweep(kernels: Sequence[StoredKernel]) -> Iterator[Finding]:
    """The tiers go in one pass, since they share the reference."""
    targets = tuple(
        Target(each.source, each.kernel.name, each.bound, each.bound.correctly_rounded)
        for each in kernels
    )
    first = kernels[0]
    for swept in sweep_everything(Job(first.function.text, targets), first.kernel):
        figures = {
            "inputs": swept.inputs,
            "worst_ulp": error_number(swept.worst.error("ulp")),
            "worst_input": to_hex(swept.worst.x),
        }
        yield Finding(swept.name, "sweep", figures, swept.failures)


def _prove(stored: StoredKernel) -> Finding:
    result = prove(stored.path)
    figures = {"gappa_scripts": result.gappa_scripts, "sollya_scripts": result.sollya_scripts}
    return Finding(result.name, "prove", figures, result.failures)
