"""Generates the standard library."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from libmgen._display import Displayed
from libmgen.api._tree import require_writable, write_tree
from libmgen.api.build import BuildResult, result_of
from libmgen.api.request import Request
from libmgen.catalog import make
from libmgen.catalog.library import (
    Member,
    choose_functions,
    functions_in,
    library_files,
    members_in,
    members_of,
)
from libmgen.catalog.library_ledger import FILE_NAME, Ledger
from libmgen.catalog.swept import make_correctly_rounded
from libmgen.catalog.tuning import options_for
from libmgen.certify.staged.checker import check_proof
from libmgen.certify.staged.scripts import staged_scripts
from libmgen.certify.staged.steps import StagedCertificate
from libmgen.emit.c_editions import C_EDITION
from libmgen.errors import InputError, LibmgenError, TargetMissed
from libmgen.formula import parse_formula
from libmgen.jobs import run
from libmgen.kernel.kernel import Bound
from libmgen.plan.planner import Plan
from libmgen.store import Record, kernel_files, load_kernel


@dataclass(frozen=True, repr=False)
class LibraryResult(Displayed):
    """`bounds` has the kernels that were built, by name; `functions` is all that DIR now holds."""

    _shown = ("directory", "functions")
    _details = ("bounds",)

    directory: Path
    functions: tuple[str, ...]
    bounds: Mapping[str, Bound]


def build_library(
    output: str | PathLike[str],
    *,
    only: str | Iterable[str] | None = None,
    jobs: int | None = None,
    keep_kernels: bool = False,
    progress: Callable[[str, Bound], None] | None = None,
) -> LibraryResult:
    """Write liblg's sources, certificates, proofs and build files to a directory: all, or nothing.

    `only` names the functions to build; others that the directory has stay in the library. `jobs`
    is the number of processes, and `progress` hears each kernel's name and bound. With
    `keep_kernels`, a kernel that the directory has keeps its program, and gets new files.
    """
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise InputError(f"jobs must be a positive whole number, not {jobs!r}")
    directory, wanted = Path(output), choose_functions(only)
    require_writable(directory)
    _require_no_other_project(directory)
    functions = choose_functions({*wanted, *functions_in(directory)})
    kept = {
        member.name: load_kernel(member.record_in(directory)).bound
        for function in functions
        if function not in wanted
        for member in members_in(directory, function)
    }
    members = [member for function in wanted for member in members_of(function)]
    tasks = [(m, _stored_record(directory, m) if keep_kernels else None) for m in members]
    built = {}
    for _, result in run(_build, tasks, title="Generating", workers=jobs):
        built[result.name] = result
        if progress:
            progress(result.name, result.bound)
    bounds = {member.name: built[member.name].bound for member in members}
    files = {
        f"{member.folder}/{name}": text
        for member in members
        for name, text in built[member.name].files.items()
    }
    files |= library_files(functions, kept | bounds)
    files |= _carried_ledger(directory, {member: built[member.name] for member in members})
    scripts = [f"{m.stem}*.{suffix}" for m in members for suffix in ("gappa", "sollya")]
    write_tree(directory, files, superseded=scripts)
    return LibraryResult(directory, tuple(functions), bounds)


def _carried_ledger(directory: Path, built: Mapping[Member, BuildResult]) -> dict[str, str]:
    """Sweeps take hours, so a new comment or a new edition of the C must not void them."""
    if not (directory / FILE_NAME).exists():
        return {}
    try:
        ledger = Ledger(directory)
    except InputError:  # for `verify` to report
        return {}
    for member, result in built.items():
        with suppress(InputError):  # its C is gone
            ledger.carry_over(member, result.files[f"{member.name}.c"], result.bound)
    return {FILE_NAME: ledger.text()}


def _require_no_other_project(directory: Path) -> None:
    """Build files have common names, and those of somebody's project must survive `-o .`."""
    if (directory / "lg.h").exists():
        return
    for name in ("Makefile", "CMakeLists.txt", ".gitignore"):
        if (directory / name).exists():
            raise InputError(f"{directory / name} would be overwritten; choose a new directory")


def _stored_record(directory: Path, member: Member) -> Record | None:
    if not (path := member.record_in(directory)).exists():
        return None
    record = load_kernel(path).record
    kernel = record.kernel
    same = (kernel.name, record.function, kernel.lo, kernel.hi) == member.signature()
    if not same or (kernel.program.format, kernel.program.arity) != (member.format, member.arity):
        raise InputError(f"{path} is not {member.function} over its whole range; delete it")
    return record


def _build(task: tuple[Member, Record | None]) -> BuildResult:
    return build_member(*task)


def build_member(member: Member, stored: Record | None = None) -> BuildResult:
    try:
        result = _rewritten(member, stored) if stored else _fitted(member)
    except LibmgenError as error:
        raise type(error)(f"{member.name}: {error}") from None
    if not member.allows(result.bound.value):
        raise TargetMissed(f"{member.name}: the error is {result.bound}, not under {member.ulp}")
    return result


def _fitted(member: Member) -> BuildResult:
    if member.correctly_rounded:
        plan = make_correctly_rounded(member.function, member.format, member.name)
    else:
        options = options_for(member.function, member.format, member.tier)
        plan = make(member.function, member.format, member.ulp, member.name, options=options)
    return _files(member, plan) if member.arity == 1 else _files_of_a_pair(member, plan)


def _rewritten(member: Member, stored: Record) -> BuildResult:
    """Today's files for a stored program. A proved bound is derived again, and not copied."""
    record, scripts = replace(stored, c_edition=C_EDITION), {}
    if isinstance(stored.certificate, StagedCertificate):
        formula = parse_formula(member.formula)
        checked = check_proof(stored.kernel, formula, stored.certificate.proof)
        record = replace(record, certificate=checked.certificate)
        scripts = staged_scripts(member.name, formula, checked)
    elif member.arity == 1 and not member.correctly_rounded:
        raise InputError("its certificate has lost its proof; delete it")
    files = kernel_files(record, scripts)
    return BuildResult(member.name, record.certificate.bound, record.explanation, files)


def _files(member: Member, plan: Plan) -> BuildResult:
    ulp, correct = (None, True) if member.correctly_rounded else (float(member.ulp), None)
    request = Request(
        formula=member.formula,
        format=member.format,
        ulp=ulp,
        correctly_rounded=correct,
        name=member.name,
    )
    given = request.as_json() | {"library": member.function}
    return result_of(given, parse_formula(member.formula), plan, request.fingerprint())


def _files_of_a_pair(member: Member, plan: Plan) -> BuildResult:
    """No spec can ask for a function of two arguments, so it needs no fingerprint."""
    given = {"formula": member.formula, "format": member.format.name, "name": member.name}
    given |= {"ulp": f"{float(member.ulp):g}", "library": member.function}
    record = Record(given, "", member.formula, plan.kernel, plan.certificate, plan.explanation)
    files = kernel_files(record, {})
    return BuildResult(member.name, plan.certificate.bound, plan.explanation, files)
