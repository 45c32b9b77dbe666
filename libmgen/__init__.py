"""Generate fast scalar and SIMD C for a formula, with a proved error bound.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from libmgen.errors import InputError, LibmgenError, TargetMissed, ToolError

if TYPE_CHECKING:
    from libmgen.api.bench import BenchResult, bench
    from libmgen.api.build import BuildResult, build
    from libmgen.api.check import CheckResult, check
    from libmgen.api.compare import Comparison, compare
    from libmgen.api.fit import c_function, fit_polynomial
    from libmgen.api.lawson import lawson
    from libmgen.api.prove import ProofResult, prove
    from libmgen.api.rational import fit_rational
    from libmgen.api.scheme import SchemeDescription, describe_scheme
    from libmgen.api.spec import SpecEntry, build_spec
    from libmgen.fit.rational import RationalFit
    from libmgen.fit.result import PolynomialFit
    from libmgen.kernel.kernel import Bound
    from libmgen.solvers.lawson import LawsonResult

# Loaded on first use, so that a small command does not pay for the whole package.
_MODULES = {
    "api.bench": ("BenchResult", "bench"),
    "api.build": ("BuildResult", "build"),
    "api.check": ("CheckResult", "check"),
    "api.compare": ("Comparison", "compare"),
    "api.fit": ("c_function", "fit_polynomial"),
    "api.lawson": ("lawson",),
    "api.prove": ("ProofResult", "prove"),
    "api.rational": ("fit_rational",),
    "api.scheme": ("SchemeDescription", "describe_scheme"),
    "api.spec": ("SpecEntry", "build_spec"),
    "fit.rational": ("RationalFit",),
    "fit.result": ("PolynomialFit",),
    "kernel.kernel": ("Bound",),
    "solvers.lawson": ("LawsonResult",),
}

__all__ = [
    "BenchResult",
    "Bound",
    "BuildResult",
    "CheckResult",
    "Comparison",
    "InputError",
    "LawsonResult",
    "LibmgenError",
    "PolynomialFit",
    "ProofResult",
    "RationalFit",
    "SchemeDescription",
    "SpecEntry",
    "TargetMissed",
    "ToolError",
    "bench",
    "build",
    "build_spec",
    "c_function",
    "check",
    "compare",
    "describe_scheme",
    "fit_polynomial",
    "fit_rational",
    "lawson",
    "prove",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"libmgen.{module}"), name)
    raise AttributeError(f"module 'libmgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
