"""What the Arb evaluators know of each function of one argument: value, domain and shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, ctx, fmpq

from libmgen._exact import arb_precision
from libmgen.formula import expansions as series
from libmgen.formula import special
from libmgen.formula.expansions import Expansion
from libmgen.formula.tree import ONE, ZERO, Node

INF = math.inf
NAN = arb.nan()

Slope = Callable[[arb, arb], int]


@dataclass(frozen=True)
class Facts:
    """`domain` is closed, except at an end whose entry in `limits` is infinite.

    value:    encloses f over a ball; not finite where f may be undefined.
    expand:   encloses Taylor coefficients over a ball; None for a step function.
    slope:    1 or -1 if f is known to be monotone from a to b, else 0.
    limits:   f at the two ends of its domain, or None where no simple number gives it.
    bounds:   numbers that f never passes.
    zeros:    every u with f(u) = 0, or None if they must be searched for.
    breaks:   expressions of the argument that are zero at inner poles, kinks and jumps.
    parity:   1 if even, -1 if odd.
    decays:   1 or -1 if on that side, f > 0 and |f'/f| >= 1/2 from |u| = 2 on.
    """

    value: Callable[[arb], arb]
    expand: Expansion | None
    slope: Slope
    domain: tuple[float, float] = (-INF, INF)
    limits: tuple[float | None, float | None] = (None, None)
    bounds: tuple[float, float] = (-INF, INF)
    zeros: tuple[int, ...] | None = None
    breaks: Callable[[Node], list[Node]] | None = None
    parity: int = 0
    decays: int = 0


def _monotone(
    value: Callable[[arb], arb],
    expand: Expansion | None,
    limits: tuple[float, float],
    zero: int | None = None,
    domain: tuple[float, float] = (-INF, INF),
    *,
    parity: int = 0,
    breaks: Callable[[Node], list[Node]] | None = None,
    decays: int = 0,
) -> Facts:
    sign = 1 if limits[0] < limits[1] else -1
    bounds = min(limits), max(limits)
    zeros = None if expand is None else () if zero is None else (zero,)
    return Facts(
        value, expand, lambda a, b: sign, domain, limits, bounds, zeros, breaks, parity, decays
    )


def _valley(a: arb, b: arb) -> int:
    return 1 if a >= 0 else -1 if b <= 0 else 0


def _wave(derivative: Callable[[arb], arb], half_period: float) -> Slope:
    """Within less than half a period, the derivative changes its sign at most once."""

    def slope(a: arb, b: arb) -> int:
        if not b - a < half_period:
            return 0
        left, right = derivative(a), derivative(b)
        return 1 if left >= 0 and right >= 0 else -1 if left <= 0 and right <= 0 else 0

    return slope


def _tan_slope(a: arb, b: arb) -> int:
    return int(b - a < 3.14 and a.cos() * b.cos() > 0)


def _gamma_slope(a: arb, b: arb) -> int:
    return 1 if a >= 1.46164 else -1 if a >= 0 and b <= 1.46163 else 0


def _gamma_poles(u: Node) -> list[Node]:
    return [u, Node("if", Node("<", u, ZERO), Node("sinpi", u), ONE)]


def _lgamma(u: arb) -> arb:
    return u.lgamma() if u > 0 else abs(u.gamma()).log()


def _cbrt(u: arb) -> arb:
    if u.is_zero():
        return u
    if u < 0:
        return -_cbrt(-u)
    root = u.root(3)
    if u.is_exact():
        with arb_precision(max(ctx.prec - 8, 2)):
            guess = (+root.mid()).mid()
        if guess * guess * guess == u:
            return guess
    return root


def _exp_base(base: int) -> Callable[[arb], arb]:
    return lambda u: arb(base) ** u if abs(u) < 1 << 30 else (u * arb(base).log()).exp()


def _step(rounding: Callable[[Fraction], int], breaks: str) -> Facts:
    def at(end: arb) -> arb:
        if end.is_integer():
            return end
        if abs(end) < 0.25:  # its exponent may be too large for a Fraction
            end = end.sgn() / 4
        mantissa, exponent = end.man_exp()
        return arb(rounding(Fraction(int(mantissa), 1 << -int(exponent))))

    def value(u: arb) -> arb:
        if u.is_exact():
            return at(u)
        low, high = at(u.lower()), at(u.upper())
        return low if low == high else low.union(high)

    return _monotone(value, None, (-INF, INF), breaks=lambda u: [Node(breaks, u)])


def _round_away(value: Fraction) -> int:
    return math.trunc(value + Fraction(1 if value > 0 else -1, 2))


ROUNDINGS: dict[str, Callable[[Fraction], int]] = {
    "floor": math.floor,
    "ceil": math.ceil,
    "trunc": math.trunc,
    "round": _round_away,
    "rint": round,
}

_ALL, _POSITIVE, _UNIT = (-INF, INF), (0, INF), (-1, 1)
_HALF_TURN = (-math.nextafter(math.pi / 2, 2), math.nextafter(math.pi / 2, 2))

FACTS: dict[str, Facts] = {
    "exp": _monotone(arb.exp, series.exp, _POSITIVE, decays=-1),
    "expm1": _monotone(arb.expm1, series.exp, (-1, INF), 0),
    "exp2": _monotone(_exp_base(2), series.exp_base(2), _POSITIVE, decays=-1),
    "exp10": _monotone(_exp_base(10), series.exp_base(10), _POSITIVE, decays=-1),
    "log": _monotone(arb.log, series.log, _ALL, 1, _POSITIVE),
    "log1p": _monotone(arb.log1p, series.log1p, _ALL, 0, (-1, INF)),
    "log2": _monotone(lambda u: u.log_base(2), series.log_base(2), _ALL, 1, _POSITIVE),
    "log10": _monotone(lambda u: u.log_base(10), series.log_base(10), _ALL, 1, _POSITIVE),
    "sqrt": _monotone(arb.sqrt, series.sqrt, _POSITIVE, 0, _POSITIVE),
    "cbrt": _monotone(_cbrt, series.cbrt, _ALL, 0, breaks=lambda u: [u]),
    "sin": Facts(arb.sin, series.sin, _wave(arb.cos, 3.14), bounds=_UNIT, parity=-1),
    "cos": Facts(arb.cos, series.cos, _wave(lambda u: -u.sin(), 3.14), bounds=_UNIT, parity=1),
    "sinpi": Facts(arb.sin_pi, series.sinpi, _wave(arb.cos_pi, 1), bounds=_UNIT, parity=-1),
    "cospi": Facts(
        arb.cos_pi, series.cospi, _wave(lambda u: -u.sin_pi(), 1), bounds=_UNIT, parity=1
    ),
    "tan": Facts(arb.tan, series.tan, _tan_slope, breaks=lambda u: [Node("cos", u)], parity=-1),
    "asin": Facts(arb.asin, series.asin, lambda a, b: 1, _UNIT, zeros=(0,), parity=-1),
    "acos": Facts(arb.acos, series.acos, lambda a, b: -1, _UNIT, bounds=(0, 4), zeros=(1,)),
    "atan": Facts(arb.atan, series.atan, lambda a, b: 1, bounds=_HALF_TURN, zeros=(0,), parity=-1),
    "sinh": _monotone(arb.sinh, series.sinh, _ALL, 0, parity=-1),
    "cosh": Facts(arb.cosh, series.cosh, _valley, _ALL, (INF, INF), (1, INF), (), parity=1),
    "tanh": _monotone(arb.tanh, series.tanh, _UNIT, 0, parity=-1),
    "asinh": _monotone(arb.asinh, series.asinh, _ALL, 0, parity=-1),
    "acosh": _monotone(arb.acosh, series.acosh, _POSITIVE, 1, (1, INF)),
    "atanh": _monotone(arb.atanh, series.atanh, _ALL, 0, _UNIT, parity=-1),
    "erf": _monotone(arb.erf, special.erf, _UNIT, 0, parity=-1),
    "erfc": _monotone(arb.erfc, special.erfc, (2, 0), decays=1),
    "erfinv": _monotone(arb.erfinv, special.erfinv, _ALL, 0, _UNIT, parity=-1),
    "erfcinv": _monotone(arb.erfcinv, special.erfcinv, (INF, -INF), 1, (0, 2)),
    "sigmoid": _monotone(series.sigmoid_value, series.sigmoid, (0, 1), decays=-1),
    "softplus": _monotone(series.softplus_value, series.softplus, _POSITIVE, decays=-1),
    "tgamma": Facts(
        arb.gamma, special.gamma, _gamma_slope, limits=(None, INF), zeros=(), breaks=_gamma_poles
    ),
    "lgamma": Facts(_lgamma, special.lgamma, _gamma_slope, limits=(None, INF), breaks=_gamma_poles),
    "rgamma": Facts(arb.rgamma, special.rgamma, lambda a, b: -_gamma_slope(a, b), limits=(None, 0)),
    "lambertw": Facts(
        arb.lambertw,
        special.lambertw,
        lambda a, b: 1,
        domain=(-0.36787944117145, INF),  # just beyond -1/e; Arb's value knows the edge
        limits=(None, INF),
        bounds=(-1, INF),
        zeros=(0,),
        breaks=lambda u: [u + Node("exp", -ONE)],
    ),
    "airy_ai": Facts(
        arb.airy_ai,
        special.airy_ai,
        lambda a, b: -(a >= -1),
        _ALL,
        (None, 0),
        (-0.42, 0.536),
        decays=1,
    ),
    "airy_bi": Facts(
        arb.airy_bi, special.airy_bi, lambda a, b: +(a >= -2), _ALL, (None, INF), (-0.46, INF)
    ),
    "abs": Facts(
        abs, series.absolute, _valley, _ALL, (INF, INF), _POSITIVE, (0,), lambda u: [u], parity=1
    ),
    **{
        name: _step(rounding, "cospi" if name in ("round", "rint") else "sinpi")
        for name, rounding in ROUNDINGS.items()
    },
}


def integer_power(n: int) -> Facts:
    """u^n, for n >= 0."""

    def value(u: arb) -> arb:
        # Arb's power is NaN on a ball that holds zero.
        return series.whole_power(u, n)

    expand = series.integer_power(n)
    if n == 0:
        return Facts(value, expand, lambda a, b: 1, limits=(1, 1), zeros=())
    if n % 2:
        return _monotone(value, expand, _ALL, 0, parity=-1)
    return Facts(value, expand, _valley, _ALL, (INF, INF), _POSITIVE, (0,), parity=1)


def real_power(exponent: Callable[[], arb], rational: Fraction | None) -> Facts:
    """u^p for u >= 0 and a constant p that is not known to be whole."""

    def value(u: arb) -> arb:
        p = exponent()
        if u.is_zero():
            return u if p > 0 else NAN
        if rational is not None and u > 0:
            return u ** fmpq(rational.numerator, rational.denominator)
        return u**p if u > 0 else NAN

    expand = series.real_power(exponent)
    if exponent() > 0:
        return _monotone(value, expand, _POSITIVE, 0, _POSITIVE)
    if exponent() < 0:
        return _monotone(value, expand, (INF, 0), None, _POSITIVE)
    return Facts(value, expand, lambda a, b: 0, _POSITIVE)
