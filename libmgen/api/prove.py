"""Has Gappa and Sollya prove a stored kernel's bound again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from libmgen._exact import arb_precision, to_hex
from libmgen.certify.case import Case
from libmgen.certify.certificate import Certificate
from libmgen.certify.provers import find_provers, run_provers
from libmgen.certify.scripts import cases_of, proof_scripts
from libmgen.kernel.kernel import Unit, describe_error
from libmgen.store import load_kernel


@dataclass(frozen=True)
class ProofResult:
    """`combined` is the bound that the cells' claims sum to.

    In `cells_on_arb` of the `cells`, Sollya worked on a model of the function that Arb proved.
    """

    name: str
    bound: float
    unit: Unit
    combined: float
    cells: int
    cells_on_arb: int
    gappa_scripts: int
    sollya_scripts: int
    failures: tuple[str, ...]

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
    find_provers()
    failures = [f"{file} is missing, or is not what {path} generates" for file in stored.edited]
    if not stored.function.rigorous:
        failures.append("the approximation error of a Python function is sampled, not proved")
    survey = stored.function.survey(kernel.lo, kernel.hi, zeros=bound.unit != "absolute")
    cases = cases_of(kernel, stored.function, certificate, survey)
    with arb_precision(cases[0].bits):
        totals = list(_totals(cases, certificate, failures))
    combined = max(totals, default=Fraction(0))
    if combined > bound.value:
        failures.append(
            f"the claims sum to {describe_error(combined, bound.unit)}, "
            f"above the stated bound of {describe_error(bound.value, bound.unit)}"
        )
    verdicts = run_provers(proof_scripts(kernel.name, cases, certificate), timeout)
    failures += sorted(f"{v.script}: {v.failure}" for v in verdicts if v.failure)
    gappa_scripts = sum(verdict.script.endswith(".gappa") for verdict in verdicts)
    return ProofResult(
        name=kernel.name,
        bound=float(bound.value),
        unit=bound.unit,
        combined=float(min(combined, 2**1023)),
        cells=sum(map(len, certificate.cases)),
        cells_on_arb=sum(verdict.helped for verdict in verdicts),
        gappa_scripts=gappa_scripts,
        sollya_scripts=len(verdicts) - gappa_scripts,
        failures=tuple(failures),
    )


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
