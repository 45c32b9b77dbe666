"""Checks that a tree can be fitted, and finds the power of each coefficient."""

from collections.abc import Mapping
from fractions import Fraction

from libmgen.errors import InputError
from libmgen.scheme.expansion import Expansion
from libmgen.scheme.model import linear_form
from libmgen.scheme.tree import MAX_DEGREE, Op, Tree


class NotFittable(InputError):
    """A well-formed tree whose coefficients no fit can determine."""


def coefficient_powers(tree: Tree) -> list[int]:
    """The power that each coefficient multiplies.

    One that multiplies a sum of powers, as in Clenshaw's rule, gets the highest power that it
    adds to those of the others. So the free coefficients all have different powers.
    """
    check_linear(tree)
    parts = linear_form(Expansion(tree).value).parts
    for j, coefficient in enumerate(tree.coefficients):
        if j not in parts:
            raise _refusal(tree, coefficient.name, "has no effect on the result")
    powers = [max(parts[j]) for j in range(len(parts))]
    if max(powers, default=0) > MAX_DEGREE:
        raise InputError(f"scheme {tree.name}: the degree is above {MAX_DEGREE}")
    basis: dict[int, Mapping[int, Fraction]] = {}
    for j in sorted(parts, key=powers.__getitem__):
        if tree.coefficients[j].fixed is not None:
            continue
        rest = parts[j]
        while rest and (power := max(rest)) in basis:
            other = basis[power]
            ratio = rest[power] / other[power]
            every = {k: rest.get(k, 0) - ratio * other.get(k, 0) for k in {*rest, *other}}
            rest = {k: factor for k, factor in every.items() if factor}
        if not rest:
            raise _refusal(
                tree,
                tree.coefficients[j].name,
                "adds nothing to the other coefficients; for a coefficient of two words, "
                "declare one in double-double and split it",
            )
        powers[j] = max(rest)
        basis[powers[j]] = rest
    return powers


def check_linear(tree: Tree) -> None:
    inside: list[str] = []  # a coefficient that each node depends on
    for node in tree.nodes:
        found = [inside[arg] for arg in node.args]
        if node.op in (Op.MUL, Op.FMA) and found[0] and found[1]:
            assert node.place is not None
            message = (
                "the scheme is not linear in its coefficients: "
                f"this multiplies {found[0]} by {found[1]}"
            )
            raise NotFittable(str(node.place.error(message)))
        inside.append(node.coefficient or next(filter(None, found), ""))


def _refusal(tree: Tree, name: str, reason: str) -> NotFittable:
    place = next((node.place for node in tree.nodes if node.coefficient == name), None)
    message = f"coefficient {name} {reason}"
    return NotFittable(str(place.error(message)) if place else f"scheme {tree.name}: {message}")
