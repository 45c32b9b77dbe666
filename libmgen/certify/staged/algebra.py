"""Rational functions of several variables, held in lowest terms."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq_mpoly_ctx

from libmgen.certify.staged.steps import ProofError
from libmgen.kernel.ideal import to_fmpq
from libmgen.kernel.reals import Reals

Polynomial = Any  # flint.fmpq_mpoly
Terms = dict[tuple[int, ...], Fraction]


@dataclass(frozen=True)
class Ratio:
    top: Polynomial
    bottom: Polynomial

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __add__(self, other: "Ratio") -> "Ratio":
        top = self.top * other.bottom + other.top * self.bottom
        return _reduced(top, self.bottom * other.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return _reduced(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        if not other:
            raise ProofError("a stage divides by zero")
        return _reduced(self.top * other.bottom, self.bottom * other.top)

    def apply(self, op: str, other: "Ratio") -> "Ratio":
        if op in ("+", "-"):
            return self + other if op == "+" else self - other
        return self * other if op == "*" else self / other


def _reduced(top: Polynomial, bottom: Polynomial) -> Ratio:
    if bottom.is_one():
        return Ratio(top, bottom)
    common = top.gcd(bottom)
    return Ratio(top / common, bottom / common)


class Field:
    """The rational functions of some named unknowns."""

    def __init__(self, unknowns: Sequence[Hashable]) -> None:
        self._context = fmpq_mpoly_ctx.get(("v", max(len(unknowns), 1)), "lex")
        self._one = self._context.constant(1)
        self._unknowns = dict(zip(unknowns, self._context.gens(), strict=False))

    def unknown(self, name: Hashable) -> Ratio:
        return Ratio(self._unknowns[name], self._one)

    def number(self, value: Fraction | int) -> Ratio:
        return Ratio(self._context.constant(to_fmpq(Fraction(value))), self._one)


def terms_of(polynomial: Polynomial) -> Terms:
    return {
        tuple(map(int, powers)): Fraction(int(c.p), int(c.q)) for powers, c in polynomial.terms()
    }


def ratios_of(reals: Reals, roots: Sequence[int], leaf: Callable[[int], Ratio]) -> dict[int, Ratio]:
    """Each part of some expressions that have no rounding."""
    found: dict[int, Ratio] = {}
    for place in reals.below(roots):
        op, args, _, _ = reals[place]
        if not args:
            found[place] = leaf(place)
        else:
            first = found[args[0]]
            found[place] = -first if op == "neg" else first.apply(op, found[args[1]])
    return found
