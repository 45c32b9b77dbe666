"""The library in generated/, compiled at the least cost: one file for each path."""

import re
from pathlib import Path

from c_paths import EMULATED, cpu_has, flags_for, source_for

from libmgen._tools import run_tool
from libmgen.api._tree import write_tree
from libmgen.catalog.library import VECTOR_PATHS, functions_in, library_files, members_of
from libmgen.store import load_kernel

GENERATED = Path(__file__).parents[1] / "generated"
PRESENT = functions_in(GENERATED)
MEMBERS = [member for function in PRESENT for member in members_of(function)]
# What `compile_objects` gives that this CPU runs, the best first.
TESTED_PATHS = ["avx512", *["avx2"] * cpu_has(*VECTOR_PATHS[-1].enabled), "portable"]
REFRESH = "run: libmgen lib -o generated, with --keep-kernels unless a recipe has changed"


def run(*command):
    done = run_tool([str(word) for word in command], 600)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compile_objects(folder, *command):
    """Where the CPU lacks the AVX-512 path, emulated.o takes the place of avx512.o."""
    without_vector_abi = "#define LG_VECTOR_ABI_H\n#define LG_VECTOR_ABI(...)\n"
    without_vector_abi += "#define LG_VECTOR_ABI2(...)\n"
    text = without_vector_abi + re.sub(
        r'#include "(\.\./kernels/.*)"',
        lambda found: (GENERATED / "src" / found[1]).read_text(),
        "".join((GENERATED / f"src/{name}.c").read_text() for name in PRESENT),
    )
    parts = {path.name: (text, [f"-DLG_PATH={path.name}", *path.flags]) for path in VECTOR_PATHS}
    if not cpu_has(*VECTOR_PATHS[0].enabled):
        del parts["avx512"]
        parts["emulated"] = source_for(EMULATED, text), ["-DLG_PATH=avx512", *flags_for(EMULATED)]
    for name, (code, flags) in {**parts, "portable": (text, [])}.items():
        (source := folder / f"{name}.c").write_text(code)
        run(*command, *flags, f"-I{GENERATED}/src", "-c", source, "-o", folder / f"{name}.o")
    return sorted(folder.glob("*.o"))


def part_of_the_library(folder, *names):
    """A library of just these committed kernels, which is quick to build."""
    members = [member for member in MEMBERS if member.name in names]
    files = {f"{member.stem}.c": (GENERATED / f"{member.stem}.c").read_text() for member in members}
    bounds = {member.name: load_kernel(member.record_in(GENERATED)).bound for member in members}
    functions = [name for name in PRESENT if any(member.function == name for member in members)]
    write_tree(folder, files | library_files(functions, bounds))
    return folder
