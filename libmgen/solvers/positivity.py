"""Decides in exact arithmetic whether a polynomial has a zero on an interval."""

from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq, fmpq_poly, fmpz_poly


def exact_polynomial(coefficients: Sequence[Fraction]) -> fmpq_poly:
    return fmpq_poly([fmpq(value.numerator, value.denominator) for value in coefficients])


def has_zero(coefficients: Sequence[Fraction], lo: Fraction, hi: Fraction) -> bool:
    """Whether sum c[k] x^k vanishes somewhere in [lo, hi], by Descartes' rule and bisection."""
    polynomial = exact_polynomial(coefficients)
    if polynomial.is_zero():
        return True
    # Without multiple roots, every small enough interval is decided.
    polynomial //= polynomial.gcd(polynomial.derivative())
    pending = [polynomial(exact_polynomial([lo, hi - lo])).numer()]  # each on [0, 1]
    step = fmpz_poly([1, 1])
    while pending:
        part = pending.pop()
        terms = part.coeffs()
        if terms[0] * sum(terms) <= 0:
            return True
        # x = 1 / (1 + y) turns roots in (0, 1) into positive ones, which need a change of sign.
        if any(term * terms[0] < 0 for term in fmpz_poly(terms[::-1])(step).coeffs()):
            left = fmpz_poly([term << (len(terms) - 1 - k) for k, term in enumerate(terms)])
            pending += [left, left(step)]
    return False
