"""Generate fast scalar and SIMD C for a formula, with a proved error bound.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from libmgen.errors import InputError, LibmgenError, TargetMissed, ToolError

if TYPE_CHECKING:
    from libmgen.api.bands import bands
    from libmgen.api.bench import BenchResult, bench
    from libmgen.api.build import BuildResult, build
    from libmgen.api.check import CheckResult, check
    from libmgen.api.compare import Comparison, compare
    from libmgen.api.doctor import DoctorResult, doctor
    from libmgen.api.fit import c_function, fit_polynomial
    from libmgen.api.h2 import reduce_h2
    from libmgen.api.lawson import lawson
    from libmgen.api.lib import LibraryResult, build_library
    from libmgen.api.load import ArrayFunction, load
    from libmgen.api.matrix import matrix_chebyshev
    from libmgen.api.prove import ProofResult, prove
    from libmgen.api.rational import fit_rational
    from libmgen.api.report import ReportResult, report
    from libmgen.api.scheme import SchemeDescription, describe_scheme
    from libmgen.api.spec import SpecEntry, build_spec
    from libmgen.api.verify import VerifyResult, verify_library
    from libmgen.fit.rational import RationalFit
    from libmgen.fit.result import PolynomialFit
    from libmgen.jobs import cluster
    from libmgen.kernel.kernel import Bound
    from libmgen.solvers.bands import BandsResult
    from libmgen.solvers.h2_result import H2Result
    from libmgen.solvers.lawson import LawsonResult
    from libmgen.solvers.matrix import MatrixResult

# Loaded on first use, so that a small command does not pay for the whole package.
_MODULES = {
    "api.bands": ("bands",),
    "api.bench": ("BenchResult", "bench"),
    "api.build": ("BuildResult", "build"),
    "api.check": ("CheckResult", "check"),
    "api.compare": ("Comparison", "compare"),
    "api.doctor": ("DoctorResult", "doctor"),
    "api.fit": ("c_function", "fit_polynomial"),
    "api.h2": ("reduce_h2",),
    "api.lawson": ("lawson",),
    "api.lib": ("LibraryResult", "build_library"),
    "api.load": ("ArrayFunction", "load"),
    "api.matrix": ("matrix_chebyshev",),
    "api.prove": ("ProofResult", "prove"),
    "api.rational": ("fit_rational",),
    "api.report": ("ReportResult", "report"),
    "api.scheme": ("SchemeDescription", "describe_scheme"),
    "api.spec": ("SpecEntry", "build_spec"),
    "api.verify": ("VerifyResult", "verify_library"),
    "fit.rational": ("RationalFit",),
    "fit.result": ("PolynomialFit",),
    "jobs": ("cluster",),
    "kernel.kernel": ("Bound",),
    "solvers.bands": ("BandsResult",),
    "solvers.h2_result": ("H2Result",),
    "solvers.lawson": ("LawsonResult",),
    "solvers.matrix": ("MatrixResult",),
}

__all__ = [
    "ArrayFunction",
    "BandsResult",
    "BenchResult",
    "Bound",
    "BuildResult",
    "CheckResult",
    "Comparison",
    "DoctorResult",
    "H2Result",
    "InputError",
    "LawsonResult",
    "LibmgenError",
    "LibraryResult",
    "MatrixResult",
    "PolynomialFit",
    "ProofResult",
    "RationalFit",
    "ReportResult",
    "SchemeDescription",
    "SpecEntry",
    "TargetMissed",
    "ToolError",
    "VerifyResult",
    "bands",
    "bench",
    "build",
    "build_library",
    "build_spec",
    "c_function",
    "check",
    "cluster",
    "compare",
    "describe_scheme",
    "doctor",
    "fit_polynomial",
    "fit_rational",
    "lawson",
    "load",
    "matrix_chebyshev",
    "prove",
    "reduce_h2",
    "report",
    "verify_library",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return globals().setdefault(name, _public(f"libmgen.{module}", name))
    raise AttributeError(f"module 'libmgen' has no attribute {name!r}")


def _public(module: str, name: str) -> Any:
    from libmgen._isolation import entry_point, run_isolated

    found = getattr(run_isolated(lambda: import_module(module)), name)
    if isinstance(found, type):  # results isolate their own members
        return found
    call = entry_point(found)
    call.__module__ = __name__  # where pickle finds it
    return call


def __dir__() -> list[str]:
    return list(__all__)
