"""Says in a few lines what the planner chose, or why it found nothing."""

from fractions import Fraction

from libmgen._numerals import decimal
from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE
from libmgen.kernel.kernel import Bound, describe_error
from libmgen.kernel.program import Op, Program, Special
from libmgen.plan.assemble import Design
from libmgen.plan.cost import profile
from libmgen.plan.domain import Domain
from libmgen.plan.shape import Shape, Tail
from libmgen.plan.target import Preferences, Target
from libmgen.plan.whole import Whole

_LEADS = {
    "plain": "",
    "split constant": ", the constant term in high and low parts",
    "split slope": ", the two leading terms in high and low parts",
    "compensated": ", the leading terms compensated",
}


def explain(design: Design | Whole, program: Program, preferences: Preferences) -> tuple[str, ...]:
    operations = sum(node.op not in (Op.INPUT, Op.CONST) for node in program.nodes)
    basis = "timing the finalists" if preferences.tune else "the cost model"
    return (
        *describe_design(design),
        f"{operations} operations and {profile(program).table_bytes()} bytes of tables: "
        f"the best {preferences.optimize} found, by {basis}.",
    )


def describe_design(design: Design | Whole) -> tuple[str, ...]:
    inside = _pieces(design) if isinstance(design, Design) else _whole(design)
    return (*_shape(design.shape), *inside)


def explain_miss(
    domain: Domain,
    target: Target,
    preferences: Preferences,
    least: Fraction,
    reached: Bound | None,
    trouble: Fraction | None,
) -> str:
    lines = [
        f"no {domain.format} kernel was found within {describe_error(target.value, target.unit)}."
    ]
    lines.append(f"Best bound reached: {reached or 'none, even for far looser targets'}.")
    remedies = ["a looser target"]
    if target.value <= least:
        cost = describe_error(least, target.unit)
        where = "where |f| is largest" if target.unit == "absolute" else "everywhere"
        lines.append(f"The trouble lies {where}: rounding the result alone can cost {cost}.")
        if target.unit == "ulp" and BINARY32.includes(domain.format):
            remedies.append("--correctly-rounded")
        if target.unit != "ulp" and domain.format not in (BINARY64, DOUBLE_DOUBLE):
            remedies.append("a wider --format")
    else:
        place = "across the interval" if trouble is None else f"near x = {decimal(trouble, 6)}"
        lines.append(f"The trouble lies {place}.")
        remedies.append("a narrower interval (--on)")
        if domain.format == DOUBLE_DOUBLE:
            lines.append("A double-double kernel is one polynomial, with no pieces.")
        remedies += ["a larger --max-table-bytes"] * (preferences.max_table_bytes is not None)
        remedies += ["allowing FMA"] * (not preferences.fma)
        remedies += ["an absolute target (--abs)"] * (target.unit != "absolute")
    remedies += ["a target that follows |f| (--ulp)"] * (target.unit == "absolute")
    return "\n  ".join([*lines, f"Try {', or '.join(remedies)}."])


def _shape(shape: Shape) -> list[str]:
    name = "x" if shape.symmetry == "none" else "|x|"
    lines = [f"The function is {shape.symmetry}."] if shape.symmetry != "none" else []
    return lines + [_tail(tail, name) for tail in shape.tails]


def _tail(tail: Tail, name: str) -> str:
    value = tail.value if isinstance(tail.value, Special) else decimal(tail.value)
    term = name if abs(tail.power) == 1 else f"{name}^{abs(tail.power)}"
    product = term if tail.value == 1 else f"{value} * {term}"
    result = product if tail.power > 0 else f"{value} / {term}" if tail.power else value
    beyond = f"{'>' if tail.side > 0 else '<'} {decimal(tail.edge, 6)}"
    return f"For {name} {beyond} the result is {result}."


def _pieces(design: Design) -> list[str]:
    pieces = [piece for piece, _ in design.fitted.values()]
    degree = max(fit.degree for _, fit in design.fitted.values())
    form = design.form
    if len(pieces) == 1:
        lines = [f"One polynomial of degree {degree}."]
    else:
        split = f", {design.layout.description}" if design.layout.count > 1 else ""
        lines = [f"{len(pieces)} polynomials of degree {degree} on pieces{split}."]
    scheme = ("Estrin" if form.estrin else "Horner") + ("" if form.fma else " without FMA")
    lines.append(f"{scheme} in {form.format}{_LEADS[form.lead]}.")
    if roots := len({piece.center for piece in pieces if piece.root and piece.center}):
        lines.append(f"Pieces are centred on {roots} zero{'s' * (roots > 1)} of the function.")
    if any(piece.cap for piece in pieces):
        lines.append("At a singular end the variable is the square root of the distance to it.")
    return lines


def _whole(whole: Whole) -> list[str]:
    degrees = "/".join(str(scheme.powers[-1]) for scheme, _ in whole.parts)
    kind = "rational function of type" if whole.parts[1:] else "polynomial of degree"
    scheme = whole.parts[0][0]
    return [f"One {kind} {degrees}, by {scheme.name} in {scheme.format}."]
