"""The compiler flags that select each path of the generated C, and whether this CPU runs it."""

from pathlib import Path

STRICT = ("-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror")
PATHS = {"portable": (), "avx2": ("-mavx2", "-mfma"), "avx512": ("-mavx512f", "-mfma")}


def runs_here(path):
    features = Path("/proc/cpuinfo").read_text().split()
    return all(flag.removeprefix("-m") in features for flag in PATHS[path])
