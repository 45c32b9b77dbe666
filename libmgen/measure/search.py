"""Climbs from the worst samples, and from the edges of the program, to the peaks of the error.

The error is a smooth part plus rounding noise, whose height jumps wherever a value crosses a
binade. One sample says little about that height; the worst of a window says much. So the search
first surveys many windows lightly, and then gives ever more trials to ever fewer places.
"""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, islice
from typing import NamedTuple

from libmgen.formats import DOUBLE_DOUBLE, EXTENDED
from libmgen.kernel.program import Program, Type
from libmgen.measure.edges import Edges, Point
from libmgen.measure.windows import Find, Subject, Window, WindowScreen


class _Round(NamedTuple):
    """`share` of the windows go near the `leaders` worst places so far, or to edges near them."""

    share: float
    leaders: int
    trials: int
    to_edges: bool = False


LEADS = 256  # so many of the worst inputs are worth remembering for a climb

_SURVEY = _Round(0.4, 0, 1 << 11)
_ROUNDS = (
    _Round(0.2, 48, 1 << 12, to_edges=True),
    _Round(0.15, 32, 1 << 13),
    _Round(0.1, 16, 1 << 15, to_edges=True),
    _Round(0.06, 12, 1 << 17),
    _Round(0.04, 4, 1 << 17, to_edges=True),
    _Round(0.03, 4, 1 << 17),
)
_SAMPLES_PER_WINDOW = 8
_SAMPLES_PER_EDGE = 12
_MOST_SCOUTS = 6000
_FINALISTS = 48
_PLACE_BITS = 4  # two inputs are of one place if they share so many bits after the first
_NEAR_EDGE_BITS = 23  # enough for a window to span the edge
_WIDEST_WINDOW_BITS = 31
_FEW_INPUTS = 16  # times the trials: so short a stretch is tried whole
# A window has so many times fewer trials. An extended FMA is a slow routine of the C library.
_SLOWNESS: dict[Type, int] = {EXTENDED: 8, DOUBLE_DOUBLE: 4}


class Search:
    """Each climb goes on from the finalists of the last."""

    def __init__(self, subject: Subject, program: Program, rng: random.Random) -> None:
        self._inside, self._rng = subject.inside, rng
        self._width = subject.compiled.format.precision - 1
        self._screen = WindowScreen(subject, rng.getrandbits(64))
        self._edges = Edges(program, rng.getrandbits(64))
        types = {program.format, *(node.type for node in program.nodes)}
        self._slowness = max(_SLOWNESS.get(type, 1) for type in types)
        self._finalists: list[Find] = []
        self._swept: set[tuple[Point, int, int]] = set()

    @property
    def screened(self) -> int:
        return self._screen.screened

    def edges(self, scouts: Sequence[Point], samples: int) -> list[tuple[Point, Point]]:
        """Both sides of edges between the scouts, as many as befit a sample of this size."""
        thinned = scouts[:: len(scouts) // _MOST_SCOUTS + 1]
        return self._along([[*thinned, *scouts[-1:]]], samples // _SAMPLES_PER_EDGE + 32)

    def climb(
        self, ranked: Sequence[Point], edges: Sequence[tuple[Point, Point]], samples: int
    ) -> list[Point]:
        """The worst inputs that it finds. `ranked` are measured ones, the worst first."""
        windows = samples // _SAMPLES_PER_WINDOW
        count = int(windows * _SURVEY.share) + 1
        starts = [*islice(self._apart(ranked), count // 4 + 1), *self._sides(edges)[: count // 2]]
        starts += self._rng.choices(ranked, k=max(count - len(starts), 0))
        self._swept.clear()
        finds = self._finalists + self._try(starts, _SURVEY.trials)
        for round in _ROUNDS:
            finds.sort(reverse=True)
            leaders = list(islice(self._apart(find.point for find in finds), round.leaders))
            count = int(windows * round.share) + 1
            starts = (
                self._edges_near(leaders, count * 2 // 3)
                if round.to_edges
                else leaders[: count // 3]
            )
            starts += map(self._jumped, islice(cycle(leaders), count - len(starts)))
            finds += self._try(starts, round.trials)
        self._finalists = sorted(set(finds), reverse=True)[:_FINALISTS]
        return [find.point for find in self._finalists]

    def _try(self, starts: Iterable[Point], trials: int) -> list[Find]:
        trials //= self._slowness
        return [self._screen.worst(self._window(start, trials), trials) for start in starts]

    def _apart(self, points: Iterable[Point]) -> Iterator[Point]:
        """The first of each place, so that one peak does not draw the whole search."""
        seen, shift = set(), max(self._width - _PLACE_BITS, 0)
        for point in points:
            if (place := tuple(ordinal >> shift for ordinal in point)) not in seen:
                seen.add(place)
                yield point

    def _along(
        self, lines: Sequence[Sequence[Point]], most: int, bits: int | None = None
    ) -> list[tuple[Point, Point]]:
        found = self._edges.along(lines, most, bits)
        return [(self._within(a), self._within(b)) for a, b in found]

    def _sides(self, edges: Iterable[tuple[Point, Point]]) -> list[Point]:
        """One window spans an edge, unless an argument changes binade there."""
        return [
            side
            for edge in edges
            for side in {tuple(map(self._binade, point)): point for point in edge}.values()
        ]

    def _edges_near(self, leaders: Sequence[Point], most: int) -> list[Point]:
        reaches = [1 << max(self._width - bits, 0) for bits in (0, 1, 2, 3, 4, 6, 8, 12)]
        steps = [*(-reach for reach in reaches), 0, *reversed(reaches)]
        lines = [
            [self._within(_shifted(leader, axis, step)) for step in steps]
            for leader in leaders
            for axis in range(len(leader))
        ]
        return self._sides(self._along(lines, most, _NEAR_EDGE_BITS))[:most]

    def _jumped(self, point: Point) -> Point:
        """A point at any distance, and most often at one over which the error's height changes."""
        width, rng = self._width, self._rng
        for axis in rng.sample(range(len(point)), rng.randint(1, len(point))):
            usual = [max(width - rng.randint(1, reach), 0) for reach in (7, 12, 12)]
            jump = 1 << rng.choice([rng.randint(0, width + 2), *usual])
            point = _shifted(point, axis, rng.randint(-jump, jump))
        return self._within(point)

    def _window(self, point: Point, trials: int) -> Window:
        axis = self._rng.randrange(len(point))
        bits = min(max(self._width - self._rng.randint(7, 10), 2), _WIDEST_WINDOW_BITS)
        middle, length = point[axis], 2 << bits
        widest = 2 << min(max(self._width - 7, 2), _WIDEST_WINDOW_BITS)
        if _FEW_INPUTS < widest < _FEW_INPUTS * trials:
            # Random trials would repeat themselves, so take whole tiles, and no tile twice.
            length = min(trials, widest)
            point = self._in_a_fresh_tile(point, axis, length)
            middle = point[axis] // length * length + length // 2
        binade = self._binade(point[axis])
        first = max(middle - length // 2, binade.start, self._inside.start)
        stop = min(middle + length // 2, binade.stop, self._inside.stop)
        return Window(point, axis, range(first, stop))

    def _in_a_fresh_tile(self, point: Point, axis: int, length: int) -> Point:
        step = self._rng.choice([-length, length])
        while True:
            tile = _shifted(point, axis, -(point[axis] % length)), axis, length
            if tile not in self._swept or point[axis] + step not in self._inside:
                self._swept.add(tile)
                return point
            point = _shifted(point, axis, step)

    def _binade(self, place: int) -> range:
        start = abs(place) >> self._width << self._width
        stop = start + (1 << self._width)
        return range(start, stop) if place >= 0 else range(1 - stop, 1 - start)

    def _within(self, point: Point) -> Point:
        return tuple(min(max(place, self._inside[0]), self._inside[-1]) for place in point)


def _shifted(point: Point, axis: int, step: int) -> Point:
    return (*point[:axis], point[axis] + step, *point[axis + 1 :])
