"""The expression tree. Equal trees are one object, so repeated subexpressions are shared."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_MAX_FOLDED_BITS = 1 << 17


class Node:
    """`op` is "number", "x", "pi", "e", "i", "neg", an operator's sign or a function's name.

    A conditional is `if` of a comparison and two values. `rational` is the node's value when
    arithmetic on literals alone gives it.
    """

    __slots__ = ("__weakref__", "args", "constant", "op", "rational")
    op: str
    args: tuple["Node", ...]
    constant: bool
    rational: Fraction | None

    def __new__(cls, op: str, *args: "Node", literal: Fraction | None = None) -> "Node":
        key = (op, args, literal)
        node = _NODES.get(key)
        if node is None:
            node = super().__new__(cls)
            node.op, node.args = op, args
            node.constant = op != "x" and all(arg.constant for arg in args)
            node.rational = _fold(op, args) if literal is None else literal
            _NODES[key] = node
        return node

    def __neg__(self) -> "Node":
        return Node("neg", self)

    def __add__(self, other: "Node") -> "Node":
        return Node("+", self, other)

    def __sub__(self, other: "Node") -> "Node":
        return Node("-", self, other)

    def __mul__(self, other: "Node") -> "Node":
        return Node("*", self, other)

    def __truediv__(self, other: "Node") -> "Node":
        return Node("/", self, other)

    def __pow__(self, other: "Node") -> "Node":
        return Node("^", self, other)


_NODES: WeakValueDictionary[object, Node] = WeakValueDictionary()


def _size(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _fold(op: str, args: tuple[Node, ...]) -> Fraction | None:
    values = [arg.rational for arg in args if arg.rational is not None]
    if len(values) != len(args) or sum(map(_size, values)) > _MAX_FOLDED_BITS:
        return None
    match op, values:
        case "neg", [a]:
            return -a
        case "+", [a, b]:
            return a + b
        case "-", [a, b]:
            return a - b
        case "*", [a, b]:
            return a * b
        case "/", [a, b] if b:
            return a / b
        case "^", [a, b] if b.denominator == 1 and (a or b >= 0):
            return a**b.numerator if _size(a) * abs(b) <= _MAX_FOLDED_BITS else None
    return None


def number(value: Fraction | int) -> Node:
    return Node("number", literal=Fraction(value))


X, PI, E = Node("x"), Node("pi"), Node("e")
ZERO, ONE, TWO = number(0), number(1), number(2)


def postorder(root: Node) -> Iterator[Node]:
    """Each distinct node once, after its arguments. Long sums are too deep for recursion."""
    seen: set[Node] = set()
    stack = [(root, False)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def reduce_tree(root: Node, combine: Callable[[Node, list[T]], T]) -> T:
    """Combine each node with the results for its arguments, from the leaves up."""
    results: dict[Node, T] = {}
    for node in postorder(root):
        results[node] = combine(node, [results[arg] for arg in node.args])
    return results[root]


def rebuild(node: Node, args: list[Node]) -> Node:
    return Node(node.op, *args) if args else node
