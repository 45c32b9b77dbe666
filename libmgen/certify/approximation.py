"""Bounds the distance from a kernel's ideal value to the function, in Arb.

Everything here runs at the precision that the caller has set.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_poly, arb_series, fmpq_poly

from libmgen._exact import arb_precision, to_arb
from libmgen.formula import Formula, Function, TaylorModel
from libmgen.kernel.ideal import Ideal, to_fmpq

_SAMPLES_PER_CELL = 9
_SAMPLING_MARGIN = 1.05


class Distance(NamedTuple):
    """|Y - f| <= gap and |f| >= floor, both divided by the same power of the argument.

    `blur` is the part of the gap that a better model of f would remove.
    """

    gap: arb
    floor: arb
    blur: arb


@dataclass(frozen=True)
class Expansion:
    """In h = x - center:  f = series + f.remainder h^order,
    and Y - f = difference / denominator + remainder h^order.
    """

    center: Fraction
    lo: Fraction
    hi: Fraction
    f: TaylorModel
    series: arb_poly
    difference: arb_poly
    denominator: arb_poly
    remainder: arb

    def distance(self, lo: Fraction, hi: Fraction, power: int = 0) -> Distance | None:
        """On a part of the expansion's interval, with h^power taken out of gap and floor."""
        order = len(self.f.coefficients)
        near, far = sorted((abs(lo - self.center), abs(hi - self.center)))
        if power and (power >= order or lo <= self.center <= hi):
            return None
        middle, radius = to_arb((lo + hi) / 2 - self.center), to_arb((hi - lo) / 2)

        def enclose(polynomial: arb_poly, divide: int) -> arb:
            ball = polynomial.right_shift(divide)(arb_poly([middle, 1]))(arb(0, radius.upper()))
            for index in range(divide):
                size = abs(polynomial[index]) / to_arb(near) ** (divide - index)
                ball += arb(0, size.upper())
            return ball

        reach = to_arb(far) ** (order - power)
        blur = (abs(self.remainder) * reach).upper()
        gap = enclose(self.difference, power).abs_upper() / enclose(self.denominator, 0).abs_lower()
        floor = enclose(self.series, power).abs_lower() - abs(self.f.remainder) * reach
        if not (gap + blur + floor).is_finite():
            return None
        return Distance((gap + blur).upper(), max(floor.lower(), arb(0)), blur)


def expand(
    formula: Formula,
    ideal: Ideal,
    center: Fraction,
    lo: Fraction,
    hi: Fraction,
    order: int,
    bits: int,
) -> Expansion | None:
    """None where the function or the ideal value is not smooth."""
    lo, hi = min(lo, center), max(hi, center)
    f = formula.taylor(center, lo, hi, order, bits)
    if f is None:
        return None
    series = arb_poly(f.coefficients)
    if ideal.root:
        if min(ideal.sign * (end - ideal.center) for end in (lo, hi)) <= 0:
            return None
        with arb_precision(bits, order + 1):
            point = _root_series(ideal, to_arb(center), order + 1)
            ball = _root_series(ideal, to_arb(lo).union(to_arb(hi)), order + 1)
        if point is None or ball is None:
            return None
        numerator, denominator = arb_poly(point[:order]), arb_poly([1])
        remainder = ball[order] - f.remainder
    else:
        numerator, denominator = (arb_poly(part) for part in _recentred(ideal, center))
        remainder = -f.remainder
    difference = numerator - series * denominator
    return Expansion(center, lo, hi, f, series, difference, denominator, remainder)


def _recentred(ideal: Ideal, center: Fraction) -> tuple[fmpq_poly, fmpq_poly]:
    """The numerator and denominator as exact polynomials in x - center."""
    z = ideal.sign * fmpq_poly([to_fmpq(center - ideal.center), 1])
    return ideal.numerator(z), ideal.denominator(z)


def _root_series(ideal: Ideal, x: arb, length: int) -> list[arb] | None:
    z = arb_series([ideal.sign * (x - to_arb(ideal.center)), ideal.sign]).sqrt()
    parts = []
    for polynomial in (ideal.numerator, ideal.denominator):
        value = arb_series([0])
        for coefficient in reversed(polynomial.coeffs()):
            value = value * z + arb(coefficient)
        parts.append(value)
    if not parts[1][0].abs_lower() > 0:
        return None
    quotient = parts[0] / parts[1]
    if quotient.prec < length:  # Arb would give zeros for the terms that it cut off
        return None
    return [quotient[index] for index in range(length)]


def range_distance(f: tuple[arb, arb], ideal: tuple[arb, arb]) -> Distance | None:
    """From the two ranges alone: enough where both are flat, or on a few inputs."""
    gap = (ideal[1] - f[0]).upper().max((f[1] - ideal[0]).upper())
    if not (f[0].is_finite() and f[1].is_finite() and gap.is_finite()):
        return None
    return Distance(gap.upper(), max(f[0], (-f[1]).lower(), arb(0)), gap.upper())


def sampled_distance(
    function: Function, ideal: Ideal, lo: Fraction, hi: Fraction, relative: bool, bits: int
) -> Distance | None:
    """An estimate for a black box. With `relative`, the gap is relative and the floor is 1."""
    last = _SAMPLES_PER_CELL - 1
    points = [to_arb(x) for x in {lo + (hi - lo) * Fraction(k, last) for k in range(last + 1)}]
    numerator, denominator = arb_poly(ideal.numerator), arb_poly(ideal.denominator)
    gaps, values = [], function.values(points, bits)
    for x, value in zip(points, values, strict=True):
        z = ideal.sign * (x - to_arb(ideal.center))
        z = z.sqrt() if ideal.root else z
        gap = abs(numerator(z) / denominator(z) - value)
        gaps.append((gap / abs(value) if relative else gap).upper())
    if not all(gap.is_finite() for gap in gaps):
        return None
    one_sign = all(value > 0 for value in values) or all(value < 0 for value in values)
    floor = min(value.abs_lower() for value in values) if one_sign else arb(0)
    return Distance((max(gaps) * _SAMPLING_MARGIN).upper(), arb(1) if relative else floor, arb(0))
