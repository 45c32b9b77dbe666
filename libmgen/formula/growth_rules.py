"""Each function of the formula language, applied to an asymptotic series."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial

from flint import arb, ctx, fmpq

from libmgen.formula.closed_form import ONE, PI, ZERO, Constant, Undecided, opaque, rational
from libmgen.formula.expansions import NotSmooth, coefficients
from libmgen.formula.functions import FACTS, ROUNDINGS, Facts
from libmgen.formula.growth import VANISHING, Series, image
from libmgen.formula.program import from_fmpq

_HALF = Fraction(1, 2)
_HALF_PI, _ROOT_PI = PI * rational(_HALF), PI.power(rational(_HALF))
_ROUNDING_ERRORS = {"floor": (-1, 0), "ceil": (0, 1), "trunc": (-1, 1)}


def _bounded(facts: Facts, u: Series) -> Series:
    return u.within(*image(facts, u.span()))


def _analytic(name: object, facts: Facts, u: Series) -> Series:
    """By Taylor's theorem where u has a finite limit at which the function is smooth."""
    if (settled := u.settled()) is None:
        return _bounded(facts, u)
    center, small = settled
    count, expand = 1 if small.is_zero else u.length + 1, facts.expand
    assert expand is not None

    @lru_cache
    def at_center(precision: int) -> list[arb]:
        try:
            higher = coefficients(expand, center.ball(), count)[1:] if count > 1 else []
        except NotSmooth:
            higher = [arb.nan()] * (count - 1)
        return [facts.value(center.ball()), *higher]

    def coefficient(k: int) -> arb:
        return at_center(ctx.prec)[k]

    return small.put_into(
        [opaque("taylor", (name, center, k), partial(coefficient, k)) for k in range(count)]
    )


def _plain(name: str, u: Series) -> Series:
    return _analytic(name, FACTS[name], u)


def _vanishing(size: Series) -> Series:
    """Something that is o(size)."""
    return size.within(*VANISHING) * size


def _vanishes(u: Series) -> bool:
    return (settled := u.settled()) is not None and not settled[0]


def _odd(rule: Callable[[Series], Series]) -> Callable[[Series], Series]:
    return lambda u: -rule(-u) if u.sign(strict=False) < 0 else rule(u)


def _positive_part(u: Series) -> Series:
    if sign := u.sign(strict=False):
        return u * (sign > 0)
    scale, (_, high) = u.lead()
    return u.of([], [(scale, (arb(0), high))])


def _abs(u: Series) -> Series:
    if sign := u.sign(strict=False):
        return u * sign
    scale, (low, high) = u.lead()
    return u.of([], [(scale, (arb(0), max(high, low.neg(exact=True))))])


def _max(a: Series, b: Series) -> Series:
    if sign := (a - b).sign(strict=False):
        return a if sign > 0 else b
    base, other = (a, b) if a.direction() > 0 else (b, a)
    return base + _positive_part(other - base)


def _cbrt(u: Series) -> Series:
    return _positive_part(u) ** Fraction(1, 3) - _positive_part(-u) ** Fraction(1, 3)


def _rounding(name: str, u: Series) -> Series:
    if (settled := u.settled()) and (center := settled[0].rational) is not None:
        side = settled[1].sign()
        if side or settled[1].is_zero:
            return u.constant(ROUNDINGS[name](center + Fraction(side, 4 * center.denominator)))
    low, high = image(FACTS[name], u.span())
    if low == high:
        return u.constant(opaque("number", low.man_exp(), lambda: low))
    if low.is_finite() and high.is_finite():
        return u.within(low, high)
    return u + u.within(*_ROUNDING_ERRORS.get(name, (-0.5, 0.5)))


def _wave(quarters: int, u: Series) -> Series:
    """sin(u + quarters pi/2)"""
    if (settled := u.settled()) is None:
        return _bounded(FACTS["cos" if quarters else "sin"], u)
    center, small = settled

    def value(name: str) -> Constant:
        if (turns := center.over_pi()) is None:
            return opaque(name, center, lambda: FACTS[name].value(center.ball()))
        return opaque(name, center, lambda: FACTS[name + "pi"].value(rational(turns).ball()))

    cycle = [value("sin"), value("cos"), -value("sin"), -value("cos")]
    factors = (rational(Fraction(1, math.factorial(k))) for k in range(u.length + 1))
    return small.put_into([cycle[(k + quarters) % 4] * f for k, f in enumerate(factors)])


def _atan(u: Series) -> Series:
    if u.direction():
        return -_atan(u**-1) + _HALF_PI * rational(u.direction())
    if (settled := u.settled()) is None:
        return _bounded(FACTS["atan"], u)
    center, small = settled
    if center.rational in (0, 1, -1):
        start = PI * center * rational(Fraction(1, 4))
    else:
        start = opaque("atan", center, lambda: center.ball().atan())
    series = [Fraction((-1) ** (k // 2), k) if k % 2 else 0 for k in range(u.length + 1)]
    return (small / (u * center + 1)).put_into(series) + start


def _asin(u: Series) -> Series:
    if u.settled() is None:
        return _bounded(FACTS["asin"], u)
    return _atan(u / ((-(u**2) + 1) ** _HALF + 1)) * 2


def _atan2(y: Series, x: Series) -> Series:
    if x.sign() > 0:
        return _atan(y / x)
    if y.sign():
        return -_atan(x / y) + _HALF_PI * rational(y.sign())
    if x.sign() < 0 and y.sign(strict=False) > 0:
        return _atan(y / x) + PI
    return y.within(-4, 4)


def _sigmoid(u: Series) -> Series:
    return ((-u).exp() + 1) ** -1


def _softplus(u: Series) -> Series:
    return u + _softplus(-u) if u.direction() > 0 else (u.exp() + 1).log()


def _erfc(u: Series) -> Series:
    if u.direction() <= 0:
        return -_erfc(-u) + 2 if u.direction() else _plain("erfc", u)
    series = [Fraction(1)]
    for k in range(u.length):
        series.append(series[-1] * -(k + _HALF))
    return (-(u**2)).exp() / (u * _ROOT_PI) * (u**-2).put_into(series)


def _erfcinv(u: Series) -> Series:
    if _vanishes(u - 2):
        return -_erfcinv(-u + 2)
    if not _vanishes(u):
        return _plain("erfcinv", u)
    size = -u.log()  # the square of the result is size - log(pi size)/2 + O(log(size)/size)
    return (size - (size * PI).log() * _HALF + _vanishing(size**-_HALF)) ** _HALF


def _erfinv(u: Series) -> Series:
    return _erfcinv(-u + 1) if _vanishes(u - 1) else _plain("erfinv", u)


def _is_left(u: Series) -> bool:
    """Whether u ends at or below 0, among the poles of the gamma function."""
    return bool(u.span()[1] < 0.25)


def _lgamma(u: Series) -> Series:
    if _is_left(u):
        return -_abs(_wave(0, u * PI) / PI).log() - _lgamma(-u + 1)
    if u.direction() <= 0:
        return _plain("lgamma", u)
    stirling = [
        from_fmpq(fmpq.bernoulli(k + 1)) / (k * (k + 1)) if k else 0 for k in range(u.length + 1)
    ]
    main = (u - _HALF) * u.log() - u + (PI * rational(2)).log() * rational(_HALF)
    return main + (u**-1).put_into(stirling)


def _gamma(u: Series) -> Series:
    if _is_left(u):
        return (_wave(0, u * PI) * _gamma(-u + 1)) ** -1 * PI
    return _lgamma(u).exp() if u.direction() else _plain("tgamma", u)


def _rgamma(u: Series) -> Series:
    return _wave(0, u * PI) * _gamma(-u + 1) / PI if _is_left(u) else _gamma(u) ** -1


def _lambertw(u: Series) -> Series:
    if u.direction() <= 0:
        return _plain("lambertw", u)
    size = u.log()
    w = size + _vanishing(size)
    for _ in range(min(u.length, 5)):  # w = log(u) - log(w), and each round gains an order
        w = size - w.log()
    return w


def _airy(name: str, u: Series) -> Series:
    if u.direction() <= 0:
        return u.within(-1, 1) * (-u) ** Fraction(-1, 4) if u.direction() else _plain(name, u)
    sign = 1 if name == "airy_bi" else -1
    phase, series = u ** Fraction(3, 2) * Fraction(2 * sign, 3), [Fraction(1, 1 if sign > 0 else 2)]
    for k in range(1, u.length + 1):
        series.append(series[-1] * Fraction((6 * k - 5) * (6 * k - 1), 72 * k))
    return phase.exp() / (u ** Fraction(1, 4) * _ROOT_PI) * (phase**-1).put_into(series)


def bessel(kind: str, order: Constant, facts: Facts, u: Series) -> Series:
    """`facts` are those of the function of this kind and order."""
    if u.direction() < 0 and facts.parity:
        return bessel(kind, order, facts, -u) * facts.parity
    if _vanishes(u) and not facts.parity:
        return _bessel_near_zero(kind, order, u)
    if u.direction() <= 0:
        return _analytic((kind, order), facts, u)
    if kind in "jy":
        return u.within(-1, 1) * u**-_HALF
    series = [ONE]
    for k in range(1, u.length + 1):
        factor = order * order * rational(4) - rational((2 * k - 1) ** 2)
        series.append(series[-1] * factor * rational(Fraction(1, 8 * k)))
    if kind == "k":
        return (-u).exp() * (u / _HALF_PI) ** -_HALF * (u**-1).put_into(series)
    return u.exp() * (u * PI * 2) ** -_HALF * (-(u**-1)).put_into(series)


def _bessel_near_zero(kind: str, order: Constant, u: Series) -> Series:
    if kind in "ji":
        return (u * _HALF) ** order / _gamma(u.constant(order + ONE)) * (_vanishing(u) + 1)
    if u.sign() <= 0:
        raise Undecided
    factor = ONE if kind == "k" else -_HALF_PI.power(-ONE)
    if order == ZERO:
        euler = opaque("euler", None, arb.const_euler)
        return (-(u * _HALF).log() - euler + _vanishing(u)) * factor
    if order.sign() < 0 and kind == "y":
        raise Undecided
    order *= rational(order.sign())
    error = _vanishing(u if order.ball() >= 1 else u**order)
    return (u * _HALF) ** -order * _gamma(u.constant(order)) * _HALF * factor * (error + 1)


def _log_of(base: int) -> Constant:
    return rational(base).log()


RULES: dict[str, Callable[..., Series]] = {
    "neg": Series.__neg__,
    "+": Series.__add__,
    "-": Series.__sub__,
    "*": Series.__mul__,
    "/": Series.__truediv__,
    "abs": _abs,
    "max": _max,
    "min": lambda a, b: -_max(-a, -b),
    **{name: partial(_rounding, name) for name in ROUNDINGS},
    "exp": Series.exp,
    "expm1": lambda u: u.exp() - 1,
    "exp2": lambda u: (u * _log_of(2)).exp(),
    "exp10": lambda u: (u * _log_of(10)).exp(),
    "log": Series.log,
    "log1p": lambda u: (u + 1).log(),
    "log2": lambda u: u.log() / _log_of(2),
    "log10": lambda u: u.log() / _log_of(10),
    "sqrt": lambda u: u**_HALF,
    "cbrt": _cbrt,
    "sin": partial(_wave, 0),
    "cos": partial(_wave, 1),
    "sinpi": lambda u: _wave(0, u * PI),
    "cospi": lambda u: _wave(1, u * PI),
    "tan": lambda u: _wave(0, u) / _wave(1, u),
    "asin": _asin,
    "acos": lambda u: -_asin(u) + _HALF_PI,
    "atan": _atan,
    "atan2": _atan2,
    "sinh": lambda u: (u.exp() - (-u).exp()) * _HALF,
    "cosh": lambda u: (u.exp() + (-u).exp()) * _HALF,
    "tanh": lambda u: _sigmoid(u * 2) * 2 - 1,
    "asinh": _odd(lambda u: (u + (u**2 + 1) ** _HALF).log()),
    "acosh": lambda u: (u + ((u - 1) * (u + 1)) ** _HALF).log(),
    "atanh": lambda u: ((u + 1).log() - (-u + 1).log()) * _HALF,
    "sigmoid": _sigmoid,
    "softplus": _softplus,
    "erf": lambda u: -_erfc(u) + 1,
    "erfc": _erfc,
    "erfinv": _odd(_erfinv),
    "erfcinv": _erfcinv,
    "tgamma": _gamma,
    "lgamma": _lgamma,
    "rgamma": _rgamma,
    "lambertw": _lambertw,
    "airy_ai": partial(_airy, "airy_ai"),
    "airy_bi": partial(_airy, "airy_bi"),
}
