"""Finds and describes zeros from values alone. Nothing here is a proof."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise

from flint import arb

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_fraction
from libmgen.formula.function import NEGLIGIBLE, Zero

Evaluator = Callable[[Fraction, int], arb]

ROOT_BITS = 340
_SAME_BITS = 300


def sign(ball: arb) -> int:
    return 1 if ball > 0 else -1 if ball < 0 else 0


def rounded(x: Fraction, unit: Fraction) -> Fraction:
    """A short dyadic number within `unit` of x."""
    step = power_of_two(floor_log2(unit))
    return round(x / step) * step


def scale_at(x: Fraction, width: Fraction) -> Fraction:
    """The length against which distances from x count as small."""
    return min(abs(x) or Fraction(1), width)


def is_same(a: Fraction, b: Fraction, width: Fraction) -> bool:
    return a == b or abs(a - b) <= min(abs(a) / (1 << _SAME_BITS), width / (1 << 120))


def split_point(a: Fraction, b: Fraction) -> Fraction:
    """A short number near the middle; across many binades, the middle of the exponents."""
    if a < 0 < b:
        return Fraction(0)
    if b <= 0:
        return -split_point(-b, -a)
    top = floor_log2(b)
    if a == 0 and abs(top) > 4:
        return Fraction(1) if top > 0 else power_of_two(2 * top)
    if a and top - floor_log2(a) > 3:
        return power_of_two((top + floor_log2(a)) // 2)
    return rounded((a + b) / 2, (b - a) / 8)


def refine(f: Evaluator, a: Fraction, b: Fraction, width: Fraction) -> Fraction:
    """Where f changes its sign between a and b: the secant method, kept in a bracket."""
    low_sign = sign(f(a, 32))
    recent: list[tuple[Fraction, Fraction]] = []
    x, stride = split_point(a, b), b - a
    for _ in range(4 * ROOT_BITS):
        y = f(x, ROOT_BITS // 2)
        if sign(y) == 0:
            return x
        a, b = (x, b) if sign(y) == low_sign else (a, x)
        unit = scale_at(x, width) / (1 << ROOT_BITS)
        if b - a <= 4 * unit or floor_log2(b - a) < -NEGLIGIBLE:
            break
        recent = [*recent[-1:], (x, to_fraction(y))]
        (x0, y0), (x1, y1) = recent[0], recent[-1]
        step = y1 * (x0 - x1) / (y1 - y0) if y0 != y1 else b - a
        if abs(step) < unit:  # step just past the zero, to close the bracket
            step = 2 * unit if x == a else -2 * unit
        guess = rounded(x + step, max(unit, abs(step) / (1 << 160)))
        if a < guess < b and 2 * abs(step) < stride:
            x, stride = guess, abs(step)
        else:
            x, stride = split_point(a, b), b - a
    return x


def simplest(x: Fraction, width: Fraction) -> Fraction:
    """A simple rational that x may be an approximation of, or else x."""
    if x == 0:
        return x
    unit = power_of_two(floor_log2(x))
    for guess in (
        (x / unit).limit_denominator(1 << 120) * unit,
        x.limit_denominator(1 << 120),
    ):
        if is_same(x, guess, width):
            return guess
    return x


def _growth(f: Evaluator, x: Fraction, step: Fraction) -> float | None:
    """The power of the distance from x that |f| follows, a short step away."""
    near, far = f(x + step, 60), f(x + 2 * step, 60)
    if not (sign(near) and sign(far)):
        return None
    with arb_precision(64):
        return float(abs(far / near).log_base(2))


def vanishes(f: Evaluator, x: Fraction, lo: Fraction, hi: Fraction) -> bool:
    """Whether x is a zero, or within 300 bits of one."""
    return bool(f(x, 16).is_zero()) or describe_zero(f, x, lo, hi) is not None


def describe_zero(f: Evaluator, x: Fraction, lo: Fraction, hi: Fraction) -> Zero | None:
    """The zero at x, if there is one and f does not vanish all around it."""
    at = f(x, 32)
    if not at.is_finite() or (sign(at) and x == 0):
        return None
    closeness = 200 if at.is_zero() else 100
    step = power_of_two(floor_log2(scale_at(x, hi - lo)) - closeness)
    sides = [side for side in (step, -step) if lo <= x + 2 * side <= hi]
    orders = [rate for side in sides if (rate := _growth(f, x, side)) and rate > 1e-3]
    if not orders:
        # So flat that it underflows beside the zero, or a jump.
        for side in sides if sign(at) == 0 else ():
            steep = _growth(f, x, side * (1 << (closeness - 6)))
            if steep is not None and steep > 100:
                return Zero(x, Fraction(round(steep)), bool(at.is_zero()))
        return None
    order = Fraction(min(orders))
    drop = arb((1, -round(60 * min(*orders, 1.0))))
    if sign(at) and not any(abs(at) < abs(f(x + side, 32)) * drop for side in sides):
        return None
    close = order.limit_denominator(1000)
    if abs(close - order) > 1e-9:  # a logarithmic factor, or an irrational power
        close = order.limit_denominator(12) or close
    return Zero(x, close, bool(at.is_zero()))


def grid(lo: Fraction, hi: Fraction, count: int) -> list[Fraction]:
    """Even points, and others spread over the binades of a wide interval."""
    width = hi - lo
    unit = width / (count << 12)
    points = {lo, hi, Fraction(0)} | {rounded(lo + width * k / count, unit) for k in range(count)}
    top = floor_log2(max(-lo, hi))
    bottom = min(top, 0) - 64 if lo <= 0 <= hi else floor_log2(min(abs(lo), abs(hi)))
    exponents = {*range(bottom, top + 1, 1 + 4 * (top - bottom) // count), *range(-8, 9)}
    points |= {side * power_of_two(e) for e in exponents for side in (-1, 1)}
    return sorted(point for point in points if lo <= point <= hi)


def peak(f: Evaluator, a: Fraction, b: Fraction, c: Fraction, direction: int) -> Fraction | None:
    """Where |f| falls to zero (direction -1) or grows without bound (1) near b, if it does."""
    width, height = c - a, abs(f(b, 64))
    first = height
    for count in range(1, 2 * ROOT_BITS):
        x = split_point(a, b) if b - a > c - b else split_point(b, c)
        y = abs(f(x, 64))
        if sign(y) == 0 and direction < 0:
            return x
        if y > height if direction > 0 else y < height:
            a, b, c, height = (a, x, b, y) if x < b else (b, x, c, y)
        else:
            a, c = (x, c) if x < b else (a, x)
        if count % 12 == 0:
            sides = abs(f(a, 64)), abs(f(c, 64))
            if all(abs(side - height) < height / 1000 for side in sides):
                return None
        if c - a < scale_at(b, width) / (1 << (_SAME_BITS + 10)) or floor_log2(c - a) < -2048:
            break
    return b if (height > 4 * first if direction > 0 else 4 * height < first) else None


def sampled_zeros(f: Evaluator, points: list[Fraction], values: list[arb]) -> Iterator[Fraction]:
    """Likely zeros: sign changes between the points, and dips that reach the axis."""
    width = points[-1] - points[0]
    signs = [sign(value) for value in values]
    for k, (a, b) in enumerate(pairwise(points)):
        if signs[k] * signs[k + 1] < 0:
            yield refine(f, a, b, width)
        elif k and signs[k] == 0 and (signs[k - 1] or signs[k + 1]):
            yield a
        elif k and signs[k] and signs[k - 1] == signs[k] == signs[k + 1]:
            before, here, after = (abs(value) for value in values[k - 1 : k + 2])
            if here < before and not here > after and 2 * here < before.max(after):
                yield from _dip(f, points[k - 1], a, b)


def _dip(f: Evaluator, a: Fraction, b: Fraction, c: Fraction) -> Iterator[Fraction]:
    bottom = peak(f, a, b, c, -1)
    if bottom is None:
        return
    yield bottom
    step = scale_at(bottom, c - a) / (1 << 200)
    for start, end in ((a, bottom - step), (bottom + step, c)):  # its twin, if f crosses twice
        if start < end and sign(f(start, 32)) * sign(f(end, 32)) < 0:
            yield refine(f, start, end, c - a)


def merged(points: list[Fraction], lo: Fraction, hi: Fraction) -> list[Fraction]:
    """The points in order, each once, moved onto an end or a simple rational where they meet it."""
    result: list[Fraction] = []
    for x in sorted(set(points)):
        ends = [end for end in (lo, hi) if is_same(end, x, hi - lo)]
        x = ends[0] if ends else simplest(x, hi - lo) if lo < x < hi else x
        if lo <= x <= hi and not (result and is_same(result[-1], x, hi - lo)):
            result.append(x)
    return result
