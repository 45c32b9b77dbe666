"""A built or standard kernel as a function on NumPy arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from libmgen._display import Displayed
from libmgen._isolation import isolated
from libmgen.api._records import KernelSource, is_name, records_of
from libmgen.api._ufunc import compile_ufunc, loop_type
from libmgen.errors import InputError
from libmgen.formats import BFLOAT16, DOUBLE_DOUBLE
from libmgen.kernel.encoding import array_type
from libmgen.kernel.kernel import Bound
from libmgen.store import Record

_DOUBLE = np.dtype(np.float64)
_PAIR = array_type(DOUBLE_DOUBLE)


def load(kernel: KernelSource) -> "ArrayFunction":
    """Compile a kernel for this CPU, or find it in the cache, and return it as a function.

    `kernel` is the path of a NAME.json, a BuildResult, a name in liblg such as "lg_expf_fast", or a
    name such as "exp" or "exp_fast", which follows the dtype of its argument.
    """
    records = records_of(kernel)
    return ArrayFunction(str(kernel) if is_name(kernel) else records[0].kernel.name, records)


class ArrayFunction(Displayed, unisolated=("__call__",)):
    """What `load` returns. Call it as `f(x)`, `f(x, y)` or `f(x, out=array)`.

    `bounds` has the error bound in each format that it computes in, by the format's name.
    """

    _shown = ("name", "formula")
    _details = ("bounds",)

    @isolated
    def __init__(self, name: str, records: Sequence[Record]) -> None:
        self.name = self.__name__ = name
        self.formula = records[0].function
        self.bounds: Mapping[str, Bound] = {
            record.kernel.program.format.name: record.certificate.bound for record in records
        }
        self._records = records
        self._format = records[-1].kernel.program.format
        self._arity = records[0].kernel.program.arity
        self._ufuncs = {loop_type(r.kernel.program.format): compile_ufunc(r) for r in records}
        # By the types of the arguments, where NumPy can be left to do everything.
        self._direct: dict[object, np.ufunc] = {}
        if self._format not in (BFLOAT16, DOUBLE_DOUBLE):
            for dtype, ufunc in self._ufuncs.items():
                for kind in (dtype, float) if dtype == _DOUBLE else (dtype,):
                    self._direct[kind if self._arity == 1 else (kind, kind)] = ufunc

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None, /, *, out: Any = None) -> Any:
        try:
            kind = getattr(x, "dtype", type(x))
            ufunc = self._direct.get(kind if y is None else (kind, getattr(y, "dtype", type(y))))
            if ufunc and (out is None or getattr(out, "dtype", None) is kind):
                return ufunc(x, out) if y is None else ufunc(x, y, out)
            # NumPy's casts raise flags of their own: for 1e300, or for a signalling NaN.
            with np.errstate(all="ignore"):
                return self._convert_and_call([x] if y is None else [x, y], out)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{self.name}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process compiles it for its own CPU."""
        return ArrayFunction, (self.name, self._records)

    def _convert_and_call(self, given: Sequence[Any], out: Any) -> Any:
        if len(given) != self._arity:
            wanted = "one argument" if self._arity == 1 else "two arguments"
            raise TypeError(f"it takes {wanted}; an array for the results is given as out=")
        if self._format == DOUBLE_DOUBLE:
            return self._on_pairs(np.asarray(given[0]), out)
        if self._format == BFLOAT16:
            return self._on_encodings(given, out)
        dtype = self._type_for(given)
        _require_room(out, dtype)
        return self._ufuncs[dtype](*(_converted(value, dtype) for value in given), out=out)

    def _type_for(self, given: Sequence[Any]) -> np.dtype[Any]:
        """The narrowest that holds every floating-point array; the widest if there is none."""
        typed = [np.asarray(value).dtype for value in given if hasattr(value, "dtype")]
        floating = [dtype for dtype in typed if dtype.kind == "f"]
        types = list(self._ufuncs)
        if floating:
            common = np.result_type(*typed)
            return next((dtype for dtype in types if np.can_cast(common, dtype)), types[-1])
        return types[-1]

    def _on_encodings(self, given: Sequence[Any], out: Any) -> Any:
        ((dtype, ufunc),) = self._ufuncs.items()
        for value in [*given, *([] if out is None else [out])]:
            if not np.can_cast(np.asarray(value).dtype, dtype, "equiv"):
                raise TypeError("bfloat16 numbers are given and returned as uint16 encodings")
        return ufunc(*given, out=out)

    def _on_pairs(self, x: Any, out: Any) -> Any:
        ((carrier, ufunc),) = self._ufuncs.items()
        if x.dtype.names == _PAIR.names:
            x = x.astype(_PAIR, casting="safe", copy=False).view(carrier)
        else:
            x = _converted(x, _DOUBLE)
        if out is None:
            return np.asarray(ufunc(x)).view(_PAIR)[()]
        if getattr(out, "dtype", None) != _PAIR:
            raise TypeError(f"out must be an array of {_PAIR}")
        ufunc(x, out.view(carrier))
        return out


def _require_room(out: Any, dtype: np.dtype[Any]) -> None:
    """NumPy would round the results into a narrower array, which would void the bound."""
    for array in out if isinstance(out, tuple) else [out]:
        if isinstance(held := getattr(array, "dtype", None), np.dtype) and not np.can_cast(
            dtype, held
        ):
            raise TypeError(
                f"its results are {dtype}, which a cast to out= of {held} would round; "
                f"give an array of {dtype}, or round the results yourself with astype"
            )


def _converted(value: Any, dtype: np.dtype[Any]) -> Any:
    """Python's numbers are rounded to the type, as NumPy rounds them. An array is never rounded."""
    array = np.asarray(value)
    plain = not hasattr(value, "dtype") and not isinstance(value, memoryview)
    huge = array.dtype.kind == "O" and all(isinstance(item, int | float) for item in array.flat)
    if array.dtype.kind not in "fiub" and not (plain and huge):
        raise TypeError(f"it takes real numbers, not {array.dtype}")
    if plain:
        return array.astype(dtype)
    if np.can_cast(array.dtype, dtype):
        return value
    if array.dtype.kind != "f" and np.array_equal(array.astype(dtype), array):
        return value.astype(dtype)
    raise TypeError(
        f"it computes in {dtype}, which would round an array of {array.dtype}; "
        f"if that is wanted, pass x.astype(np.{dtype})"
    )
