"""Chooses the inputs of a sampled check. Inputs are named by their ordinals in the format."""

import math
import random
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import TypeVar

from flint import arb

from libmgen._exact import arb_precision, floor_log2, power_of_two, to_fraction
from libmgen.errors import InputError
from libmgen.formats import BINARY64, DOUBLE_DOUBLE, Format
from libmgen.formula import Function
from libmgen.kernel.kernel import Kernel
from libmgen.kernel.program import Number, Op, Special
from libmgen.measure.edges import COMPARING

T = TypeVar("T")

# A check holds about so many inputs at a time.
BATCH = 20_000

_NEIGHBOURS = 2
_SURVEY_REACH = Fraction(256)
_MAX_TRANSITIONS = 64
# Every binade of binary64 is always sampled. Wider formats need more `samples` for that.
_MIN_BINADES = 4200


def span(kernel: Kernel) -> range:
    """The ordinals of all the inputs of the interval."""
    format = kernel.program.format
    return range(format.ordinal(kernel.lo), format.ordinal(kernel.hi) + 1)


def at_random(kernel: Kernel, count: int, rng: random.Random) -> list[int]:
    """Uniform in encoding, or in value."""
    inside = span(kernel)
    places = [rng.randrange(inside.start, inside.stop) for _ in range(count // 4)]
    return [*places, *_by_value(kernel, count - count // 4, rng)]


def suspects(kernel: Kernel, function: Function, samples: int, rng: random.Random) -> list[int]:
    """An input of each binade, and those near the landmarks of the program and of f, in order."""
    format, inside = kernel.program.format, span(kernel)
    chosen = set(_in_binades(format, inside, max(samples // 2, _MIN_BINADES), rng))
    landmarks = [kernel.lo, kernel.hi, *kernel.breaks, *_landmarks(kernel, function)]
    chosen.update(around(format.ordinal(format.round(x)) for x in landmarks))
    if re.search(r"\b(sin|cos|tan)\(", function.text):
        chosen.update(map(format.ordinal, near_right_angles(format, max(-kernel.lo, kernel.hi))))
    return sorted(place for place in chosen if place in inside)


def batches(items: Iterable[T], size: int = BATCH) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch


def shares(samples: int) -> Iterator[int]:
    """The sizes of as few equal batches as can make up a sample."""
    count = -(-samples // BATCH)
    return ((samples + index) // count for index in range(count))


def around(places: Iterable[int]) -> Iterator[int]:
    for place in places:
        yield from range(place - _NEIGHBOURS, place + _NEIGHBOURS + 1)


def beyond(kernel: Kernel, rng: random.Random) -> tuple[list[Number], list[Number]]:
    """Inputs below and above the interval. An unbounded side has none."""
    format, inside = kernel.program.format, span(kernel)
    top = format.ordinal(format.max_finite)

    def side(end: int, sign: int, infinity: Special) -> list[Number]:
        room = top - sign * end
        if room == 0:
            return []
        steps = {1, room, *(rng.randint(1, room) for _ in range(100))}
        steps.update(min(1 << rng.randrange(room.bit_length()), room) for _ in range(100))
        xs = [format.from_ordinal(end + sign * step) for step in sorted(steps)]
        if format == DOUBLE_DOUBLE:  # the header says that the high word decides
            xs = [x for x in xs if BINARY64.round(x) != BINARY64.round(format.from_ordinal(end))]
        return [*xs, infinity]

    return side(inside[0], -1, Special.NEG_INF), side(inside[-1], 1, Special.INF)


def transitions(
    format: Format,
    places: Sequence[int],
    results: Sequence[Number],
    evaluate: Callable[[list[int]], Sequence[Number]],
    rng: random.Random,
) -> list[int]:
    """The inputs at which the kernel changes sign, underflows or overflows, by bisection."""

    def kind(y: Number) -> object:
        return y if isinstance(y, Special) else (y > 0, y < 0, abs(y) < format.min_normal)

    kinds = zip(places, map(kind, results), strict=True)
    gaps = [(a, b, left) for (a, left), (b, right) in pairwise(kinds) if left != right]
    gaps = rng.sample(gaps, min(len(gaps), _MAX_TRANSITIONS))
    while any(b - a > 1 for a, b, _ in gaps):
        middles = [(a + b) // 2 for a, b, _ in gaps]
        gaps = [
            (middle, b, left) if kind(y) == left else (a, middle, left)
            for (a, b, left), middle, y in zip(gaps, middles, evaluate(middles), strict=True)
        ]
    return [b for _, b, _ in gaps]


def near_right_angles(format: Format, reach: Fraction) -> Iterator[Fraction]:
    """The numbers nearest to multiples of pi/2, for each exponent, from continued fractions."""
    if reach < 1:
        return
    top = min(floor_log2(reach), 1023)
    with arb_precision(top + 3 * format.precision + 64):
        right_angle = to_fraction(arb.pi() / 2)
    found = [format.round(k * right_angle) for k in range(1, 65)]
    for binade in range(top + 1):
        step = power_of_two(binade + 1 - format.precision)
        turns = step / right_angle
        rest, divisor = turns.numerator % turns.denominator, turns.denominator
        before, best = 0, 1
        while rest and (after := divisor // rest * best + before) < 1 << format.precision:
            before, best, rest, divisor = best, after, divisor % rest, rest
        found.append(best * step)
    for x in found:
        yield from (x, -x)


def _in_binades(format: Format, inside: range, most: int, rng: random.Random) -> Iterator[int]:
    """One input of each binade, subnormal ones too; past `most`, those near 1 and a random part."""
    width = format.precision - 1
    starts = [1 << bit for bit in range(width)]
    starts += range(1 << width, (format.emax - format.emin + 3) << width, 1 << width)
    cells = [
        cell
        for a, b in pairwise(starts)
        for first, last in ((a, b - 1), (1 - b, -a))
        if (cell := range(max(first, inside.start), min(last + 1, inside.stop)))
    ]
    one = format.ordinal(Fraction(1))
    cells.sort(key=lambda cell: abs(abs(cell.start) - one))
    if len(cells) > most:
        cells = cells[: most // 2] + rng.sample(cells[most // 2 :], most // 8)
    for rank, cell in enumerate(cells):
        yield rng.randrange(cell.start, cell.stop)
        if rank < 256:
            yield from (cell[0], cell[-1])


def _by_value(kernel: Kernel, count: int, rng: random.Random) -> Iterator[int]:
    """Uniform in value: over the interval, over a piece, or over its part within a power of two."""
    format = kernel.program.format
    edges = sorted({kernel.lo, kernel.hi, *(x for x in kernel.breaks if kernel.lo < x < kernel.hi)})
    pieces = list(pairwise(edges)) or [(kernel.lo, kernel.hi)]
    cores = [
        (lo, hi)
        for reach in map(power_of_two, range(-4, 11))
        if (lo := max(kernel.lo, -reach)) < (hi := min(kernel.hi, reach))
    ]
    whole = [(kernel.lo, kernel.hi)]
    groups = [whole, pieces, cores or whole]
    bits = format.precision + 32
    grids = [[_grid(lo, hi, bits) for lo, hi in group] for group in groups]
    for index in range(count):
        first, step, scale = rng.choice(grids[index % len(grids)])
        yield format.ordinal(format.round(Fraction(first + step * rng.getrandbits(bits), scale)))


def _grid(lo: Fraction, hi: Fraction, bits: int) -> tuple[int, int, int]:
    """The numerators of lo and of 2^-bits of the way to hi, and their denominator."""
    scale = math.lcm(lo.denominator, hi.denominator) << bits
    return int(lo * scale), int((hi - lo) * scale) >> bits, scale


def _landmarks(kernel: Kernel, function: Function) -> Iterator[Fraction]:
    """The constants that the program compares with, and the points at which f is special."""
    nodes = kernel.program.nodes
    sizes = [Fraction(0), Fraction(1), kernel.program.format.min_normal]
    sizes += [
        value
        for node in nodes
        if node.op in COMPARING
        for arg in node.args
        if nodes[arg].op is Op.CONST and isinstance(value := nodes[arg].value, Fraction)
    ]
    for size in sizes:
        yield from (size, -size)
    # A wide interval may hold more zeros than can be listed; `transitions` finds some of those.
    lo, hi = kernel.lo, kernel.hi
    if hi - lo > 2 * _SURVEY_REACH:
        lo, hi = max(lo, -_SURVEY_REACH), min(hi, _SURVEY_REACH)
    if lo >= hi:
        return
    try:
        survey = function.survey(lo, hi)
    except InputError:
        return
    yield from (zero.x for zero in survey.zeros)
    yield from (*survey.kinks, *survey.singular, *survey.removable)
