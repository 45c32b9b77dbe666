"""Jobs, results and exceptions as bytes."""

import pickle
import traceback
from collections.abc import Callable
from typing import Any

from libmgen._isolation import run_isolated
from libmgen.errors import LibmgenError


def pack_job(function: Callable[[Any], Any], item: Any) -> bytes:
    return pickle.dumps((function, item))


def perform(job: bytes) -> bytes:
    """The reply to a packed job."""

    def reply() -> bytes:
        function, item = pickle.loads(job)
        return pickle.dumps((None, function(item)))

    try:
        return run_isolated(reply)
    except Exception as error:
        return pack_error(error)


def pack_error(error: Exception) -> bytes:
    if not isinstance(error, LibmgenError):
        error.add_note("".join(["In the worker:\n", *traceback.format_tb(error.__traceback__)]))
    for form in (_Copy(error), error):
        try:
            reply = pickle.dumps((form, None))
            if str(pickle.loads(reply)[0]) == str(error):
                return reply
        except Exception:
            continue
    kinds = (kind for kind in type(error).__mro__ if kind.__module__ == LibmgenError.__module__)
    return pickle.dumps((next(kinds, RuntimeError)(str(error)), None))


def unpack_result(reply: bytes) -> Any:
    error, result = pickle.loads(reply)
    if error is not None:
        raise error
    return result


class _Copy:
    """Unpickles as the exception, also if its constructor takes more than the message."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self._error), self._error.args), vars(self._error)


def _blank(kind: type[Exception], arguments: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *arguments)
