"""H2-optimal reduction of a linear system, in double precision."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from libmgen._text import READINGS
from libmgen.api._arguments import Constant
from libmgen.errors import InputError
from libmgen.formula import parse_interval
from libmgen.formula.parser import read_formula
from libmgen.formula.reference import complex_function
from libmgen.solvers.h2 import projected_h2
from libmgen.solvers.h2_balanced import with_balanced_start
from libmgen.solvers.h2_measure import (
    Response,
    hermite_mismatch,
    norm_and_error,
    refuse_unstable_poles,
)
from libmgen.solvers.h2_result import H2Result
from libmgen.solvers.h2_samples import Samples, Transfer, not_analytic, survey
from libmgen.solvers.h2_system import MATRIX_NAMES, state_space
from libmgen.solvers.matrix_file import read_matrices, read_matrix
from libmgen.solvers.result import Array

MAX_ORDER = 100

_FILE_NAME = re.compile(r".*\.(npz|npy|mat|mtx|gz|csv|txt)", re.IGNORECASE)


def reduce_h2(
    system: Any,
    order: int,
    *,
    channel: str | tuple[int, int] | None = None,
    band: str | tuple[Constant, Constant] | None = None,
    tolerance: float = 1e-3,
    max_evaluations: int | None = None,
    measure: bool | None = None,
) -> H2Result:
    """A real, stable model of at most `order` poles that is locally nearest to `system` in H2.

    `system` is a formula in s, a callable of one complex number, the path of a .npz or .mat file,
    a sequence (A, B, C[, D[, E]]) of matrices or paths, a mapping of those names, or an object
    with those attributes. `channel` picks an (output, input) pair, counted from 1.

    The first samples cover the frequencies in `band`. The search ends once at most the share
    `tolerance` of the error breaks the optimality conditions, or at `max_evaluations`. `measure`
    says whether to find the true error afterwards; by default that is done where it is cheap.

    Matrices of order up to 1200, with an invertible E, are also reduced from their balanced
    truncation, so the result is never worse than that.
    """
    _check_settings(order, tolerance, max_evaluations)
    source, pair = _read_system(system), _read_channel(channel)
    matrices = state_space(source, pair) if isinstance(source, Mapping) else None
    if matrices is None and pair not in (None, (1, 1)):
        raise InputError("a transfer function has only the channel 1,1")
    triangular = matrices.stable_triangular() if matrices else None
    transfer, response = _evaluators(matrices or source)

    samples = Samples(transfer)
    survey(samples, _read_band(band))
    if isinstance(source, str):
        refuse_unstable_poles(response, samples.points)
    found = projected_h2(
        samples,
        min(int(order), len(matrices.b)) if matrices else int(order),
        tolerance=tolerance,
        max_evaluations=max_evaluations or samples.evaluations + 40 + 6 * order,
        known_stable=triangular is not None,
    )
    if triangular:
        found = with_balanced_start(found, samples, triangular, int(order), tolerance)

    norm = error = conditions = None
    if measure or (measure is None and (isinstance(source, str) or triangular)):
        if triangular:
            norm, error = triangular.norm_and_distance(found.model.triangular())
        else:
            norm, error = norm_and_error(response, found.model, samples.points).tolist()
            if found.projected_norm > 1.05 * norm:  # which Bessel's inequality forbids in H2
                raise not_analytic()
        conditions = tuple(hermite_mismatch(response, found.model, norm).tolist())
    return H2Result(
        found.model,
        feedthrough=matrices.d if matrices else 0.0,
        evaluations=samples.evaluations,
        stop=found.stop,
        optimality=found.optimality,
        projected_error=found.projected_error,
        norm=norm,
        error=error,
        meier_luenberger=conditions,
        samples=samples.points,
        history=found.history,
        _response=response,
        start=found.start,
    )


def _check_settings(order: object, tolerance: object, budget: object) -> None:
    if not isinstance(order, int | np.integer) or not 1 <= order <= MAX_ORDER:
        raise InputError(f"the order must be a whole number from 1 to {MAX_ORDER}, not {order!r}")
    if not isinstance(tolerance, float) or not 0 < tolerance < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, not {tolerance!r}")
    if budget is not None and (not isinstance(budget, int | np.integer) or budget < 1):
        raise InputError(f"the most evaluations must be a positive whole number, not {budget!r}")


def _read_system(system: Any) -> str | Mapping[str, Any] | Callable[[complex], Any]:
    if isinstance(system, os.PathLike) or (
        isinstance(system, str)
        and (_FILE_NAME.fullmatch(system) or ("." in system and os.path.isfile(system)))
    ):
        found = read_matrices(os.fspath(system))
        if "" in found:
            raise InputError(f"{system} holds one matrix; give the files of A, B and C in turn")
        taken = (name if name in found else name.lower() for name in MATRIX_NAMES)
        READINGS.info("Read %s of %s", ", ".join(name for name in taken if name in found), system)
        return found
    if isinstance(system, str):
        read_formula(system, imaginary=True).show("formula")
    if isinstance(system, str | Mapping):
        return system
    if all(hasattr(system, name) for name in "ABC"):
        if getattr(system, "dt", None):
            raise InputError("the system is in discrete time; only continuous time is reduced")
        return {name: getattr(system, name, None) for name in MATRIX_NAMES}
    if isinstance(system, Sequence) and 3 <= len(system) <= len(MATRIX_NAMES):
        return {
            name: read_matrix(os.fspath(part)) if isinstance(part, str | os.PathLike) else part
            for name, part in zip(MATRIX_NAMES, system, strict=False)
        }
    if not callable(system):
        raise InputError(
            "give one formula in s, a callable, a .npz or .mat file, "
            "or the matrices A, B, C and perhaps D and E"
        )
    function: Callable[[complex], Any] = system
    return function


def _evaluators(source: Any) -> tuple[Transfer, Response]:
    """H at one point, and at an array of them."""
    if isinstance(source, str):
        formula = complex_function(source)
        return lambda s: complex(formula(s)), formula

    def transfer(s: complex) -> complex:
        try:
            with np.errstate(all="ignore"):
                value = source(complex(s))
        except ArithmeticError:
            return complex(np.nan)
        try:
            return complex(np.asarray(value).item())
        except (TypeError, ValueError):
            raise InputError(f"H must return one number, not {value!r:.60}") from None

    def response(points: Array) -> Array:
        return np.array([transfer(s) for s in points])

    return transfer, response


def _read_channel(channel: str | tuple[int, int] | None) -> tuple[int, int] | None:
    if channel is None:
        return None
    try:
        row, column = (
            int(str(part)) for part in (channel.split(",") if isinstance(channel, str) else channel)
        )
    except (TypeError, ValueError):
        raise InputError(f"the channel must be OUTPUT,INPUT such as 1,2, not {channel!r}") from None
    return row, column


def _read_band(band: str | tuple[Constant, Constant] | None) -> tuple[float, float] | None:
    if band is None:
        return None
    low, high = parse_interval(band)
    if not 1e-30 <= low < high <= 1e30:
        raise InputError("the band must be positive frequencies, between 1e-30 and 1e30")
    return float(low), max(float(high), 1.1 * float(low))
