"""The identities of a stage. Exact algebra finds what cancels, in values and in errors."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import prod

from libmgen.certify.evaluation import Evaluator
from libmgen.certify.intervals import ZERO
from libmgen.certify.staged.algebra import Field, Polynomial, Ratio, Terms, ratios_of, terms_of
from libmgen.certify.staged.reading import StageReals
from libmgen.kernel.derivation import Derivation

_CANCELS = 4  # a sum cancels if a term of it is this many times smaller than its parts


class StageDerivation(Derivation):
    reals: StageReals

    def __init__(self, reals: StageReals, main: int | None) -> None:
        super().__init__(reals)
        self._main = main
        self._examined: set[int] = set()
        self._cancelling: set[int] = set()
        self._kept: set[int] = set()

    def prepare(self, roots: Sequence[int], compensated: bool) -> tuple[int, bool]:
        """The error of the first root, and whether it was written as a sum over its sources."""
        reals = self.reals
        places = reals.below(roots)
        for root in roots:
            self.error(root)
        ideals = [reals.ideal(place) for place in places]
        self._kept.update(places, ideals)
        self._algebra = _Algebra(reals, ideals, self._main)
        for place in places:
            if place not in self._examined:
                self._examined.add(place)
                self._cancel(place)
        compensated |= not self._cancelling.isdisjoint(places)
        # An inherited error reaches the result by many paths, whose signs differ.
        compensated |= any(reals[p].op == "var" and reals.ideal(p) != p for p in places)
        return self.error(roots[0], compensated), compensated

    def _stays_whole(self, place: int) -> bool:
        return place in self._kept or super()._stays_whole(place)

    def _cancel(self, place: int) -> None:
        """Where the ideal operands of a sum cancel, state it as what is left plus its error."""
        reals, entry = self.reals, self.reals[place]
        if entry.op not in ("+", "-") or reals.rounding_of(place) is not None:
            return
        a, b = (self._algebra.ratios[reals.ideal(arg)] for arg in entry.args)
        if not self._algebra.cancel(a, b if entry.op == "+" else -b):
            return
        ideal, error = reals.ideal(place), self._errors[place]
        left = self._algebra.written(self._algebra.ratios[ideal])
        if ideal != reals.zero and ideal not in reals.below([left]):
            self._state(ideal, left)
        if error != reals.zero:
            self._cancelling.add(place)
            sources = self._sum_over_sources(place)
            self._state(error, sources, first=True)
            self._state(place, reals.add(left, sources))

    def _sum_over_sources(self, root: int) -> int:
        reals, algebra, errors = self.reals, self._algebra, self._errors
        weights: dict[int, Ratio] = defaultdict(lambda: algebra.field.number(0))
        sources: dict[int, Ratio] = defaultdict(lambda: algebra.field.number(0))
        weights[root] = algebra.field.number(1)
        for place in reversed(reals.below([root])):
            weight, entry = weights[place], reals[place]
            if not weight or errors[place] == reals.zero:
                continue
            if not entry.args or reals.rounding_of(place) is not None:
                sources[place] += weight
                continue
            a, b = entry.args[0], entry.args[-1]
            first, second = (algebra.ratios[reals.ideal(arg)] for arg in (a, b))
            if entry.op == "round":
                sources[reals.lost(place)] += weight
                weights[a] += weight
            elif entry.op == "neg":
                weights[a] -= weight
            elif entry.op in "+-":
                weights[a] += weight
                weights[b] += weight if entry.op == "+" else -weight
            elif entry.op == "*":
                weights[a] += weight * second
                weights[b] += weight * first
                sources[reals.mul(errors[a], errors[b])] += weight
            else:
                weights[a] += weight / second
                weights[b] -= weight * first / second / second
                moved = reals.sub(errors[a], reals.mul(reals.ideal(place), errors[b]))
                sources[reals.mul(reals.div(moved, b), errors[b])] -= weight / second
        total = reals.zero
        for source, weight in sources.items():
            total = reals.add(total, reals.mul(algebra.written(weight), source))
        return total

    def multiplied(self, root: int, z: int) -> int:
        """root * z, in lowest terms: for a quotient by z that has at most one rounding."""
        reals = self.reals
        if root == reals.zero:
            return root
        product, modelled, losses = reals.mul(root, z), dict[int, int](), []
        for place in reals.below([product]):
            op, args, _, _ = reals[place]
            if op == "round":
                epsilon, underflow = self._standard_model(place)
                losses.append((reals.var(f"underflow {underflow}"), underflow))
                lost = reals.add(reals.mul(epsilon, modelled[args[0]]), losses[-1][0])
                modelled[place] = reals.add(modelled[args[0]], lost)
            else:
                modelled[place] = reals.apply(op, *(modelled[a] for a in args)) if args else place
        algebra = _Algebra(reals, [modelled[product]], z)
        self._state(product, algebra.written(algebra.ratios[modelled[product]], losses))
        return product

    def _divide(self, place: int, power: int, z: int, pending: list[tuple[int, int]]) -> None:
        # What does not depend on z is divided whole, which keeps what cancels inside it.
        if place not in self.reals.lossless and z in self.reals.below([place]):
            super()._divide(place, power, z, pending)


class _Algebra:
    """Ideal values as rational functions. Constants are unknowns too, as they are to Gappa."""

    def __init__(self, reals: StageReals, ideals: Sequence[int], main: int | None) -> None:
        self._reals = reals
        leaves = [place for place in reals.below(ideals) if not reals[place].args]
        variables = [p for p in leaves if reals[p].op == "var" and p not in reals.constants]
        constants = [p for p in leaves if p not in variables and not self._is_whole(p)]
        self._unknowns = sorted(variables, key=lambda place: place != main) + constants
        self._count = len(variables)
        self._sizes = [
            reals.range_of(p)[0] if p in reals.constants else reals[p].value for p in constants
        ]
        self.field = Field(self._unknowns)
        self.ratios = ratios_of(reals, ideals, self._leaf)

    def cancel(self, a: Ratio, b: Ratio) -> bool:
        first, second = self._numeric(a.top * b.bottom), self._numeric(b.top * a.bottom)
        return any(
            _CANCELS * abs(value + second[powers]) < abs(value)
            for powers, value in first.items()
            if powers in second
        )

    def written(self, ratio: Ratio, standing_for: Sequence[tuple[int, int]] = ()) -> int:
        """Some unknowns may stand for other expressions."""
        if not ratio:
            return self._reals.zero
        places = [dict(standing_for).get(unknown, unknown) for unknown in self._unknowns]
        top, bottom = (self._horner(terms_of(p), places, 0) for p in (ratio.top, ratio.bottom))
        return self._reals.div(top, bottom)

    def _is_whole(self, place: int) -> bool:
        entry = self._reals[place]
        return entry.op == "const" and entry.value.denominator == 1 and entry.value < 1 << 16

    def _leaf(self, place: int) -> Ratio:
        whole = self._is_whole(place)
        return self.field.number(self._reals[place].value) if whole else self.field.unknown(place)

    def _numeric(self, polynomial: Polynomial) -> Terms:
        found: Terms = defaultdict(Fraction)
        for powers, value in terms_of(polynomial).items():
            factors = zip(self._sizes, powers[self._count :], strict=False)
            found[powers[: self._count]] += value * prod(size**k for size, k in factors if k)
        return found

    def _horner(self, terms: Terms, unknowns: Sequence[int], index: int) -> int:
        reals = self._reals
        if not terms:
            return reals.zero
        if index == len(unknowns):
            return reals.number(sum(terms.values(), Fraction(0)))
        groups: dict[int, Terms] = defaultdict(dict)
        for powers, value in terms.items():
            groups[powers[index]][powers] = value
        total, unknown = reals.zero, unknowns[index]
        for power in range(max(groups), -1, -1):
            inner = self._horner(groups[power], unknowns, index + 1)
            total = reals.add(inner, reals.mul(unknown, total))
        return total


class StageEvaluator(Evaluator):
    def __init__(self, derivation: StageDerivation, roots: Iterable[int], bits: int) -> None:
        super().__init__(derivation, roots, bits)
        lossless = derivation.reals.lossless
        self._fixed |= dict.fromkeys(lossless, (ZERO, ZERO))
        self._steps = [step for step in self._steps if step[0] not in lossless]
