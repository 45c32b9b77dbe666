"""Tries a part of a proof on sample inputs: every lemma, identity, range and claim must hold.

This proves nothing. It is there to catch a lemma that is wrong, or is about other code.
"""

import random
from collections.abc import Iterator, Sequence
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two, to_fraction, to_hex
from libmgen.certify.staged.knowledge import Box, Fact, Knowledge
from libmgen.certify.staged.steps import Conclude, ProofError, Range
from libmgen.certify.staged.symbolic import approximate, parse, write
from libmgen.formats import Format
from libmgen.formula import Function
from libmgen.kernel.program import INTEGER_BITS, Program, Special
from libmgen.kernel.semantics import signed
from libmgen.kernel.simulator import simulate, trace

_SAMPLES = 16
_SAMPLES_WITHOUT_PROOF = 500
_GUARD_BITS = 400
_TOLERANCE = power_of_two(-200)


def try_out(
    known: Knowledge,
    step: Conclude,
    function: Function,
    bound: Fraction,
    probes: Sequence[Fraction],
) -> None:
    inside = [x for x in probes if step.lo <= x <= step.hi]
    for x in dict.fromkeys([*_samples(known.program.format, step.lo, step.hi), *inside]):
        try:
            _Trial(known, x).run(step, function, bound)
        except ProofError as error:
            raise ProofError(f"at x = {to_hex(x)}, {error}") from None


def sample_error(
    program: Program, function: Function, span: Range, bound: Fraction, probes: Sequence[Fraction]
) -> None:
    """For inputs that have no proof."""
    format, inside = program.format, [x for x in probes if span[0] <= x <= span[1]]
    for x in (*_samples(format, *span, _SAMPLES_WITHOUT_PROOF), *inside):
        exact, y = to_fraction(function.value(x, 128)), simulate(program, x)
        y = Fraction(0) if y is Special.NEG_ZERO else y
        if not isinstance(y, Fraction) or abs(y - exact) > bound * format.ulp(exact):
            raise ProofError(f"at x = {to_hex(x)}, the error is above the bound")


def _samples(
    format: Format, lo: Fraction, hi: Fraction, count: int = _SAMPLES
) -> Iterator[Fraction]:
    rng = random.Random(0)
    yield from (lo, hi)
    for _ in range(count):
        yield format.from_ordinal(rng.randint(format.ordinal(lo), format.ordinal(hi)))
        yield format.round(lo + (hi - lo) * Fraction(rng.getrandbits(64), 1 << 64))


class _Trial:
    def __init__(self, known: Knowledge, x: Fraction) -> None:
        self._known, self._x = known, x
        self._nodes = trace(known.program, x)
        self._bits = _GUARD_BITS + (abs(floor_log2(x)) if x else 0)
        self._symbols: dict[str, Fraction] = {}
        for name, definition in known.definitions.items():
            if isinstance(definition, int):
                self._symbols[name] = self._node(definition)
            else:
                self._symbols[name] = approximate(definition, self._symbols, self._bits)

    def run(self, step: Conclude, function: Function, bound: Fraction) -> None:
        known, format = self._known, self._known.program.format
        boxes = known.boxes
        for name, value in self._symbols.items():
            boxes = [box for box in boxes if name not in box or _is_in(value, *box[name])]
            if not boxes or (name in known.formats and not known.formats[name].holds(value)):
                raise ProofError(f"{name} = {_brief(value)} is not of its stated range or kind")
        for statement, *sides in known.equations:
            a, b = (approximate(side, self._symbols, self._bits) for side in sides)
            if not _is_in(a, b, b):
                raise ProofError(f"it is false that {statement}")
        for fact in known.history:
            value = approximate(fact.value, self._symbols, self._bits)
            if not (boxes := [box for box in boxes if self._holds(fact, value, box)]):
                raise ProofError(f"the value is not {write(fact.value)} ({fact.origin})")
        factor = approximate(parse(step.factor), self._symbols, self._bits)
        target = approximate(known.rounded[step.nodes[0]].value, self._symbols, self._bits)
        exact = to_fraction(function.value(self._x, self._bits))
        if not factor or abs(factor) != power_of_two(floor_log2(factor)):
            raise ProofError(f"the factor {step.factor} is not a power of two")
        if not _is_in(target * factor, exact, exact):
            raise ProofError(f"the last stage times {step.factor} is not {function.text}")
        result = self._node(known.program.outputs[0])
        scaled = format.round(self._node(step.nodes[0]) * factor)
        if result != scaled and abs(result - exact) >= abs(scaled - exact):  # a clamp may help
            raise ProofError(f"the result is not the last stage times {step.factor}")
        if abs(result - exact) > bound * format.ulp(exact):
            raise ProofError("the error is above the bound")

    def _holds(self, fact: Fact, value: Fraction, box: Box) -> bool:
        words = [self._node(word) for word in fact.words]
        sizes = [box[name][1] for name in fact.errors] or [Fraction(0)] * 4
        error, low = (sizes[k] * abs(value) + sizes[k + 1] for k in (0, 2))
        total = sum(words, Fraction(0))
        return _is_in(total, value - error, value + error) and all(
            _is_in(word, -low, low) for word in words[1:]
        )

    def _node(self, place: int) -> Fraction:
        value, type = self._nodes[place], self._known.program.nodes[place].type
        if value is Special.NEG_ZERO:
            return Fraction(0)
        if isinstance(value, Special):
            raise ProofError(f"{self._known.describe(place)} is {value}")
        return Fraction(signed(int(value), INTEGER_BITS[type]) if type in INTEGER_BITS else value)


def _is_in(value: Fraction, lo: Fraction, hi: Fraction) -> bool:
    return lo - abs(lo) * _TOLERANCE <= value <= hi + abs(hi) * _TOLERANCE


def _brief(value: Fraction) -> str:
    return f"{float(value):.9g}" if abs(value) < 2**1023 else f"2^{floor_log2(value)}"
