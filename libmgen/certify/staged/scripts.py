"""Restates a checked proof for Gappa (each stage's roundings) and Sollya (its approximation)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from libmgen._exact import arb_precision
from libmgen.certify import certificate
from libmgen.certify.scripts import cases_of, proof_scripts
from libmgen.certify.staged.case import Case, Cell
from libmgen.certify.staged.checker import Checked
from libmgen.certify.staged.steps import Stage
from libmgen.certify.staged.symbolic import RANGE_BITS, write
from libmgen.emit.gappa import Block, Claim, Goal, emit_gappa
from libmgen.emit.sollya import Step, emit_sollya
from libmgen.formula import Formula

_BITS = RANGE_BITS + 64
# Gappa's time grows faster than either.
_EXPRESSIONS_PER_SCRIPT = 250
_GOALS_PER_SCRIPT = 24
_NO_KERNEL = ("z", "x"), ("P", "0"), ("Q", "1")


def staged_scripts(name: str, function: Formula, checked: Checked) -> dict[str, str]:
    """The text of each script, by file name."""
    subject = f"{name}: {function.text}"
    gappa = [text for stage in checked.stages for text in _gappa(subject, *stage)]
    steps = list(_sollya(checked))
    summary = [
        subject,
        "The approximation errors: each f is a stage without rounding, minus its claim.",
    ]
    sollya = [emit_sollya(steps, summary, _BITS)] if steps else []
    if checked.direct:
        cases, cells = [], list[tuple[certificate.Cell, ...]]()
        for found in checked.direct:
            cases += cases_of(found.kernel, function, found.certificate, found.survey)
            cells += found.certificate.cases
        joined = replace(checked.direct[0].certificate, cases=tuple(cells))
        for file, text in proof_scripts(name, cases, joined).items():
            (gappa if file.endswith(".gappa") else sollya).append(text)
    return {
        f"{name}.{index}.{kind}": text
        for kind, texts in (("gappa", gappa), ("sollya", sollya))
        for index, text in enumerate(dict.fromkeys(texts), 1)
    }


def _gappa(subject: str, step: Stage, cells: Sequence[tuple[Case, Cell]]) -> Iterator[str]:
    derivation = cells[0][0].derivation
    reals = derivation.reals
    goals: dict[tuple[Case, int], list[Goal]] = defaultdict(list)
    for case, cell in cells:
        claims = [
            Claim(place, *span, through)
            for place, (through, span) in zip(case.claimed[cell.power], cell.ranges, strict=True)
            if reals[place].op != "const"
        ]
        if claims:
            goals[case, cell.power].append(Goal(case.hypotheses(cell.box), claims))
    summary = [
        f"{subject}; stage '{step.title}', which computes {step.value}.",
        "On each box: the error that rounding and the earlier stages leave, then the ideal value.",
        "relN, absN and lowN are the errors and the low word that an earlier step leaves.",
        *(f"{reals.names[place]} is {write(call)}." for place, call in reals.constants.items()),
    ]
    blocks: list[Block] = []
    size = 0
    for (case, _), every in goals.items():
        more = len(derivation.support(claim.through or 0 for claim in every[0].claims))
        for start in range(0, len(every), _GOALS_PER_SCRIPT):
            listed = every[start : start + _GOALS_PER_SCRIPT]
            count = len(listed) + sum(len(block.goals) for block in blocks)
            if blocks and (size + more > _EXPRESSIONS_PER_SCRIPT or count > _GOALS_PER_SCRIPT):
                yield emit_gappa(derivation, blocks, summary, _BITS, reals.lossless)
                blocks, size = [], 0
            blocks.append(Block(listed, case.constants))
            size += more
    if blocks:
        yield emit_gappa(derivation, blocks, summary, _BITS, reals.lossless)


def _sollya(checked: Checked) -> Iterator[Step]:
    titles = {
        piece: step.title for step, cells in checked.stages for _, c in cells for piece in c.pieces
    }
    last = None
    for piece in sorted(titles, key=lambda piece: (titles[piece], piece.g.text, piece.lo)):
        with arb_precision(RANGE_BITS):
            step = piece.sollya()
        comment = "" if piece.g == last else _plain(titles[piece])
        yield replace(step, definitions=(*_NO_KERNEL, *step.definitions), comment=comment)
        last = piece.g


def _plain(text: str) -> str:
    return " ".join(text.split())
