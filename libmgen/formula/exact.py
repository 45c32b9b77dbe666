"""Rational arithmetic beside Arb's, so that exact zeros come out as exact zeros."""

import math
from collections.abc import Callable

from flint import arb, fmpq, fmpq_series

from libmgen.formula.function import magnitude
from libmgen.formula.functions import ROUNDINGS
from libmgen.formula.program import ARITHMETIC, Program, Step, evaluate_step, from_fmpq, to_fmpq

_MAX_BITS = 1 << 17

_NATIVE = "exp sin cos tan asin atan sinh cosh tanh asinh atanh"


def _lambertw(u: fmpq_series) -> fmpq_series:
    terms = [fmpq((-k) ** (k - 1), math.factorial(k)) for k in range(1, u.prec)]
    return fmpq_series([0, *terms], prec=u.prec)(u) if u.coeffs() else u


# Functions with a rational series, and the value that their argument must start from.
_SERIES: dict[str, tuple[int, Callable[[fmpq_series], fmpq_series]]] = {
    **{name: (0, getattr(fmpq_series, name)) for name in _NATIVE.split()},
    "expm1": (0, lambda u: u.exp() - 1),
    "log": (1, fmpq_series.log),
    "log1p": (0, lambda u: (u + 1).log()),
    "sigmoid": (0, lambda u: 1 / (1 + (-u).exp())),
    "lambertw": (0, _lambertw),
}
_ROOTS = {"sqrt": fmpq(1, 2), "cbrt": fmpq(1, 3)}


def _exponent(step: Step) -> fmpq | None:
    if step.op == "^" and step.node.args[1].rational is not None:
        return to_fmpq(step.node.args[1].rational)
    return _ROOTS.get(step.op)


def _power(base: fmpq, exponent: fmpq) -> fmpq | None:
    if (base.height_bits() + 1) * abs(exponent.p) > _MAX_BITS or exponent.q > 64:
        return None
    if exponent.q > 1:
        if base < 0:
            return None
        root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
        if root ** int(exponent.q) != base:
            return None
        base = root
    return base ** int(exponent.p) if base or exponent >= 0 else None


def _rational_step(step: Step, args: list[fmpq]) -> fmpq | None:
    u = args[-1]
    if max(arg.height_bits() for arg in args) > _MAX_BITS:
        return None
    if step.op in ARITHMETIC:
        return None if step.op == "/" and u == 0 else ARITHMETIC[step.op](*args)
    if step.op in ROUNDINGS:
        return fmpq(ROUNDINGS[step.op](from_fmpq(u)))
    if step.op in ("min", "max"):
        return min(args) if step.op == "min" else max(args)
    if step.op == "abs":
        return abs(u)
    if step.op == "exp10":
        return _power(fmpq(10), u)
    if step.op == "log10" and u > 0:
        power = fmpq(len(str(u.p)) - len(str(u.q)))
        return power if _power(fmpq(10), power) == u else None
    exponent = _exponent(step)
    return None if exponent is None else _power(u, exponent)


def to_ball(value: fmpq) -> arb:
    bottom = value.q
    if bottom & (bottom - 1):
        return arb(value)
    return arb((value.p, 1 - bottom.bit_length()))


def run_exactly(program: Program, x: fmpq) -> tuple[list[arb], list[fmpq | None]]:
    """Every step's ball at a rational point, and its rational value where one is known."""
    values: list[arb] = []
    exact: list[fmpq | None] = []
    for step in program.steps:
        args = [exact[arg] for arg in step.args]
        if not args:
            known = None if step.polynomial is None else step.polynomial(x)
        elif step.is_conditional:
            chosen = step.chosen(values[step.args[0]], values[step.args[0]])
            known = None if chosen is None else exact[chosen]
        else:
            known = None if any(arg is None for arg in args) else _rational_step(step, args)
        ball = evaluate_step(step, values) if known is None else to_ball(known)
        if known is None and ball.is_finite() and ball.is_exact():
            known = ball.fmpq() if abs(magnitude(ball)) < _MAX_BITS else None
        values.append(ball)
        exact.append(known)
    return values, exact


def rational_series(step: Step, args: list[fmpq_series]) -> fmpq_series | None:
    """The step's series from those of its arguments, if it is rational. A divisor is not 0."""
    if step.op in ARITHMETIC:
        return ARITHMETIC[step.op](*args)
    u = args[-1]
    if step.op in _SERIES:
        start, expand = _SERIES[step.op]
        return expand(u) if u[0] == start else None
    exponent = _exponent(step)
    if exponent is None or (first := _power(u[0], exponent)) is None:
        return None
    if exponent.q == 1 and 0 <= exponent <= 64:
        return u ** int(exponent.p)
    return ((u / u[0]).log() * exponent).exp() * first if u[0] != 0 else None
