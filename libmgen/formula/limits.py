from fractions import Fraction
from flint import arb
from libmgen._exact import arb_precision, to_arb


def limit(program, x, bits):
    with arb_precision(16 * bits + 1024):
        h = Fraction(1, 1 << (bits + 40))
        a, b = (program.run(to_arb(x + s * h))[-1] for s in (-1, 1))
        y = a.union(b)
        return y if y.is_finite() and y.rel_accuracy_bits() >= bits else None
