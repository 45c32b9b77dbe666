"""Writes claims about the approximation error as a Sollya script."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import fmpq_poly

from libmgen._exact import is_dyadic, to_hex
from libmgen.emit._render import render
from libmgen.kernel.ideal import Ideal

DEPTH = 10  # of Sollya's own bisection
_EFFORT = 1024  # evaluations before a cell is retried; a Taylor model counts as 16


@dataclass(frozen=True)
class Step:
    """One cell: a call that proves it by Sollya `alone`, and one `helped` by Arb, if that fails."""

    interval: str
    alone: str = ""
    helped: str = ""
    definitions: tuple[tuple[str, str], ...] = ()
    comment: str = ""


def emit_sollya(steps: Sequence[Step], summary: Sequence[str], bits: int, order: int = 20) -> str:
    calls = " ".join(step.alone + step.helped for step in steps)
    values = [value for step in steps for _, value in step.definitions]
    texts = " ".join([calls, *values, *(step.interval for step in steps)])
    # Sollya rounds a literal that is longer than its precision.
    longest = max(map(len, re.findall(r"[0-9a-f]+", texts)), default=0)
    return render(
        "proofs/approximation.sollya.j2",
        summary=summary,
        bits=max(bits, 4 * longest + 16),
        depth=DEPTH,
        effort=_EFFORT,
        order=order,
        modelled="modelled(" in calls,
        against=any(name in calls for name in ("modelled(", "against(", "lowered(")),
        cancelling="direct(" in calls and any("exp(" in f and "erfc(" in f for f in values),
        ranged="ranged(" in calls,
        unrefuted="unrefuted(" in calls,
        steps=list(_without_repeats(steps)),
    )


def _without_repeats(steps: Sequence[Step]) -> Iterator[Step]:
    """A definition is written when its value changes, or that of a name in it."""
    current: dict[str, str] = {}
    for step in steps:
        changed: dict[str, str] = {}
        for name, value in step.definitions:
            if current.get(name) != value or changed.keys() & re.findall(r"\w+", value):
                changed[name] = value
        current |= changed
        yield replace(step, definitions=tuple(changed.items()))


def number(value: Fraction) -> str:
    if value.denominator == 1 and abs(value) < 1 << 16:
        return str(value)
    return to_hex(value) if is_dyadic(value) else f"({value})"


def interval(lo: Fraction, hi: Fraction) -> str:
    return f"[{number(lo)}; {number(hi)}]"


def polynomial(coefficients: fmpq_poly | Sequence[Fraction]) -> str:
    """In x, in Horner form."""
    if isinstance(coefficients, fmpq_poly):
        coefficients = [Fraction(int(c.p), int(c.q)) for c in coefficients.coeffs()]
    if not coefficients:
        return "0"
    opening = "".join(f"{number(c)} + x * (" if c else "x * (" for c in coefficients[:-1])
    return opening + number(coefficients[-1]) + ")" * (len(coefficients) - 1)


def argument(ideal: Ideal) -> str:
    shifted = f"x - {number(ideal.center)}" if ideal.center else "x"
    signed = shifted if ideal.sign > 0 else f"-({shifted})"
    return f"sqrt({signed})" if ideal.root else signed


def ideal_definitions(ideal: Ideal) -> tuple[tuple[str, str], ...]:
    """Defines y, the kernel's value without rounding, through its argument z."""
    z, top, bottom = argument(ideal), polynomial(ideal.numerator), polynomial(ideal.denominator)
    return ("z", z), ("P", top), ("Q", bottom), ("y", "P(z)" if bottom == "1" else "P(z) / Q(z)")
