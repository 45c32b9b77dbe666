"""Evaluates a formula on each input in binary64, carrying a bound on the error along.

This serves where f changes too fast between inputs for a polynomial, as x*sin(x) does at 1e30.
Unlike the other models it takes something on trust: NumPy's elementary functions are within 16 ULP.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from libmgen._exact import to_fraction
from libmgen.formula import Formula
from libmgen.formula.rewrite import lower
from libmgen.formula.tree import COMPARISONS, Node, postorder, reduce_tree
from libmgen.measure.models import Block, Pointwise
from libmgen.measure.waves import RADIUS, WAVES, Wave, wave_of

_ROUNDING = 2.0**-52
_LIBRARY = 2.0**-48
_UNDERFLOW = 2.0**-900
_HIGHEST_POWER = 16
_REPEATING = (*WAVES, "sinpi", "cospi", "floor", "ceil", "trunc", "rint")

_MONOTONIC: dict[str, Callable[[Any], Any]] = {
    "exp": np.exp,
    "exp2": np.exp2,
    "expm1": np.expm1,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "floor": np.floor,
    "ceil": np.ceil,
    "trunc": np.trunc,
    "rint": np.rint,
}


class _Ball(NamedTuple):
    """Arrays or floats. The radius is NaN or infinite where nothing is known."""

    value: Any
    radius: Any

    @property
    def exact(self) -> bool:
        return isinstance(self.radius, float) and self.radius == 0


class _Unsupported(Exception):
    pass


def pointwise(formula: Formula, block: Block) -> Pointwise | None:
    encodings = np.arange(block.count, dtype=np.uint32) + np.uint32(block.first)
    x = _Ball(encodings.view(np.float32).astype(np.float64), 0.0)

    def evaluate(node: Node, args: list[_Ball]) -> _Ball:
        if node.constant:
            return _constant(node)
        if found := wave_of(node, block):
            return _of_wave(found, block.count)
        return x if node.op == "x" else _apply(node, args)

    try:
        with np.errstate(all="ignore"):
            value, radius = reduce_tree(lower(formula.tree), evaluate)
            # The factor covers the roundings in the radii themselves.
            radius = radius * (1 + 2.0**-20) + np.abs(value) * _ROUNDING
    except _Unsupported:
        return None
    if np.shape(value) != encodings.shape:
        return None
    return Pointwise(np.ascontiguousarray(value), radius)


def on_arrays(formula: Formula) -> Callable[[Any], Any] | None:
    """The formula on an array of floats, with no bound on its error; None if NumPy lacks a part."""

    def values(xs: Any) -> Any:
        def evaluate(node: Node, args: list[_Ball]) -> _Ball:
            if node.constant:
                return _constant(node)
            return _Ball(xs, 0.0) if node.op == "x" else _apply(node, args)

        with np.errstate(all="ignore"):
            return np.broadcast_to(reduce_tree(tree, evaluate).value, xs.shape)

    tree = lower(formula.tree)
    try:
        values(np.ones(1))
    except _Unsupported:
        return None
    return values


def repeats(formula: Formula) -> bool:
    """Whether f has a periodic part or steps, which may change from one input to the next."""
    nodes = postorder(lower(formula.tree))
    return any(node.op in _REPEATING and not node.constant for node in nodes)


@lru_cache(maxsize=256)
def _constant(node: Node) -> _Ball:
    if node.op in COMPARISONS:
        raise _Unsupported
    ball = Formula(node).value(Fraction(0), 80)
    value = float(ball)
    if not math.isfinite(value):
        raise _Unsupported
    if ball.is_exact() and (ball.is_zero() or (value and to_fraction(ball) == value)):
        return _Ball(value, 0.0)
    return _rounded(value, 0.0)


def _of_wave(wave: Wave, count: int) -> _Ball:
    turns = wave.turns(count)
    sine, cosine = _Ball(turns.imag, RADIUS), _Ball(turns.real, RADIUS)
    if wave.name == "tan":
        return _quotient(sine, cosine)
    return sine if wave.name == "sin" else cosine


def _apply(node: Node, args: list[_Ball]) -> _Ball:
    a, b = args[0], args[-1]
    match node.op:
        case "neg":
            return _Ball(-a.value, a.radius)
        case "abs":
            return _Ball(np.abs(a.value), a.radius)
        case "+":
            return _rounded(a.value + b.value, a.radius + b.radius)
        case "-":
            return _rounded(a.value - b.value, a.radius + b.radius)
        case "*":
            return _product(a, b)
        case "/":
            return _quotient(a, b)
        case "^" if (power := node.args[1].rational) in range(1, _HIGHEST_POWER + 1) and power:
            return reduce(_product, [a] * int(power))
        case "min" | "max":
            pick = np.minimum if node.op == "min" else np.maximum
            return _Ball(pick(a.value, b.value), np.maximum(a.radius, b.radius))
        case "sin" | "cos":
            return _rounded(getattr(np, node.op)(a.value), a.radius, _LIBRARY)
        case "sinpi" | "cospi":
            angle = np.fmod(a.value, 2) * math.pi
            return _rounded(getattr(np, node.op[:3])(angle), 4 * a.radius + _LIBRARY, _LIBRARY)
        case "tan" if a.exact:
            return _rounded(np.tan(a.value), 0.0, _LIBRARY)
        case "tan":
            return _quotient(*(_rounded(g(a.value), a.radius, _LIBRARY) for g in (np.sin, np.cos)))
        case name if name in _MONOTONIC:
            return _monotonic(_MONOTONIC[name], a)
    raise _Unsupported


def _rounded(value: Any, radius: Any, relative: float = _ROUNDING) -> _Ball:
    return _Ball(value, np.abs(value) * relative + (radius + _UNDERFLOW))


def _product(a: _Ball, b: _Ball) -> _Ball:
    if a.exact and b.exact and _is_short(a) and _is_short(b):
        return _Ball(a.value * b.value, 0.0)
    spread = np.abs(a.value) * b.radius + (np.abs(b.value) + b.radius) * a.radius
    return _rounded(a.value * b.value, spread)


def _is_short(ball: _Ball) -> bool:
    """Whether every value is a binary32 number, so that a product of two is exact."""
    values = np.asarray(ball.value, np.float64)
    return bool(np.all(values.astype(np.float32) == values))


def _quotient(a: _Ball, b: _Ball) -> _Ball:
    value = np.divide(a.value, b.value)
    least = np.maximum(np.abs(b.value) - b.radius, 0.0)
    return _rounded(value, (a.radius + (np.abs(value) + _UNDERFLOW) * b.radius) / least)


def _monotonic(function: Callable[[Any], Any], a: _Ball) -> _Ball:
    if a.exact:
        return _rounded(function(a.value), 0.0, _LIBRARY)
    reach = a.radius * (1 + 2.0**-20) + np.abs(a.value) * _ROUNDING
    one, other = function(a.value - reach), function(a.value + reach)
    return _rounded(one, np.abs(other - one) + np.abs(other) * _LIBRARY, _LIBRARY)
