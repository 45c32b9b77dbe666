"""Fits one piece of a table, in under a millisecond.

A search looks at thousands of pieces. They are short and centred, so weighted least squares at
Chebyshev points is within a few per cent of the best polynomial, and the exchange is not needed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
from flint import arb, arb_mat, arb_poly, fmpz_poly

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_arb, to_fraction
from libmgen.formats import Format
from libmgen.formula import Function, Zero
from libmgen.plan.estimate import Array, Tracked, Tracker, binade_floor
from libmgen.plan.forms import Evaluation, Form
from libmgen.plan.target import Target

_SPARE_NODES = 7  # beyond the highest degree, so that aliasing shows
_SAFETY = 1.04  # the certifier's claims leave the provers some room
_WIDE = 1 << 12
_GEOMETRIC_GRID = 2.0 ** np.linspace(-5.0, 0.0, 160)
_GRID = np.linspace(0.0, 1.0, 24)


@dataclass(frozen=True)
class Piece:
    """On [lo, hi], a polynomial in t = u - center, or with `cap` in t = sqrt(cap * (u - center)).

    With `step` 2 its powers are all odd or all even. `root` is the zero of f at the centre.
    """

    lo: Fraction
    hi: Fraction
    center: Fraction
    root: Zero | None = None
    cap: int = 0
    step: int = 1


@dataclass(frozen=True)
class PieceFit:
    """The kernel multiplies t by 2^stretch first, and the result by 2^-lift last.

    `load` is the predicted error as a share of what the target allows.
    """

    degree: int
    coefficients: dict[str, Fraction]
    load: float
    stretch: int = 0
    lift: int = 0
    ordered: bool = True


def subtracts_exactly(piece: Piece, format: Format) -> bool:
    nearest = min(abs(piece.center), max(piece.lo, -piece.hi, Fraction(0)))
    reach = max(piece.hi - piece.center, piece.center - piece.lo)
    return piece.center == 0 or reach < format.ulp(nearest) / format.unit_roundoff


def highest_degree(format: Format) -> int:
    return min(7 + format.precision // 4 | 1, 45)


class PieceModel:
    """f / (t - t0)^order as a Chebyshev series in t^step, scaled so that t and f are near 1.

    The `witnesses` are further points at which the series is compared with f.
    """

    def __init__(
        self,
        function: Function,
        piece: Piece,
        format: Format,
        target: Target,
        witnesses: Sequence[Fraction] = (),
    ) -> None:
        self.piece, self._function, self._format, self._target = piece, function, format, target
        self._bits = format.precision + (48 if target.unrounded else 20)
        self._fits: dict[tuple[Form, int], PieceFit | None] = {}
        self._polynomials: dict[int, list[Fraction]] = {}
        self._order = int(piece.root.order * (2 if piece.cap else 1)) if piece.root else 0
        # Toward a zero, f passes through every binade. A square root there is judged on one of
        # them point by point, since its own rounding leaves nothing to spare.
        self._sweeping = self._order > 0 and not (piece.cap and piece.center)
        if piece.lo == piece.hi:
            self._sample_point()
            return
        with np.errstate(all="ignore"):
            self._sample()
            witnesses = [*witnesses, *_small_scales(piece)]
            if witnesses and self.least_degree() is not None:
                self._misfits += self.unseen(witnesses).max() * self._allowed

    def unseen(self, us: Sequence[Fraction]) -> Array:
        """How far f is from the series at these points, as shares of what the target allows."""
        piece, shrink = self.piece, arb((1, -self._size))
        values = [y * shrink for y in self._function.values(list(map(to_arb, us)), self._bits)]
        series = _in_monomials(self._series)
        misses = []
        for u, value in zip(us, values, strict=True):
            t = to_arb(u - piece.center)
            t = (abs(t).sqrt() if piece.cap else t) * arb((1, -self._reach))
            y = series((t**piece.step - self._middle) / self._radius)
            miss = abs(float(y * (t - self._t0) ** self._order - value))
            misses.append(miss / self._units(np.array([float(value)]), self._sweeping)[0])
        return np.where(np.isnan(misses), np.inf, np.divide(misses, self._allowed))

    def least_degree(self) -> int | None:
        """The lowest degree whose approximation error alone meets the target."""
        usable = np.flatnonzero(self._misfits < self._allowed)
        return self._order + int(usable[0]) * self.piece.step if usable.size else None

    def parts_needed(self, degree: int) -> float:
        """Roughly how many pieces of that degree would cover this one."""
        n = min(max(degree - self._order, 0), len(self._misfits) - 1)
        return float((self._misfits[n] / self._allowed) ** (1 / (n + 1)))

    def least_fit(self, form: Form, at_least: int, penalty: float = 1.0) -> PieceFit | None:
        """A fit that meets the target: within the given degree if possible, else the lowest."""
        step, order = self.piece.step, self._order
        usable = [n for n, misfit in enumerate(self._misfits) if misfit * penalty < self._allowed]
        free = [n for n in usable if order + n * step <= at_least]
        for n in free[-1:] + free[:1] + [n for n in usable if n not in free]:
            if (form, n) not in self._fits:
                self._fits[form, n] = self._fit(form, n)
            fit = self._fits[form, n]
            if fit is not None and fit.load * penalty <= 1:
                return fit
            if n not in free and self._misfits[n] * penalty < self._allowed / 16:
                break  # rounding is the trouble, and no degree will mend that
        return None

    def _sample_point(self) -> None:
        value = self._function.value(self.piece.lo, 2 * self._format.precision)
        self._set_scale(value.abs_upper(), 0)
        self._order, self._misfits, self._t = 0, np.zeros(1), np.zeros(1)
        self._polynomials[0] = [_scaled_fraction(value, self._size)]

    def _sample(self) -> None:
        piece, format = self.piece, self._format
        nodes, to_series, chebyshev = _chebyshev(highest_degree(format) + _SPARE_NODES, format)
        center = to_arb(piece.center)
        ends = [to_arb(end - piece.center) for end in (piece.lo, piece.hi)]
        ends = sorted(abs(end).sqrt().mid() for end in ends) if piece.cap else ends
        reach = _exponent(max(end.abs_upper() for end in ends))
        width = arb((1, reach))
        first, last = ((end / width) ** piece.step for end in ends)
        self._middle, self._radius = (first + last) / 2, (last - first) / 2
        ts = [self._middle + self._radius * node for node in nodes]
        ts = [t.sqrt() for t in ts] if piece.step == 2 else ts
        offsets = (piece.cap * (t * width) ** 2 if piece.cap else t * width for t in ts)
        values = self._function.values([(center + d).mid() for d in offsets], self._bits)
        self._set_scale(max(value.abs_upper() for value in values), reach)

        self._t0 = to_arb(piece.root.x - piece.center) / width if piece.root else arb(0)
        factors = [(t - self._t0) ** self._order for t in ts]
        shrink = arb((1, -self._size))
        quotients = [value * shrink / factor for value, factor in zip(values, factors, strict=True)]
        self._series = (to_series * arb_mat(len(nodes), 1, quotients)).entries()
        factor = np.array([float(f) for f in factors])
        f = factor * np.array([float(q) for q in quotients])
        self._least_squares(chebyshev, np.abs(factor) / self._units(f, self._order > 0))

        low, high = (float(end / width) for end in ends)
        self._t = low + (high - low) * _GRID
        if self._t0 != 0 and low <= 0 <= high:  # next to an irrational root, c0 is all of f
            nearest = float(to_arb(format.ulp(piece.center)) / width)
            self._t = np.append(self._t, [t for t in (-nearest, nearest) if low <= t <= high])
        if self._order and not self._sweeping:
            self._t = high * _GEOMETRIC_GRID
        self._t = self._t[self._t != 0] if self._order else self._t

    def _set_scale(self, largest: arb, reach: int) -> None:
        format, target = self._format, self._target
        self._reach = reach
        self._size = _exponent(max(largest, to_arb(format.min_subnormal)))
        least = format.emin - (format.precision + 1 if target.unrounded else 0)
        self._floor = 2.0 ** max(least - self._size, -900)
        self._allowed = float(target.value)
        if target.unit == "absolute":
            self._allowed = float(min(target.value * power_of_two(-self._size), Fraction(2**100)))
        elif target.unit == "ulp":
            self._allowed = float(target.before_rounding)
        self._allowed /= _SAFETY

    def _units(self, f: Array, sweeping: bool) -> Array:
        if self._target.unit == "absolute":
            return np.ones_like(f)
        size = np.maximum(np.abs(f) * 0.99, self._floor)
        if self._target.unit == "relative":
            return size
        roundoff = 2.0**-self._format.precision
        if sweeping:
            return roundoff * size
        units = 2 * roundoff * binade_floor(size)  # a neighbour's, where the binade changes
        units[1:], units[:-1] = np.minimum(units[1:], units[:-1]), np.minimum(units[1:], units[:-1])
        return units

    def _least_squares(self, chebyshev: Array, weights: Array) -> None:
        """For every degree at once. Only the discarded terms enter, so doubles are enough."""
        count = highest_degree(self._format) + 1
        series = np.array([float(term) for term in self._series])
        weighted = chebyshev * weights[:, None]
        discarded = np.cumsum((weighted * series)[:, ::-1], axis=1)[:, ::-1][:, 1 : count + 1]
        if not np.isfinite(discarded).all():
            self._misfits = np.full(1, np.inf)
            return
        basis, self._triangle = np.linalg.qr(weighted[:, :count])
        self._projections = np.triu(basis.T @ discarded)
        self._misfits = 1.05 * np.abs(discarded - basis @ self._projections).max(axis=0)
        # Where the weights of most nodes underflow, too few are left to fix a higher degree.
        self._misfits[np.cumsum(np.diag(self._triangle) == 0) > 0] = np.inf

    def _polynomial(self, n: int) -> list[Fraction]:
        """The scaled coefficients of t^0, t^1, ..."""
        if n not in self._polynomials:
            size = n + 1
            shifts = np.linalg.solve(self._triangle[:size, :size], self._projections[:size, n])
            terms = [term + float(d) for term, d in zip(self._series, shifts, strict=False)]
            y = arb_poly([-self._middle, *[0] * (self.piece.step - 1), 1]) * (1 / self._radius)
            in_t = _in_monomials(terms)(y) * arb_poly([-self._t0, 1]) ** self._order
            self._polynomials[n] = [_scaled_fraction(c, 0) for c in in_t.coeffs()]
        return self._polynomials[n]

    def _fit(self, form: Form, n: int) -> PieceFit | None:
        exact = self._polynomial(n)
        if any(abs(c) > 2**60 for c in exact):
            return None
        rounded, tracked = self._round(form, exact)
        tracker = Tracker(form.format.precision, self._sweeping)
        y = Evaluation(form, tracker, self._argument(form), tracked, self.piece.step).result()
        y = y or Tracked(0.0)
        if form.format != self._format and not self._target.unrounded:
            y = Tracker(self._format.precision, self._sweeping).rounded(y.value, y.error)
        f = np.broadcast_to(y.value, self._t.shape)
        error = y.error - y.last if self._target.unit == "ulp" else y.error
        rounding = float(np.max(error / self._units(f, self._sweeping)))
        if self.piece.lo == self.piece.hi and self._target.unit == "ulp":
            rounding = 0.0  # the constant's own rounding is the last one
        lift = self._lift(form, f, rounding + self._misfits[n])
        stretch = self._stretch(form.format, len(exact) - 1, lift)
        coefficients = {}
        for name, (power, value) in rounded.items():
            scale = power_of_two(self._size + lift - power * (self._reach + stretch))
            coefficients[name] = form.format.round(value * scale)
            if abs(coefficients[name]) > form.format.max_finite:
                return None
        load = (rounding + self._misfits[n]) / self._allowed
        degree = self._order + n * self.piece.step
        return PieceFit(degree, coefficients, load, stretch, lift, tracker.ordered)

    def _argument(self, form: Form) -> Tracked:
        if self.piece.cap:
            return Tracker(form.format.precision, self._sweeping).rounded(self._t, 0.0)
        if subtracts_exactly(self.piece, self._format):
            return Tracked(self._t)
        return Tracker(self._format.precision, self._sweeping).rounded(self._t, 0.0)

    def _round(
        self, form: Form, exact: list[Fraction]
    ) -> tuple[dict[str, tuple[int, Fraction]], dict[str, Tracked]]:
        rounded, tracked = {}, {}
        unbounded = _without_underflow(form.format)
        for power, value in enumerate(exact):
            high = unbounded.round(value)
            if self._order and form.lead == "split slope":
                if power == 0:  # f at the centre is tiny, and belongs with the low terms
                    high = Fraction(0)
                elif power == 1 and not form.fma and value:  # so that t * c1 is exact
                    high = (1 if value > 0 else -1) * power_of_two(floor_log2(value * 3 / 2))
            elif self._order and form.lead == "split constant" and power == 0:
                high = Fraction(0)
            low = unbounded.round(value - high) if power <= form.depth else Fraction(0)
            missed = abs(float(value - high - low))
            for name, part in ((f"c{power}_low", low), (f"c{power}", high)):
                if part:
                    rounded[name], tracked[name] = (power, part), Tracked(float(part), missed)
                    missed = 0.0
        return rounded, tracked

    def _lift(self, form: Form, f: Array, error: float) -> int:
        """Keeps the intermediate results clear of the subnormals, where they would lose bits."""
        format, precision = form.format, form.format.precision
        if self._target.unit == "absolute" or format != self._format or not f.any():
            return 0
        if self._order and self.piece.center == 0:
            # Each product with t that comes before the last rounding can lose half an ULP.
            products = {"split slope": 1 if form.fma else 2, "compensated": 3}.get(form.lead, 0)
            half_ulp = 0.5 if self._target.unit == "ulp" else 2.0**-precision
            needed = products > 0 and products * half_ulp + error / 2 > self._allowed
        else:
            least = float(np.abs(f).min())
            needed = not least or self._size + math.log2(least) < format.emin + precision + 8
        lift = 2 * precision + 12
        return lift if needed and self._size + lift < format.emax - 8 else 0

    def _stretch(self, format: Format, degree: int, lift: int) -> int:
        """Keeps the coefficients of a very long or very short piece within the format."""
        last = self._size + lift - degree * self._reach
        if format.emin + 2 * format.precision < last < format.emax - 16 or not degree:
            return 0
        return max(min(-self._reach, format.emax), format.emin)


@cache
def _chebyshev(count: int, format: Format) -> tuple[list[arb], arb_mat, Array]:
    """Nodes just inside [-1, 1], the map from values there to a series, and its inverse."""
    with arb_precision(sampling_bits(format)):
        nodes = [((arb(j) / (count - 1)).cos_pi() * (1 - 2.0**-24)).mid() for j in range(count)]
        rows = [[node.chebyshev_t(k) for k in range(count)] for node in nodes]
        return nodes, arb_mat(rows).inv().mid(), np.array([[float(v) for v in row] for row in rows])


def _small_scales(piece: Piece) -> list[Fraction]:
    """The nodes of a piece that spans many binades all lie in the top few."""
    near, far = min(max(piece.lo, Fraction(0)), piece.hi), max(-piece.lo, piece.hi)
    if far < _WIDE * max(abs(near), Fraction(1)):
        return []
    sizes = (power_of_two(floor_log2(far) * k // 4) for k in range(4))
    points = {near, *(side * size for size in sizes for side in (1, -1))}
    return sorted(point for point in points if piece.lo <= point <= piece.hi)


def _in_monomials(series: Sequence[arb]) -> arb_poly:
    size = len(series)
    return arb_poly((_to_monomials(size) * arb_mat(size, 1, series)).entries())


@cache
def _to_monomials(size: int) -> arb_mat:
    return arb_mat([[fmpz_poly.chebyshev_t(k)[j] for k in range(size)] for j in range(size)])


@cache
def _without_underflow(format: Format) -> Format:
    return Format(format.name, format.precision, -(10**6), 10**6)


def sampling_bits(format: Format) -> int:
    """The precision at which pieces are to be sampled and fitted."""
    return 3 * format.precision + 56


def _exponent(size: arb) -> int:
    """The least e with size < 2^e."""
    mantissa, exponent = size.upper().man_exp()
    return int(exponent) + int(mantissa).bit_length()


def _scaled_fraction(value: arb, exponent: int) -> Fraction:
    scaled = value.mid() * arb((1, -exponent))
    return to_fraction(scaled) if abs(scaled) > 2.0**-1000 else Fraction(0)
