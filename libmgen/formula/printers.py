"""Writes a tree as canonical text, as C and as Sollya."""

from fractions import Fraction
from typing import Protocol

from flint import fmpz

from libmgen._exact import is_dyadic, to_hex
from libmgen.formats import BINARY32, BINARY64, EXTENDED, Format
from libmgen.formula.names import FUNCTIONS, expand_definitions
from libmgen.formula.tree import COMPARISONS, E, Node, reduce_tree

_COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(6)
_LEVELS = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT} | dict.fromkeys(
    COMPARISONS, _COMPARE
)
_C_CONSTANTS = {
    "pi": "3.14159265358979323846264338327950288",
    "e": "2.71828182845904523536028747135266250",
}
_IN_C = {name for name, entry in FUNCTIONS.items() if entry.c}
_IN_SOLLYA = {name for name, entry in FUNCTIONS.items() if entry.sollya}
_MAX_PRINTED = 1_000_000

Printed = tuple[str, int]  # the text, and how tightly its outermost operator binds


class HasTree(Protocol):
    @property
    def tree(self) -> Node: ...


class _Inexpressible(Exception):
    pass


def to_text(tree: Node) -> str:
    """ASCII that parses back to the same tree and cannot open or close a comment."""

    def write(node: Node, args: list[Printed]) -> Printed:
        if node.op == "number" and node.rational is not None:
            return _literal(node.rational)
        if node.op == "^":
            return f"{_wrap(args[0], _ATOM)}^{_wrap(args[1], _SIGN)}", _POWER
        return _operator(node, args) or (_call(node.op, args) if args else (node.op, _ATOM))

    return reduce_tree(tree, write)[0]


def excerpt(tree: Node) -> str:
    """The text, cut short for a message."""
    try:
        text = to_text(tree)
    except _Inexpressible:
        return "the formula"
    return text if len(text) <= 80 else text[:77] + "..."


def to_c(formula: HasTree, format: Format) -> str | None:
    """A math.h expression in x, in the narrowest C type that holds the format, if libm can."""
    wide = next((f for f in (BINARY32, BINARY64) if f.includes(format)), EXTENDED)
    suffix = {BINARY32: "f", BINARY64: "", EXTENDED: "l"}[wide]

    def literal(value: Fraction) -> Printed:
        rounded = wide.round(abs(value))
        if rounded > wide.max_finite:
            raise _Inexpressible
        text = f"{rounded}.0" if rounded.denominator == 1 and rounded < 10**6 else to_hex(rounded)
        return (f"-{text}{suffix}", _SIGN) if value < 0 else (text + suffix, _ATOM)

    def write(node: Node, args: list[Printed]) -> Printed:
        if node.rational is not None:
            return literal(node.rational)
        if node.op in _C_CONSTANTS:
            return _C_CONSTANTS[node.op] + suffix, _ATOM
        if node.op == "x":
            return "x", _ATOM
        if node.op == "if":
            return f"({args[0][0]} ? {args[1][0]} : {args[2][0]})", _ATOM
        if node.op == "^":
            base, power = node.args
            if base is E:
                return _call("exp" + suffix, args[1:])
            if power.rational in (2, 3, 4) and len(args[0][0]) < 200:
                return "*".join([_wrap(args[0], _ATOM)] * int(power.rational)), _PRODUCT
            return _call("pow" + suffix, args)
        if node.op in ("besselj", "bessely"):
            order = node.args[0].rational
            if order is None or order.denominator != 1:
                raise _Inexpressible
            return _call(f"{node.op[-1]}n{suffix}", [(str(order), _ATOM), args[1]])
        if printed := _operator(node, args):
            return printed
        if name := FUNCTIONS[node.op].c:
            return _call(name + suffix, args)
        raise _Inexpressible

    try:
        return reduce_tree(expand_definitions(formula.tree, _IN_C), write)[0]
    except _Inexpressible:
        return None


def to_sollya(formula: HasTree) -> str | None:
    """The formula in Sollya's language, with exact literals, if Sollya has its functions."""

    def write(node: Node, args: list[Printed]) -> Printed:
        if node.rational is not None:
            top, bottom = fmpz(node.rational.numerator), fmpz(node.rational.denominator)
            if bottom == 1 and top >= 0:
                return str(top), _ATOM
            return (f"({top})" if bottom == 1 else f"({top}/{bottom})"), _ATOM
        if not args:
            return ("exp(1)" if node is E else node.op), _ATOM
        if node.op == "^":
            if node.args[0] is E:
                return _call("exp", args[1:])
            return f"{_wrap(args[0], _ATOM)}^{_wrap(args[1], _ATOM)}", _POWER
        if node.op == "neg":
            return f"(-{_wrap(args[0], _ATOM)})", _ATOM
        if printed := _operator(node, args):
            return printed
        if form := FUNCTIONS[node.op].sollya:
            return form.format(*(_wrap(arg, _COMPARE) for arg in args)), _ATOM
        raise _Inexpressible

    try:
        return reduce_tree(expand_definitions(formula.tree, _IN_SOLLYA), write)[0]
    except _Inexpressible:
        return None


def _wrap(printed: Printed, level: int) -> str:
    text, own = printed
    if len(text) > _MAX_PRINTED:  # nested definitions double their argument at each level
        raise _Inexpressible
    return text if own >= level else f"({text})"


def _call(name: str, args: list[Printed]) -> Printed:
    return f"{name}({', '.join(_wrap(arg, _COMPARE) for arg in args)})", _ATOM


def _operator(node: Node, args: list[Printed]) -> Printed | None:
    if node.op == "neg":
        return "-" + _wrap(args[0], _POWER), _SIGN
    level = _LEVELS.get(node.op)
    if level is None:
        return None
    sign = node.op if level == _PRODUCT else f" {node.op} "
    return _wrap(args[0], level) + sign + _wrap(args[1], level + 1), level


def _literal(value: Fraction) -> Printed:
    if value < 0:
        text, level = _literal(-value)
        return "-" + text, min(level, _SIGN)
    places = value.denominator.bit_length()
    scaled, rest = divmod(fmpz(value.numerator) * fmpz(10) ** places, value.denominator)
    if rest:
        return f"{fmpz(value.numerator)}/{fmpz(value.denominator)}", _PRODUCT
    digits = str(scaled).rstrip("0")
    point = len(str(scaled)) - places
    if not digits:
        text = "0"
    elif len(digits) <= point <= len(digits) + 6:
        text = digits.ljust(point, "0")
    elif 0 < point < len(digits):
        text = f"{digits[:point]}.{digits[point:]}"
    elif -4 < point <= 0:
        text = f"0.{'0' * -point}{digits}"
    else:
        text = f"{digits[0]}.{digits[1:]}".rstrip(".") + f"e{point - 1}"
    if len(text) > 12 and is_dyadic(value):
        text = min(text, to_hex(value), key=len)
    return text, _ATOM
