"""A recipe, and how it becomes a kernel with a proved bound."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from libmgen._exact import to_hex
from libmgen.catalog.draft import Draft
from libmgen.certify.staged.checker import check_proof
from libmgen.certify.staged.steps import ProofError, Range
from libmgen.errors import InputError, TargetMissed
from libmgen.formats import BINARY32, BINARY64, Format
from libmgen.formula import parse_formula
from libmgen.kernel.kernel import Kernel
from libmgen.kernel.program import Number, Program, Special
from libmgen.kernel.simulator import simulate
from libmgen.plan.guards import is_inside, with_special_results
from libmgen.plan.planner import Plan

Options = Mapping[str, object]
Points = Iterable[tuple[Number | int, Number | int]]

FORMATS = (BINARY32, BINARY64)

_FAST = Fraction(7, 2)
_TIGHTENING = 64


def _no_points(format: Format) -> Points:
    return ()


@dataclass(frozen=True)
class Recipe:
    """`write` builds the kernel and its proof on a draft, and returns the result's node.

    `exact` lists inputs with the results that they must give, special values included. `domain`
    gives the least and the greatest input with a finite value. The `variants` are options that are
    tried in turn until the proof meets the target.
    """

    formula: str
    write: Callable[[Draft], int]
    exact: Callable[[Format], Points] = _no_points
    domain: Callable[[Format], Range] = field(default=lambda f: (-f.max_finite, f.max_finite))
    variants: Sequence[Options] = ({}, {"extra": 1}, {"extra": 2})

    def plan(
        self,
        format: Format,
        ulp: Fraction,
        name: str,
        *,
        on: Range | None = None,
        fma: bool = True,
        options: Options | None = None,
    ) -> Plan:
        """With an interval narrower than the domain, the result is NaN outside it."""
        if format not in FORMATS:
            raise InputError(f"a recipe makes binary32 and binary64 kernels, not {format}")
        if ulp <= Fraction(1, 2):
            raise TargetMissed("a recipe cannot reach half an ULP or less")
        whole = self.domain(format)
        lo, hi = (max(on[0], whole[0]), min(on[1], whole[1])) if on else whole
        if lo > hi:
            raise InputError(f"{self.formula} is not defined on the interval")
        failures = []
        for goal, variant in self._attempts(BINARY64.round(ulp, "down")):
            draft = Draft(format, goal, (lo, hi), fma, {**variant, **(options or {})})
            try:
                return self._proved(draft, name, (lo, hi) == whole, options or {})
            except TargetMissed as failure:
                failures.append(f"with {dict(variant) or 'no options'}, {failure}")
        raise TargetMissed(
            f"the recipe for {self.formula} misses {float(ulp):.6g} ULP in {format}:\n  "
            + "\n  ".join(failures)
        )

    def _attempts(self, ulp: Fraction) -> Iterator[tuple[Fraction, Options]]:
        """A loose kernel can miss an exact point or overflow early, so tighter ones follow it."""
        while ulp > _FAST:
            yield from ((ulp, variant) for variant in self.variants[:2])
            ulp = max(ulp / _TIGHTENING, _FAST)
        yield from ((ulp, variant) for variant in self.variants)

    def _proved(self, draft: Draft, name: str, whole: bool, options: Options) -> Plan:
        result = self.write(draft)
        if unknown := set(options) - draft.options_read:
            raise InputError(f"the recipe for {self.formula} has no option {min(unknown)}")
        formula = parse_formula(self.formula)
        (result,) = with_special_results(draft, formula, draft.lo, draft.hi, (result,))
        if not whole:
            result = _inside_only(draft, result)
        elif simulate(draft.finish(result), Special.NAN) is not Special.NAN:
            draft.step("NaN propagates")
            result = draft.keep_nan(result)
        program = draft.finish(result)
        breaks = tuple(sorted({x for x in draft.breaks if draft.lo < x <= draft.hi}))
        kernel = Kernel(name, program, draft.lo, draft.hi, breaks, "unchecked" if whole else "nan")
        self._check_exact(program, None if whole else (draft.lo, draft.hi))
        checked = check_proof(kernel, formula, draft.proof(program))
        return Plan(kernel, checked.certificate, tuple(draft.explanation))

    def _check_exact(self, program: Program, within: Range | None) -> None:
        for pair in self.exact(program.format):
            x, y = (value if isinstance(value, Special) else Fraction(value) for value in pair)
            place = Fraction(0) if x is Special.NEG_ZERO else x
            if within and (isinstance(place, Special) or not within[0] <= place <= within[1]):
                continue
            if simulate(program, x) != y:
                where = x if isinstance(x, Special) else to_hex(x)
                raise ProofError(f"the result at x = {where} is not exactly {y}")


def _inside_only(draft: Draft, result: int) -> int:
    inside = is_inside(draft, draft.x, draft.lo, draft.hi)
    return result if inside is None else draft.select(inside, result, draft.number(Special.NAN))
