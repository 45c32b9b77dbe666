"""Writes a solver's result as a formula in x, with exact hexadecimal literals.

The form is a product of real factors, which has no cancellation at any degree.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly, fmpq, fmpq_poly

from libmgen._exact import arb_precision, to_fraction, to_hex
from libmgen.errors import InputError
from libmgen.solvers.arnoldi import ArnoldiPolynomial

COMPLEX_RESULT = "the result has complex coefficients, and a formula or kernel must be real"


@dataclass(frozen=True)
class Factored:
    """`gain` times the product of x - root. Complex roots come in conjugate pairs."""

    gain: Fraction
    roots: tuple[complex, ...] = ()


def literal(value: float | Fraction) -> str:
    """A dyadic number, exactly."""
    return to_hex(Fraction(value))


def factored(polynomial: ArnoldiPolynomial) -> Factored:
    """The same polynomial, with its gain and roots good to double precision."""
    parts = polynomial.hessenberg, polynomial.coefficients, np.asarray(polynomial.shift)
    if any(np.imag(part).any() for part in parts):
        raise InputError(COMPLEX_RESULT)
    hessenberg, coefficients, shift = (np.real(part).tolist() for part in parts)
    # Expanding in powers cancels several bits a degree, so eigenvalues in double will not do.
    with arb_precision(128 + 16 * len(coefficients)):
        variable = arb_poly([0, 1 / arb(polynomial.scale)])
        basis, total = [arb_poly([1])], arb_poly([coefficients[0]])
        for k, coefficient in enumerate(coefficients[1:]):
            following = variable * basis[k]
            for j in range(k + 1):
                following -= basis[j] * arb(hessenberg[j][k])
            basis.append(following * (1 / arb(hessenberg[k + 1][k])))
            total += basis[-1] * arb(coefficient)
    return factored_powers(total, shift)


def factored_powers(polynomial: arb_poly, shift: float = 0.0) -> Factored:
    """The polynomial in x - shift whose coefficients are the midpoints of these."""
    powers = [to_fraction(c) for c in polynomial.coeffs()]
    if not any(powers):
        return Factored(Fraction(0))
    with arb_precision(64):
        found = fmpq_poly([fmpq(c.numerator, c.denominator) for c in powers]).complex_roots()
    roots = [complex(root) + shift for root, count in found for _ in range(count)]
    return Factored(next(c for c in reversed(powers) if c), tuple(roots))


def rounded_gain(top: Factored, bottom: Factored) -> Fraction:
    """The quotient's gain, with a double's digits but without its limits of range."""
    gain = top.gain / bottom.gain
    with arb_precision(53):
        return to_fraction(arb(fmpq(gain.numerator, gain.denominator)))


def quotient_formula(top: Factored, bottom: Factored | None = None) -> str:
    bottom = bottom or Factored(Fraction(1))
    text = "*".join([literal(rounded_gain(top, bottom)), *_factors(top.roots)])
    below = _factors(bottom.roots)
    if len(below) > 1:
        return f"{text}/({'*'.join(below)})"
    return "/".join([text, *below])


def _factors(roots: Iterable[complex]) -> list[str]:
    factors = []
    for root in sorted(roots, key=lambda root: (root.real, root.imag)):
        sign = "-" if root.real > 0 else "+"
        linear = f"(x {sign} {literal(abs(root.real))})" if root.real else "x"
        if root.imag == 0:
            factors.append(linear)
        elif root.imag > 0:
            factors.append(f"({linear}^2 + {literal(root.imag)}^2)")
    return factors
