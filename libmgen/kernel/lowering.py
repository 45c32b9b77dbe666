"""Turns a scheme into the operations of a kernel program."""

import re
from collections.abc import Sequence
from fractions import Fraction

from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, MAX_PRECISION, Format, get_format
from libmgen.kernel import double_word
from libmgen.kernel.builder import Builder
from libmgen.kernel.double_word import Words
from libmgen.kernel.program import Op
from libmgen.scheme import Scheme, tree
from libmgen.scheme.graph import representable, significant_bits
from libmgen.scheme.listing import shift_text

_OPERATIONS = {tree.Op.ADD: Op.ADD, tree.Op.SUB: Op.SUB, tree.Op.MUL: Op.MUL, tree.Op.FMA: Op.FMA}

# A constant stays a number until an operation says which format it is wanted in.
_Value = Words | Fraction


def evaluate_scheme(
    builder: Builder, scheme: Scheme, coefficients: Sequence[Fraction]
) -> tuple[int, ...]:
    """The scheme on the builder's argument: one output, or two words for double-double.

    There is one value for each of the scheme's coefficients; each is rounded to its format.
    """
    values = [
        representable(value, coefficient.format, f"coefficient {coefficient.name}")
        for coefficient, value in zip(scheme.coefficients, coefficients, strict=True)
    ]
    x = (builder.x,) if builder.x_low is None else (builder.x, builder.x_low)
    result = _Lowering(builder, scheme, x, values, whole=True).run()
    if scheme.format == DOUBLE_DOUBLE and len(result) == 1:
        return (*result, builder.const(Fraction(0), BINARY64))
    return result


def evaluate_scheme_on(
    builder: Builder, scheme: Scheme, t: int, coefficients: Sequence[int]
) -> int:
    """The scheme on a value from which the centre is already taken; the caller opens the step."""
    if scheme.format == DOUBLE_DOUBLE:
        raise ValueError("a double-double result is two values; use evaluate_scheme_on_words")
    return evaluate_scheme_on_words(builder, scheme, (t,), [(c,) for c in coefficients])[0]


def evaluate_scheme_on_words(
    builder: Builder, scheme: Scheme, t: Words, coefficients: Sequence[Words]
) -> Words:
    """As `evaluate_scheme_on`, where each value is one word or a double-double's two."""
    return _Lowering(builder, scheme, t, coefficients, whole=False).run()


def _wide_format(scheme: Scheme, coefficients: Sequence[_Value]) -> Format:
    """Where unrounded operations run: wide enough for the cancellation in a sum of monomials."""
    precisions = [node.format.precision for node in scheme.tree.nodes if node.format]
    bits = 2 * max([scheme.format.precision, *precisions]) + 64 + 4 * max(scheme.powers, default=0)
    for value in coefficients:
        if isinstance(value, Fraction) and significant_bits(value) <= MAX_PRECISION:
            bits = max(bits, int(significant_bits(value)))
    return get_format(f"p{min(-(-bits // 64) * 64, MAX_PRECISION)}")


class _Lowering:
    def __init__(
        self,
        builder: Builder,
        scheme: Scheme,
        argument: Words,
        coefficients: Sequence[_Value],
        whole: bool,
    ) -> None:
        self._builder = builder
        self._scheme = scheme
        self._nodes = scheme.tree.nodes
        self._argument = argument
        self._whole = whole
        names = (coefficient.name for coefficient in scheme.coefficients)
        self._coefficients = dict(zip(names, coefficients, strict=True))
        self._wide = _wide_format(scheme, coefficients)
        self._values: list[_Value] = []

    def run(self) -> Words:
        for node in self._nodes:
            if node.note and self._whole:
                self._builder.step(node.note)
            value = self._lower(node)
            if node.op is not tree.Op.ARGUMENT and not isinstance(value, Fraction):
                double_word.named(self._builder, self._name(node), value)
            self._values.append(value)
        return self._convert(self._words(-1, self._scheme.format), self._scheme.format)

    def _name(self, node: tree.Node) -> str:
        if self._whole:
            return node.name
        # Powers are named after the caller's value, and the caller names the result.
        if power := re.fullmatch(r"[xt](\d+)", node.name):
            stem = self._builder.node(self._argument[0]).name or "t"
            return f"{stem}{'_' if stem[-1].isdigit() else ''}{power[1]}"
        return "" if node is self._nodes[-1] else node.name

    def _lower(self, node: tree.Node) -> _Value:
        format = node.format or self._wide
        if node.value is not None:
            return node.value
        if node.op is tree.Op.COEFFICIENT:
            return self._coefficients[node.coefficient]
        if node.op is tree.Op.ARGUMENT or (node.op is tree.Op.SHIFT and not self._whole):
            return self._argument
        if node.op is tree.Op.SHIFT:
            self._builder.step(f"{node.name} = {shift_text(self._scheme.center)}")
            center = self._constant(self._scheme.center, format, "center")
            return self._arithmetic(Op.SUB, [self._argument, center], format)
        operand = self._values[node.args[0]]
        if node.op is tree.Op.NEG:
            return self._negate(operand)
        if node.op is tree.Op.LOW:
            return self._low_word(node.args[0], format)
        if node.op is tree.Op.ROUND:
            if isinstance(operand, Fraction):
                return representable(operand, format, "a constant")
            return self._convert(operand, format)
        if node.op is tree.Op.MUL:
            for factor, other in (node.args, node.args[::-1]):
                if self._nodes[factor].value in (1, -1):
                    same = self._convert(self._words(other, format), format)
                    return same if self._nodes[factor].value == 1 else self._negate(same)
        operands = [self._words(arg, format) for arg in node.args]
        return self._arithmetic(_OPERATIONS[node.op], operands, format)

    def _negate(self, value: _Value) -> _Value:
        return -value if isinstance(value, Fraction) else double_word.negate(self._builder, value)

    def _arithmetic(self, op: Op, operands: Sequence[Words], format: Format) -> Words:
        if format == DOUBLE_DOUBLE:
            a, b = (self._convert(words, format) for words in operands)
            if op is Op.MUL:
                return double_word.multiply(self._builder, a, b)
            b = double_word.negate(self._builder, b) if op is Op.SUB else b
            return double_word.add(self._builder, a, b)
        singles = (w[0] if len(w) == 1 else self._convert(w, self._wide)[0] for w in operands)
        return (self._builder.rounded(op, *singles, format=format),)

    def _low_word(self, place: int, format: Format) -> _Value:
        node, high = self._nodes[place], self._values[place]
        whole = self._values[node.args[0]]
        if isinstance(high, Fraction):
            assert isinstance(whole, Fraction)
            return whole - high
        if node.op is not tree.Op.ROUND:
            operands = self._builder.node(high[0]).args
            if any(self._builder.format_of(operand) != format for operand in operands):
                words = [self._convert((operand,), format) for operand in operands]
                high = self._arithmetic(_OPERATIONS[node.op], words, format)
            return (self._builder.residual(high[0]),)
        assert not isinstance(whole, Fraction)
        if high == whole[:1]:
            return whole[1:] or Fraction(0)
        return self._arithmetic(Op.SUB, [whole, high], format)

    def _words(self, place: int, format: Format) -> Words:
        value = self._values[place]
        if isinstance(value, Fraction):
            return self._constant(value, format, self._nodes[place].name)
        return value

    def _constant(self, value: Fraction, wanted: Format, name: str) -> Words:
        format = next((f for f in (wanted, BINARY32, BINARY64) if f.holds(value)), self._wide)
        if format == DOUBLE_DOUBLE:
            return double_word.constant(self._builder, value, name)
        return (self._builder.const(representable(value, format, "a constant"), format, name),)

    def _convert(self, words: Words, format: Format) -> Words:
        builder = self._builder
        if format != DOUBLE_DOUBLE:
            if len(words) == 2 and format.precision > BINARY64.precision:
                return (builder.rounded(Op.ADD, *words, format=format),)
            return (builder.convert(words[0], format),)
        if len(words) == 2:
            return words
        high = builder.convert(words[0], BINARY64)
        if builder.format_of(words[0]).precision <= BINARY64.precision:
            return (high,)
        return high, builder.convert(builder.sub(words[0], high), BINARY64)
