"""Bessel functions of a constant order: their facts and Taylor coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, ctx

from libmgen._exact import arb_precision
from libmgen.formula.expansions import NotSmooth, from_ends, is_wide, shifted
from libmgen.formula.functions import INF, NAN, Facts

_EXTRA_TERMS = 16


@dataclass(frozen=True)
class _Bessel:
    kind: str  # "j", "y", "i" or "k"
    order: Callable[[], arb]
    whole: int | None  # the order, if the function is entire

    def at(self, u: arb, step: int = 0) -> arb:
        """Arb's own value, with more precision where its series cancel."""
        target = ctx.prec
        for extra in (16, target + 64, 4 * target + 512):
            with arb_precision(target + extra):
                value: arb = getattr(u, "bessel_" + self.kind)(self.order() + step)
            if value.rel_accuracy_bits() >= target or not u.is_exact():
                break
        return value

    def value(self, u: arb) -> arb:
        if self.whole is None and not u > 0:
            return u if u.is_zero() and self.kind in "ji" and self.order() > 0 else NAN
        if u.is_exact():
            return self.at(u)
        try:
            return self.expand(u, 1)[0]
        except NotSmooth:
            return NAN

    def expand(self, u: arb, n: int) -> list[arb]:
        if self.whole is None and not u > 0:
            raise NotSmooth
        if self.whole is not None and abs(u) < 1:
            return self._from_origin(self.whole, u, n)
        if u.is_exact():
            return self._at_point(u, n)
        if self.kind == "k" and is_wide(u):
            return from_ends(self.expand)(u, n)
        count = n + (_EXTRA_TERMS if is_wide(u) else 1)
        middle = u.mid()
        terms = self.expand(middle, count)
        if self.whole is None:
            last = self._recur(u, *self._crude_start(u, terms[0], terms[1]), count + 1)[count]
        else:
            last = self._entire_bound(u, count)
        return shifted([*terms, last], arb(0, u.rad()), n)

    def _entire_bound(self, u: arb, k: int) -> arb:
        """By their integrals, every derivative of J_n is within 1 and of I_n within e^|u|."""
        return arb(0, (1 if self.kind == "j" else u.abs_upper().exp()) / arb.fac_ui(k))

    def _from_origin(self, whole: int, u: arb, n: int) -> list[arb]:
        order, sign = abs(whole), -1 if self.kind == "j" else 1
        extra = 2
        while math.lgamma(extra) < 0.7 * (min(ctx.prec, 32) if is_wide(u) else ctx.prec) + n:
            extra += 2
        count = n + 2 * order + extra
        terms = [arb(0)] * count
        term = arb(sign**order if whole < 0 else 1) / (arb.fac_ui(order) * 2**order)
        for j, k in enumerate(range(order, count, 2), 1):
            terms[k] = term
            term = term * sign / (4 * j * (j + order))
        return shifted([*terms, self._entire_bound(u, count)], u, n)

    def _at_point(self, u: arb, n: int) -> list[arb]:
        # The recurrence excites the solution that is singular at 0, whose terms fall more slowly.
        with arb_precision(ctx.prec + n * (n.bit_length() + 2)):
            value, above = self.at(u), self.at(u, 1)
            slope = self.order() / u * value + (above if self.kind == "i" else -above)
            return self._recur(u, value, slope, n)

    def _crude_start(self, u: arb, value: arb, slope: arb) -> tuple[arb, arb]:
        """Bounds on y and y' over the ball, by Gronwall's inequality from its middle."""
        low = u.lower()
        rate = (1 + (self.order().abs_upper() / low) ** 2).sqrt()
        size = abs(value).max(abs(slope) / rate) * ((rate + 1 / low) * u.rad()).exp()
        return arb(0, size.abs_upper()), arb(0, (size * rate).abs_upper())

    def _recur(self, u: arb, value: arb, slope: arb, n: int) -> list[arb]:
        """From u^2 y'' + u y' + (sign u^2 - order^2) y = 0."""
        sign = 1 if self.kind in "jy" else -1
        inverse, order = 1 / u, self.order()
        inverse2, order2 = inverse * inverse, order * order
        c = [arb(0), arb(0), value, slope]
        for k in range(n - 2):
            total = ((k + 1) * (2 * k + 1) * c[-1] + 2 * sign * c[-3]) * inverse + sign * c[-2]
            total += ((k * k - order2) * c[-2] + sign * c[-4]) * inverse2
            c.append(-total / ((k + 1) * (k + 2)))
        return c[2 : n + 2]


def bessel_facts(kind: str, order: Callable[[], arb], rational: Fraction | None) -> Facts:
    entire = kind in "ji" and rational is not None and rational.denominator == 1
    whole = int(rational) if entire and rational is not None else None
    function = _Bessel(kind, order, whole)
    value, expand = function.value, function.expand
    domain = (-INF if entire else 0, INF)
    parity = 0 if whole is None else -1 if whole % 2 else 1
    regular = entire or order() > 0
    if kind == "k":
        return Facts(value, expand, lambda a, b: -1, domain, (INF, 0), (0, INF), (), decays=1)
    if kind == "i" and regular:

        def slope(a: arb, b: arb) -> int:
            return 1 if a >= 0 or parity < 0 else -1 if b <= 0 else 0

        limits = (parity * INF if parity else 0, INF)
        bounds = (-INF if parity < 0 else 0, INF)
        zeros = () if whole == 0 else (0,)
        return Facts(value, expand, slope, domain, limits, bounds, zeros, parity=parity)

    def rising(a: arb, b: arb) -> int:
        """J and Y of a positive order rise at least until the argument reaches the order."""
        return int(a >= 0 and order() >= 0 and (b <= order() or (kind == "y" and b <= 2)))

    if kind == "j" and regular:
        return Facts(value, expand, rising, domain, bounds=(-1, 1), parity=parity)
    return Facts(value, expand, rising, domain, (-INF if order() >= 0 else None, None))
