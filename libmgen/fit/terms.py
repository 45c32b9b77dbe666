"""An error model's linear forms, laid out for arithmetic."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from libmgen._exact import floor_log2, power_of_two
from libmgen.scheme.terms import LinearForm

Atom = tuple[int, int]  # a power of t and a coefficient's place; the last place is the constant 1
Form = dict[Atom, Fraction]


def flatten(form: LinearForm, places: int) -> Form:
    atoms = {(power, j): f for j, part in form.parts.items() for power, f in part.items() if f}
    return atoms | {(power, places): f for power, f in form.constant.items() if f}


def merge(forms: Sequence[Form]) -> list[Form]:
    """The same sum of magnitudes, with forms that are multiples of each other made one."""
    groups: dict[frozenset[Atom], list[tuple[Form, Fraction]]] = {}
    for form in filter(None, forms):
        group = groups.setdefault(frozenset(form), [])
        lead = min(form)
        for index, (other, count) in enumerate(group):
            ratio = form[lead] / other[lead]
            if form == other or all(form[atom] == ratio * other[atom] for atom in form):
                group[index] = (other, count + abs(ratio))
                break
        else:
            group.append((form, Fraction(1)))
    return [
        form if count == 1 else {atom: factor * count for atom, factor in form.items()}
        for group in groups.values()
        for form, count in group
    ]


class Table:
    """Forms as rows of doubles: form i is the sum of factors[i, a] 2^exponents[a] times atom a."""

    def __init__(self, forms: Sequence[Form]) -> None:
        largest: dict[Atom, int] = {}
        for form in forms:
            for atom, factor in form.items():
                size = floor_log2(factor)
                largest[atom] = max(largest.get(atom, size), size)
        self.atoms = sorted(largest)
        self.exponents = [largest[atom] for atom in self.atoms]
        self.powers: NDArray[np.int64] = np.array([power for power, _ in self.atoms], np.int64)
        self.factors = np.zeros((len(forms), len(self.atoms)))
        columns = {atom: (c, power_of_two(largest[atom])) for c, atom in enumerate(self.atoms)}
        for row, form in enumerate(forms):
            for atom, factor in form.items():
                column, unit = columns[atom]
                top, bottom = factor.numerator * unit.denominator, factor.denominator
                self.factors[row, column] = top / (bottom * unit.numerator)


class Forms:
    """The value of a scheme and the terms of its evaluation error."""

    def __init__(self, value: LinearForm, terms: Sequence[LinearForm], places: int) -> None:
        self.places = places
        self.value = flatten(value, places)
        self.terms = merge([flatten(term, places) for term in terms])
        self.table = Table(self.terms)
        self.degree = max((power for power, _ in self.value), default=0)
