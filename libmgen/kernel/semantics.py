"""What each operation of a kernel program gives, bit for bit.

There is one NaN here, with a clear sign bit. Hardware has many, so a program must not let a NaN's
sign or payload (seen through FLIPSIGN or BITS) decide a result that is not a NaN.
"""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, TypeVar, cast

from libmgen._exact import floor_log2, power_of_two
from libmgen.formats import Format
from libmgen.kernel.encoding import decode, encode, is_negative
from libmgen.kernel.program import ARITHMETIC, INTEGER_BITS, Node, Number, Op, Program, Special

Value = Number | int | bool
T = TypeVar("T")

_ZERO = Fraction(0)
_INFINITIES = (Special.INF, Special.NEG_INF)
_NEGATED: dict[Special, Number] = {
    Special.NAN: Special.NAN,
    Special.INF: Special.NEG_INF,
    Special.NEG_INF: Special.INF,
    Special.NEG_ZERO: _ZERO,
}
# On Python's integers or NumPy's; a shift's second operand is its count.
INTEGER_OPERATIONS: dict[Op, Callable[..., Any]] = {
    Op.IADD: operator.add,
    Op.ISUB: operator.sub,
    Op.IMUL: operator.mul,
    Op.IAND: operator.and_,
    Op.IOR: operator.or_,
    Op.IXOR: operator.xor,
    Op.SHL: operator.lshift,
    Op.SHR: operator.rshift,
}


def operand_places(node: Node, program: Program) -> tuple[int, ...]:
    """The values that `apply` needs: a RESIDUAL also reads the operands of its operation."""
    if node.op is Op.RESIDUAL:
        return (*node.args, *program.nodes[node.args[0]].args)
    return node.args


def apply(node: Node, operands: Sequence[Any], program: Program) -> Value:
    """One operation other than an input, on the values at `operand_places`."""
    op, format = node.op, cast(Format, node.type)
    if op in ARITHMETIC:
        return compute(op, operands, format)
    match op:
        case Op.CONST:
            return cast(Value, node.value)
        case Op.RESIDUAL:

            def step(op: Op, *values: Number) -> Number:
                return _negate(values[0]) if op is Op.NEG else compute(op, values, format)

            return residual_steps(node, program, cast(Sequence[Number], operands), step)
        case Op.NEG:
            return _negate(operands[0])
        case Op.ABS | Op.FLIPSIGN:
            return _negate(operands[0]) if is_negative(operands[-1]) else cast(Number, operands[0])
        case Op.MIN:
            return cast(Number, operands[0 if _key(operands[0]) < _key(operands[1]) else 1])
        case Op.MAX:
            return cast(Number, operands[0 if _key(operands[0]) > _key(operands[1]) else 1])
        case Op.LT:
            return _key(operands[0]) < _key(operands[1])
        case Op.LE:
            return _key(operands[0]) <= _key(operands[1])
        case Op.EQ:
            return _key(operands[0]) == _key(operands[1])
        case Op.BOTH:
            return bool(operands[0] and operands[1])
        case Op.EITHER:
            return bool(operands[0] or operands[1])
        case Op.NOT:
            return not operands[0]
        case Op.SELECT | Op.RARE:
            return cast(Value, operands[1] if operands[0] else operands[2])
        case Op.BITS:
            return encode(operands[0], cast(Format, program.nodes[node.args[0]].type))
        case Op.FROM_BITS:
            return decode(operands[0], format)
        case Op.TO_FLOAT:
            return format.round(Fraction(signed(operands[0], 32)))
        case Op.RESIZE:
            return int(operands[0]) % (1 << INTEGER_BITS[node.type])
        case Op.SAR:
            width = INTEGER_BITS[node.type]
            return (signed(operands[0], width) >> cast(int, node.value)) % (1 << width)
        case _ if op in INTEGER_OPERATIONS:
            second = operands[1] if node.value is None else node.value
            return int(INTEGER_OPERATIONS[op](operands[0], second)) % (1 << INTEGER_BITS[node.type])
        case Op.LOOKUP:
            table, column = cast(tuple[int, int], node.value)
            entry = program.tables[table].rows[int(operands[0])][column]
            return int(entry) if node.type in INTEGER_BITS else Fraction(entry)
    raise ValueError(f"{op} is not computed from operands")


def signed(value: int, width: int) -> int:
    """The low bits of an integer, read as two's complement."""
    half = 1 << (width - 1)
    return (value + half) % (2 * half) - half


def residual_steps(
    node: Node, program: Program, operands: Sequence[T], step: Callable[..., T]
) -> T:
    """A RESIDUAL as rounded operations `step(op, *values)`; every reading follows these steps."""
    op = program.nodes[node.args[0]].op
    result, a, b = operands
    if op is Op.MUL:
        return step(Op.FMA, a, b, step(Op.NEG, result))
    if node.value == 1:  # fast two-sum, for |a| >= |b|
        return step(op, step(Op.SUB, a, result), b)
    b_part = step(Op.SUB, result, a)
    a_error = step(Op.SUB, a, step(Op.SUB, result, b_part))
    return step(op, a_error, step(Op.SUB if op is Op.ADD else Op.ADD, b, b_part))


def compute(op: Op, operands: Sequence[Number], format: Format) -> Number:
    """An arithmetic operation of IEEE 754: exact, then rounded once to nearest even."""
    a, b = operands[0], operands[-1]
    match op:
        case Op.ADD:
            exact = _sum(a, b)
        case Op.SUB:
            exact = _sum(a, _negate(b))
        case Op.MUL:
            exact = _product(a, b)
        case Op.FMA:
            exact = _sum(_product(a, operands[1]), b)
        case Op.DIV:
            exact = _product(a, _reciprocal(b))
        case Op.SQRT:
            exact = _root(a, format.precision)
        case _:
            exact = a
    if isinstance(exact, Special) or not exact:
        return exact
    rounded = format.round(exact)
    if not rounded:
        return Special.NEG_ZERO if is_negative(exact) else _ZERO
    if floor_log2(rounded) > format.emax:
        return _INFINITIES[is_negative(exact)]
    return rounded


def _key(value: Number | int) -> Fraction | float:
    """A Python number that compares as the value does."""
    return float(value.value) if isinstance(value, Special) else value


def _negate(value: Number) -> Number:
    if isinstance(value, Special):
        return _NEGATED[value]
    return -value if value else Special.NEG_ZERO


def _sum(a: Number, b: Number) -> Number:
    if not isinstance(a, Special) and not isinstance(b, Special):
        return a + b
    if a is Special.NEG_ZERO or b is Special.NEG_ZERO:
        return b if a is Special.NEG_ZERO else a
    specials = {value for value in (a, b) if isinstance(value, Special)}
    return specials.pop() if len(specials) == 1 else Special.NAN


def _product(a: Number, b: Number) -> Number:
    if not isinstance(a, Special) and not isinstance(b, Special) and a and b:
        return a * b
    infinite = a in _INFINITIES or b in _INFINITIES
    if Special.NAN in (a, b) or (infinite and 0 in (_key(a), _key(b))):
        return Special.NAN
    size = Special.INF if infinite else _ZERO
    return _negate(size) if is_negative(a) != is_negative(b) else size


def _reciprocal(value: Number) -> Number:
    if value is Special.NAN:
        return value
    if not isinstance(value, Special) and value:
        return 1 / value
    size = _ZERO if value in _INFINITIES else Special.INF
    return _negate(size) if is_negative(value) else size


def _root(value: Number, precision: int) -> Number:
    """The square root, or a number so near it that both round alike."""
    if _key(value) < 0:
        return Special.NAN
    if isinstance(value, Special) or not value:
        return value
    unit = power_of_two(floor_log2(value) // 2 - precision - 2)
    scaled = value / unit**2
    whole = math.isqrt(math.floor(scaled))
    return (whole + Fraction(whole * whole != scaled, 2)) * unit
