"""Checks a staged proof against a kernel, and finds the bound that follows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

from libmgen._exact import arb_precision, power_of_two, to_arb, to_hex
from libmgen.certify.certificate import Certificate
from libmgen.certify.certifier import certify
from libmgen.certify.staged import rules
from libmgen.certify.staged.case import Case, Cell
from libmgen.certify.staged.knowledge import Knowledge
from libmgen.certify.staged.stage import prove_stage
from libmgen.certify.staged.steps import (
    Assume,
    Budget,
    Column,
    Conclude,
    Let,
    LogRatio,
    Name,
    Nearest,
    Proof,
    ProofError,
    Range,
    Restate,
    Root,
    Split,
    Stage,
    StagedCertificate,
    Step,
)
from libmgen.certify.staged.symbolic import RANGE_BITS, Call, Tree, parse
from libmgen.certify.staged.trial import sample_error, try_out
from libmgen.formats import BINARY64, Format
from libmgen.formula import Formula, Survey
from libmgen.kernel.kernel import Bound, Kernel, describe_error

_HALF = Fraction(1, 2)
_SHARE_STEP = power_of_two(-12)
_BISECTIONS = 24


@dataclass(frozen=True)
class Direct:
    """Inputs that the ordinary certifier took."""

    kernel: Kernel
    survey: Survey
    certificate: Certificate


@dataclass(frozen=True)
class Checked:
    """The certificate, and the claims under it that the outside provers can repeat."""

    certificate: StagedCertificate
    stages: tuple[tuple[Stage, tuple[tuple[Case, Cell], ...]], ...]
    direct: tuple[Direct, ...]


@lru_cache(maxsize=2)  # a build asks again when it writes the scripts
def check_proof(kernel: Kernel, function: Formula, proof: Proof) -> Checked:
    """Raises ProofError unless every step follows and every input is covered."""
    budgets: list[Budget] = []
    stages = []
    probes = [x for x in proof.probes if kernel.program.format.holds(x)]
    for part in proof.parts:
        ends = [step for step in part if isinstance(step, Conclude)]
        if not ends:
            raise ProofError("each part of a proof needs a conclusion")
        for end in ends:
            _require_inputs(kernel, end.lo, end.hi)
        known = Knowledge(kernel.program, [(end.lo, end.hi) for end in ends])
        for step in part:
            if isinstance(step, Stage):
                try:
                    stages.append((step, tuple(prove_stage(known, step))))
                except ProofError as error:
                    raise ProofError(f"in the stage '{step.title}', {error}") from None
            elif not isinstance(step, Conclude):
                _apply(known, step)
        for end in ends:
            budgets.append(_conclude(known, end, function))
            try_out(known, end, function, budgets[-1].total, probes)
    for span in proof.sampled:
        _require_inputs(kernel, *span)
        sample_error(kernel.program, function, span, proof.goal, probes)
        budgets.append(Budget(*span, (("sampled, not proved", proof.goal),)))
    direct = [_direct(kernel, function, span, proof.goal) for span in _rest(kernel, budgets)]
    for found in direct:
        share = "one polynomial or a constant", _rounded_up(found.certificate.bound.value)
        budgets.append(Budget(found.kernel.lo, found.kernel.hi, (share,)))
    value = BINARY64.round(max(budget.total for budget in budgets), "up")
    if value > proof.goal:
        raise ProofError(f"the error sums to {describe_error(value, 'ulp')}")
    bound = Bound(value, "ulp", "sampled" if proof.sampled else "proved")
    ordered = tuple(sorted(budgets, key=lambda budget: budget.lo))
    certificate = StagedCertificate(bound, (), proof, ordered)
    return Checked(certificate, tuple(stages), tuple(direct))


def _require_inputs(kernel: Kernel, lo: Fraction, hi: Fraction) -> None:
    """An end between two numbers of the format would hide one of them from `_rest`."""
    if not (kernel.lo <= lo <= hi <= kernel.hi and all(map(kernel.program.format.holds, (lo, hi)))):
        raise ProofError("a range of the proof does not run between inputs of the kernel")


def _apply(known: Knowledge, step: Step) -> None:
    match step:
        case Name():
            rules.name(known, step)
        case Let():
            rules.let(known, step)
        case Split():
            rules.split(known, step)
        case Assume():
            rules.assume(known, step)
        case Restate():
            rules.restate(known, step)
        case Nearest():
            rules.nearest(known, step)
        case Column():
            rules.column(known, step)
        case Root():
            rules.root(known, step)
        case LogRatio():
            rules.log_ratio(known, step)


def _conclude(known: Knowledge, step: Conclude, function: Formula) -> Budget:
    program, (last, result) = known.program, step.nodes
    format, where = program.format, f"from {to_hex(step.lo)} to {to_hex(step.hi)}"
    if last not in known.rounded or program.nodes[last].type != format:
        raise ProofError(f"no stage bounds {known.describe(last)} in ULP of the result")
    if result not in known.chosen(program.outputs[0], {"x": (step.lo, step.hi)}):
        raise ProofError(f"the kernel may not return {known.describe(result)} {where}")
    rounded, scaled = known.rounded[last], not _is_sign(parse(step.factor))
    if not step.statement:
        raise ProofError("a conclusion needs a statement of its identity")
    error = rounded.error
    shares = [*rounded.shares, ("last rounding", _HALF)]
    if scaled:
        top = format.max_finite + format.ulp(format.max_finite) * (_HALF - error)
        reach = 2 * error * format.unit_roundoff
        if not rounded.normal or not _stays(function, step.lo, step.hi, (Fraction(0), top), format):
            raise ProofError(f"scaling may overflow, or start from a subnormal number, {where}")
        least = format.min_normal / (1 - min(reach, _HALF))
        if reach > _HALF or not _stays(function, step.lo, step.hi, (least, top), format):
            if not step.rounds:
                raise ProofError(f"the result may be subnormal {where}")
            # Below the least normal number the error so far counts half, and half an ULP is added.
            if (extra := _HALF - (error + _HALF) / 2) > 0:
                shares.append(("second rounding of a subnormal result", extra))
    return Budget(step.lo, step.hi, tuple((title, _rounded_up(share)) for title, share in shares))


def _is_sign(factor: Tree) -> bool:
    """Whether it is 1, -1, a power of -1, or a product of those."""
    if not isinstance(factor, Call):
        return factor in (1, -1)
    if factor.op == "-" and factor.args[0] == 0:
        return _is_sign(factor.args[1])
    operands = {"*": factor.args, "^": factor.args[:1]}.get(factor.op)
    return operands is not None and all(map(_is_sign, operands))


def _rounded_up(share: Fraction) -> Fraction:
    return -(-share // _SHARE_STEP) * _SHARE_STEP


def _stays(
    function: Formula, lo: Fraction, hi: Fraction, limits: Range, format: Format, depth: int = 0
) -> bool:
    """Whether least <= |f| < most is shown on [lo, hi]."""
    with arb_precision(RANGE_BITS):
        least, most = map(to_arb, limits)

        def shown(a: Fraction, b: Fraction) -> bool:
            ends = function.enclose(a, b, RANGE_BITS)
            if ends is None or not (-most < ends[0] and ends[1] < most):
                return False
            return bool(not limits[0] or ends[0] >= least or ends[1] <= -least)

        if shown(lo, hi):
            return True
        if depth == _BISECTIONS or not (shown(lo, lo) and shown(hi, hi)):
            return False
    middle = format.from_ordinal((format.ordinal(lo) + format.ordinal(hi)) // 2)
    halves = (lo, middle), (format.next_up(middle), hi)
    return all(_stays(function, *half, limits, format, depth + 1) for half in halves)


def _rest(kernel: Kernel, budgets: Sequence[Budget]) -> Iterator[Range]:
    """The runs of inputs on which no part concludes."""
    format, start = kernel.program.format, kernel.lo
    for budget in sorted(budgets, key=lambda budget: budget.lo):
        if start < budget.lo:
            yield start, format.next_down(budget.lo)
        start = max(start, format.next_up(budget.hi))
    if start <= kernel.hi:
        yield start, kernel.hi


def _direct(kernel: Kernel, function: Formula, span: Range, goal: Fraction) -> Direct:
    part = replace(kernel, lo=span[0], hi=span[1])
    format = kernel.program.format  # a single input is surveyed with its neighbours
    near = max(format.next_down(span[0]), kernel.lo), min(format.next_up(span[1]), kernel.hi)
    survey = function.survey(*(span if span[0] < span[1] else near))
    return Direct(part, survey, certify(part, function, "ulp", survey, goal))
