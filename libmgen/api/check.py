"""Compiles a stored kernel and measures it against an independent reference."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from libmgen._display import Displayed
from libmgen._numerals import decimal
from libmgen.errors import InputError
from libmgen.formats import BINARY32
from libmgen.formula import parse_formula
from libmgen.kernel.encoding import to_array
from libmgen.kernel.kernel import Bound, Kernel, Unit
from libmgen.kernel.program import Program, Special
from libmgen.measure import pair_oracle
from libmgen.measure.behaviour import behaviour_problems
from libmgen.measure.chunk import Job, Outcome, Target
from libmgen.measure.compiler import CompiledKernel
from libmgen.measure.given import Given, given_rows
from libmgen.measure.inputs import batches, span
from libmgen.measure.oracle import Measurement, worst_of
from libmgen.measure.pair_behaviour import path_problems
from libmgen.measure.pair_functions import pair_function
from libmgen.measure.pair_sampled import PairSampler
from libmgen.measure.paths import compile_paths
from libmgen.measure.rounding import is_rounded
from libmgen.measure.sampled import Sampler
from libmgen.measure.special_inputs import special_input_problems
from libmgen.measure.sweep import plan_chunks, sweep
from libmgen.measure.wording import error_number, error_text, hexadecimal
from libmgen.store import StoredKernel, load_kernel

DEFAULT_SAMPLES = 10_000
MAX_SAMPLES = 10_000_000

_ALWAYS_IN_FULL = 1 << 16
_NEAR_A_TIE = 0.499
# The most inputs that `exhaustive` takes one by one, where the compiled sweep does not apply.
_SLOW_SWEEP = 1 << 20


@dataclass(frozen=True, repr=False)
class CheckResult(Displayed):
    """`measured` is the largest error found, in `unit`, and is at `worst_input`.

    `evidence` says whether this check took every input of the interval. `samples` inputs were
    measured, and `screened` more were searched. If the kernel was not run, what would have been
    measured is None. The errors are rounded to floats; the verdict is not drawn from those.
    For a kernel of two arguments, `worst_pair` has both in hexadecimal; `worst_input` is the first.

    Of the caller's own inputs, `given` were measured, and `given_skipped` lay outside the interval
    or were not finite. Their largest error is `given_measured`, at the arguments `given_worst`.
    """

    _shown = ("name", "ok", "measured", "bound", "unit")
    _details = ("format", "evidence", "worst_input", "samples", "screened", "paths", "failures")

    name: str
    format: str
    bound: float
    unit: Unit
    failures: tuple[str, ...]
    measured: float | None = None
    measured_ulp: float | None = None
    worst_input: Fraction | None = None
    evidence: Literal["sampled", "exhaustive"] | None = None
    samples: int = 0
    screened: int = 0
    paths: tuple[str, ...] = ()
    worst_pair: tuple[str, str] | None = None
    given: int = 0
    given_skipped: int = 0
    given_measured: float | None = None
    given_worst: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.failures


def check(
    path: str | Path,
    *,
    function: Callable[[Any], Any] | None = None,
    samples: int = DEFAULT_SAMPLES,
    seed: int = 0,
    exhaustive: bool = False,
    progress: Callable[[int, int], None] | None = None,
    inputs: Given | None = None,
) -> CheckResult:
    """Compile the kernel of NAME.json, and test its bound and its special cases.

    `function` is the callable that a black-box kernel was built from. `exhaustive` takes every
    input of the interval, and tells `progress` the inputs done and the inputs in all. `inputs`
    are tried too: a text file with one on each line, or numbers, or pairs for two arguments.
    """
    if not isinstance(samples, int) or not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"samples must be a whole number from 1 to {MAX_SAMPLES}, not {samples!r}")
    stored = load_kernel(path, function)
    kernel, bound, format = stored.kernel, stored.bound, stored.kernel.program.format
    result = CheckResult(kernel.name, format.name, error_number(bound.value), bound.unit, ())
    if refusals := edited_code(stored):
        return replace(result, failures=tuple(refusals))
    if kernel.program.arity > 1:
        if exhaustive:
            raise InputError("there are too many pairs for an exhaustive check; raise the samples")
        return _check_pairs(stored, result, samples, seed, inputs)
    in_full_up_to = max(samples, _ALWAYS_IN_FULL)
    if exhaustive and not (format == BINARY32 and stored.function.rigorous):
        in_full_up_to = max(in_full_up_to, _SLOW_SWEEP)
        _require_few_inputs(stored, in_full_up_to)
    inside = span(kernel)
    complete = inside.stop - inside.start <= in_full_up_to

    rng = random.Random(seed)
    paths = compile_paths(stored.source, kernel.name, format)
    sampler = Sampler(kernel, stored.function, next(iter(paths.values())), bound.unit, rng)
    tally = _Tally(stored, paths, rng)
    if inputs is not None:
        result = _with_given(result, kernel, inputs, sampler, tally)
    for found in sampler.everything() if complete else sampler.sample(samples):
        tally.add(found)
    failures = [*tally.misrounded, *tally.misbehaved]
    failures += special_input_problems(kernel, stored.function, bound, stored.record.explanation)
    count, screened = tally.count - result.given * complete, sampler.screened
    if exhaustive and not complete:
        target = Target(stored.source, kernel.name, bound, bound.correctly_rounded)
        job = Job(stored.function.text, (target,))
        swept = sweep(job, plan_chunks(kernel.lo, kernel.hi), progress=progress)
        (outcome,) = swept.outcomes
        tally.keep([outcome.worst, outcome.worst_ulp])
        count, screened = swept.inputs, 0
        failures = [*_sweep_failures(outcome, kernel.name, count), *failures]
    worst = worst_of(tally.kept, bound.unit)
    return replace(
        result,
        failures=(*_accuracy_failures(tally.kept, worst, bound), *failures),
        measured=error_number(worst.error(bound.unit)),
        measured_ulp=error_number(worst_of(tally.kept, "ulp").error("ulp")),
        worst_input=worst.x,
        evidence="exhaustive" if exhaustive or complete else "sampled",
        samples=count,
        screened=screened,
        paths=tuple(paths),
    )


class _Tally:
    """What the verdict needs of the batches so far: the worst inputs, and the first faults."""

    def __init__(
        self, stored: StoredKernel, paths: Mapping[str, CompiledKernel], rng: random.Random
    ) -> None:
        self._stored, self._paths, self._rng = stored, paths, rng
        self.count = 0
        self.kept: list[Measurement] = []
        self.misrounded: list[str] = []
        self.misbehaved: list[str] = []

    def add(self, found: Sequence[Measurement]) -> None:
        stored, xs = self._stored, [entry.x for entry in found]
        self.count += len(found)
        self.keep(found)
        if not self.misbehaved:
            self.misbehaved = behaviour_problems(stored.kernel, self._paths, xs, self._rng)
        if stored.bound.correctly_rounded and not self.misrounded:
            self.misrounded = _rounding_failures(stored, found)

    def keep(self, found: Sequence[Measurement]) -> None:
        every = [*self.kept, *found]
        nans = [entry for entry in every if entry.y is Special.NAN]
        self.kept = [*nans[:1], worst_of(every, self._stored.bound.unit), worst_of(every, "ulp")]


def _with_given(
    result: CheckResult, kernel: Kernel, inputs: Given, sampler: Sampler, tally: _Tally
) -> CheckResult:
    """Measures the user's inputs, which come first in the tally."""
    count = 0
    for rows in batches(given_rows(inputs, ["x"], kernel.program.format)):
        count += len(rows)
        xs = [Fraction(0) if x is Special.NEG_ZERO else x for (x,) in rows]
        if inside := [x for x in xs if isinstance(x, Fraction) and kernel.lo <= x <= kernel.hi]:
            tally.add(sampler.given(inside))
    if not tally.count:
        interval = f"{decimal(kernel.lo)} to {decimal(kernel.hi)}"
        raise InputError(
            f"none of the given inputs is a number from {interval}, as {kernel.name} needs"
        )
    worst = worst_of(tally.kept, result.unit)
    return replace(
        result,
        given=tally.count,
        given_skipped=count - tally.count,
        given_measured=error_number(worst.error(result.unit)),
        given_worst=(hexadecimal(worst.x),),
    )


def _check_pairs(
    stored: StoredKernel, result: CheckResult, samples: int, seed: int, inputs: Given | None
) -> CheckResult:
    program, function = stored.kernel.program, pair_function(stored.record.function)
    paths = compile_paths(stored.source, stored.kernel.name, program.format)
    sampler = PairSampler(function, next(iter(paths.values())), program, seed)
    tally = _PairTally(program, paths)
    if inputs is not None:
        for rows in batches(given_rows(inputs, function.arguments, program.format)):
            first, second = (to_array(column, program.format) for column in zip(*rows, strict=True))
            tally.add(sampler.given((first, second)))
        result = replace(
            result, given=tally.count, given_measured=tally.worst.worst, given_worst=tally.where
        )
    for found in sampler.sample(samples):
        tally.add(found)
    worst, (leading, _) = tally.worst, tally.worst.worst_pair
    return replace(
        result,
        failures=(*worst.failures(stored.bound.value), *tally.misbehaved),
        measured=worst.worst,
        measured_ulp=worst.worst,
        worst_input=Fraction(leading) if math.isfinite(leading) else None,
        worst_pair=tally.where,
        evidence="sampled",
        samples=tally.count,
        screened=sampler.screened,
        paths=tuple(paths),
    )


class _PairTally:
    """The batch with the worst pair so far, and the first faults."""

    worst: pair_oracle.Measured

    def __init__(self, program: Program, paths: Mapping[str, CompiledKernel]) -> None:
        self._program, self._paths = program, paths
        self.count = 0
        self.misbehaved: list[str] = []

    @property
    def where(self) -> tuple[str, str]:
        first, second = map(pair_oracle.hexadecimal, self.worst.worst_pair)
        return first, second

    def add(self, found: pair_oracle.Measured) -> None:
        if not self.count or found.worst > self.worst.worst:
            self.worst = found
        self.count += len(found.errors)
        if not self.misbehaved:
            self.misbehaved = list(path_problems(self._program, self._paths, found.pairs))


def edited_code(stored: StoredKernel) -> list[str]:
    """Why the C must not be compiled: somebody else's files must not run code through us."""
    return [
        f"{file} is missing, or is not what {stored.path} generates; it was not compiled"
        for file in (f"{stored.kernel.name}.c", f"{stored.kernel.name}.h")
        if file in stored.edited
    ]


def _require_few_inputs(stored: StoredKernel, most: int) -> None:
    inside, format = span(stored.kernel), stored.kernel.program.format
    if (count := inside.stop - inside.start) > most:
        what = f"a {format} kernel" if stored.function.rigorous else "a Python function"
        raise InputError(
            f"an exhaustive check of {what} takes at most {most} inputs, and this interval has at "
            f"least 2^{count.bit_length() - 1}; raise the number of samples instead"
        )


def _accuracy_failures(found: Sequence[Measurement], worst: Measurement, bound: Bound) -> list[str]:
    if nan := next((entry for entry in found if entry.y is Special.NAN), None):
        return [f"the result is NaN at x = {hexadecimal(nan.x)}, inside the interval"]
    error = worst.error(bound.unit)
    if error <= bound.value:
        return []
    return [
        f"at x = {hexadecimal(worst.x)} the result {hexadecimal(worst.y)} has an error of "
        f"{error_text(error, bound.unit)}, above the bound of {error_text(bound.value, bound.unit)}"
    ]


def _rounding_failures(stored: StoredKernel, found: Sequence[Measurement]) -> list[str]:
    """What half an ULP leaves open: a tie, a near tie, and the sign of a zero."""
    formula, format = parse_formula(stored.record.function), stored.kernel.program.format
    for entry in found:
        open_ = entry.ulp > _NEAR_A_TIE or entry.y in (0, Special.NEG_ZERO)
        if open_ and not is_rounded(formula, entry.x, entry.y, format):
            x, y = hexadecimal(entry.x), hexadecimal(entry.y)
            return [f"at x = {x} the result {y} is not the correctly rounded one"]
    return []


def _sweep_failures(outcome: Outcome, name: str, count: int) -> list[str]:
    failures = []
    if outcome.wrong:
        where = f"{outcome.failures:,} of {count:,} inputs, such as {hexadecimal(outcome.wrong[0])}"
        failures.append(f"the rounding is wrong at {where}")
    elif outcome.failures:
        failures.append(f"the bound is exceeded at {outcome.failures:,} of {count:,} inputs")
    if outcome.mismatch is not None:
        failures.append(f"{name} differs from {name}_array at x = {hexadecimal(outcome.mismatch)}")
    return failures
