"""Finds the peaks of an error curve, and alternating sets among them.

Points may be floats or Arb balls: they are only ever subtracted, and scaled by floats.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Point = Any
Curve = Callable[[list[Point]], Sequence[float]]

_GOLDEN = 0.3819660112501051
_MAX_ROUNDS = 60


@dataclass(frozen=True)
class Peak:
    point: Point
    value: float  # with its sign


class _Bracket:
    """Three places in [0, 1], the middle one highest, closing in on a maximum."""

    def __init__(self, points: Sequence[Point], values: Sequence[float]) -> None:
        self.start, self.width = points[0], points[2] - points[0]
        self.sign = -1.0 if values[1] < 0 else 1.0
        self.places = [0.0, float((points[1] - points[0]) / self.width), 1.0]
        self.heights = [self.sign * value for value in values]
        self.peak = Peak(points[1], values[1])
        self.calm_rounds = 0

    def trial(self, golden: bool) -> float:
        (a, b, c), (left, top, right) = self.places, self.heights
        rise, fall = (b - a) * (top - right), (c - b) * (top - left)
        if not golden and rise + fall > 0:
            vertex = b + ((c - b) * fall - (b - a) * rise) / (2 * (rise + fall))
            if a < vertex < c and abs(vertex - b) > 1e-6 * (c - a):
                return vertex
        return b + _GOLDEN * (c - b if c - b > b - a else a - b)

    def record(self, place: float, point: Point, value: float, tolerance: float) -> None:
        height, side = self.sign * value, 0 if place < self.places[1] else 2
        foreseen = abs(height - self._parabola(place)) <= tolerance * self.heights[1]
        gain = height - self.heights[1]
        if gain > 0:
            self.places[2 - side], self.heights[2 - side] = self.places[1], self.heights[1]
            self.peak, side = Peak(point, value), 1
        self.places[side], self.heights[side] = place, height
        calm = foreseen and gain <= tolerance * self.heights[1]
        self.calm_rounds = self.calm_rounds + 1 if calm else 0

    def _parabola(self, place: float) -> float:
        (a, b, c), (left, top, right) = self.places, self.heights
        rise, fall = (top - left) / (b - a), (right - top) / (c - b)
        return top + (place - b) * (rise + (place - a) * (fall - rise) / (c - a))

    def is_open(self) -> bool:
        a, b, c = self.places
        return self.calm_rounds < 2 and a < b < c and c - a > 1e-13


def find_peaks(
    curve: Curve, grid: list[Point], tolerance: float = 1e-8, share: float = 0.0
) -> list[Peak]:
    """The local maxima of |curve| that an ascending grid reveals, its ends included.

    Those that reach `share` of the largest are refined until their height is good to about
    `tolerance`, by parabolas and golden sections. All are stepped together, one call a round.
    """
    values = list(curve(grid))
    threshold = share * max(map(abs, values))
    found: list[Peak | _Bracket] = []
    last = len(grid) - 1
    for k, value in enumerate(values):
        sign = -1.0 if value < 0 else 1.0
        if (k > 0 and sign * values[k - 1] >= sign * value) or (
            k < last and sign * values[k + 1] > sign * value
        ):
            continue
        if 0 < k < last and threshold <= abs(value) < float("inf"):
            found.append(_Bracket(grid[k - 1 : k + 2], values[k - 1 : k + 2]))
        else:
            found.append(Peak(grid[k], value))
    brackets = [item for item in found if isinstance(item, _Bracket)]
    for round_number in range(_MAX_ROUNDS):
        if not (brackets := [bracket for bracket in brackets if bracket.is_open()]):
            break
        places = [bracket.trial(round_number % 3 == 2) for bracket in brackets]
        points = [b.start + b.width * place for b, place in zip(brackets, places, strict=True)]
        for bracket, place, point, value in zip(
            brackets, places, points, curve(points), strict=True
        ):
            bracket.record(place, point, value, tolerance)
    return [item.peak if isinstance(item, _Bracket) else item for item in found]


def alternating(peaks: Sequence[Peak], count: int) -> list[Peak]:
    """`count` peaks of alternating sign, or as many as there are, dropping the lowest first.

    The highest peak is among them, and no other choice has a higher lowest peak.
    """
    chosen: list[Peak] = []
    for peak in peaks:
        if peak.value == 0:
            continue
        if not chosen or (chosen[-1].value < 0) != (peak.value < 0):
            chosen.append(peak)
        elif abs(peak.value) > abs(chosen[-1].value):
            chosen[-1] = peak
    while len(chosen) > count:
        heights = [abs(peak.value) for peak in chosen]
        lowest = heights.index(min(heights))
        if lowest in (0, len(chosen) - 1) or len(chosen) == count + 1:
            del chosen[0 if heights[0] <= heights[-1] else -1]
        else:
            first = lowest - (heights[lowest - 1] < heights[lowest + 1])
            del chosen[first : first + 2]
    return chosen
