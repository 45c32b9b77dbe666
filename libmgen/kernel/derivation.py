"""Derives the rounding error of a trace as a chain of identities.

The built-in certifier evaluates the identities in interval arithmetic. Gappa gets the same ones as
hints, checks that they are identities, and evaluates them again.
"""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from libmgen.formats import Format
from libmgen.kernel.reals import Reals

Monomial = tuple[int, ...]
Weight = dict[Monomial, int]  # a sum of products of ideal values


class Derivation:
    """`identities` maps an expression to its other forms; `relative` maps each variable that
    stands for a relative rounding error to its rounding, and `underflow` does so for the rest.
    """

    def __init__(self, reals: Reals) -> None:
        self.reals = reals
        self.identities: dict[int, list[int]] = defaultdict(list)
        self.relative: dict[int, int] = {}
        self.underflow: dict[int, int] = {}
        self._errors: dict[int, int] = {}
        self._divided: dict[tuple[int, int], int] = {}
        self._orders: dict[int, int] = {}

    def error(self, root: int, compensated: bool = False) -> int:
        """Computed minus ideal. With `compensated`, errors that cancel are seen to cancel."""
        reals = self.reals
        for place in reals.below([root]):
            if place not in self._errors:
                self._errors[place] = reals.sub(place, reals.ideal(place))
                self._propagate(place)
        if compensated and self._errors[root] != reals.zero:
            self._state(self._errors[root], self._sum_over_sources(root), first=True)
        return self._errors[root]

    def divided(self, root: int, z: int, power: int) -> int:
        """root / z^power, with identities that cancel the factors of z before anything is bounded.

        This is what bounds a relative error over hundreds of binades at once.
        """
        pending = [(root, power)]
        while pending:
            self._divide(*pending.pop(), z, pending)
        return self._quotient(root, z, power)

    def resolved(self, root: int) -> int:
        """The root with the first identity of each expression beneath it applied.

        A rounding error over a power of z keeps both its forms: either may be the tighter.
        """
        reals, found = self.reals, dict[int, int]()
        for place in self.support([root]):
            entry, forms = reals[place], self.identities.get(place)
            args = tuple(found[arg] for arg in entry.args)
            if self._stays_whole(place):
                found[place] = place
            elif forms and entry.op == "/" and reals.rounding_of(entry.args[0]) is not None:
                forms[0] = found[forms[0]]
                found[place] = place
            elif forms:
                found[place] = found[forms[0]]
            else:
                found[place] = place if args == entry.args else reals.apply(entry.op, *args)
        return found[root]

    def _stays_whole(self, place: int) -> bool:
        return self.reals.rounding_of(place) is not None

    def support(self, roots: Iterable[int]) -> list[int]:
        """All that the roots rest on, each after its operands and its other forms."""
        order: list[int] = []
        opened: set[int] = set()
        stack = [(root, False) for root in roots]
        while stack:
            place, ready = stack.pop()
            if ready:
                order.append(place)
            elif place not in opened:
                opened.add(place)
                stack.append((place, True))
                stack += [(form, False) for form in self.identities.get(place, ())]
                stack += [(arg, False) for arg in reversed(self.reals[place].args)]
        return order

    def _state(self, place: int, equals: int, first: bool = False) -> None:
        forms = self.identities[place]
        if equals != place and equals not in forms:
            forms.insert(0 if first else len(forms), equals)

    def _propagate(self, place: int) -> None:
        reals, entry, error = self.reals, self.reals[place], self._errors[place]
        if error in (reals.zero, place):
            return
        a, b = entry.args[0], entry.args[-1]
        da, db = self._errors[a], self._errors[b]
        match entry.op:
            case "round":
                equals = reals.add(reals.lost(place), da)
            case "+" | "-":
                equals = reals.apply(entry.op, da, db)
            case "neg":
                equals = reals.neg(da)
            case "*":
                equals = reals.add(reals.mul(da, b), reals.mul(reals.ideal(a), db))
            case "/":
                equals = reals.div(reals.sub(da, reals.mul(reals.ideal(place), db)), b)
            case _:
                equals = reals.div(da, reals.add(place, reals.ideal(place)))
        self._state(error, equals)

    def _sum_over_sources(self, root: int) -> int:
        """The error as a sum over its sources, each times the ideal derivative of the result."""
        reals = self.reals
        weights: dict[int, Weight] = defaultdict(lambda: defaultdict(int))
        sources: dict[int, Weight] = defaultdict(lambda: defaultdict(int))
        weights[root][()] = 1

        def hand(weight: Weight, to: Weight, sign: int = 1, factor: int = reals.one) -> None:
            if factor != reals.zero:
                extra = () if factor == reals.one else (factor,)
                for monomial, count in weight.items():
                    to[tuple(sorted(monomial + extra))] += sign * count

        for place in reversed(reals.below([root])):
            weight = {m: count for m, count in weights.pop(place, {}).items() if count}
            entry = reals[place]
            if not weight or self._errors[place] == reals.zero:
                continue
            a, b = entry.args[0], entry.args[-1]
            if reals.rounding_of(place) is not None:
                hand(weight, sources[place])
            elif entry.op == "round":
                hand(weight, sources[reals.lost(place)])
                hand(weight, weights[a])
            elif entry.op == "neg":
                hand(weight, weights[a], -1)
            elif entry.op in "+-":
                hand(weight, weights[a])
                hand(weight, weights[b], 1 if entry.op == "+" else -1)
            elif entry.op == "*":
                hand(weight, weights[a], factor=reals.ideal(b))
                hand(weight, weights[b], factor=reals.ideal(a))
                hand(weight, sources[reals.mul(self._errors[a], self._errors[b])])
            else:
                hand(weight, sources[self._errors[place]])

        total = reals.zero
        for source, weight in sources.items():
            factor = reals.zero
            for monomial, count in weight.items():
                term = reals.mul(reals.const(Fraction(abs(count))), reals.product(monomial))
                factor = reals.add(factor, term) if count > 0 else reals.sub(factor, term)
            total = reals.add(total, reals.mul(factor, source))
        return total

    def _quotient(self, place: int, z: int, power: int) -> int:
        reals = self.reals
        if power == 0 or place == reals.zero:
            return place
        if power < 0:
            return reals.mul(place, reals.product([z] * -power))
        if place == z:
            return reals.div(reals.one, reals.product([z] * (power - 1)))
        return reals.div(place, reals.product([z] * power))

    def _divide(self, place: int, power: int, z: int, pending: list[tuple[int, int]]) -> None:
        reals = self.reals
        if power == 0 or place in (z, reals.zero) or (place, power) in self._divided:
            return
        quotient = self._divided[place, power] = self._quotient(place, z, power)

        def part(operand: int, share: int = power) -> int:
            pending.append((operand, share))
            return self._quotient(operand, z, share)

        while forms := self.identities.get(place):
            place = forms[0]
        entry = reals[place]
        if (rounding := reals.rounding_of(place)) is not None:
            exact = reals[rounding].args[0]
            epsilon, underflow = self._standard_model(rounding)
            rest = self._quotient(underflow, z, power)
            equals = reals.add(reals.mul(epsilon, part(exact)), rest)
        elif entry.op == "round":
            equals = reals.add(part(entry.args[0]), part(reals.lost(place)))
        elif entry.op in ("+", "-", "neg"):
            equals = reals.apply(entry.op, *map(part, entry.args))
        elif entry.op == "*":
            a, b = sorted(entry.args, key=lambda arg: -self._order(arg, z))
            share = min(power, self._order(a, z))
            if reals[b].op == "const":
                share = power
            elif reals[a].op == "const":
                share = 0
            equals = reals.mul(part(a, share), part(b, power - share))
        elif entry.op == "/":
            top, bottom = entry.args
            share = max(min(-power, self._order(bottom, z)), 0)
            equals = reals.div(part(top, power + share), part(bottom, share))
        else:
            equals = self._quotient(place, z, power)
        self._state(quotient, equals)

    def _standard_model(self, rounding: int) -> tuple[int, int]:
        """rounded - exact = epsilon * exact + underflow."""
        reals = self.reals
        epsilon = next((e for e, place in self.relative.items() if place == rounding), None)
        if epsilon is None:
            epsilon = reals.var(f"eps{len(self.relative)}")
            self.relative[epsilon] = rounding
        underflow = reals.sub(reals.lost(rounding), reals.mul(epsilon, reals[rounding].args[0]))
        self.underflow[underflow] = rounding
        return epsilon, underflow

    def _order(self, root: int, z: int) -> int:
        """How many factors of z there are. It steers the cancelling; any answer is sound."""
        reals, orders = self.reals, self._orders
        if root not in orders:
            for place in reals.below([root]):
                if place in orders:
                    continue
                entry = reals[place]
                inner = [orders[arg] for arg in entry.args]
                if place == z:
                    orders[place] = 1
                elif entry.op == "*":
                    orders[place] = sum(inner)
                else:
                    orders[place] = inner[0] if entry.op == "/" else min(inner, default=0)
        return orders[root]


def underflow_error(format: Format) -> Fraction:
    """The most that rounding loses beyond the unit roundoff times the value."""
    return format.min_subnormal / 2
