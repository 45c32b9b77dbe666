"""What a trace would compute with no rounding: a rational function of one argument."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq, fmpq_poly

from libmgen.errors import TargetMissed
from libmgen.kernel.reals import Reals


@dataclass(frozen=True)
class Ideal:
    """numerator(z) / denominator(z), where z is sign * (x - center) or the square root of that."""

    z: int  # its place among the trace's expressions
    sign: int
    center: Fraction
    root: bool
    numerator: fmpq_poly
    denominator: fmpq_poly

    @property
    def degree(self) -> int:
        return max(int(self.numerator.degree()), 0) + int(self.denominator.degree())

    @property
    def falling_power(self) -> int:
        """The k for which this is a multiple of 1/z^k, or else 0."""
        *lower, _ = self.denominator.coeffs()
        return len(lower) if self.numerator.degree() == 0 and not any(lower) else 0


def to_fmpq(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def read_ideal(reals: Reals, x: int, result: int) -> Ideal:
    top = reals.ideal(result)
    places = reals.below([top])
    users = defaultdict(list)
    for place in places:
        for arg in set(reals[place].args):
            users[arg].append(place)

    # Follow x for as long as it has one use that shifts it, negates it or takes its root.
    z, sign, center, root = x, 1, Fraction(0), False
    while len(users[z]) == 1 and not root:
        user = reals[users[z][0]]
        constants = [reals[arg].value for arg in user.args if reals[arg].op == "const"]
        if user.op == "sqrt":
            root = True
        elif user.op == "neg":
            sign = -sign
        elif user.op in ("+", "-") and constants:
            if user.op == "-" and user.args[1] == z:
                sign = -sign
            center -= sign * (
                -constants[0] if user.op == "-" and user.args[0] == z else constants[0]
            )
        else:
            break
        z = users[z][0]

    one = fmpq_poly([1])
    parts = {z: (fmpq_poly([0, 1]), one)}
    for place in places:
        entry = reals[place]
        if entry.op == "const":
            parts[place] = fmpq_poly([to_fmpq(entry.value)]), one
        elif place > z:
            if entry.op == "sqrt" or any(arg not in parts for arg in entry.args):
                raise TargetMissed("the kernel is not a rational function of one argument")
            parts[place] = _combine(entry.op, parts[entry.args[0]], parts[entry.args[-1]])
    return Ideal(z, sign, center, root, *parts[top])


def _combine(
    op: str, a: tuple[fmpq_poly, fmpq_poly], b: tuple[fmpq_poly, fmpq_poly]
) -> tuple[fmpq_poly, fmpq_poly]:
    if op == "neg":
        return -a[0], a[1]
    if op == "*":
        return a[0] * b[0], a[1] * b[1]
    if op == "/":
        return a[0] * b[1], a[1] * b[0]
    second = b[0] if op == "+" else -b[0]
    if a[1] == b[1]:
        return a[0] + second, a[1]
    return a[0] * b[1] + second * a[1], a[1] * b[1]
