"""Writes claims about rounding errors as a Gappa script that needs no search.

Each error is written out as the sum that the certifier evaluated, and one identity, which Gappa
checks, ties that sum to the claim. What is left is one pass of interval arithmetic for each goal.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from libmgen._exact import to_hex
from libmgen.emit._render import render
from libmgen.emit.gappa_hints import Hints
from libmgen.emit.gappa_printer import Printer
from libmgen.kernel.derivation import Derivation, underflow_error

Range = tuple[Fraction, Fraction]


class Claim(NamedTuple):
    """The expression is in [least, most]; with no `most`, its magnitude is at least `least`.

    `through` is an equal expression that is easier to bound.
    """

    expression: int
    least: Fraction
    most: Fraction | None = None
    through: int | None = None


class Goal(NamedTuple):
    """The claims hold where the variables are in the `box`."""

    box: Mapping[int, Range]
    claims: Sequence[Claim]


class Block(NamedTuple):
    """Goals about the same expressions, and the ranges of the irrational constants in them."""

    goals: Sequence[Goal]
    constants: Mapping[int, Range]


def emit_gappa(
    derivation: Derivation,
    blocks: Sequence[Block],
    summary: Sequence[str],
    bits: int,
    lossless: Collection[int] = (),
) -> str:
    """The rounding errors in `lossless` are known to be zero."""
    reals, hints = derivation.reals, Hints(derivation)
    given: list[dict[int, Range]] = []
    shown: list[int] = []
    for block in blocks:
        claims = {(c.expression, c.through) for goal in block.goals for c in goal.claims}
        used = hints.lead_to(
            sorted((e, e if through is None else through) for e, through in claims)
        )
        sizes = ((place, _given_size(derivation, place, lossless)) for place in used)
        given.append({p: (-size, size) for p, size in sizes if size is not None})
        given[-1] |= block.constants
        shown += [*used, *block.constants, *(place for goal in block.goals for place in goal.box)]
    printer = Printer(reals, shown)

    def stated(ranges: Mapping[int, Range]) -> Iterable[str]:
        return (_written(Claim(place, *span), printer) for place, span in ranges.items())

    cells = count()
    written = [
        (
            list(stated(ranges)),
            [
                (next(cells), list(stated(goal.box)), [_written(c, printer) for c in goal.claims])
                for goal in block.goals
            ],
        )
        for block, ranges in zip(blocks, given, strict=True)
    ]
    return render(
        "proofs/evaluation.gappa.j2",
        summary=[" ".join(line.split()) for line in summary],
        bits=bits,
        printer=printer,
        blocks=written,
        count=next(cells),
        hints=hints.written(printer),
    )


def _written(claim: Claim, printer: Printer) -> str:
    text = printer.text[claim.expression]
    if claim.most is None:
        return f"|{text}| >= {to_hex(claim.least)}"
    return f"{text} in [{to_hex(claim.least)}, {to_hex(claim.most)}]"


def _given_size(derivation: Derivation, place: int, lossless: Collection[int]) -> Fraction | None:
    """The bound of an expression that is a hypothesis."""
    if place in lossless:
        return Fraction(0)
    rounding = derivation.relative.get(place) or derivation.underflow.get(place)
    format = derivation.reals[rounding].format if rounding else None
    if format is None:
        return None
    return format.unit_roundoff if place in derivation.relative else underflow_error(format)
