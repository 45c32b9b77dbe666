"""Has Gappa and Sollya prove a stored kernel's bound again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from libmgen._display import Displayed
from libmgen._exact import arb_precision, to_hex
from libmgen.certify.case import Case
from libmgen.certify.certificate import Certificate
from libmgen.certify.provers import find_provers, run_provers
from libmgen.certify.scripts import cases_of, proof_scripts
from libmgen.certify.staged.checker import check_proof
from libmgen.certify.staged.scripts import staged_scripts
from libmgen.certify.staged.steps import StagedCertificate
from libmgen.errors import TargetMissed
from libmgen.formula import parse_formula
from libmgen.kernel.kernel import Unit, describe_error
from libmgen.plan.special_results import special_result_failures
from libmgen.store import StoredKernel, load_kernel


@dataclass(frozen=True, repr=False)
class ProofResult(Displayed):
    """`combined` is the bound that the cells' claims sum to.

    In `cells_on_arb` of the `cells`, Sollya worked on a model of the function that Arb proved.
    `given` lists the identities and lemmas that a recipe's proof rests on.
    """

    _shown = ("name", "ok", "bound", "unit")
    _details = ("combined", "cells", "gappa_scripts", "sollya_scripts", "failures", "given")

    name: str
    bound: float
    unit: Unit
    combined: float
    cells: int
    cells_on_arb: int
    gappa_scripts: int
    sollya_scripts: int
    failures: tuple[str, ...]
    given: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.failures


def prove(
    path: str | Path, *, function: Callable[[Any], Any] | None = None, timeout: float = 600
) -> ProofResult:
    """Prove the bound in NAME.json. `timeout` is in seconds, for each script.

    The scripts that run are written afresh from the kernel, so they are about the code that ships.
    """
    stored = load_kernel(path, function)
    kernel, certificate, bound = stored.kernel, stored.record.certificate, stored.bound
    if kernel.program.arity > 1 or bound.correctly_rounded:
        reason = "the bound of a kernel of two arguments is sampled, and has no proof; use check"
        if bound.correctly_rounded:
            reason = "correct rounding is shown on every input, not proved; use check --exhaustive"
        return ProofResult(kernel.name, float(bound.value), bound.unit, 0.0, 0, 0, 0, 0, (reason,))
    find_provers()
    failures = [f"{file} is missing, or is not what {path} generates" for file in stored.edited]
    if not stored.function.rigorous:
        failures.append("the approximation error of a Python function is sampled, not proved")
    failures += special_result_failures(kernel, stored.function, bound, stored.record.explanation)
    if isinstance(certificate, StagedCertificate):
        combined, cells, scripts = _staged_claims(stored, certificate, failures)
    else:
        survey = stored.function.survey(kernel.lo, kernel.hi, zeros=bound.unit != "absolute")
        cases = cases_of(kernel, stored.function, certificate, survey)
        with arb_precision(cases[0].bits):
            combined = max(_totals(cases, certificate, failures), default=Fraction(0))
        cells = sum(map(len, certificate.cases))
        scripts = proof_scripts(kernel.name, cases, certificate)
    if combined > bound.value:
        failures.append(
            f"the claims sum to {describe_error(combined, bound.unit)}, "
            f"above the stated bound of {describe_error(bound.value, bound.unit)}"
        )
    verdicts = run_provers(scripts, timeout)
    failures += sorted(f"{v.script}: {v.failure}" for v in verdicts if v.failure)
    gappa_scripts = sum(verdict.script.endswith(".gappa") for verdict in verdicts)
    return ProofResult(
        name=kernel.name,
        bound=float(bound.value),
        unit=bound.unit,
        combined=float(min(combined, Fraction(2**1023))),
        cells=cells,
        cells_on_arb=sum(verdict.helped for verdict in verdicts),
        gappa_scripts=gappa_scripts,
        sollya_scripts=len(verdicts) - gappa_scripts,
        failures=tuple(failures),
        given=certificate.proof.given() if isinstance(certificate, StagedCertificate) else (),
    )


def _staged_claims(
    stored: StoredKernel, certificate: StagedCertificate, failures: list[str]
) -> tuple[Fraction, int, dict[str, str]]:
    """The bound that the steps give when they are checked again, its cells, and the scripts."""
    formula = parse_formula(stored.record.function)
    try:
        checked = check_proof(stored.kernel, formula, certificate.proof)
    except TargetMissed as error:
        failures.append(str(error))
        return Fraction(0), 0, {}
    if checked.certificate.bound.evidence != "proved":
        failures.append("on some inputs the error is sampled, not proved")
    if certificate.bound.unit != "ulp":
        failures.append("a proof in stages gives a bound in ULP")
    cells = sum(len(cells) for _, cells in checked.stages)
    cells += sum(len(case) for found in checked.direct for case in found.certificate.cases)
    scripts = staged_scripts(stored.kernel.name, formula, checked)
    return checked.certificate.bound.value, cells, scripts


def _totals(
    cases: Sequence[Case], certificate: Certificate, failures: list[str]
) -> Iterator[Fraction]:
    for case, cells in zip(cases, certificate.cases, strict=True):
        for cell in cells:
            total = case.total(cell)
            if total is not None and case.is_in_range(cell):
                yield total
            else:
                failures.append(
                    f"no finite bound follows on the cell that ends at {to_hex(cell.hi)}"
                )
