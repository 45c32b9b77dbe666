"""Small kernels written by hand, so that the measuring tools are tested apart from the fitter."""

import math
from fractions import Fraction

from libmgen.certify.certificate import Cell, Certificate
from libmgen.formats import BINARY64, DOUBLE_DOUBLE, get_format
from libmgen.kernel.builder import Builder
from libmgen.kernel.kernel import Bound, Kernel
from libmgen.kernel.program import Op, Special
from libmgen.store import Record, write_files
from libmgen.store.files import kernel_files


def exp_series(degree):
    return [Fraction(1, math.factorial(k)) for k in range(degree + 1)]


def horner(coefficients):
    def core(builder):
        format = builder.format_of(builder.x)
        *lower, y = (builder.const(format.round(Fraction(c)), format) for c in coefficients)
        for c in reversed(lower):
            y = builder.add(builder.mul(y, builder.x), c)
        return y

    return core


def planted(core, x, y):
    """`core`, but with the result y at the one input x."""

    def wrong(builder):
        format = builder.format
        here = builder.compare(Op.EQ, builder.x, builder.const(x, format))
        return builder.select(here, builder.const(y, format), core(builder))

    return wrong


def make_kernel(core, lo, hi, format="binary32", *, guard=True, outside="nan"):
    """With `guard`, the program returns NaN outside [lo, hi], whatever `outside` claims."""
    format = get_format(format)
    word = BINARY64 if format == DOUBLE_DOUBLE else format
    lo, hi = (format.round(Fraction(end)) for end in (lo, hi))
    builder = Builder(format)
    y = core(builder)
    if guard:
        above = builder.compare(Op.LE, builder.const(lo, word), builder.x)
        below = builder.compare(Op.LE, builder.x, builder.const(hi, word))
        y = builder.select(
            builder.exact(Op.BOTH, above, below), y, builder.const(Special.NAN, word)
        )
    low_word = [builder.const(Fraction(0), word)] if format == DOUBLE_DOUBLE else []
    return Kernel("probe", builder.finish(y, *low_word), lo, hi, outside=outside)


def make_record(kernel, formula, bound, unit="ulp"):
    """`formula` None stands for a Python function. The certificate claims nothing."""
    cell = Cell(kernel.lo, kernel.hi, Fraction(0), Fraction(0), Fraction(0))
    certificate = Certificate(Bound(Fraction(bound), unit, "sampled"), ((cell,),))
    return Record({"formula": formula}, "", formula or "black_box", kernel, certificate, ())


def store(directory, kernel, formula, bound, unit="ulp"):
    write_files(directory, kernel.name, kernel_files(make_record(kernel, formula, bound, unit), {}))
    return directory / f"{kernel.name}.json"
