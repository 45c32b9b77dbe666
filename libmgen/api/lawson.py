"""Rational minimax approximation of samples, real or complex, in double precision."""

import contextlib
import functools
import math
import operator
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from libmgen.api._arguments import Constant, require_real, require_whole
from libmgen.api._degrees import Degrees, read_degrees
from libmgen.errors import InputError
from libmgen.formats import BINARY64
from libmgen.formula import DomainError, Formula, Function, as_function, parse_interval
from libmgen.formula.parser import Reading, read_formula
from libmgen.solvers.lawson import LawsonResult, as_numbers, check_size, dual_lawson
from libmgen.solvers.lawson_interval import Interval, on_interval
from libmgen.solvers.result import Array
from libmgen.solvers.sample_file import Samples, read_samples

Sampled = str | Callable[..., Any] | Function | ArrayLike

_INTERVAL_NODES = 2001
_CIRCLE_NODES = 2000
_FINE_POINTS = 2**15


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
    continuum: bool | None = None,
) -> LawsonResult:
    """The rational function of type `degree` with the least largest error on a set of nodes.

    `source` is a formula, a callable on NumPy arrays, the values at the nodes, or the path of a
    sample file, whose `columns` may be chosen. `on` is an interval or "circle", with `nodes` evenly
    spaced points; or else `nodes` lists the points. The error, "absolute" or "relative", is
    divided by `weight`, which is given as `source` is.

    Each of at most `steps` steps multiplies a node's dual weight by its error to the power
    `exponent`, and drops the nodes under `filter_below`, until the gap is under `tolerance`.

    With `on`, the error between the nodes is found too. `continuum` says whether to minimise that
    instead, for a real formula. By default that is done if the default nodes miss so much of f
    that a constant may be better.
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
    solve = functools.partial(
        dual_lawson,
        samples.nodes,
        samples.values,
        degrees,
        error_weights=error_weights,
        steps=steps,
        exponent=exponent,
        tolerance=tolerance,
        filter_below=filter_below,
    )
    sources = [source] if weight is None else [source, weight]
    formulas = _real_formulas(sources) if on is not None and np.isrealobj(samples.nodes) else []
    if continuum and not formulas:
        raise InputError("--continuum needs a real formula, and --on LO:HI")
    found = solve()
    if on is None or not all(isinstance(s, str | Function) or callable(s) for s in sources):
        return found
    if _has_stray_pole(found, source):
        found = solve(pole_free=True)
    if not formulas:
        return replace(found, continuum_error=_sampled_error(found, source, weight, error))
    trees = [formula.tree for formula in formulas[error != "relative" :]]
    divisor = Formula(functools.reduce(operator.mul, trees)) if trees else None
    problem = Interval(formulas[0], divisor, *map(Fraction, samples.nodes[[0, -1]].tolist()))
    if continuum is None and nodes is not None:
        continuum = False
    return on_interval(problem, found, continuum, tolerance)


def _real_formulas(sources: Sequence[Any]) -> list[Formula]:
    """All of them, or none if one is no real formula."""
    try:
        found = [as_function(each) if isinstance(each, str) else each for each in sources]
    except InputError:
        return []
    formulas = [each for each in found if isinstance(each, Formula)]
    return formulas if len(formulas) == len(found) else []


def _has_stray_pole(found: LawsonResult, source: Any) -> bool:
    """Whether there are poles between the nodes, and f is tame at them all."""
    if not len(poles := found.poles_between_nodes()):
        return False
    try:
        return bool(np.abs(_values(source, poles)).max() <= 2 * np.abs(found.values).max())
    except (InputError, ArithmeticError, ValueError):
        return False


def _sampled_error(found: LawsonResult, source: Any, weight: Any, error: str) -> float:
    """The largest on the nodes, between them, and beside each pole."""
    if len(found.poles_between_nodes()):
        return math.inf
    nodes, poles = found.nodes, found.poles()
    parts = max(_FINE_POINTS // len(nodes), 2)
    shares = np.arange(1, parts) / parts
    if np.iscomplexobj(nodes):
        between = np.outer(nodes, np.exp(2j * np.pi * shares / len(nodes)))
        points = np.append(between, np.exp(1j * np.angle(poles)))
    else:
        between = nodes[:-1, None] + np.outer(np.diff(nodes), shares)
        points = np.append(between, poles.real.clip(nodes[0], nodes[-1]))
    try:
        values = _values(source, points)
        divisors = 1 if weight is None else _values(weight, points)
    except (InputError, ArithmeticError, ValueError):
        return math.inf
    with np.errstate(all="ignore"):
        sizes = np.abs((values - found(points)) / divisors / (values if error == "relative" else 1))
    return max(found.error, float(np.where(np.isnan(sizes), math.inf, sizes).max()))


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
    if isinstance(source, str):
        _read(source, points).show("formula" if name == "f" else "weight")
    if isinstance(source, str | Function) or callable(source):
        values = _values(source, points)
    else:
        values = as_numbers(source, "value")
        if len(values) != len(points):
            raise InputError(f"there are {len(points)} nodes but {len(values)} values of {name}")
    _require_finite(values, points, f"{name} is not a finite number in double precision")
    return values


def _read(formula: str, points: Array) -> Reading:
    try:
        return read_formula(formula, imaginary=bool(points.imag.any()))
    except InputError as error:
        try:
            return read_formula(formula, imaginary=True)
        except InputError:
            raise error from None


def _values(source: str | Function | Callable[..., Any], points: Array) -> Array:
    if isinstance(source, str | Function):
        if points.imag.any() or (isinstance(source, str) and not _real_formulas([source])):
            return _evaluate_complex(str(source), points)
        function = as_function(source)
        return np.array([_real_value(function, point) for point in points.real.tolist()])
    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(np.asarray(source(points), complex), points.shape)
        except (TypeError, ValueError):  # it takes one number at a time
            return np.array([complex(source(point)) for point in points.tolist()])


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
