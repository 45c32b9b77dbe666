"""Restates a certificate for Gappa (evaluation error) and Sollya (approximation error)."""

from collections.abc import Iterator, Sequence

from libmgen._exact import arb_precision, to_hex
from libmgen.certify.case import Case
from libmgen.certify.certificate import Cell, Certificate, Ending
from libmgen.certify.certifier import anchors_of, working_bits
from libmgen.certify.gappa_goals import gappa_goals
from libmgen.certify.sollya_steps import sollya_steps
from libmgen.emit.gappa import Block, emit_gappa
from libmgen.emit.sollya import Step, emit_sollya
from libmgen.errors import TargetMissed
from libmgen.formula import Function, Survey
from libmgen.kernel.kernel import Kernel
from libmgen.kernel.trace import Tracer

_GOALS_PER_GAPPA_SCRIPT = 40
_CELLS_PER_SOLLYA_SCRIPT = 200


def cases_of(
    kernel: Kernel, function: Function, certificate: Certificate, survey: Survey
) -> list[Case]:
    """Read the kernel afresh on each of the certificate's cases."""
    format, bits = kernel.program.format, working_bits(kernel.program)
    tracer, anchors = Tracer(kernel.program), anchors_of(survey, format)
    cases = []
    for cells in certificate.cases:
        trace = tracer.trace(cells[0].lo, cells[-1].hi)
        if trace is None:
            raise TargetMissed(f"the kernel's choices vary in the case at {to_hex(cells[0].lo)}")
        cases.append(Case(trace, function, format, certificate.bound.unit, anchors, bits))
    return cases


def proof_scripts(name: str, cases: Sequence[Case], certificate: Certificate) -> dict[str, str]:
    """The text of each script, by file name. A black box has no Sollya script."""
    function, bits = cases[0].function, cases[0].bits
    subject = f"{name}: {function.text} in {cases[0].format}"
    gappa: list[str] = []
    steps: list[Step] = []
    with arb_precision(bits):
        for case, cells in zip(cases, certificate.cases, strict=True):
            gappa += _gappa_scripts(case, cells, subject)
            if function.rigorous:
                steps += sollya_steps(case, cells)
    summary = [
        subject,
        "The approximation error: how far y, the kernel without rounding, is from f.",
    ]
    order = max(max(case.order, case.ideal.degree + 1) for case in cases)
    sollya = [
        emit_sollya(steps[start : start + _CELLS_PER_SOLLYA_SCRIPT], summary, bits, order)
        for start in range(0, len(steps), _CELLS_PER_SOLLYA_SCRIPT)
    ]
    return _numbered(name, "gappa", gappa) | _numbered(name, "sollya", sollya)


def _gappa_scripts(case: Case, cells: Sequence[Cell], subject: str) -> Iterator[str]:
    if case.error == case.trace.reals.zero:  # nothing is rounded
        return
    summary = [subject, "The evaluation error: what rounding adds, on each interval of x."]
    if case.ending is not Ending.NOTHING:
        summary.append(f"The bound in ULP adds what follows: {case.ending.value}.")
    goals = list(gappa_goals(case, cells))
    for start in range(0, len(goals), _GOALS_PER_GAPPA_SCRIPT):
        block = Block(goals[start : start + _GOALS_PER_GAPPA_SCRIPT], {})
        yield emit_gappa(case.derivation, [block], summary, case.bits)


def _numbered(name: str, extension: str, texts: Sequence[str]) -> dict[str, str]:
    if len(texts) == 1:
        return {f"{name}.{extension}": texts[0]}
    width = len(str(len(texts)))
    return {f"{name}.{index:0{width}}.{extension}": text for index, text in enumerate(texts, 1)}
