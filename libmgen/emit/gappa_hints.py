"""The identities that lead Gappa from a claim to plain interval arithmetic.

Gappa checks each as an identity of rational functions, and uses it only once it has proved that the
divisors listed with it are not zero. It does not check that the list is whole: `_divisors` must.
"""

from collections import defaultdict
from collections.abc import Iterable

from libmgen.emit.gappa_printer import Printer
from libmgen.kernel.derivation import Derivation
from libmgen.kernel.reals import Reals


class Hints:
    def __init__(self, derivation: Derivation) -> None:
        self._derivation, self._reals = derivation, derivation.reals
        self._spelled: dict[int, int] = {}
        self._forms: dict[int, list[int]] = defaultdict(list)
        self._needed: dict[tuple[int, int], None] = {}
        self._under_roots: dict[tuple[int, int], int] = {}

    def lead_to(self, claims: Iterable[tuple[int, int]]) -> list[int]:
        """Add the hints for each (expression, equal form), and list all that they are made of."""
        pending = []
        for expression, through in claims:
            self._spell_out(through)
            self._forms[expression].append(self._spelled[through])
            pending.append(expression)
        reached = set(pending)
        while pending:
            place = pending.pop()
            forms = [form for form in self._forms.get(place, ()) if form != place]
            self._needed.update({(place, form): None for form in forms})
            fresh = {*self._reals[place].args, *forms, *self._under_root(place)} - reached
            reached |= fresh
            pending += fresh
        return sorted(reached)

    def written(self, printer: Printer) -> list[tuple[str, str, list[str]]]:
        """The two sides of each hint, and what must not be zero."""
        reals, text = self._reals, printer.text
        hints = [
            (text[place], text[form], _divisors(reals, (place, form)))
            for place, form in sorted(self._needed)
            if not _cancels_plainly(reals, place, form)
        ]
        hints += [
            (printer.difference(*operands), text[form], _divisors(reals, (*operands, form)))
            for operands, form in self._under_roots.items()
        ]
        return [
            (left, right, [text[place] for place in nonzero])
            for left, right, nonzero in hints
            if left != right
        ]

    def _spell_out(self, root: int) -> None:
        """Put its identity in the place of each difference; other identities become hints."""
        reals, spelled, derivation = self._reals, self._spelled, self._derivation
        order = derivation.support([root])
        computed = set(reals.below(place for place in order if reals[place].op == "round"))
        for place in order:
            if place in spelled:
                continue
            entry = reals[place]
            forms = [spelled[form] for form in derivation.identities.get(place, ())]
            if reals.is_difference_of_roots(place):  # no identity of rational functions
                spelled[place] = place
                continue
            if place in computed or not entry.args or reals.rounding_of(place) is not None:
                spelled[place] = place
            elif entry.op == "-" and len(forms) == 1:
                spelled[place] = forms.pop()
            else:
                spelled[place] = reals.apply(entry.op, *(spelled[arg] for arg in entry.args))
            self._forms[spelled[place]] += forms

    def _under_root(self, place: int) -> list[int]:
        """Gappa has a rule for sqrt(a) - sqrt(b), which needs a - b."""
        reals = self._reals
        if not reals.is_difference_of_roots(place):
            return []
        a, b = (reals[root].args[0] for root in reals[place].args)
        self._spell_out(error := reals.sub(a, b))
        self._under_roots[a, b] = self._spelled[error]
        return [self._spelled[error]]


def _cancels_plainly(reals: Reals, place: int, form: int) -> bool:
    """Whether the hint is (a * b) / b -> a, which Gappa knows and warns of."""
    if reals[place].op != "/":
        return False
    top, bottom = reals[place].args
    return reals[top].op == "*" and reals[top].args in ((form, bottom), (bottom, form))


def _divisors(reals: Reals, roots: Iterable[int]) -> list[int]:
    """What must not be zero for the algebra on some expressions to hold."""
    found: set[int] = set()
    seen: set[tuple[int, bool]] = set()
    pending = [(root, False) for root in roots]
    while pending:
        place, divides = entry = pending.pop()
        op, args, _, _ = reals[place]
        if entry in seen or op == "const":
            continue
        seen.add(entry)
        if divides and op in ("*", "neg"):
            pending += [(arg, True) for arg in args]
        elif divides:
            found.add(place)
            pending.append((place, False))
        elif op != "round":
            pending += [(arg, op == "/" and index == 1) for index, arg in enumerate(args)]
    return sorted(found)
