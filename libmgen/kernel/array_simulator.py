"""The simulator on NumPy arrays. The rare lanes that NumPy cannot round exactly go one by one."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import gmpy2
import numpy as np
from numpy.typing import NDArray

from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.kernel.encoding import array_type, from_array, to_array
from libmgen.kernel.program import ARITHMETIC, INPUTS, Kind, Node, Op, Program, Type
from libmgen.kernel.semantics import INTEGER_OPERATIONS, compute, operand_places, residual_steps

Array = NDArray[Any]

_BLOCK = 8192  # the temporaries of one block stay in the cache
_DTYPES: dict[Type, Any] = {
    BINARY32: np.float32,
    BINARY64: np.float64,
    Kind.U32: np.uint32,
    Kind.U64: np.uint64,
    Kind.BOOL: np.bool_,
}
_DIRECT: dict[Op, Any] = {
    Op.ADD: np.add,
    Op.SUB: np.subtract,
    Op.MUL: np.multiply,
    Op.DIV: np.divide,
    Op.SQRT: np.sqrt,
    Op.NEG: np.negative,
    Op.ABS: np.abs,
    Op.MIN: lambda a, b: np.where(a < b, a, b),
    Op.MAX: lambda a, b: np.where(a > b, a, b),
    Op.FLIPSIGN: lambda a, b: np.where(np.signbit(b), -a, a),
    Op.LT: np.less,
    Op.LE: np.less_equal,
    Op.EQ: np.equal,
    Op.BOTH: np.logical_and,
    Op.EITHER: np.logical_or,
    Op.NOT: np.logical_not,
    Op.SELECT: np.where,
    Op.RARE: np.where,
    **INTEGER_OPERATIONS,
}


def can_run(program: Program) -> bool:
    return all(node.type in _DTYPES for node in program.nodes)


def run(program: Program, flat: Array, *second: Array) -> Array:
    known = _constants(program)
    results = np.zeros(flat.shape, array_type(program.format))
    with np.errstate(all="ignore"):
        for start in range(0, flat.size, _BLOCK):
            given = [word[start : start + _BLOCK] for word in (*_words(flat), *second)]
            values = _trace(program, given, known)
            words = _words(results[start : start + _BLOCK])
            for word, place in zip(words, program.outputs, strict=False):
                word[:] = values[place]
    return results


def trace(program: Program, flat: Array, *second: Array) -> list[Array]:
    """The values of every node."""
    return tracer(program)(flat, *second)


def tracer(program: Program) -> Callable[..., list[Array]]:
    """`trace` for many calls: the constants and tables are converted once."""
    known = _constants(program)

    def traced(flat: Array, *second: Array) -> list[Array]:
        with np.errstate(all="ignore"):
            values = _trace(program, [*_words(flat), *second], known)
        return [np.broadcast_to(value, flat.shape) for value in values]

    return traced


def _constants(program: Program) -> dict[int, Array]:
    return {
        place: _constant(node, program)
        for place, node in enumerate(program.nodes)
        if node.op in (Op.CONST, Op.LOOKUP)
    }


def _words(values: Array) -> list[Array]:
    return [values[name] for name in values.dtype.names] if values.dtype.names else [values]


def _constant(node: Node, program: Program) -> Array:
    """A constant as an array of one, or the column that a look-up reads."""
    if node.op is Op.LOOKUP:
        table, column = cast(tuple[int, int], node.value)
        number = float if isinstance(node.type, Format) else int
        return np.array([number(row[column]) for row in program.tables[table].rows], _dtype(node))
    if isinstance(node.type, Format):
        return to_array([cast(Any, node.value)], node.type)
    return np.array([node.value], _dtype(node))


def _dtype(node: Node) -> Any:
    return _DTYPES[node.type]


def _trace(program: Program, words: list[Array], known: dict[int, Array]) -> list[Array]:
    values: list[Array] = []
    for place, node in enumerate(program.nodes):
        operands = [values[arg] for arg in operand_places(node, program)]
        if node.op in INPUTS:
            value = np.ascontiguousarray(words[node.op is not Op.INPUT])
        elif node.op is Op.CONST:
            value = known[place]
        elif node.op is Op.LOOKUP:
            value = known[place][operands[0]]
        else:
            value = _apply(node, operands, program)
        values.append(value)
    return values


def _apply(node: Node, operands: Sequence[Array], program: Program) -> Array:
    def step(op: Op, *values: Array) -> Array:
        if op in ARITHMETIC:
            return _rounded(op, values, cast(Format, node.type))
        return cast(Array, _DIRECT[op](*values))

    match node.op:
        case Op.RESIDUAL:
            return residual_steps(node, program, operands, step)
        case Op.BITS | Op.FROM_BITS:
            return cast(Array, operands[0].view(_dtype(node)))
        case Op.TO_FLOAT:
            return operands[0].astype(np.int32).astype(_dtype(node))
        case Op.RESIZE:
            return operands[0].astype(_dtype(node))
        case Op.SHL | Op.SHR:
            return cast(Array, _DIRECT[node.op](operands[0], node.value))
        case Op.SAR:
            shifted = operands[0].view(f"i{operands[0].itemsize}") >> cast(int, node.value)
            return cast(Array, shifted.view(_dtype(node)))
    return step(node.op, *operands)


def _rounded(op: Op, operands: Sequence[Array], format: Format) -> Array:
    dtype = np.dtype(_DTYPES[format])
    if op is Op.CONVERT:
        return operands[0].astype(dtype)
    fitting = all(value.itemsize <= dtype.itemsize for value in operands)
    if fitting and op is not Op.FMA:
        return cast(Array, _DIRECT[op](*(value.astype(dtype, copy=False) for value in operands)))
    wide = np.broadcast_arrays(*(value.astype(np.float64, copy=False) for value in operands))
    if fitting and format == BINARY32:
        return _sum_to_odd(wide[0] * wide[1], wide[2]).astype(dtype)
    result, doubtful = _fma64(*wide) if op is Op.FMA else (_DIRECT[op](*wide), False)
    if format == BINARY32:
        # A second rounding can only go wrong from a tie, or among the subnormals.
        tie = result.view(np.uint64) & (2**29 - 1) == 2**28
        doubtful = doubtful | tie | ((result != 0) & (np.abs(result) < 2.0**-126))
        result = result.astype(dtype)
    if np.any(doubtful) and format == BINARY64:  # only an FMA has doubts there
        fma = gmpy2.ieee(64).fma
        triples = zip(*(value[doubtful].tolist() for value in wide), strict=True)
        result[doubtful] = [float(fma(*triple)) for triple in triples]
    elif np.any(doubtful):
        lanes = zip(*(from_array(value[doubtful], BINARY64) for value in wide), strict=True)
        result[doubtful] = to_array([compute(op, lane, format) for lane in lanes], format)
    return cast(Array, result)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


def _sum_to_odd(a: Array, b: Array) -> Array:
    """a + b, with an odd last bit if it is inexact, so that it can be rounded again."""
    total, error = _two_sum(a, b)
    inexact = np.abs(error) > 0
    too_large = inexact & (np.signbit(error) != np.signbit(total))
    return cast(Array, ((total.view(np.int64) - too_large) | inexact).view(np.float64))


def _halves(value: Array) -> tuple[Array, Array]:
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high


def _fma64(a: Array, b: Array, c: Array) -> tuple[Array, Any]:
    """Boldo and Melquiond's emulated FMA, and the lanes where under- or overflow may spoil it."""
    product = a * b
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    lost = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    total, error = _two_sum(c, product)
    result = total + _sum_to_odd(error, lost)
    finite_factors = np.isfinite(a) & np.isfinite(b)
    trivial = ~finite_factors | (a == 0) | (b == 0)
    negligible = (np.abs(product) < np.abs(c) * 2.0**-60) | ~np.isfinite(c)
    safe = (np.abs(product) > 2.0**-900) & np.isfinite(result)
    result = np.where(trivial, product + c, np.where(negligible, c, result))
    return result, ~(trivial | negligible | safe)
