"""Exact real constants, such as 2/sqrt(pi), in a form in which equal parts cancel.

A constant is a rational combination of products of atoms. One that is zero only through a deeper
identity is still enclosed rightly by Arb; its sign is then undecided.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from math import floor, gcd, prod
from typing import Any

from flint import arb, ctx, fmpz

from libmgen._exact import to_arb, to_fraction
from libmgen.formula.function import magnitude

_MAX_TERMS = 256
_MAX_BITS = 1 << 16
_MAX_EXPANDED_POWER = 8


class Undecided(Exception):
    """The question cannot be settled rigorously, or the value is not defined."""


@dataclass(frozen=True)
class _Atom:
    """`kind` and `of` identify the number, and `enclose` gives it at the working precision."""

    kind: str
    of: Any
    enclose: Callable[[], arb] = field(compare=False)


_Product = frozenset[tuple[_Atom, Fraction]]  # atoms and their exponents
_EMPTY: _Product = frozenset()


class Constant:
    def __init__(self, terms: Iterable[tuple[_Product, Fraction]]) -> None:
        sums: dict[_Product, Fraction] = {}
        for product, factor in terms:
            sums[product] = sums[product] + factor if product in sums else factor
        self._terms = {product: factor for product, factor in sums.items() if factor}
        self._balls: dict[int, arb] = {}
        if len(self._terms) > _MAX_TERMS:
            raise Undecided

    @cached_property
    def _key(self) -> frozenset[tuple[_Product, Fraction]]:
        return frozenset(self._terms.items())

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._terms == other._terms

    def __len__(self) -> int:
        """The number of products, so a constant is false only if it is plainly zero."""
        return len(self._terms)

    def __add__(self, other: "Constant") -> "Constant":
        return Constant([*self._terms.items(), *other._terms.items()])

    def __neg__(self) -> "Constant":
        return Constant((product, -factor) for product, factor in self._terms.items())

    def __sub__(self, other: "Constant") -> "Constant":
        return self + -other

    def __mul__(self, other: "Constant") -> "Constant":
        return Constant(
            _term(p * q, [*a, *b]) if a and b else (a or b, p * q)
            for a, p in self._terms.items()
            for b, q in other._terms.items()
        )

    @property
    def rational(self) -> Fraction | None:
        return None if any(self._terms) else self._terms.get(_EMPTY, Fraction(0))

    def over_pi(self) -> Fraction | None:
        return (self * PI.power(rational(-1))).rational

    def ball(self) -> arb:
        if ctx.prec not in self._balls:
            parts = (to_arb(factor) * _enclose(product) for product, factor in self._terms.items())
            self._balls[ctx.prec] = sum(parts, arb(0))
        return self._balls[ctx.prec]

    def sign(self) -> int:
        if self and not (self.ball() > 0 or self.ball() < 0):
            raise Undecided
        return 0 if not self else 1 if self.ball() > 0 else -1

    def exp(self) -> "Constant":
        result = ONE
        for product, factor in self._terms.items():
            logs = [atom.of for atom, power in product if atom.kind == "log" and power == 1]
            if len(product) == len(logs) == 1 and logs[0]._is_short(factor):
                result *= logs[0].power(rational(factor))
            else:
                unit = Constant([(product, Fraction(1))])
                result *= _raised(_applied("exp", unit, arb.exp), factor)
        return result

    def log(self) -> "Constant":
        if self.sign() <= 0:
            raise Undecided
        if not self._is_positive_product():
            return _raised(_applied("log", self, arb.log))
        ((product, factor),) = self._terms.items()
        result = _rational_log(factor)
        for atom, power in product:
            if atom.kind in ("exp", "prime"):
                part = atom.of if atom.kind == "exp" else _rational_log(Fraction(atom.of))
            else:
                inner = atom.of if atom.kind == "sum" else _raised(atom)
                part = _raised(_applied("log", inner, arb.log))
            result += part * rational(power)
        return result

    def power(self, exponent: "Constant") -> "Constant":
        p = exponent.rational
        if p is not None and p.denominator == 1 and 0 <= p <= _MAX_EXPANDED_POWER:
            return prod([self] * p.numerator, start=ONE)
        if not self and exponent.sign() > 0:
            return self
        if self.sign() < 0 and p is not None and p.denominator == 1:
            return (-self).power(exponent) * rational(-1 if p % 2 else 1)
        if self.sign() <= 0:
            raise Undecided
        if p is None or not self._is_short(p):
            return (exponent * self.log()).exp()
        if not self._is_positive_product():
            return _raised(_Atom("sum", self, self.ball), p)
        ((product, factor),) = self._terms.items()
        atoms = [*product, *(_primes(factor) if p.denominator > 1 else ())]
        whole = factor**p.numerator if p.denominator == 1 else Fraction(1)
        return Constant([_term(whole, [(atom, k * p) for atom, k in atoms])])

    def _is_positive_product(self) -> bool:
        return len(self._terms) == 1 and all(
            factor > 0 and all(atom.enclose() > 0 for atom, _ in product)
            for product, factor in self._terms.items()
        )

    def _is_short(self, power: Fraction) -> bool:
        """Whether the rational part of this power fits in memory with ease."""
        bits = sum(n.bit_length() for q in self._terms.values() for n in q.as_integer_ratio())
        return abs(power) * bits <= _MAX_BITS


def rational(value: Fraction | int) -> Constant:
    return Constant([(_EMPTY, Fraction(value))])


def opaque(kind: str, of: Any, enclose: Callable[[], arb]) -> Constant:
    """A number of which only its enclosures are known. `kind` and `of` must determine it."""
    ball = enclose()
    if not ball.is_finite():
        raise Undecided
    if ball.is_exact() and abs(magnitude(ball)) < _MAX_BITS:
        return rational(to_fraction(ball))
    return _raised(_Atom(kind, of, enclose))


def _applied(kind: str, argument: Constant, function: Callable[[arb], arb]) -> _Atom:
    return _Atom(kind, argument, lambda: function(argument.ball()))


def _raised(atom: _Atom, power: Fraction = Fraction(1)) -> Constant:
    return Constant([_term(Fraction(1), [(atom, power)])])


def _term(factor: Fraction, atoms: Iterable[tuple[_Atom, Fraction]]) -> tuple[_Product, Fraction]:
    powers: dict[_Atom, Fraction] = {}
    for atom, power in atoms:
        powers[atom] = powers.get(atom, 0) + power
    for atom, power in powers.items():
        if atom.kind == "prime":
            factor *= Fraction(atom.of) ** floor(power)
            powers[atom] = power % 1
    return frozenset(pair for pair in powers.items() if pair[1]), factor


def _enclose(product: _Product) -> arb:
    powers = (a.enclose() if k == 1 else a.enclose() ** to_arb(k) for a, k in product)
    return prod(powers, start=arb(1))


def _primes(value: Fraction) -> list[tuple[_Atom, Fraction]]:
    """The factors of a positive number. A large one may be composite, which does no harm."""
    return [
        (_prime(int(p)), Fraction(sign * int(k)))
        for sign, whole in ((1, value.numerator), (-1, value.denominator))
        for p, k in fmpz(whole).factor_smooth(12)
    ]


def _prime(p: int) -> _Atom:
    return _Atom("prime", p, lambda: arb(p))


def _rational_log(value: Fraction) -> Constant:
    """A multiple of the logarithm of a number above 1 that is no perfect power."""
    if value == 1:
        return ZERO
    factors = _primes(value)
    times = gcd(*(int(k) for _, k in factors)) * (1 if value > 1 else -1)
    base = prod(Fraction(atom.of) ** (int(k) // times) for atom, k in factors)
    return _raised(_applied("log", rational(base), arb.log)) * rational(times)


ZERO, ONE = rational(0), rational(1)
PI = _raised(_Atom("pi", None, arb.pi))
