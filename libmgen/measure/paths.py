"""The vector paths that this CPU can run, and the compiler flags that select each."""

import ctypes
from functools import cache

from libmgen._tools import in_threads, run_tool
from libmgen.emit.c import CSource
from libmgen.emit.c_targets import INSTRUCTION_SETS
from libmgen.errors import InputError
from libmgen.formats import Format
from libmgen.measure.compiler import COMPILE_SECONDS, CompiledKernel, compile_kernel, find_compiler

WIDTHS = ("native", "avx512", "avx2", "portable")

_MACROS = {"avx512": ("__AVX512F__",), "avx2": ("__AVX2__", "__FMA__"), "portable": ()}


def runnable_widths() -> list[str]:
    """The widest first, and "portable" last."""
    defined = _native_macros(tuple(find_compiler()))
    return [width for width, macros in _MACROS.items() if defined.issuperset(macros)]


def resolve_width(width: str) -> str:
    runnable = runnable_widths()
    if width not in WIDTHS:
        raise InputError(f"unknown vector width {width!r}; use {', '.join(WIDTHS)}")
    if width not in (*runnable, "native"):
        raise InputError(f"this CPU cannot run {width}; it can run {', '.join(runnable)}")
    return runnable[0] if width == "native" else width


def width_flags(width: str) -> tuple[str, ...]:
    """The compiler's flags for one of WIDTHS."""
    resolve_width(width)
    if width == "portable" or not _native_macros(tuple(find_compiler())):
        return ("-O2",)
    return ("-O2", "-march=native", *(["-mno-avx512f"] if width == "avx2" else []))


def has_path(source: CSource, width: str) -> bool:
    """Whether the C has vector code of this width."""
    return any(t.name == width and t.condition in source.source for t in INSTRUCTION_SETS)


def compile_paths(source: CSource, name: str, format: Format) -> dict[str, CompiledKernel]:
    """The kernel compiled for each path, the widest first and "portable" last."""
    vectors = [width for width in runnable_widths() if has_path(source, width)]
    widths = [*(vectors or ["native"]), "portable"]
    kernels = in_threads(
        lambda width: compile_kernel(source, name, format, flags=width_flags(width)), widths
    )
    return dict(zip(widths, kernels, strict=True))


def address_of(library: ctypes.CDLL, symbol: str) -> int:
    return ctypes.cast(library[symbol], ctypes.c_void_p).value or 0


def scalar_address(kernel: CompiledKernel) -> int:
    return address_of(kernel.library, kernel.name)


def array_address(kernel: CompiledKernel) -> int:
    return address_of(kernel.library, f"{kernel.name}_array")


@cache
def _native_macros(compiler: tuple[str, ...]) -> frozenset[str]:
    """What -march=native defines; nothing if the compiler has no such option."""
    done = run_tool([*compiler, "-march=native", "-dM", "-E", "-x", "c", "-"], COMPILE_SECONDS)
    return frozenset(done.stdout.split() if done.returncode == 0 else ())
