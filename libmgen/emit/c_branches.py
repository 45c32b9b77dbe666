"""Orders a program so that what only a rare case needs comes just before the RAREs that take it."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from libmgen.kernel.program import Node, Op, Program


@dataclass(frozen=True)
class Branch:
    """The nodes in `body` run only if the condition holds. The last ones are the `results`: RAREs.

    Nothing after a branch reads its other nodes. One branch may lie inside another. If `negated`,
    it and its RAREs take the opposite of the condition, which saves vector code a NOT.
    """

    condition: int
    negated: bool
    body: range
    results: range


def with_branches(program: Program) -> tuple[Program, tuple[Branch, ...]]:
    """RAREs of one condition share a branch if they can. What two branches need is in both."""
    if not any(node.op is Op.RARE for node in program.nodes):
        return program, ()
    order = _Order(tuple(_without_not(node, program) for node in program.nodes))
    moved: dict[int, int] = {}
    for place, node in enumerate(program.nodes):
        if not node.args:
            order.append(place, moved)
    order.add_block(program.outputs, moved)
    outputs = tuple(moved[place] for place in program.outputs)
    return replace(program, nodes=tuple(order.nodes), outputs=outputs), tuple(order.branches)


def _without_not(node: Node, program: Program) -> Node:
    if node.op is Op.RARE and (condition := program.nodes[node.args[0]]).op is Op.NOT:
        return replace(node, args=(*condition.args, *node.args[1:]), value=1)
    return replace(node, value=None) if node.op is Op.RARE else node


class _Order:
    def __init__(self, source: tuple[Node, ...]) -> None:
        self._source = source
        self.nodes: list[Node] = []
        self.branches: list[Branch] = []

    def append(self, place: int, moved: dict[int, int]) -> None:
        node = self._source[place]
        self.nodes.append(replace(node, args=tuple(moved[arg] for arg in node.args)))
        moved[place] = len(self.nodes) - 1

    def add_block(self, roots: Iterable[int], moved: dict[int, int]) -> None:
        """Append what the roots need and `moved` lacks."""
        usual = self._usual(roots, moved)
        groups: dict[int, list[int]] = {}
        for place in sorted(usual):
            if self._source[place].op is Op.RARE:
                groups[place] = self._group_for(place, groups, moved)
                groups[place].append(place)

        def add(place: int) -> None:
            if place in moved:
                return
            for earlier in sorted(self._below([place], groups, moved) & usual):
                add(earlier)
            if place in groups:
                self._add_branch(groups[place], moved)
            else:
                self.append(place, moved)

        for place in sorted(usual):
            add(place)

    def _add_branch(self, group: list[int], moved: dict[int, int]) -> None:
        start, inside = len(self.nodes), dict(moved)
        self.add_block([self._source[place].args[1] for place in group], inside)
        first = len(self.nodes)
        for place in group:
            self.append(place, inside)
            moved[place] = inside[place]
        end, last = len(self.nodes), self.nodes[-1]
        self.branches.append(
            Branch(last.args[0], bool(last.value), range(start, end), range(first, end))
        )

    def _usual(self, roots: Iterable[int], known: Collection[int]) -> set[int]:
        """What the roots need when no rare condition holds."""
        found, waiting = set(), list(roots)
        while waiting:
            if (place := waiting.pop()) not in found and place not in known:
                found.add(place)
                node = self._source[place]
                waiting += node.args[::2] if node.op is Op.RARE else node.args
        return found

    def _group_for(
        self, place: int, groups: dict[int, list[int]], known: Collection[int]
    ) -> list[int]:
        """An earlier group of the same condition that it can join without a cycle, or a new one."""
        node, below = self._source[place], self._below([place], groups, known)
        for other, group in groups.items():
            same = (self._source[other].args[0], self._source[other].value) == (
                node.args[0],
                node.value,
            )
            if same and below.isdisjoint(group):
                return group
        return []

    def _below(
        self, roots: list[int], groups: dict[int, list[int]], known: Collection[int]
    ) -> set[int]:
        """What must come before the roots, given that a group waits for all its operands."""
        found: set[int] = set()
        waiting = list(roots)
        while waiting:
            place = waiting.pop()
            for member in groups.get(place, [place]):
                new = {a for a in self._source[member].args if a not in found and a not in known}
                found |= new
                waiting += new
        return found
