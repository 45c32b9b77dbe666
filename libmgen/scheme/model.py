"""The error model of a scheme."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from libmgen.formats import DOUBLE_DOUBLE
from libmgen.scheme.expansion import FIELD, FIELD_MASK, Expansion, Group, Sparse
from libmgen.scheme.scheme import Scheme
from libmgen.scheme.terms import ErrorModel, LinearForm
from libmgen.scheme.tree import Op, Tree


def error_model(
    scheme: Scheme,
    *,
    round_coefficients: bool = False,
    order: int | None = None,
    interval: tuple[Fraction, Fraction] | None = None,
) -> ErrorModel:
    """The scheme's value and its rounding error, to `order` or to the scheme's own order.

    `round_coefficients` adds a term for each free coefficient, as the paper does. Given the
    `interval` of x, the subtraction of the centre has no term where it is exact.
    """
    exact_shift = interval is not None and _shift_is_exact(scheme, *interval)
    order = scheme.tree.order if order is None else order
    model = _model(scheme.tree, scheme.powers, round_coefficients, order, exact_shift)
    return replace(model, center=scheme.center) if scheme.center else model


def rounded_places(tree: Tree, round_coefficients: bool) -> set[int]:
    return {
        place
        for place, node in enumerate(tree.nodes)
        if node.rounds
        or (round_coefficients and node.op is Op.COEFFICIENT and node.format and node.value is None)
    }


def linear_form(polynomial: Sparse, scale: Fraction = Fraction(1)) -> LinearForm:
    """For a polynomial that is linear in the coefficients."""
    parts: dict[int, dict[int, Fraction]] = {}
    for key, factor in polynomial.items():
        index = ((key >> FIELD).bit_length() - 1) // FIELD  # -1 where there is no coefficient
        parts.setdefault(index, {})[key & FIELD_MASK] = scale if factor == 1 else scale * factor
    constant = parts.pop(-1, {})
    return LinearForm(dict(sorted(parts.items())), constant)


@lru_cache(maxsize=128)
def _model(
    tree: Tree, powers: tuple[int, ...], round_coefficients: bool, order: int, exact_shift: bool
) -> ErrorModel:
    rounded = rounded_places(tree, round_coefficients)
    if exact_shift:
        rounded = {place for place in rounded if tree.nodes[place].op is not Op.SHIFT}
    expansion = Expansion(tree)
    groups = expansion.error(rounded, order)
    terms = tuple(linear_form(group.polynomial, _size(tree, group)) for group in groups)
    value = linear_form(expansion.value)
    # A coefficient that is fixed at zero is not in the tree, but keeps its place.
    parts = {j: value.parts.get(j, {power: Fraction(1)}) for j, power in enumerate(powers)}
    return ErrorModel(tree.coefficients, Fraction(0), LinearForm(parts, value.constant), terms)


def _size(tree: Tree, group: Group) -> Fraction:
    total = Fraction(0)
    for factor, roundings in group.multiples:
        size = abs(Fraction(factor))
        for place in roundings:
            size *= tree.nodes[place].unit_roundoff
        total += size
    return total


def _shift_is_exact(scheme: Scheme, lo: Fraction, hi: Fraction) -> bool:
    shift = next((node for node in scheme.tree.nodes if node.op is Op.SHIFT), None)
    if shift is None or shift.format is None:
        return False
    center = scheme.center
    if center < 0:
        center, lo, hi = -center, -hi, -lo
    if center / 2 <= lo and hi <= 2 * center:  # Sterbenz's lemma
        return True
    if scheme.format == DOUBLE_DOUBLE:
        return False
    # Both operands are multiples of the grain, so a small enough difference is representable.
    nearest_zero = max(lo, -hi, Fraction(0))
    lowest_bit = Fraction(center.numerator & -center.numerator, center.denominator)
    grain = min(scheme.format.ulp(nearest_zero), lowest_bit)
    return max(hi - center, center - lo) * shift.format.unit_roundoff <= grain
