"""Lowers a parsed tree to the few operations that the Arb evaluators know.

Every rule is an identity wherever its left side is defined or has a limit. The rules
remove cancellation (1 + tanh(u)), expose exact zeros (sin(pi*u)) and make x occur less often,
which is what keeps interval arithmetic tight.
"""

from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two
from libmgen.formula.names import FUNCTIONS
from libmgen.formula.program import compile_tree, from_fmpq
from libmgen.formula.tree import (
    COMPARISONS,
    ONE,
    PI,
    TWO,
    ZERO,
    E,
    Node,
    X,
    number,
    rebuild,
    reduce_tree,
)

_PLUS_ONE = {
    "tanh": lambda u: TWO * Node("sigmoid", TWO * u),
    "erf": lambda u: Node("erfc", -u),
    "cos": lambda u: TWO * Node("cos", u / TWO) ** TWO,
    "cospi": lambda u: TWO * Node("cospi", u / TWO) ** TWO,
}
_MINUS_ONE = {
    "exp": lambda u: Node("expm1", u),
    "tanh": lambda u: -(TWO * Node("sigmoid", -(TWO * u))),
    "sigmoid": lambda u: -Node("sigmoid", -u),
    "erf": lambda u: -Node("erfc", u),
    "cos": lambda u: -(TWO * Node("sin", u / TWO) ** TWO),
    "cospi": lambda u: -(TWO * Node("sinpi", u / TWO) ** TWO),
    "cosh": lambda u: TWO * Node("sinh", u / TWO) ** TWO,
}
_KEPT = ("sinpi", "cospi", "sigmoid", "softplus", "rgamma")
_CANCELLING_BINADES = 6  # a switch nearer to 0 would split everyday intervals


def lower(tree: Node) -> Node:
    """Comparisons come out as `d < 0`, `d <= 0` or `d == 0`, and exponents as constants."""
    return reduce_tree(tree, lambda node, args: _lower_node(rebuild(node, args)))


def _lower_node(node: Node) -> Node:
    op, args = node.op, node.args
    if node.rational is not None:
        return number(node.rational)
    if node is E:
        return Node("exp", ONE)
    if op in FUNCTIONS and op not in _KEPT and (definition := FUNCTIONS[op].definition):
        return lower(definition(*args))
    if op in COMPARISONS:
        left, right = reversed(args) if op[0] == ">" else args
        return Node(op.replace(">", "<"), left if right is ZERO else left - right, ZERO)
    if op == "if" and args[0].op == "!=":
        return Node("if", Node("==", *args[0].args), args[2], args[1])
    if op in ("+", "-"):
        return _sum(node)
    if op == "*" and args[0] is args[1]:
        return args[0] ** TWO
    if op == "/":
        return _quotient(*args)
    if op == "^":
        return _power(*args)
    if op == "log" and (rest := _beside_one(args[0])):
        return _lower_node(Node("log1p", rest))
    if op == "log1p" and args[0].op == "exp":
        return Node("softplus", *args[0].args)
    if op in ("sin", "cos", "tan") and (turns := _over_pi(args[0])):
        if op == "tan":
            return Node("sinpi", turns) / Node("cospi", turns)
        return Node(op + "pi", turns)
    return node


def _beside_one(node: Node) -> Node | None:
    """The u of 1 + u."""
    if node.op == "+" and ONE in node.args:
        return node.args[node.args[0] is ONE]
    return None


def _sum(node: Node) -> Node:
    left, right = node.args
    if (rest := _beside_one(node)) and rest.op in _PLUS_ONE:
        return _PLUS_ONE[rest.op](*rest.args)
    if node.op == "-" and right is ONE and left.op in _MINUS_ONE:
        return _MINUS_ONE[left.op](*left.args)
    if node.op == "-" and left is ONE and right.op in _MINUS_ONE:
        return -_MINUS_ONE[right.op](*right.args)
    if node.op == "-" and left.op == "softplus" and left.args[0] is right:
        return Node("softplus", -right)
    if node.op == "-" and right.op == "softplus" and right.args[0] is left:
        return -Node("softplus", -left)
    sign = 1 if node.op == "+" else -1
    if found := _hypotenuse_and_side(left, right, sign):
        return found
    if found := _hypotenuse_and_side(right, left, sign):
        return found if sign > 0 else -found
    return node


def _hypotenuse_and_side(root: Node, u: Node, sign: int) -> Node | None:
    """sqrt(u^2 + r) + sign * u, by its conjugate far out on the side where it cancels."""
    if root.op != "sqrt" or u.constant or (u.op == "neg" and u.args[0].op == "neg"):
        return None
    rest = _beside_square(root.args[0], u)
    if not any(rest):
        return None
    terms = [number(c) * X ** number(k) if k else number(c) for k, c in enumerate(rest) if c]
    scale = max(floor_log2(c) // (1 if k else 2) for k, c in enumerate(rest) if c)
    edge = number(power_of_two(scale + _CANCELLING_BINADES))
    marked = Node("neg", Node("neg", u))  # so that lowering the result again leaves it alone
    plain, conjugate = (root + marked, root - marked)[::sign]
    is_far = Node("<", edge + u if sign > 0 else edge - u, ZERO)
    return Node("if", is_far, sum(terms[1:], terms[0]) / conjugate, plain)


def _beside_square(node: Node, u: Node) -> list[Fraction]:
    """The coefficients of the r in u^2 + r, if it is a polynomial that grows more slowly."""
    whole, side = (compile_tree(tree).steps[-1].polynomial for tree in (node, u))
    if whole is not None and side is not None:
        rest = whole - side**2
        return list(map(from_fmpq, rest.coeffs())) if rest.degree() < whole.degree() else []
    if node.op not in ("+", "-"):
        return []
    square, other = node.args[:: -1 if node.op == "+" and node.args[0].constant else 1]
    if square is not u**TWO or other.rational is None:
        return []
    return [other.rational if node.op == "+" else -other.rational]


def _quotient(top: Node, bottom: Node) -> Node:
    if bottom.op == "tgamma":
        return top * Node("rgamma", *bottom.args)
    rest = _beside_one(bottom)
    if rest is None or rest.op != "exp":
        return top / bottom
    (u,) = rest.args
    if top is rest:
        return Node("sigmoid", u)
    sigmoid = Node("sigmoid", u.args[0] if u.op == "neg" else -u)
    return sigmoid if top is ONE else top * sigmoid


def _power(base: Node, exponent: Node) -> Node:
    if base.op == "exp" and base.args[0] is ONE:
        return Node("exp", exponent)
    if exponent.rational is not None and exponent.rational < 0:
        return ONE / base ** number(-exponent.rational)
    if exponent.constant:
        return base**exponent
    if base.rational in (2, 10):
        return Node(f"exp{base.rational}", exponent)
    return Node("exp", exponent * _lower_node(Node("log", base)))


def _over_pi(node: Node, depth: int = 8) -> Node | None:
    """node/pi, if pi is a factor of each of its terms."""
    if node is PI:
        return ONE
    if depth == 0 or node.op not in ("neg", "+", "-", "*", "/"):
        return None
    parts = [_over_pi(arg, depth - 1) for arg in node.args]
    first, last = parts[0], parts[-1]
    if node.op in ("*", "/") and first:
        return Node(node.op, first, node.args[1])
    if node.op == "*" and last:
        return node.args[0] * last
    if node.op in ("neg", "+", "-") and first and last:
        return -first if node.op == "neg" else Node(node.op, first, last)
    return None
