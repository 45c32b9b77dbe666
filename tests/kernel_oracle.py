"""Judges a built kernel by exact simulation against MPFR and mpmath, apart from the certifier."""

import random
from fractions import Fraction

from libmgen.formats import BINARY64, DOUBLE_DOUBLE
from libmgen.formula.reference import reference_value
from libmgen.kernel.program import Special
from libmgen.kernel.simulator import simulate
from libmgen.store import load_kernel


def stored(result, directory):
    return load_kernel(result.write(directory))


def value_at(kernel, x):
    if kernel.program.format != DOUBLE_DOUBLE:
        return simulate(kernel.program, x)
    words = simulate(kernel.program, (BINARY64.round(x), x - BINARY64.round(x)))
    return sum(word for word in words if word is not Special.NEG_ZERO)


def error_at(found, x):
    format = found.kernel.program.format
    y = value_at(found.kernel, x)
    f = reference_value(found.function, x, 2 * format.precision + 40)
    if y in (Special.INF, Special.NEG_INF):
        return 0 if abs(f) > format.max_finite and (f > 0) == (y is Special.INF) else float("inf")
    f = Fraction(*map(int, f.as_integer_ratio())) if abs(f) > Fraction(1, 2**17000) else Fraction(0)
    size = {"absolute": 1, "relative": max(abs(f), format.min_normal), "ulp": format.ulp(f)}
    return abs((0 if y is Special.NEG_ZERO else y) - f) / size[found.bound.unit]


def worst_error(found, count=600):
    """Over the ends of the certificate's cells and seeded points inside them."""
    format, rng = found.kernel.program.format, random.Random(1)
    cells = [cell for case in found.record.certificate.cases for cell in case]
    xs = set()
    for cell in rng.choices(cells, k=count // 2):
        first, last = format.ordinal(cell.lo), format.ordinal(cell.hi)
        xs.add(format.from_ordinal(rng.choice([first, last, rng.randint(first, last)])))
        xs.add(format.round(cell.lo + (cell.hi - cell.lo) * Fraction(rng.random())))
    return max(error_at(found, x) for x in xs)
