"""A parsed formula, with its rigorous evaluators."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from libmgen.errors import InputError
from libmgen.formula.blackbox import BlackBox
from libmgen.formula.branch import resolve
from libmgen.formula.enclosure import enclose
from libmgen.formula.function import Function, Survey
from libmgen.formula.parser import parse_tree, read_formula
from libmgen.formula.point import value_at, values_at
from libmgen.formula.printers import to_text
from libmgen.formula.program import compile_tree, from_fmpq
from libmgen.formula.rewrite import lower
from libmgen.formula.survey import domain, survey
from libmgen.formula.taylor import TaylorModel, taylor_model
from libmgen.formula.tree import Node


class Formula(Function):
    rigorous = True

    def __init__(self, tree: Node) -> None:
        self.tree = tree
        self.text = to_text(tree)
        self._program = compile_tree(lower(tree))

    def __reduce__(self) -> tuple[Callable[[str], "Formula"], tuple[str]]:
        return parse_formula, (self.text,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.tree is other.tree

    def __hash__(self) -> int:
        return hash(self.text)

    def value(self, x: Fraction | arb, bits: int) -> arb:
        return value_at(self._program, x, bits)

    def values(self, xs: Sequence[arb], bits: int) -> list[arb]:
        return values_at(self._program, xs, bits)

    def survey(self, lo: Fraction, hi: Fraction, zeros: bool = True) -> Survey:
        return survey(self._program, Fraction(lo), Fraction(hi), zeros)

    def domain(self, lo: Fraction, hi: Fraction) -> tuple[Fraction, Fraction]:
        """The widest interval within [lo, hi] on whose interior f is defined."""
        return domain(self._program, Fraction(lo), Fraction(hi))

    def enclose(
        self, lo: Fraction, hi: Fraction, bits: int, power: Fraction | int = 0
    ) -> tuple[arb, arb] | None:
        """Exact ends, maybe infinite, around f(x)/|x|^power; None if f may be undefined."""
        return enclose(self._program, Fraction(lo), Fraction(hi), bits, Fraction(power))

    def taylor(
        self, center: Fraction, lo: Fraction, hi: Fraction, order: int, bits: int
    ) -> TaylorModel | None:
        """`order` coefficients and a remainder; None unless f is shown smooth from lo to hi."""
        return taylor_model(
            self._program, Fraction(center), Fraction(lo), Fraction(hi), order, bits
        )

    def branch(self, lo: Fraction, hi: Fraction) -> "Formula":
        """The same function from lo to hi, without the switches that are decided there."""
        tree = resolve(self.tree, Fraction(lo), Fraction(hi))
        return self if tree is self.tree else Formula(tree)

    def polynomial(self) -> dict[int, Fraction] | None:
        """The nonzero coefficients by power, if f is a polynomial with rational ones."""
        exact = self._program.steps[-1].polynomial
        return (
            None if exact is None else {k: from_fmpq(c) for k, c in enumerate(exact.coeffs()) if c}
        )


def parse_formula(text: str) -> Formula:
    return _storable(parse_tree(text), text)


def _storable(tree: Node, text: str) -> Formula:
    formula = Formula(tree)
    if formula.text != text:
        parse_tree(formula.text)  # the canonical text is stored, so it too must be within limits
    return formula


def as_function(f: str | Callable[[Any], Any] | Function) -> Function:
    if isinstance(f, Function):
        return f
    if isinstance(f, str):
        return _storable(read_formula(f).tree, f)
    if callable(f):
        return BlackBox(f)
    raise InputError(f"expected a formula or a callable, but got {f!r:.80}")
