"""From a request to C, a certificate and proof scripts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

from libmgen._display import Displayed
from libmgen._numerals import decimal
from libmgen.api._arguments import Constant, Fix
from libmgen.api._degrees import read_degree
from libmgen.api._tree import require_writable
from libmgen.api.fit import fit_polynomial
from libmgen.api.request import Request
from libmgen.catalog import Recipe
from libmgen.catalog.choice import best_plan, correctly_rounded_plan, plan_by, recipe_domain
from libmgen.certify.certifier import certify
from libmgen.certify.scripts import cases_of, proof_scripts
from libmgen.certify.staged.checker import check_proof
from libmgen.certify.staged.scripts import staged_scripts
from libmgen.certify.staged.steps import StagedCertificate
from libmgen.errors import InputError, TargetMissed
from libmgen.formats import BINARY32, HALF_FORMATS, Format, get_format
from libmgen.formula import Function, as_function, parse_formula, parse_interval
from libmgen.kernel.kernel import Bound, Kernel, Outside, Unit
from libmgen.measure.halves import worst_error
from libmgen.measure.wording import error_text, hexadecimal
from libmgen.plan.correct import require_roundable
from libmgen.plan.domain import Domain, make_domain
from libmgen.plan.planner import Plan
from libmgen.plan.single import polynomial_program, rational_program
from libmgen.plan.special_results import explain_special_results, special_result_failures
from libmgen.plan.target import InstructionSet, Objective, Target
from libmgen.store import Record, kernel_files, write_files


@dataclass(frozen=True, repr=False)
class BuildResult(Displayed):
    """`files` holds the text of NAME.c, NAME.h, NAME.json and the proof scripts, by file name."""

    _shown = ("name", "bound")
    _details = ("explanation",)

    name: str
    bound: Bound
    explanation: tuple[str, ...]
    files: Mapping[str, str] = field(repr=False)

    def write(self, directory: str | PathLike[str]) -> Path:
        """Write all the files or none, and return the path of NAME.json."""
        write_files(Path(directory), self.name, self.files)
        return Path(directory, f"{self.name}.json")


def build(
    formula: str | Callable[..., Any],
    on: str | Sequence[Constant] | None = None,
    *,
    name: str,
    output: str | PathLike[str] | None = None,
    format: str | Format | None = None,
    ulp: Constant | None = None,
    abs: Constant | None = None,
    rel: Constant | None = None,
    correctly_rounded: bool | None = None,
    degree: int | str | None = None,
    scheme: str | PathLike[str] | None = None,
    error: str | None = None,
    powers: str | Sequence[int] | None = None,
    fix: Fix = None,
    center: Constant | None = None,
    outside: Outside | None = None,
    optimize: Objective | None = None,
    isa: InstructionSet | None = None,
    max_table_bytes: int | None = None,
    fma: bool | None = None,
    tune: bool | None = None,
    recipe: Recipe | None = None,
) -> BuildResult:
    """Generate a kernel, and write it to the directory `output` if there is one.

    The arguments are the options of `libmgen build`. Give a target (`ulp`, `abs`, `rel` or
    `correctly_rounded`) and the planner chooses the rest, or give a `degree`. The formula may be a
    callable on mpmath numbers; its bound is then sampled, not proved. A `recipe` of your own takes
    the planner's place.
    """
    options = {key: value for key, value in locals().items() if key not in ("output", "recipe")}
    request = Request(**options)
    if output is not None:
        require_writable(Path(output))
    result = build_request(request, recipe)
    if output is not None:
        result.write(output)
    return result


def build_request(request: Request, recipe: Recipe | None = None) -> BuildResult:
    target = request.target()
    if recipe is not None and (target is None or request.correctly_rounded):
        raise InputError("a recipe needs a target in ULP")
    domain, plan = _of_one_degree(request) if target is None else _planned(request, target, recipe)
    if domain.format in HALF_FORMATS and not plan.certificate.bound.correctly_rounded:
        plan = _checked_in_full(plan, domain.function)
    plan = _with_special_results(plan, domain.function)
    given = request.as_json() | ({} if recipe is None else {"recipe": True})
    return result_of(given, domain.function, plan, request.fingerprint(), domain)


def _planned(request: Request, target: Target, recipe: Recipe | None) -> tuple[Domain, Plan]:
    format, function = get_format(request.format or BINARY32), as_function(request.formula)
    if request.correctly_rounded:
        require_roundable(function, format)
    standard = None
    if request.on is None:
        standard = recipe_domain(function, format, target, request.outside or "nan", recipe)
    domain, preferences = standard or _domain(request, format, target.unit), request.preferences()
    if request.correctly_rounded:
        plan = correctly_rounded_plan(request.name, domain, preferences)
    elif recipe is None:
        plan = best_plan(request.name, domain, target, preferences)
    else:
        plan = plan_by(recipe, request.name, domain, target, preferences)
    if request.on is None and not standard and (domain.bounded_below or domain.bounded_above):
        ends = f"{decimal(domain.lo, 6)} to {decimal(domain.hi, 6)}"
        note = f"The widest interval on which the formula is defined is {ends}."
        plan = replace(plan, explanation=(note, *plan.explanation))
    return domain, plan


def _with_special_results(plan: Plan, function: Function) -> Plan:
    lines = *plan.explanation, *explain_special_results(plan.kernel, function)
    if failures := special_result_failures(plan.kernel, function, plan.certificate.bound, lines):
        raise TargetMissed(failures[0])
    return replace(plan, explanation=lines)


def _checked_in_full(plan: Plan, function: Function) -> Plan:
    bound = plan.certificate.bound
    worst = worst_error(function, plan.kernel, bound.unit)
    error = worst.error(bound.unit)
    found = f"{error_text(error, bound.unit)}, at x = {hexadecimal(worst.x)}"
    if error > bound.value:
        raise TargetMissed(f"the error should be {bound}, but it is {found}")
    note = f"Every input was checked. The largest error is {found}."
    return replace(plan, explanation=(*plan.explanation, note))


def result_of(
    request: Mapping[str, object],
    function: Function,
    plan: Plan,
    fingerprint: str = "",
    domain: Domain | None = None,
) -> BuildResult:
    """The files of any plan. `request` has the keys of a spec entry."""
    kernel, certificate = plan.kernel, plan.certificate
    if isinstance(certificate, StagedCertificate):
        formula = parse_formula(function.text)
        checked = check_proof(kernel, formula, certificate.proof)
        scripts = staged_scripts(kernel.name, formula, checked)
    elif certificate.bound.correctly_rounded:
        scripts = {}
    else:
        zeros = certificate.bound.unit != "absolute"
        survey = domain.survey if domain else function.survey(kernel.lo, kernel.hi, zeros=zeros)
        cases = cases_of(kernel, function, certificate, survey)
        scripts = proof_scripts(kernel.name, cases, certificate)
    decided = function.text, kernel, certificate, plan.explanation
    record = Record(request, fingerprint, *decided)
    files = kernel_files(record, scripts)
    return BuildResult(kernel.name, certificate.bound, plan.explanation, files)


def _domain(request: Request, format: Format, unit: Unit) -> Domain:
    on = None if request.on is None else parse_interval(request.on, unbounded=True)
    return make_domain(as_function(request.formula), format, on, unit, request.outside or "nan")


def _of_one_degree(request: Request) -> tuple[Domain, Plan]:
    unit: Any = request.error or "absolute"
    degree = read_degree(request.degree)
    options: dict[str, Any] = {
        "format": request.format,
        "scheme": request.scheme or "horner",
        "error": "absolute" if unit == "absolute" else "relative",
        "powers": request.powers,
        "center": request.center,
    }
    on: Any = request.on
    if not isinstance(degree, tuple):
        polynomial = fit_polynomial(request.formula, on, degree, fix=request.fix, **options)
        scheme, converged = polynomial.scheme, polynomial.converged
        domain = _domain(request, scheme.format, unit)
        program = polynomial_program(domain, (scheme, polynomial.coefficients))
        what = f"polynomial of degree {scheme.powers[-1]}"
    else:
        from libmgen.api.rational import fit_rational

        if request.fix:
            raise InputError("--fix is for polynomials, not for a rational function")
        options["format"] = request.format or BINARY32
        rational = fit_rational(request.formula, on, degree, **options)
        scheme, converged = rational.numerator_scheme, rational.converged
        domain = _domain(request, scheme.format, unit)
        below = rational.denominator_scheme, rational.denominator
        program = rational_program(domain, (scheme, rational.numerator), below)
        what = f"rational function of type {degree[0]}/{degree[1]}"
    variable = f" in x - {decimal(scheme.center, 17)}" if scheme.center != Fraction(0) else ""
    explanation = [f"One {what}{variable}, by {scheme.name}."]
    explanation += [] if converged else ["The fit did not converge; a better one may exist."]
    kernel = Kernel(request.name, program, domain.lo, domain.hi, (), domain.outside)
    certificate = certify(kernel, domain.function, unit, domain.survey)
    return domain, Plan(kernel, certificate, tuple(explanation))
