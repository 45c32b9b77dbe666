"""Asks Sollya's fpminimax for coefficients, as a baseline for our fits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from libmgen._exact import from_hex
from libmgen._tools import find_tool, run_tool
from libmgen.errors import ToolError
from libmgen.fit.problem import Problem
from libmgen.fit.space import make_space
from libmgen.formula import Formula
from libmgen.formula.printers import to_sollya


@dataclass(frozen=True)
class SollyaFit:
    """Coefficients in the order of the scheme's, and the time that fpminimax itself took."""

    coefficients: tuple[Fraction, ...]
    seconds: float


def fpminimax(problem: Problem, seconds: float = 60) -> SollyaFit:
    """Sollya's coefficients for the problem; ToolError, with the reason, if it has none."""
    found = fpminimax_all([problem], seconds)[0]
    if found is None:
        raise ToolError("Sollya's fpminimax found no polynomial")
    return found


def fpminimax_all(problems: Sequence[Problem], seconds: float = 600) -> list[SollyaFit | None]:
    """The same for several problems in one run of Sollya; None where it fails."""
    lines = ["verbosity = 0!; display = hexadecimal!; roundingwarnings = off!;"]
    free = []
    for index, problem in enumerate(problems):
        call, fixed = _call(problem)
        free.append(fixed)
        bits = max(c.format.precision for c in problem.scheme.coefficients if c.format)
        lines.append(f"prec = {max(165, bits * 3 // 2)}!;")  # its default, unless that is too few
        lines.append(f"p = error; seconds = time(p = {call});")
        shown = ", ".join(f"coeff(p, {power})" for power in problem.scheme.powers)
        lines.append(f'if (degree(p) >= 0) then print("fit", "{index}", seconds, {shown});')
    script = "\n".join([*lines, "quit;", ""])
    output = run_tool([find_tool("sollya", "sollya"), "--flush"], seconds, script).stdout
    results: list[SollyaFit | None] = [None] * len(problems)
    for number, text in re.findall(r"^fit (\d+)((?: (?:0|-?0x[0-9a-fp.+-]+))+)$", output, re.M):
        time, *values = (Fraction(0) if word == "0" else from_hex(word) for word in text.split())
        pinned = free[int(number)]
        coefficients = tuple(pinned.get(j, value) for j, value in enumerate(values))
        results[int(number)] = SollyaFit(coefficients, float(time))
    return results


def _call(problem: Problem) -> tuple[str, dict[int, Fraction]]:
    """The call of fpminimax, and the coefficients that it is not to choose, by place."""
    target, scheme, value = problem.target, problem.scheme, problem.model.value
    text = to_sollya(target.function) if isinstance(target.function, Formula) else None
    if text is None:
        raise ToolError(f"Sollya cannot express {target.function.text}")
    if target.weight is not None:
        raise ToolError("Sollya's fpminimax takes no weight")
    if any(value.parts[j] != {power: 1} for j, power in enumerate(scheme.powers)):
        raise ToolError(f"Sollya's fpminimax needs plain powers, which {scheme.name} does not have")
    origin = make_space(target, problem.model, scheme.powers, {}).origin
    lowest = sum(zero.order for zero in target.zeros if zero.x == scheme.center)
    pinned = {
        j: origin[j]
        for j, coefficient in enumerate(scheme.coefficients)
        if coefficient.fixed is not None or scheme.powers[j] < lowest
    }
    free = [j for j in range(len(origin)) if j not in pinned]
    formats = [scheme.coefficients[j].format for j in free]
    if not free or not all(formats):
        raise ToolError("Sollya's fpminimax needs free coefficients that have a format")
    known = [(scheme.powers[j], c) for j, c in pinned.items()] + list(value.constant.items())
    part = " + ".join(f"({factor}) * x^{power}" for power, factor in known if factor) or "0"
    if scheme.center:
        text = f"substitute({text}, x + ({scheme.center}))"
    arguments = (
        text,
        f"[|{', '.join(str(scheme.powers[j]) for j in free)}|]",
        f"[|{', '.join(str(format.precision) for format in formats if format)}|]",
        f"[{target.lo - scheme.center}; {target.hi - scheme.center}]",
        "floating",
        "relative" if target.relative else "absolute",
        part,
    )
    return f"fpminimax({', '.join(arguments)})", pinned
