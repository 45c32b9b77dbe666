"""Shows from a few values of f that no polynomial or quotient with given powers is accurate enough.

A fit takes longest when it is hopeless, as across many binades, so the planner asks here first.

If P/Q takes the values g at as many points as P and Q have terms, the square matrix with the rows
(powers of P, g * powers of Q) is singular. So the error g - f is at least the distance of the same
matrix for f from a singular one, and the theorem of Bauer and Skeel bounds that from below.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from flint import arb, arb_mat

from libmgen._exact import arb_precision, to_arb
from libmgen.formula import Function

_BITS = 512
_POWER_STEPS = 8
_WIDEST_STEP = 16  # between neighbouring points, as a ratio; more would need more bits


def is_out_of_reach(
    function: Function,
    span: tuple[Fraction, Fraction],
    center: Fraction,
    powers: Sequence[Sequence[int]],
    allowed: Fraction,
    floor: Fraction | None,
) -> bool:
    """`powers` of x - center are those of P, and of Q if there is one. False decides nothing.

    With a `floor` the error is relative: it is divided by |f|, or by the floor if that is more.
    """
    above, below = powers[0], powers[1] if powers[1:] else (0,)
    with arb_precision(_BITS):
        lo, hi = (to_arb(end - center) for end in span)
        for offsets in _point_sets(lo, hi, len(above) + len(below), to_arb(center)):
            xs = [(to_arb(center) + t).mid() for t in offsets]
            values = [y.mid() for y in function.values(xs, _BITS // 2)]
            units = [arb(1) if floor is None else abs(y).max(to_arb(floor)) for y in values]
            if _least_error(offsets, values, units, above, below) > to_arb(allowed):
                return True
    return False


def _point_sets(lo: arb, hi: arb, count: int, center: arb) -> Iterator[list[arb]]:
    """Chebyshev points, and points that follow the binades of x on each side of 0."""
    shares = [(arb(4 * k + 1) / (8 * count)).sin_pi() ** 2 for k in range(count)]
    yield [lo + (hi - lo) * share for share in shares]
    for side in (1, -1):
        near, far = sorted(((center + end) * side).mid() for end in (lo, hi))
        if far > 0 and far > _WIDEST_STEP * near:
            longest = arb(_WIDEST_STEP) ** count
            stretches = [(far / longest, far), (longest**-0.25, longest**0.25)]
            for first, last in ((a.max(near), b.min(far)) for a, b in stretches):
                if last > _WIDEST_STEP * first:
                    yield [side * first * (last / first) ** share - center for share in shares]


def _least_error(
    ts: list[arb], values: list[arb], units: list[arb], above: Sequence[int], below: Sequence[int]
) -> arb:
    rows = [
        [*(t**k for k in above), *(y * t**k for k in below)]
        for t, y in zip(ts, values, strict=True)
    ]
    inverse = arb_mat(rows).inv(nonstop=True)
    changes = [
        [*[0] * len(above), *(unit * t**k for k in below)]
        for t, unit in zip(ts, units, strict=True)
    ]
    count = len(ts)
    gains = arb_mat(count, count, [g.abs_upper() for g in (arb_mat(changes) * inverse).entries()])
    vector = arb_mat(count, 1, [1] * count)
    for _ in range(_POWER_STEPS):
        vector = (gains * vector).mid()
    # For any positive vector, the largest of these ratios bounds the spectral radius.
    ratios = [a / b for a, b in zip((gains * vector).entries(), vector.entries(), strict=True)]
    if not all(ratio.is_finite() for ratio in ratios):
        return arb(0)
    return 1 / max(ratio.upper() for ratio in ratios)
