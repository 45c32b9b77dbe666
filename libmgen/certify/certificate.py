"""A certificate: claims about short intervals of inputs, and the rule that sums each to a bound."""

from dataclasses import dataclass
from enum import Enum
from fractions import Fraction

from libmgen._exact import floor_log2, power_of_two
from libmgen.formats import Format
from libmgen.kernel.kernel import Bound, Unit

_CLAIM_BITS = 10


@dataclass(frozen=True)
class Cell:
    """Claims for x in [lo, hi], about the computed y, its ideal value Y and the function f.

    `power` 0:  |y - Y| <= evaluation,        |Y - f| <= approximation,      |f| >= floor.
    `power` k:  |y - Y| <= evaluation |z|^k,  |Y - f| <= approximation |f|,  |Y| >= floor |z|^k,
    where z is the argument of Y. `normal` claims that |y| is at least the least normal number.
    """

    lo: Fraction
    hi: Fraction
    evaluation: Fraction
    approximation: Fraction
    floor: Fraction
    power: int = 0
    normal: bool = False


@dataclass(frozen=True)
class Certificate:
    """Each case is a run of cells over which the kernel makes the same choices."""

    bound: Bound
    cases: tuple[tuple[Cell, ...], ...]


class Ending(Enum):
    """What still happens to the y of the claims before the kernel returns it."""

    NOTHING = "nothing"
    ROUNDING = "one rounding"
    SCALING = "a rounding, then a product with a power of two below 1"
    OVERFLOW = "an infinity is returned in its place"


def total_error(cell: Cell, unit: Unit, format: Format, ending: Ending) -> Fraction | None:
    """The bound on the error that follows from a cell's claims; None if there is none."""
    if ending is Ending.OVERFLOW:
        return Fraction(0) if cell.power == 0 and cell.floor > format.max_finite else None
    if cell.power:
        if unit == "absolute" or cell.floor <= 0:
            return None
        relative = cell.approximation + cell.evaluation / cell.floor * (1 + cell.approximation)
        error = relative / format.unit_roundoff if unit == "ulp" else relative
    else:
        error = (cell.evaluation + cell.approximation) / unit_size(unit, format, cell.floor)
    if ending is Ending.NOTHING:
        return error
    # Within one ULP of f, y is in no higher binade, or rounds to the power of two between them.
    last = Fraction(1, 2) if error < 1 else 1 + error * format.unit_roundoff
    if ending is Ending.SCALING and not cell.normal:
        last = max(last, Fraction(3, 4))  # a subnormal result is rounded twice
    return error + last


def unit_size(unit: Unit, format: Format, floor: Fraction) -> Fraction:
    """The least that one unit of error can be where |f| >= floor."""
    if unit == "absolute":
        return Fraction(1)
    return format.ulp(floor) if unit == "ulp" else max(floor, format.min_normal)


def shortened(value: Fraction, up: bool, bits: int = _CLAIM_BITS) -> Fraction:
    """A value rounded up or down to a few bits, so that it prints short."""
    if value == 0:
        return value
    step = power_of_two(floor_log2(value) - bits + 1)
    return (-(-value // step) if up else value // step) * step
