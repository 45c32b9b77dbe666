"""Threads take turns at the settings that flint and mpmath keep for a whole process.

The thread whose turn it is has libmgen's settings. Any other thread that reads or sets them
meanwhile reaches a stand-in, which holds the caller's and is copied back when the turn ends.

No context manager here is a generator: an interrupt could leave one to be collected, and so to take
or end a turn, in the midst of later work.
"""

import inspect
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from threading import get_ident
from typing import Any, TypeVar

import flint

Result = TypeVar("Result")

_BITS, _LENGTH = 53, 10
_FLINT_DEFAULTS = {"prec": _BITS, "cap": _LENGTH, "pretty": True, "unicode": False}

_turn = threading.RLock()
_swapping = threading.RLock()


class _Settings:
    """Some attributes of a library's context, which one thread at a time may borrow."""

    def __init__(self, context: Any, stand_in: Any, names: tuple[str, ...]) -> None:
        self.context, self.stand_in = context, stand_in
        self.borrower: int | None = None
        self.real = {name: inspect.getattr_static(context, name) for name in names}
        with suppress(TypeError):  # some builds of python-flint have immutable types
            for name in (*names, "dps"):  # dps follows prec
                setattr(type(context), name, _Routed(self, inspect.getattr_static(context, name)))

    def borrow(self, values: Mapping[str, object]) -> None:
        with _swapping:
            self._write(self.stand_in, self._read(self.context))
            self.borrower = get_ident()
            self._write(self.context, values)

    def give_back(self) -> dict[str, object]:
        """Returns the borrower's values."""
        with _swapping:
            values = self._read(self.context)
            self._write(self.context, self._read(self.stand_in))
            self.borrower = None
        return values

    def _read(self, context: Any) -> dict[str, object]:
        return {name: attribute.__get__(context) for name, attribute in self.real.items()}

    def _write(self, context: Any, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            self.real[name].__set__(context, value)


class _Routed:
    """An attribute of a context's class, which leads all but the borrower to the stand-in."""

    def __init__(self, settings: _Settings, real: Any) -> None:
        self._settings, self._real = settings, real

    def __get__(self, context: Any, kind: type | None = None) -> Any:
        if context is not self._settings.context or self._settings.borrower == get_ident():
            return self._real.__get__(context, kind)
        with _swapping:
            return self._real.__get__(self._callers())

    def __set__(self, context: Any, value: object) -> None:
        if context is not self._settings.context or self._settings.borrower == get_ident():
            self._real.__set__(context, value)
            return
        with _swapping:
            self._real.__set__(self._callers(), value)

    def _callers(self) -> Any:
        settings = self._settings
        return settings.context if settings.borrower is None else settings.stand_in


_FlintContext: Any = type(flint.ctx)
# The stand-in is made without __init__, which would reset the number of flint's threads.
_flint = _Settings(flint.ctx, _FlintContext.__new__(_FlintContext), tuple(_FLINT_DEFAULTS))
_borrowable = [_flint]
_PRECISION, _TERMS = _flint.real["prec"], _flint.real["cap"]


def has_turn() -> bool:
    return _flint.borrower == get_ident()


def turn_given_up() -> AbstractContextManager[None]:
    """Lets other threads work, while this one waits for a process or runs the caller's code."""
    may_leave = has_turn() and not any(other.borrower for other in _borrowable[1:])
    return _Absence() if may_leave else nullcontext()


class _Absence:
    def __enter__(self) -> None:
        self._ours = _leave()

    def __exit__(self, *_: object) -> None:
        _take(self._ours)


def _take(values: Mapping[str, object]) -> None:
    """An interrupt can end the wait, so whatever unwinds must ask `has_turn`."""
    _turn.acquire()
    _flint.borrow(values)


def _leave() -> dict[str, object]:
    try:
        if not has_turn():
            return {}
        for other in _borrowable[1:]:
            if other.borrower:  # an interrupt came while it was being given back
                other.give_back()
        return _flint.give_back()
    finally:
        with suppress(RuntimeError):  # the wait for it was interrupted
            _turn.release()


def arb_precision(bits: int, terms: int | None = None) -> AbstractContextManager[None]:
    """Set Arb's precision and series length, and give the caller's back afterwards.

    It waits for the turn, unless this thread has it. So the block must await no user of Arb.
    """
    return _Precision(bits, terms)


class _Precision:
    def __init__(self, bits: int, terms: int | None) -> None:
        self._bits, self._terms = bits, terms

    def __enter__(self) -> None:
        context = _flint.context
        self._outermost = not has_turn()
        self._saved = _PRECISION.__get__(context), _TERMS.__get__(context)
        try:
            if self._outermost:
                _take(_FLINT_DEFAULTS)
            _PRECISION.__set__(context, self._bits)
            if self._terms is not None:
                _TERMS.__set__(context, self._terms)
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        if self._outermost:
            _leave()
        elif has_turn():
            _PRECISION.__set__(_flint.context, self._saved[0])
            _TERMS.__set__(_flint.context, self._saved[1])


def default_precision() -> AbstractContextManager[None]:
    return arb_precision(_BITS, _LENGTH)


def at_mpmath_precision(bits: int, work: Callable[[], Result]) -> Result:
    """For a call to the user's function, which reads mpmath.mp. What it sets does not last."""
    with arb_precision(flint.ctx.prec):
        settings = _mpmath()
        if settings.borrower:
            with settings.context.workprec(bits):
                return work()
        try:
            settings.borrow({"prec": bits})
            return work()
        finally:
            if settings.borrower:
                settings.give_back()


@cache
def _mpmath() -> _Settings:
    import mpmath

    _borrowable.append(_Settings(mpmath.mp, mpmath.mp.clone(), ("prec",)))
    return _borrowable[-1]


def _forget_other_threads() -> None:
    """They do not exist in a forked child, so nothing that they held would ever come back."""
    global _turn, _swapping
    _swapping = threading.RLock()
    if not has_turn():
        _turn = threading.RLock()
        for settings in _borrowable:
            if settings.borrower:
                settings.give_back()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
