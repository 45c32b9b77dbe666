"""From a target to a certified kernel: search, then prove the winner, and learn if that fails."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, islice, takewhile

from libmgen import jobs
from libmgen._exact import arb_precision
from libmgen.certify.certificate import Certificate
from libmgen.certify.certifier import Unproved, certify
from libmgen.errors import TargetMissed
from libmgen.formats import DOUBLE_DOUBLE
from libmgen.formula import Formula
from libmgen.kernel.kernel import Kernel
from libmgen.plan.adaptive import adaptive_designs, last_resort, needs_too_many_pieces
from libmgen.plan.assemble import Design, piecewise
from libmgen.plan.domain import Domain
from libmgen.plan.explain import explain, explain_miss
from libmgen.plan.fitter import Fitter, OutOfWork, Setback
from libmgen.plan.guards import guarded
from libmgen.plan.pieces import sampling_bits
from libmgen.plan.pricing import Pricer
from libmgen.plan.search import regular_designs
from libmgen.plan.shape import Shape, largest_value, shapes, without_tail
from libmgen.plan.target import Preferences, Target
from libmgen.plan.tune import timings
from libmgen.plan.whole import Fits, Whole, whole_designs

_WORK = 80_000  # pieces fitted in one search
_WORK_FOR_A_LOOSER_TARGET = 6_000
_WORK_FOR_A_RIVAL = 2_000
_WORK_BEFORE_ADAPTING = 1_500
_ROUNDS = 6
_ROUNDS_FOR_FEATURES = 48  # each feature that comes to light earns two more
_FINALISTS = 6
_FINALIST_COST = 1.6  # times the best
_LOOSENINGS = (2, 8, 2**7, 2**14, 2**28)

Finalist = tuple[float, Design | Whole]


@dataclass(frozen=True)
class Plan:
    kernel: Kernel
    certificate: Certificate
    explanation: tuple[str, ...]


@dataclass(frozen=True)
class _Search:
    """One job. Its steps prune each other, so splitting it further would change what it finds."""

    name: str
    domain: Domain
    target: Target
    preferences: Preferences
    work: int
    rival: float = float("inf")


Found = tuple[Plan | None, Fraction | None]  # the plan, and where the search had trouble


def plan_kernel(name: str, domain: Domain, target: Target, preferences: Preferences) -> Plan:
    """The cheapest kernel found that provably meets the target."""
    least = _least_possible(domain, target)
    trouble = None
    if target.value > least:
        ((plan, trouble),) = _in_turn([_Search(name, domain, target, preferences, _WORK)])
        if plan:
            return plan
    hasty = replace(preferences, tune=False)
    values = (max(least * Fraction(9, 8), target.value * k / 2) for k in _LOOSENINGS)
    looser = [
        _Search(name, domain, replace(target, value=value), hasty, _WORK_FOR_A_LOOSER_TARGET)
        for value in dict.fromkeys(values)
        if value > target.value
    ]
    with closing(_in_turn(looser)) as found:
        plan = next((other for other, _ in found if other), None)
    reached = plan.certificate.bound if plan else None
    if plan and plan.certificate.bound.value <= target.value:  # as when the results are exact
        return plan
    raise TargetMissed(explain_miss(domain, target, preferences, least, reached, trouble))


def plan_briefly(
    name: str, domain: Domain, target: Target, preferences: Preferences, rival: float
) -> Plan | None:
    """A short search, for a caller that has a kernel already, whose cost is `rival`."""
    ((plan, _),) = _in_turn([_Search(name, domain, target, preferences, _WORK_FOR_A_RIVAL, rival)])
    return plan


def _in_turn(searches: Sequence[_Search]) -> Generator[Found, None, None]:
    """Tuning times this machine, and a Python function may not be able to leave it."""
    if any(s.preferences.tune or not isinstance(s.domain.function, Formula) for s in searches):
        yield from map(_search, searches)
    else:
        yield from jobs.attempts(_search, searches, title="Searching")


def _search(search: _Search) -> Found:
    planner = _Planner(search.name, search.domain, search.target, search.preferences, search.work)
    return planner.run(search.rival), planner.trouble


def _least_possible(domain: Domain, target: Target) -> Fraction:
    """What rounding the result alone can cost."""
    format = domain.format
    if target.unit != "absolute":
        return Fraction(1, 2) if target.unit == "ulp" else format.unit_roundoff
    return format.ulp(format.next_down(largest_value(domain))) / 2  # a power of two is exact


class _Planner:
    def __init__(
        self, name: str, domain: Domain, target: Target, preferences: Preferences, work: int
    ) -> None:
        self._name, self._domain, self._target, self._preferences = (
            name,
            domain,
            target,
            preferences,
        )
        self._fitter = Fitter(domain, target, work)
        self._pricer = Pricer(domain.format, preferences)
        self._fits: Fits = {}
        self._wholes_failed, self._far_tails = False, True
        self.trouble: Fraction | None = None

    def run(self, rival: float) -> Plan | None:
        with arb_precision(sampling_bits(self._domain.format)):
            views = shapes(self._domain, self._target)
            if needs_too_many_pieces(self._fitter, views[0]):
                return None
            for spent in count():
                if spent >= _ROUNDS + min(2 * len(self._fitter.features), _ROUNDS_FOR_FEATURES):
                    break
                finalists = [found for found in self._finalists(views, rival) if found[0] < rival]
                if not finalists:
                    break
                kernel, design = self._winner([design for _, design in finalists])
                try:
                    return self._certified(kernel, design)
                except Unproved as failure:
                    self.trouble = failure.x
                    views = self._learn(failure, design, views)
        if self.trouble is None and self._fitter.trouble:
            self.trouble = self._fitter.trouble[0]
        return None

    def _winner(self, designs: list[Design | Whole]) -> tuple[Kernel, Design | Whole]:
        if not self._preferences.tune or self._preferences.optimize == "size":
            return self._kernel(designs[0]), designs[0]
        kernels = [self._kernel(design) for design in designs]
        times = timings(kernels, self._preferences)
        fastest = times.index(min(times))
        return kernels[fastest], designs[fastest]

    def _finalists(self, views: list[Shape], rival: float) -> list[Finalist]:
        found: list[Finalist] = []
        slack = _FINALIST_COST if self._preferences.tune else 1.0

        def to_beat() -> float:
            return slack * min([rival, *(price for price, _ in found)])

        fitter, pricer, preferences = self._fitter, self._pricer, self._preferences
        unadapted, patience = list(views), fitter.work - _WORK_BEFORE_ADAPTING

        def adapt() -> None:
            while unadapted:
                for finalist in adaptive_designs(fitter, pricer, unadapted.pop(0), to_beat()):
                    found.append(finalist)

        def is_beaten(price: float) -> bool:
            if fitter.work < patience:  # regular pieces are slow to fit, and a rival may end that
                adapt()
            return price >= to_beat()

        try:
            if self._domain.format != DOUBLE_DOUBLE:
                regular: Iterator[Finalist] = regular_designs(fitter, pricer, views, is_beaten)
                regular = takewhile(lambda finalist: finalist[0] < to_beat(), regular)
                for finalist in islice(regular, _FINALISTS if preferences.tune else 1):
                    found.append(finalist)
                adapt()
                found += [] if found else last_resort(fitter, pricer, views)
        except OutOfWork:
            pass
        if not self._wholes_failed:
            shape = views[0]
            if self._domain.format == DOUBLE_DOUBLE:
                shape = replace(
                    shape, lo=self._domain.lo, hi=self._domain.hi, symmetry="none", tails=()
                )
            found += whole_designs(
                self._domain, self._target, shape, preferences, to_beat(), self._fits
            )
        return sorted(found, key=lambda finalist: finalist[0])[:_FINALISTS]

    def _kernel(self, design: Design | Whole) -> Kernel:
        domain, shape, format = self._domain, design.shape, self._domain.format
        starts = [format.next_up(t.edge) if t.side > 0 else t.edge for t in shape.tails]
        if isinstance(design, Design):
            program = guarded(domain, lambda builder: (piecewise(builder, design),))
            starts += [piece.lo for piece, _ in design.fitted.values() if piece.lo != shape.lo]
        else:
            program = guarded(domain, design.write)
        if shape.symmetry != "none":
            starts += [format.next_up(-start) for start in starts]
        breaks = sorted({start for start in starts if domain.lo < start <= domain.hi})
        return Kernel(self._name, program, domain.lo, domain.hi, tuple(breaks), domain.outside)

    def _certified(self, kernel: Kernel, design: Design | Whole) -> Plan:
        domain, target = self._domain, self._target
        certificate = certify(kernel, domain.function, target.unit, domain.survey, target.value)
        return Plan(kernel, certificate, explain(design, kernel.program, self._preferences))

    def _learn(self, failure: Unproved, design: Design | Whole, views: list[Shape]) -> list[Shape]:
        """Make sure that the next round does not offer the same thing."""
        shape = design.shape
        u = failure.x if shape.symmetry == "none" else abs(failure.x)
        if not shape.lo <= u <= shape.hi:  # a tail is wrong, or beyond the certifier
            if any(tail.far and tail.holds(u) for tail in shape.tails):
                self._far_tails = False
                return shapes(self._domain, self._target, shape.symmetry != "none", False)
            return [without_tail(view, u, self._domain) for view in views]
        if isinstance(design, Whole):
            self._wholes_failed = True
            return views
        gross = failure.bound is None or failure.bound > 16 * self._target.value
        if u != failure.x and not self._is_mirrored(shape, u):
            return shapes(self._domain, self._target, False, self._far_tails)
        piece, fit = next(pair for pair in design.fitted.values() if pair[0].lo <= u <= pair[0].hi)
        if not self._fitter.finds_feature(piece, u):
            factor = float("inf") if gross else 1.15 / max(fit.load, 1e-3)
            self._fitter.setbacks.append(Setback(u, piece.hi - piece.lo, factor))
        self._fitter.note_trouble(u)
        return views

    def _is_mirrored(self, shape: Shape, u: Fraction) -> bool:
        """Whether the shape's symmetry holds at u."""
        bits = self._domain.format.precision + 16
        right, left = (self._domain.function.value(x, bits) for x in (u, -u))
        return bool(right.overlaps(left if shape.symmetry == "even" else -left))
