"""Prints a tree, one operation a line."""

from fractions import Fraction

from libmgen._exact import is_dyadic, to_hex
from libmgen.scheme.tree import Op, Tree

_PATTERNS = {
    Op.ADD: "{} + {}",
    Op.SUB: "{} - {}",
    Op.MUL: "{} * {}",
    Op.FMA: "fma({}, {}, {})",
    Op.NEG: "-{}",
    Op.ROUND: "round({})",
    Op.LOW: "low word of {}",
}


def number_text(value: Fraction) -> str:
    """An exact spelling: a short fraction, else hexadecimal."""
    if max(abs(value.numerator), value.denominator) < 10**6 or not is_dyadic(value):
        return str(value)
    return to_hex(value)


def shift_text(center: Fraction) -> str:
    return f"x {'+' if center < 0 else '-'} {number_text(abs(center))}"


def node_names(tree: Tree) -> list[str]:
    """A different name for each node."""
    taken = {node.name for node in tree.nodes if not node.args}
    names, unnamed = [], 0
    for node in tree.nodes:
        name = node.name
        if node.op is Op.NUMBER and node.value is not None:
            name = number_text(node.value)
            name = name if name.isdigit() else f"({name})"
        elif node.args:
            unnamed += not name
            name = name or f"r{unnamed}"
            while name in taken:
                name += "_"
            taken.add(name)
        names.append(name)
    return names


def list_tree(tree: Tree, center: Fraction) -> str:
    names = node_names(tree)
    rows = []
    for node, name in zip(tree.nodes, names, strict=True):
        remark = str(node.format or "real") + (f", {node.label}" if node.label else "")
        if node.op is Op.COEFFICIENT and node.value is not None:
            rows.append((f"{name} = {number_text(node.value)}", f"{remark}, fixed"))
        elif node.op is Op.SHIFT:
            rows.append((f"{name} = {shift_text(center)}", remark))
        elif node.args:
            text = _PATTERNS[node.op].format(*(names[arg] for arg in node.args))
            rows.append((f"{name} = {text}", remark if node.rounds else "exact"))
    width = max((len(text) for text, _ in rows), default=0)
    lines = [f"{text:<{width}}   # {remark}" for text, remark in rows]
    return "\n".join([*lines, f"return {names[-1]}"])
