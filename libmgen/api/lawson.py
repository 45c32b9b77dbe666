"""Rational minimax approximation of samples, real or complex, in double precision."""

import contextlib
import os
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from libmgen.api._arguments import Constant, require_real, require_whole
from libmgen.api._degrees import Degrees, read_degrees
from libmgen.errors import InputError
from libmgen.formats import BINARY64
from libmgen.formula import DomainError, Function, as_function, parse_interval
from libmgen.formula.parser import read_formula
from libmgen.solvers.lawson import LawsonResult, as_numbers, check_size, dual_lawson
from libmgen.solvers.result import Array
from libmgen.solvers.sample_file import Samples, read_samples

Sampled = str | Callable[..., Any] | Function | ArrayLike

_INTERVAL_NODES = 2001
_CIRCLE_NODES = 2000


def lawson(
    source: Sampled | os.PathLike[str],
    on: str | tuple[Constant, Constant] | None = None,
    degree: Degrees = "4/4",
    *,
    nodes: int | ArrayLike | None = None,
    columns: str | Sequence[str] | None = None,
    error: str = "absolute",
    weight: Sampled | None = None,
    steps: int = 40,
    exponent: float = 1.0,
    tolerance: float = 1e-5,
    filter_below: float = 0.0,
) -> LawsonResult:
    """The rational function of type `degree` with the least largest error on a set of nodes.

    `source` is a formula, a callable on NumPy arrays, the values at the nodes, or the path of a
    sample file, whose `columns` may be chosen. `on` is an interval or "circle", with `nodes` evenly
    spaced points; or else `nodes` lists the points. The error, "absolute" or "relative", is
    divided by `weight`, which is given as `source` is.

    Each of at most `steps` steps multiplies a node's dual weight by its error to the power
    `exponent`, and drops the nodes under `filter_below`, until the gap is under `tolerance`.
    """
    degrees = read_degrees(degree)
    require_whole(steps=steps)
    require_real(exponent=exponent, tolerance=tolerance, filter_below=filter_below)
    if error not in ("absolute", "relative"):
        raise InputError(f"unknown error {error!r}; use absolute or relative")
    if isinstance(source, os.PathLike) or (isinstance(source, str) and _is_file(source, on, nodes)):
        if on is not None or nodes is not None:
            raise InputError("a sample file has its own nodes; leave out --on and --nodes")
        samples = read_samples(os.fspath(source), columns)
    else:
        if columns is not None:
            raise InputError("--columns is for a sample file, not for a formula")
        points = _nodes(on, nodes, degrees)
        samples = Samples(points, _evaluate(source, points, "f"))
    divisors = [samples.values] if error == "relative" else []
    if samples.weights is not None:
        divisors.append(samples.weights)
    if weight is not None:
        divisors.append(_evaluate(weight, samples.nodes, "the weight"))
    error_weights = None
    if divisors:
        with np.errstate(all="ignore"):
            error_weights = 1 / np.abs(np.prod(divisors, axis=0))
        _require_finite(error_weights, samples.nodes, "the error's divisor is 0")
    return dual_lawson(
        samples.nodes,
        samples.values,
        degrees,
        error_weights=error_weights,
        steps=steps,
        exponent=exponent,
        tolerance=tolerance,
        filter_below=filter_below,
    )


def _is_file(source: str, on: object, nodes: object) -> bool:
    if on is not None or nodes is not None:
        return "." in source and os.path.isfile(source)
    if not os.path.exists(source):
        raise InputError(f"there is no file {source!r}; a formula needs --on LO:HI, or --on circle")
    return True


def _nodes(
    on: str | tuple[Constant, Constant] | None,
    nodes: int | ArrayLike | None,
    degrees: tuple[int, int],
) -> Array:
    if nodes is not None and not isinstance(nodes, int | np.integer):
        if on is not None:
            raise InputError("give either a list of nodes or `on`, not both")
        return as_numbers(nodes, "node")
    if on is None:
        raise InputError("say where to sample: --on LO:HI, or --on circle")
    circle = isinstance(on, str) and on.strip().lower() == "circle"
    count = int(nodes) if nodes is not None else _CIRCLE_NODES if circle else _INTERVAL_NODES
    check_size(count, degrees)
    if circle:
        return np.asarray(np.exp(1j * np.pi * (2 * np.arange(count) / count - 1)))
    lo, hi = parse_interval(on)
    if max(-lo, hi) > BINARY64.max_finite:
        raise InputError("the interval is beyond the range of double precision")
    first, last = float(BINARY64.round(lo, "up")), float(BINARY64.round(hi, "down"))
    # Written so that a symmetric interval gets symmetric nodes.
    shares = np.arange(count) / (count - 1)
    points: Array = (first * shares[::-1] + last * shares).clip(first, last)
    if (np.diff(points) <= 0).any():
        raise InputError(f"the interval is too narrow for {count} nodes in double precision")
    return points


def _evaluate(source: Sampled, points: Array, name: str) -> Array:
    if isinstance(source, str | Function):
        values = _evaluate_formula(source, points, "formula" if name == "f" else "weight")
    elif callable(source):
        with np.errstate(all="ignore"):
            try:
                values = np.broadcast_to(np.asarray(source(points), complex), points.shape)
            except (TypeError, ValueError):  # it takes one number at a time
                values = np.array([complex(source(point)) for point in points.tolist()])
    else:
        values = as_numbers(source, "value")
        if len(values) != len(points):
            raise InputError(f"there are {len(points)} nodes but {len(values)} values of {name}")
    _require_finite(values, points, f"{name} is not a finite number in double precision")
    return values


def _evaluate_formula(formula: str | Function, points: Array, role: str) -> Array:
    real = not points.imag.any()
    if isinstance(formula, str):
        try:
            reading = read_formula(formula, imaginary=not real)
        except InputError as error:
            try:
                reading, real = read_formula(formula, imaginary=True), False
            except InputError:
                raise error from None
        reading.show(role)
    if real:
        function = as_function(formula)
        return np.array([_real_value(function, point) for point in points.real.tolist()])
    return _evaluate_complex(str(formula), points)


def _real_value(function: Function, point: float) -> float:
    try:
        return float(function.value(Fraction(point), 64))
    except DomainError:
        # Infinities can still lead to the limit, as in -1/log|x| at 0.
        with contextlib.suppress(InputError):
            value = complex(_evaluate_complex(function.text, np.array([point]))[0])
            if value == 0:
                return 0.0
        raise


def _evaluate_complex(text: str, points: Array) -> Array:
    from libmgen.formula.reference import complex_function

    with np.errstate(all="ignore"):
        return np.broadcast_to(complex_function(text)(points.astype(complex)), points.shape)


def _require_finite(values: Array, points: Array, message: str) -> None:
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(f"{message} at the node {points[bad[0]]:.9g}")
