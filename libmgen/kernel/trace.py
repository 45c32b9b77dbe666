"""Reads a program as real arithmetic, on an interval where all its choices are decided."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from libmgen._exact import to_arb, to_hex
from libmgen.errors import TargetMissed
from libmgen.formats import BINARY64, DOUBLE_DOUBLE, Format
from libmgen.formula import Function
from libmgen.formula.signed_zero import at_signed_zero, readings_at_zero
from libmgen.kernel.control import Span, spans, steering_nodes
from libmgen.kernel.program import CHOICES, Node, Number, Op, Program, Special
from libmgen.kernel.reals import Operator, Reals
from libmgen.kernel.simulator import apply, simulate

_MAX_UNANNOUNCED_CASES = 256
_OPERATORS: dict[Op, Operator] = {
    Op.ADD: "+",
    Op.SUB: "-",
    Op.MUL: "*",
    Op.DIV: "/",
    Op.SQRT: "sqrt",
}


@dataclass(frozen=True)
class Trace:
    """On [lo, hi] the program returns `result`: an expression in `x`, or an infinity or NaN.

    `ordered` lists the pairs (a, b) whose fast two-sum is exact only if |a| >= |b|.
    `finite` lists what must not overflow although the result does not show it: 0 * inf is NaN.
    Where the results at +0 and -0 differ, `result` is NaN and `at_plus_zero` has the first.
    """

    lo: Fraction
    hi: Fraction
    reals: Reals
    x: int
    result: int | Special
    compensated: bool = False
    ordered: tuple[tuple[int, int], ...] = ()
    finite: tuple[int, ...] = ()
    at_plus_zero: int | Special | None = None

    def without_minus_zero(self) -> "Trace":
        return self if self.at_plus_zero is None else replace(self, result=self.at_plus_zero)


def successor(format: Format, x: Fraction) -> Fraction:
    """Where the next interval starts. Normal double-doubles are too dense to leave a gap."""
    if format == DOUBLE_DOUBLE and abs(x) >= format.min_normal:
        return x
    return format.next_up(x)


def claim_at_zero(trace: Trace, function: Function) -> tuple[Trace, Function]:
    """The trace and the function to compare, where atan2 or copysign sees the sign of a zero x.

    The claim is then about +0 alone. `plan/special_results.py` judges the result at -0.
    """
    if not trace.lo == trace.hi == 0 or len(readings := readings_at_zero(function)) == 1:
        return trace, function
    if trace.at_plus_zero is not None:
        return trace.without_minus_zero(), at_signed_zero(function, 1)
    if isinstance(trace.result, Special):
        return trace, function
    y = to_arb(trace.reals[trace.result].value)
    return trace, min(readings, key=lambda f: abs(f.value(Fraction(0), 64) - y).mid())


class Tracer:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._steering = steering_nodes(program)

    def cover(self, lo: Fraction, hi: Fraction, starts: Sequence[Fraction]) -> Iterator[Trace]:
        """Traces that cover [lo, hi] in order. `starts` are hints: nothing rests on them."""
        format = self._program.format
        ends = sorted({format.next_down(start) for start in starts if lo < start <= hi} | {hi})
        for end in ends:
            for _ in range(_MAX_UNANNOUNCED_CASES):
                found = self.trace(lo, end) or self._longest(lo, end)
                yield found
                lo = successor(format, found.hi)
                if found.hi == end:
                    break
            else:
                raise TargetMissed(f"cannot follow the kernel's choices near x = {to_hex(lo)}")

    def trace(self, lo: Fraction, hi: Fraction) -> Trace | None:
        """None if some choice that reaches the result is not the same all over [lo, hi]."""
        program = self._program
        reals = Reals()
        x = reals.var("x", None if program.format == DOUBLE_DOUBLE else program.format)
        if lo == hi:
            return self._at_point(reals, x, lo)
        reader = _Reader(program, reals, x, spans(program, self._steering, lo, hi))
        words = [reader.values[output] for output in program.outputs]
        if isinstance(words[0], Special):
            return Trace(lo, hi, reals, x, words[0])
        result = reals.zero
        for word in words:
            if not isinstance(word, int):
                return None
            result = reals.add(result, word)
        finite = tuple(sorted({place for o in program.outputs for place in reader.finite[o]}))
        return Trace(lo, hi, reals, x, result, reader.compensated, tuple(reader.ordered), finite)

    def _longest(self, lo: Fraction, hi: Fraction) -> Trace:
        format = self._program.format
        best = self.trace(lo, lo)
        assert best is not None
        good, bad = format.ordinal(lo), format.ordinal(hi)
        probes = [good + 1, bad - 1]  # most often it is one end that differs
        while bad - good > 1:
            place = probes.pop(0) if probes else (good + bad) // 2
            if found := self.trace(lo, format.from_ordinal(place)):
                good, best = place, found
            else:
                bad = place
        return best

    def _at_point(self, reals: Reals, variable: int, x: Fraction) -> Trace:
        y = self._exactly(x)
        result = y if isinstance(y, Special) else reals.const(y)
        if x == 0 and self._exactly(Special.NEG_ZERO) != y:
            return Trace(x, x, reals, variable, Special.NAN, at_plus_zero=result)
        return Trace(x, x, reals, variable, result)

    def _exactly(self, x: Number) -> Number:
        argument: Number | tuple[Number, Number] = x
        if self._program.format == DOUBLE_DOUBLE:
            high = BINARY64.round(x) if isinstance(x, Fraction) else x
            low = (
                x - high if isinstance(x, Fraction) and isinstance(high, Fraction) else Fraction(0)
            )
            argument = (high, low)
        result = simulate(self._program, argument)
        total = Fraction(0)
        for word in result if isinstance(result, tuple) else (result,):
            if isinstance(word, Fraction):
                total += word
            elif word is not Special.NEG_ZERO:
                return word
        return total


class _Reader:
    """Gives each floating-point node its expression, or None where a choice is undecided."""

    def __init__(self, program: Program, reals: Reals, x: int, known: dict[int, Span]) -> None:
        self._program, self._reals, self._x, self._spans = program, reals, x, known
        self.compensated = False
        self.ordered: list[tuple[int, int]] = []
        self.values: list[int | Special | None] = []
        self.finite: list[set[int]] = []
        for place, node in enumerate(program.nodes):
            value = self._read(place, node) if isinstance(node.type, Format) else None
            if node.name and isinstance(value, int):
                reals.names.setdefault(value, node.name)
            self.values.append(value)
            self.finite.append(
                self._must_be_finite(place, node) if isinstance(value, int) else set()
            )

    def _must_be_finite(self, place: int, node: Node) -> set[int]:
        reals, args = self._reals, node.args
        if (span := self._spans.get(place)) and span[0] == span[1]:
            return set()
        if node.op in CHOICES and (condition := self._spans[args[0]]):
            args = (args[1 if condition[0] else 2],)
        found = {value for arg in args for value in self.finite[arg]}
        operands = [value for arg in args if isinstance(value := self.values[arg], int)]
        if node.op in (Op.MUL, Op.FMA) and reals.zero in operands[:2]:
            found.update(operands[:2])
        elif node.op is Op.SUB and operands[0] == operands[1]:
            found.add(operands[0])
        elif node.op is Op.RESIDUAL and not node.value:
            # Two-sum overflows inside only if an operand is the largest number.
            source, format = self._program.nodes[args[0]], node.type
            assert isinstance(format, Format)
            larger = reals.const(1 + 2 * format.unit_roundoff)
            for value in (self.values[arg] for arg in source.args if source.op is not Op.MUL):
                assert isinstance(value, int)
                found.add(reals.round(reals.mul(value, larger), format))
        return found

    def _read(self, place: int, node: Node) -> int | Special | None:
        reals = self._reals
        if (span := self._spans.get(place)) and span[0] == span[1]:
            return reals.const(span[0])
        if node.op is Op.CONST:
            if node.value is Special.NEG_ZERO:
                return reals.zero
            assert isinstance(node.value, Fraction | Special)
            return node.value if isinstance(node.value, Special) else reals.const(node.value)
        if node.op in (Op.INPUT, Op.INPUT_LOW):
            if self._program.format != DOUBLE_DOUBLE:
                return self._x
            self.compensated = True
            high = reals.round(self._x, BINARY64)
            return high if node.op is Op.INPUT else reals.neg(reals.lost(high))
        if node.op in (Op.FROM_BITS, Op.TO_FLOAT):
            return self._from_integer(node)
        if node.op in (*CHOICES, Op.LOOKUP, Op.MIN, Op.MAX, Op.ABS, Op.FLIPSIGN):
            return self._choose(node)
        if node.op is Op.CONVERT and isinstance(special := self.values[node.args[0]], Special):
            return special
        operands = [value for arg in node.args if isinstance(value := self.values[arg], int)]
        if len(operands) < len(node.args):
            return None
        return self._compute(node, operands)

    def _from_integer(self, node: Node) -> int | Special | None:
        span = self._spans[node.args[0]]
        if span is None or span[0] != span[1]:
            return None
        value = apply(node, [int(span[0])], self._program)
        if value is Special.NEG_ZERO:
            return self._reals.zero
        return value if isinstance(value, Special) else self._reals.const(Fraction(value))

    def _choose(self, node: Node) -> int | Special | None:
        operands = [self.values[arg] for arg in node.args]
        span = self._spans[node.args[node.op is Op.FLIPSIGN]]
        if span is None:
            return None
        least, most = span
        if node.op in CHOICES:
            return operands[1 if least else 2]
        if node.op is Op.LOOKUP:
            assert isinstance(node.value, tuple)
            rows = self._program.tables[node.value[0]].rows
            if least != most or most >= len(rows):
                return None
            return self._reals.const(Fraction(rows[int(least)][node.value[1]]))
        if node.op in (Op.MIN, Op.MAX):
            other = self._spans[node.args[1]]
            if other is None or (most > other[0] and other[1] > least):
                return None
            return operands[(most <= other[0]) == (node.op is Op.MAX)]
        # A zero may carry either sign, which matters to FLIPSIGN and not to ABS.
        if least > 0 or (least == 0 and node.op is Op.ABS):
            return operands[0]
        if most < 0 or (most == 0 and node.op is Op.ABS):
            return self._negated(operands[0])
        return None

    def _negated(self, value: int | Special | None) -> int | Special | None:
        if isinstance(value, Special):
            return {Special.INF: Special.NEG_INF, Special.NEG_INF: Special.INF}.get(value, value)
        return None if value is None else self._reals.neg(value)

    def _compute(self, node: Node, operands: list[int]) -> int | None:
        reals, format = self._reals, node.type
        assert isinstance(format, Format)
        if node.op is Op.NEG:
            return reals.neg(operands[0])
        if node.op is Op.RESIDUAL:
            return self._residual(node, operands[0])
        if node.op is Op.FMA:
            exact = self._folded("+", self._folded("*", *operands[:2]), operands[2])
        elif node.op is Op.CONVERT:
            exact = operands[0]
        else:
            exact = self._folded(_OPERATORS[node.op], *operands)
        return reals.round(exact, format)

    def _folded(self, op: Operator, *operands: int) -> int:
        """Sums and products of constants are constants."""
        entries = [self._reals[operand] for operand in operands]
        if op not in ("+", "-", "*") or any(entry.op != "const" for entry in entries):
            return self._reals.apply(op, *operands)
        a, b = (entry.value for entry in entries)
        return self._reals.const(a * b if op == "*" else a + b if op == "+" else a - b)

    def _residual(self, node: Node, rounded: int) -> int | None:
        reals, source = self._reals, self._program.nodes[node.args[0]]
        a, b = (self.values[arg] for arg in source.args)
        if not isinstance(a, int) or not isinstance(b, int):
            return None
        assert isinstance(node.type, Format)
        self.compensated = True
        residual = reals.neg(reals.sub(rounded, self._folded(_OPERATORS[source.op], a, b)))
        if source.op is Op.MUL:  # an fma finds it, and underflow can make that inexact
            return reals.round(residual, node.type)
        if node.value and residual != reals.zero:
            self.ordered.append((a, b))
        return residual
