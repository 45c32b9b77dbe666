"""A tree's value, rounding error and error bound as SymPy expressions."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from libmgen.scheme.expansion import FIELD, FIELD_MASK, Expansion, Sparse
from libmgen.scheme.listing import node_names
from libmgen.scheme.model import rounded_places
from libmgen.scheme.tree import Op, Tree


@dataclass(frozen=True)
class SymbolicTerm:
    """`polynomial` times `errors`, a sum of relative errors whose magnitude is at most `size`."""

    polynomial: Any
    errors: Any
    size: Any


@dataclass(frozen=True)
class SymbolicError:
    """The error is the sum of the terms; e_p is the relative error of the rounding that gave p."""

    value: Any
    terms: tuple[SymbolicTerm, ...]
    roundoffs: dict[str, Fraction]

    @property
    def error(self) -> Any:
        import sympy

        return sympy.Add(*(term.polynomial * term.errors for term in self.terms))

    @property
    def bound(self) -> Any:
        import sympy

        return sympy.Add(*(sympy.Abs(t.polynomial, evaluate=False) * t.size for t in self.terms))


def symbolic_error(tree: Tree, order: int, round_coefficients: bool = False) -> SymbolicError:
    """Coefficients that the tree itself writes as R(c, u) always count as rounded."""
    import sympy

    rounded = rounded_places(tree, round_coefficients)
    rounded |= {place for place, node in enumerate(tree.nodes) if node.label and node.value is None}
    names = node_names(tree)
    variable = [n.name for n in tree.nodes if n.op in (Op.ARGUMENT, Op.SHIFT)] or ["x"]
    symbols = [sympy.Symbol(name) for name in (variable[-1], *(c.name for c in tree.coefficients))]

    def expression(polynomial: Sparse) -> Any:
        monomials = []
        for key, factor in polynomial.items():
            factors = [sympy.Rational(factor.numerator, factor.denominator)]
            while key:
                index = (key.bit_length() - 1) // FIELD
                factors.append(symbols[index] ** (key >> FIELD * index & FIELD_MASK))
                key &= (1 << FIELD * index) - 1
            monomials.append(sympy.Mul(*factors))
        return sympy.Add(*monomials)

    formats = {place: fmt for place in sorted(rounded) if (fmt := tree.nodes[place].format)}
    plain = len(set(formats.values())) == 1 and not any(node.label for node in tree.nodes)
    roundoffs, sizes = {}, {}
    for place, format in formats.items():
        node = tree.nodes[place]
        name = node.label or ("u" if plain else f"u_{format.precision}")
        roundoffs[name] = format.unit_roundoff
        sizes[place] = int(node.unit_roundoff / format.unit_roundoff) * sympy.Symbol(name)

    expansion = Expansion(tree)
    terms = []
    for group in expansion.error(rounded, order):
        errors, size = [], []
        for factor, places in group.multiples:
            scale = sympy.Rational(factor.numerator, factor.denominator)
            errors.append(sympy.Mul(scale, *(sympy.Symbol(f"e_{names[p]}") for p in places)))
            size.append(sympy.Mul(abs(scale), *(sizes[p] for p in places)))
        terms.append(
            SymbolicTerm(expression(group.polynomial), sympy.Add(*errors), sympy.Add(*size))
        )
    return SymbolicError(expression(expansion.value), tuple(terms), roundoffs)
