"""Finds the inputs at which a kernel takes another branch, or another row of a table."""

import random
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from libmgen.formula import Function
from libmgen.kernel import array_simulator
from libmgen.kernel.encoding import array_type
from libmgen.kernel.kernel import Kernel
from libmgen.kernel.program import Op, Program
from libmgen.measure import inputs

Ordinals = NDArray[np.int64]

_SCOUTS = 6000
# A periodic reduction leaves each row in many places.
_EXITS_OF_EACH_VALUE = 6


def edge_inputs(kernel: Kernel, function: Function, rng: random.Random) -> list[Fraction]:
    """Both sides of each threshold and table edge that lies between two inputs of a sample."""
    scouts = np.array(inputs.sample(kernel, function, _SCOUTS, rng), np.int64)
    inside, format = inputs.span(kernel), kernel.program.format
    places = set(inputs.around(edges(kernel.program, scouts, rng)))
    return [format.from_ordinal(place) for place in sorted(places) if place in inside]


def edges(program: Program, scouts: Ordinals, rng: random.Random) -> list[int]:
    """Ordinals at which a comparison or a row differs from that of the ordinal before."""
    nodes = program.nodes
    watched = {place for place, node in enumerate(nodes) if node.op in (Op.LT, Op.LE, Op.EQ)}
    watched |= {node.args[0] for node in nodes if node.op is Op.LOOKUP}

    def choices(ordinals: Ordinals) -> NDArray[np.int64]:
        values = array_simulator.trace(program, _numbers(program, ordinals))
        return np.array([values[place] for place in sorted(watched)], np.int64)

    if not watched:
        return []
    seen = choices(scouts)
    exits: dict[tuple[int, int], list[int]] = {}
    for choice, gap in np.argwhere(seen[:, :-1] != seen[:, 1:]).tolist():
        exits.setdefault((choice, seen[choice, gap]), []).append(gap)
    tried = [
        (choice, gap)
        for (choice, _), gaps in exits.items()
        for gap in rng.sample(gaps, min(len(gaps), _EXITS_OF_EACH_VALUE))
    ]
    which, at = np.array(tried, np.int64).reshape(-1, 2).T
    before, lo, hi = seen[which, at], scouts[at], scouts[at + 1]
    while np.any(lo + 1 < hi):
        middle = (lo >> 1) + (hi >> 1) + (lo & hi & 1)
        same = choices(middle)[which, np.arange(len(which))] == before
        lo, hi = np.where(same, middle, lo), np.where(same, hi, middle)
    return sorted(set(hi.tolist()))


def _numbers(program: Program, ordinals: Ordinals) -> NDArray[Any]:
    dtype = array_type(program.format)
    sizes = np.abs(ordinals).astype(f"u{dtype.itemsize}").view(dtype)
    return np.where(ordinals < 0, -sizes, sizes)
