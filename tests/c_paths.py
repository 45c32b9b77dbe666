"""The paths of the generated C, and how each is compiled so that it runs on this CPU.

Without AVX-512, or with LIBMGEN_EMULATE_AVX512=1, that path runs through SIMDe.
"""

import os
from pathlib import Path

import pytest

from libmgen.emit.c_targets import AVX512

STRICT = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
PATHS = {"portable": (), "avx2": ("-mavx2", "-mfma"), "avx512": ("-mavx512f", "-mfma")}
EMULATED = "emulated avx512"

_EMULATING = (f"-I{Path(__file__).parent}", "-Wno-psabi", "-fno-math-errno")


def cpu_has(*features):
    present = set(Path("/proc/cpuinfo").read_text().split())
    if os.environ.get("LIBMGEN_EMULATE_AVX512", "0") not in ("", "0"):
        present = {name for name in present if not name.startswith("avx512")}
    return present.issuperset(features)


def require_cpu(*features):
    __tracebackhide__ = True  # so that the skip is reported at its test
    if not cpu_has(*features):
        pytest.skip(f"this needs a CPU with {' and '.join(features)}")


def is_emulated(path):
    return path == EMULATED or (path == "avx512" and not cpu_has("avx512f"))


def flags_for(path):
    """Skips the test if the path can be neither run nor emulated."""
    __tracebackhide__ = True
    if is_emulated(path):
        return _EMULATING
    require_cpu(*(flag.removeprefix("-m") for flag in PATHS[path]))
    return PATHS[path]


def source_for(path, source):
    """Emulated, a vector has no register, so what hides it from the compiler takes it in memory."""
    if not is_emulated(path):
        return source
    assert f"#if {AVX512.condition}\n" in source
    source = source.replace(f"#if {AVX512.condition}\n", "#if 1\n").replace('"+v"(x)', '"+m"(x)')
    return source.replace("<immintrin.h>", '"emulated_avx512.h"')
