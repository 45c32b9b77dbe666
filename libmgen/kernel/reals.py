"""Expressions over the reals with explicit roundings: the language of the proofs.

Equal expressions are one entry, and an entry's operands come before it. The only simplifications
are ring identities, which Gappa can check for itself.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, NamedTuple

from libmgen.formats import Format

Operator = Literal["var", "const", "+", "-", "*", "/", "neg", "sqrt", "round"]


class Real(NamedTuple):
    """`format` is the target of a rounding, or the format of a variable known to lie in one."""

    op: Operator
    args: tuple[int, ...] = ()
    format: Format | None = None
    value: Fraction = Fraction(0)


class Reals:
    """A growing set of expressions, each known by its place."""

    def __init__(self) -> None:
        self.entries: list[Real] = []
        self.names: dict[int, str] = {}
        self._places: dict[object, int] = {}
        self._ideals: dict[int, int] = {}
        self.zero = self.const(Fraction(0))
        self.one = self.const(Fraction(1))

    def __getitem__(self, place: int) -> Real:
        return self.entries[place]

    def var(self, name: str, format: Format | None = None) -> int:
        place = self._enter(name, Real("var", (), format))
        self.names[place] = name
        return place

    def const(self, value: Fraction) -> int:
        return self._enter((value.numerator, value.denominator), Real("const", value=value))

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return a if b == self.zero else b
        return self._operate("+", a, b)

    def sub(self, a: int, b: int) -> int:
        if a == b:
            return self.zero
        if self.zero in (a, b):
            return a if b == self.zero else self.neg(b)
        return self._operate("-", a, b)

    def mul(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return a if b == self.one else b
        return self._operate("*", a, b)

    def div(self, a: int, b: int) -> int:
        return a if b == self.one else self._operate("/", a, b)

    def neg(self, a: int) -> int:
        if a == self.zero:
            return a
        return self[a].args[0] if self[a].op == "neg" else self._operate("neg", a)

    def sqrt(self, a: int) -> int:
        return self._operate("sqrt", a)

    def round(self, a: int, format: Format) -> int:
        if self._lies_in(a, format):
            return a
        return self._enter((format.name, a), Real("round", (a,), format))

    def product(self, factors: Iterable[int]) -> int:
        result = self.one
        for factor in factors:
            result = self.mul(result, factor)
        return result

    def apply(self, op: Operator, *args: int) -> int:
        """One of the arithmetic operators, by name."""
        if op in ("neg", "sqrt"):
            return self.neg(*args) if op == "neg" else self.sqrt(*args)
        return {"+": self.add, "-": self.sub, "*": self.mul, "/": self.div}[op](*args)

    def lost(self, rounded: int) -> int:
        """The error of one rounding: rounded minus unrounded."""
        return self.sub(rounded, self[rounded].args[0])

    def rounding_of(self, place: int) -> int | None:
        """The rounding whose error this expression is, if it is one."""
        entry = self[place]
        if entry.op == "-":
            first = self[entry.args[0]]
            if first.op == "round" and first.args[0] == entry.args[1]:
                return entry.args[0]
        return None

    def is_difference_of_roots(self, place: int) -> bool:
        entry = self[place]
        return entry.op == "-" and all(self[arg].op == "sqrt" for arg in entry.args)

    def ideal(self, root: int) -> int:
        """The same expression with no rounding."""
        if root not in self._ideals:
            for place in self.below([root]):
                if place not in self._ideals:
                    entry = self[place]
                    args = [self._ideals[arg] for arg in entry.args]
                    if entry.op == "round":
                        self._ideals[place] = args[0]
                    else:
                        self._ideals[place] = self.apply(entry.op, *args) if args else place
        return self._ideals[root]

    def below(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they are made of, operands first."""
        pending = list(roots)
        found = set(pending)
        while pending:
            for arg in self.entries[pending.pop()].args:
                if arg not in found:
                    found.add(arg)
                    pending.append(arg)
        return sorted(found)

    def _lies_in(self, place: int, format: Format) -> bool:
        entry = self[place]
        if entry.op == "const":
            return format.holds(entry.value)
        if entry.op == "neg":
            return self._lies_in(entry.args[0], format)
        return entry.format is not None and format.includes(entry.format)

    def _operate(self, op: Operator, *args: int) -> int:
        return self._enter((op, args), Real(op, args))

    def _enter(self, key: object, entry: Real) -> int:
        place = self._places.setdefault(key, len(self.entries))
        if place == len(self.entries):
            self.entries.append(entry)
        return place
