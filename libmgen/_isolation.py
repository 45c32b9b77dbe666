"""The boundary of the public interface: the caller's settings stay outside it, and ours inside.

Behind it, code may count on flint's and gmpy2's defaults, and neither NumPy nor a warning raises.
"""

import decimal
import inspect
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import Context, ContextVar, copy_context
from functools import cached_property, partial, wraps
from importlib import import_module
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

from libmgen._turns import default_precision, has_turn, turn_given_up

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SPECIAL_METHODS = ("__call__", "__str__", "__repr__", "_repr_html_")

_inside = ContextVar("inside", default=False)


def entry_point(function: Callable[..., Result]) -> Callable[..., Result]:
    """A public call. Its `progress` is the caller's code, and runs with the caller's settings."""

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Result:
        if callable(options.get("progress")):
            options["progress"] = partial(_outside, copy_context(), options["progress"])
        return run_isolated(partial(function, *arguments, **options))

    return call


def isolated(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For what libmgen itself calls too: from inside, the call is a plain one."""

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if _inside.get() and has_turn():
            return function(*arguments, **options)
        return run_isolated(partial(function, *arguments, **options))

    return call


def isolated_without_turn(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For what uses Arb only within `arb_precision`, if at all, and so need not wait before."""

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if _inside.get():
            return function(*arguments, **options)
        return copy_context().run(_with_own_settings, partial(function, *arguments, **options))

    return call


def isolate_members(kind: type, but: tuple[str, ...] = ()) -> None:
    """Every public method and property that the class itself defines."""
    for name, member in list(vars(kind).items()):
        if name in but or (name.startswith("_") and name not in _SPECIAL_METHODS):
            continue
        if isinstance(member, cached_property):
            # Before Python 3.12 it has a lock, under which nothing may wait for the turn.
            setattr(kind, name, property(isolated(partial(member.__get__)), doc=member.__doc__))
        elif isinstance(member, property) and member.fget:
            setattr(kind, name, member.getter(isolated_without_turn(member.fget)))
        elif inspect.isfunction(member):
            isolate = isolated_without_turn if name in _SPECIAL_METHODS else isolated
            setattr(kind, name, isolate(member))


def isolate_functions(module: ModuleType, *names: str) -> None:
    """The named ones, or else every public one that the module defines."""
    for name in names or [name for name in vars(module) if not name.startswith("_")]:
        member = getattr(module, name)
        if inspect.isfunction(inspect.unwrap(member)) and member.__module__ == module.__name__:
            setattr(module, name, isolated(member))


def decimal_context(digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Context:
    """Every field is given, or it would come from the caller's `decimal.DefaultContext`."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
    return decimal.Context(digits, rounding, -999999, 999999, 1, 0, [], traps)


def run_isolated(work: Callable[[], Result]) -> Result:
    with default_precision():
        return copy_context().run(_with_own_settings, work)


def _with_own_settings(work: Callable[[], Result]) -> Result:
    """NumPy, gmpy2 and decimal keep theirs in context variables, of which this has a copy."""
    _inside.set(True)
    decimal.setcontext(decimal_context(28))
    # The caller has no settings in a library that is not imported, and a small command saves time.
    if "numpy" in sys.modules:
        import_module("numpy").seterr(all="ignore")
    if "gmpy2" in sys.modules:
        gmpy2 = import_module("gmpy2")
        gmpy2.set_context(gmpy2.context())
    with ExitStack() as stack:
        if "scipy.special" in sys.modules:
            stack.enter_context(import_module("scipy.special").errstate(all="ignore"))
        # `catch_warnings` would swap the filters of every thread.
        filters: Any = warnings.filters
        ours = ("ignore", _WhileInside(), Warning, None, 0)
        stack.callback(_remove_filter, ours, filters)
        filters.insert(0, ours)
        return work()


class _WhileInside:
    """Stands for a warning filter's pattern, and matches by who warns."""

    def match(self, message: str) -> bool:
        return _inside.get()


def _remove_filter(entry: object, filters: list[object]) -> None:
    holders: list[Any] = [filters, warnings.filters]  # another thread may have made a copy
    for holder in holders:
        with suppress(ValueError):
            holder.remove(entry)


def _outside(context: Context, callback: Callable[..., Result], *arguments: Any) -> Result:
    with turn_given_up():
        return context.run(callback, *arguments)
