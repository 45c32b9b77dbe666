"""Programs for one polynomial, or one quotient of polynomials, on the whole interval."""

from collections.abc import Sequence
from fractions import Fraction

from libmgen.errors import InputError
from libmgen.formats import DOUBLE_DOUBLE
from libmgen.kernel.builder import Builder
from libmgen.kernel.lowering import evaluate_scheme
from libmgen.kernel.program import Op, Program
from libmgen.plan.domain import Domain
from libmgen.plan.guards import Words, guarded
from libmgen.scheme import Scheme

Polynomial = tuple[Scheme, Sequence[Fraction]]


def polynomial_program(domain: Domain, polynomial: Polynomial) -> Program:
    return guarded(domain, lambda builder: evaluate_scheme(builder, *polynomial))


def rational_program(domain: Domain, numerator: Polynomial, denominator: Polynomial) -> Program:
    if domain.format == DOUBLE_DOUBLE:
        raise InputError("a rational kernel cannot be double-double; use p106 or a polynomial")

    def core(builder: Builder) -> Words:
        (above,), (below,) = (evaluate_scheme(builder, *part) for part in (numerator, denominator))
        builder.step("the quotient")
        return (builder.rounded(Op.DIV, above, below),)

    return guarded(domain, core)
