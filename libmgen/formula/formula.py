"""A parsed formula, with its rigorous evaluators."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from flint import arb

from libmgen.errors import InputError
from libmgen.formula.blackbox import BlackBox
from libmgen.formula.function import Function, Survey
from libmgen.formula.parser import parse_tree
from libmgen.formula.point import value_at, values_at
from libmgen.formula.printers import to_text
from libmgen.formula.program import compile_tree, from_fmpq
from libmgen.formula.rewrite import lower
from libmgen.formula.sampling import describe_zero, grid, merged, sampled_zeros, sign
from libmgen.formula.tree import Node


class Formula(Function):
    rigorous = True

    def __init__(self, tree: Node) -> None:
        self.tree = tree
        self.text = to_text(tree)
        self._program = compile_tree(lower(tree))

    def value(self, x: Fraction | arb, bits: int) -> arb:
        return value_at(self._program, x, bits)

    def values(self, xs: Sequence[arb], bits: int) -> list[arb]:
        return values_at(self._program, xs, bits)

    def survey(self, lo: Fraction, hi: Fraction, zeros: bool = True) -> Survey:
        points = grid(lo, hi, 64)
        values = [self.value(x, 64) for x in points]
        xs = merged([lo, hi, *sampled_zeros(self.value, points, values)], lo, hi)
        found = [describe_zero(self.value, x, lo, hi) for x in xs]
        return Survey(tuple(z for z in found if z), identically_zero=not any(map(sign, values)))

    def polynomial(self) -> dict[int, Fraction] | None:
        exact = self._program.steps[-1].polynomial
        return None if exact is None else {k: from_fmpq(c) for k, c in enumerate(exact.coeffs()) if c}


def parse_formula(text: str) -> Formula:
    return Formula(parse_tree(text))


def as_function(f: str | Callable[[Any], Any] | Function) -> Function:
    if isinstance(f, Function):
        return f
    if isinstance(f, str):
        return parse_formula(f)
    if callable(f):
        return BlackBox(f)
    raise InputError(f"expected a formula or a callable, but got {f!r:.80}")
