"""Decides a program's comparisons and table rows over a whole interval of inputs.

Rounding is monotone, so rounding the ends of an exact range gives the range of the rounded values.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import isqrt

from libmgen._exact import power_of_two
from libmgen.formats import Format
from libmgen.kernel.encoding import decode
from libmgen.kernel.program import CHOICES, INTEGER_BITS, Node, Op, Program
from libmgen.kernel.semantics import INTEGER_OPERATIONS, signed

# The least and greatest value of a node. Conditions are 0 or 1. None is unknown, infinite or NaN.
Span = tuple[Fraction, Fraction] | None

_STEERING: dict[Op, tuple[int, ...]] = {Op.FLIPSIGN: (1,), Op.MIN: (0, 1), Op.MAX: (0, 1)}
_STEERING |= dict.fromkeys((*CHOICES, Op.LOOKUP, Op.ABS, Op.FROM_BITS, Op.TO_FLOAT), (0,))
_TRUE, _FALSE = (Fraction(1), Fraction(1)), (Fraction(0), Fraction(0))


def steering_nodes(program: Program) -> list[int]:
    """The nodes on which some choice of the program depends."""
    found: set[int] = set()
    for place in reversed(range(len(program.nodes))):
        node = program.nodes[place]
        if place in found:
            found.update(node.args)
        found.update(node.args[index] for index in _STEERING.get(node.op, ()))
    return sorted(found)


def spans(program: Program, places: Sequence[int], lo: Fraction, hi: Fraction) -> dict[int, Span]:
    """The span of each of these nodes, which include their own operands, for x in [lo, hi]."""
    found: dict[int, Span] = {}
    for place in places:
        node = program.nodes[place]
        operands = [found[arg] for arg in node.args]
        known = [span for span in operands if span is not None]
        if node.op is Op.INPUT:
            found[place] = _rounded(node, lo, hi)
        elif node.op in CHOICES:
            found[place] = {_TRUE: operands[1], _FALSE: operands[2], None: None}[operands[0]]
        elif node.op is Op.BOTH and _FALSE in operands:
            found[place] = _FALSE
        elif node.op is Op.EITHER and _TRUE in operands:
            found[place] = _TRUE
        elif len(known) < len(operands):
            found[place] = None
        else:
            found[place] = _span(program, node, known)
    return found


def _span(program: Program, node: Node, operands: list[tuple[Fraction, Fraction]]) -> Span:
    if node.op is Op.CONST:
        value = node.value
        return (Fraction(value),) * 2 if isinstance(value, Fraction | int) else None
    if not operands:
        return None
    (a, b), (c, d) = operands[0], operands[min(1, len(operands) - 1)]
    match node.op:
        case Op.ADD | Op.IADD:
            return _rounded(node, a + c, b + d)
        case Op.SUB | Op.ISUB:
            return _rounded(node, a - d, b - c)
        case Op.MUL | Op.FMA | Op.IMUL:
            products = (a * c, a * d, b * c, b * d)
            least, most = operands[2] if node.op is Op.FMA else _FALSE
            return _rounded(node, min(products) + least, max(products) + most)
        case Op.SQRT if a >= 0:
            return _rounded(node, _sticky_root(a, node), _sticky_root(b, node))
        case Op.CONVERT | Op.RESIZE:
            return _rounded(node, a, b)
        case Op.NEG:
            return -b, -a
        case Op.ABS:
            return max(a, -b, Fraction(0)), max(-a, b)
        case Op.MIN:
            return min(a, c), min(b, d)
        case Op.MAX:
            return max(a, c), max(b, d)
        case Op.LT:
            return _TRUE if b < c else _FALSE if a >= d else None
        case Op.LE:
            return _TRUE if b <= c else _FALSE if a > d else None
        case Op.EQ:
            same = a == b == c == d or node.args[0] == node.args[1]
            return _TRUE if same else _FALSE if b < c or d < a else None
        case Op.BOTH:
            return a * c, b * d
        case Op.EITHER:
            return max(a, c), max(b, d)
        case Op.NOT:
            return 1 - b, 1 - a
        case Op.BITS if a > 0:  # a zero may have either sign
            source = program.nodes[node.args[0]].type
            assert isinstance(source, Format)
            return Fraction(source.ordinal(a)), Fraction(source.ordinal(b))
        case Op.FROM_BITS:
            assert isinstance(node.type, Format)
            ends = [decode(int(end), node.type) for end in (a, b)]
            finite = [end for end in ends if isinstance(end, Fraction)]
            one_sign = _signed_span(a, b, INTEGER_BITS[program.nodes[node.args[0]].type])
            return (min(finite), max(finite)) if len(finite) == 2 and one_sign else None
        case Op.TO_FLOAT if values := _signed_span(a, b, 32):
            return _rounded(node, *values)
        case Op.SHL:
            assert isinstance(node.value, int)
            return _rounded(node, a * 2**node.value, b * 2**node.value)
        case Op.SAR if values := _signed_span(a, b, INTEGER_BITS[node.type]):
            assert isinstance(node.value, int)
            return _rounded(node, *(Fraction(int(end) >> node.value) for end in values))
        case Op.SHR:
            assert isinstance(node.value, int)
            return Fraction(int(a) >> node.value), Fraction(int(b) >> node.value)
        case Op.IAND | Op.IOR | Op.IXOR if a == b or c == d:
            varying, mask = ((a, b), c) if c == d else ((c, d), a)
            return _masked(node.op, int(varying[0]), int(varying[1]), int(mask))
        case Op.LOOKUP if a == b:
            assert isinstance(node.value, tuple)
            rows = program.tables[node.value[0]].rows
            return (Fraction(rows[int(a)][node.value[1]]),) * 2 if a < len(rows) else None
    return None


def _signed_span(lo: Fraction, hi: Fraction, width: int) -> Span:
    """The low bits read as signed, if that keeps their order."""
    first, last = signed(int(lo), width), signed(int(hi), width)
    return (Fraction(first), Fraction(last)) if last - first == hi - lo else None


def _masked(op: Op, lo: int, hi: int, mask: int) -> Span:
    """Known if the mask treats alike all the bits that vary, so that it is monotone on them."""
    varying = (1 << (lo ^ hi).bit_length()) - 1
    if mask & varying not in (0, varying):
        return None
    ends = [Fraction(INTEGER_OPERATIONS[op](end, mask)) for end in (lo, hi)]
    return min(ends), max(ends)


def _rounded(node: Node, lo: Fraction, hi: Fraction) -> Span:
    if isinstance(node.type, Format):
        lo, hi = node.type.round(lo), node.type.round(hi)
        return (lo, hi) if -node.type.max_finite <= lo and hi <= node.type.max_finite else None
    modulus = 1 << INTEGER_BITS[node.type]
    return (lo % modulus, hi % modulus) if lo // modulus == hi // modulus else None


def _sticky_root(value: Fraction, node: Node) -> Fraction:
    """A number that rounds as the square root of a dyadic value does."""
    assert isinstance(node.type, Format)
    shift = value.denominator.bit_length() + node.type.precision + 2
    scaled = int(value * power_of_two(2 * shift))
    root = isqrt(scaled)
    return (2 * root + (root * root != scaled)) * power_of_two(-shift - 1)
