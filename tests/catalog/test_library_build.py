"""Generating, building, installing and verifying the library."""

import re
import shutil
import sys
from pathlib import Path

import pytest
from c_paths import require_cpu
from committed_library import (
    GENERATED,
    MEMBERS,
    PRESENT,
    REFRESH,
    TESTED_PATHS,
    compile_objects,
    run,
)

from libmgen._tools import find_tool, run_tool
from libmgen.api import lib
from libmgen.catalog.library_loader import make
from libmgen.errors import TargetMissed
from libmgen.store import load_kernel

# The last bits of some fits follow the CPU's linear algebra. Those of this function do not.
PART = "exp2"
USER = """
#include <lg.h>
int main(void)
{
  float x[37];
  for (int i = 0; i < 37; i++)
    x[i] = (float)i;
  lg_exp2f_fast_array(x, x, 37);
  return !(x[36] == 68719476736.0f && lg_exp2(-3.0) == 0.125);
}
"""


def tree(root):
    return {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    """A library of one function, generated afresh."""
    return lib.build_library(tmp_path_factory.mktemp("part"), only=PART, jobs=2).directory


@pytest.fixture
def copy(part, tmp_path):
    return Path(shutil.copytree(part, tmp_path / "copy"))


@pytest.fixture(scope="module")
def installed(part, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    make(part, f"O={prefix}/build", f"PREFIX={prefix}", "install")
    (prefix / "user.c").write_text(USER)
    return prefix


def test_regenerating_gives_the_committed_bytes(part):
    for folder in (f"kernels/{PART}", "src"):
        fresh, committed = tree(part / folder), tree(GENERATED / folder)
        assert fresh.items() <= committed.items(), REFRESH
    assert set(tree(part / f"kernels/{PART}")) == set(tree(GENERATED / f"kernels/{PART}"))
    bounds = {member.name: load_kernel(member.record_in(GENERATED)).bound for member in MEMBERS}
    for name, text in lib.library_files(PRESENT, bounds).items():
        assert (GENERATED / name).read_text() == text, name


@pytest.mark.slow
@pytest.mark.parametrize(("core", "needs"), [("Haswell", ["avx2", "fma"]), ("Nehalem", ["sse4_2"])])
def test_another_cpu_would_give_the_same_part(part, tmp_path, core, needs):
    """If this fails, comparing PART with the committed bytes fails on some machines."""
    require_cpu(*needs)
    settings = [f"OPENBLAS_CORETYPE={core}", f"PYTHONPATH={GENERATED.parent}"]
    words = ["lib", "-o", tmp_path, "--only", PART, "--jobs", 1]
    run("env", *settings, sys.executable, "-m", "libmgen", *words)
    assert tree(tmp_path / "kernels") == tree(part / "kernels")


def test_every_file_has_a_licence_line(part):
    for name, text in tree(part).items():
        assert b"SPDX-License-Identifier: 0BSD" in b"".join(text.splitlines()[:3]), name


@pytest.mark.slow
def test_sanitisers_errno_flags_and_rounding_modes(tmp_path):
    flags = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    objects = compile_objects(tmp_path, "clang", *flags)
    lines = [
        f"KERNEL{member.arity}({member.type}, {member.name}, {suffix})"
        for member in MEMBERS
        for suffix in ("", *(f"_on_{path}" for path in TESTED_PATHS))
    ]
    (tmp_path / "kernels.h").write_text("\n".join(lines))
    source, program = Path(__file__).with_name("exercise_library.c"), tmp_path / "exercise"
    run("clang", *flags, f"-I{tmp_path}", source, *objects, "-lm", "-o", program)
    assert run("env", "ASAN_OPTIONS=detect_leaks=0", program) == f"{len(lines)} exercised\n"

    native = [path for path in objects if path.stem != "emulated"]
    undefined = set(re.findall(r" U (\w+)", run("nm", *native)))
    outside = {name for name in undefined if not name.startswith(("lg_", "_"))}
    assert outside <= {"fma", "fmaf", "memcpy", "memset"}


@pytest.mark.parametrize("linking", [[], ["-static"]], ids=["shared", "static"])
def test_an_installed_library_is_found_by_pkg_config(installed, linking):
    asking = ["pkg-config", f"--with-path={installed}/lib/pkgconfig", "--cflags", "--libs"]
    options = run(*asking, *(["--static"] if linking else []), "lg").split()
    language = ["-x", "c" if linking else "c++"]
    program = installed / f"user{len(linking)}"
    run(
        "clang",
        "-Wall",
        "-Werror",
        *language,
        installed / "user.c",
        *linking,
        *options,
        "-o",
        program,
    )
    run("env", f"LD_LIBRARY_PATH={installed}/lib", program)


def test_only_what_the_header_declares_is_exported(installed):
    exported = run("nm", "-D", "--defined-only", "-j", installed / "lib/liblg.so").split()
    declared = set(re.findall(r"(lg_\w+)\(", (installed / "include/lg.h").read_text()))
    assert {re.sub(r"_ZGV[bcde]N\d+v_", "", name) for name in exported} == declared


LOOPS = """
#include <lg.h>
#include <math.h>
#include <string.h>
#define SAME(T, f) \\
  static T f##_x[256], f##_y[256], f##_z[256]; \\
  for (int i = 0; i < 256; i++) f##_x[i] = i % 37 ? (T)(i - 99) * 1.37f : INFINITY; \\
  for (int i = 0; i < 256; i++) f##_y[i] = f(f##_x[i]); \\
  f##_array(f##_x, f##_z, 256); \\
  wrong |= memcmp(f##_y, f##_z, sizeof f##_z);
int loops(void) { int wrong = 0; SAME(float, lg_exp2f) SAME(double, lg_exp2_fast) return !!wrong; }
int main(void) { return loops(); }
"""


@pytest.mark.parametrize(
    ("flags", "isa", "cpus"),
    [
        ("", "b", ["Nehalem", "Haswell,-fma", "Haswell"]),
        ("-mavx -fopenmp", "c", ["SandyBridge", "Haswell"]),
        ("-mavx2", "d", ["Haswell,-fma", "Haswell"]),
        ("-mavx512f -mprefer-vector-width=512", "e", []),
    ],
)
def test_a_plain_loop_vectorises_and_runs_on_older_cpus(installed, flags, isa, cpus):
    source, program = installed / "loops.c", installed / f"loops_{isa}"
    source.write_text(LOOPS)
    options = [
        f"-I{installed}/include",
        f"-L{installed}/lib",
        f"-Wl,-rpath,{installed}/lib",
        "-llg",
    ]
    run("gcc", "-O3", *flags.split(), source, *options, "-o", program)
    assert len(re.findall(rf"U _ZGV{isa}N\d+v_lg_exp2", run("nm", program))) == 2
    for cpu in cpus:
        run(find_tool("qemu-x86_64", "qemu-user"), "-cpu", cpu, program)
    # qemu has no AVX-512, and SIMDe cannot pass arguments in its registers.
    require_cpu(*(flag[2:] for flag in flags.split() if flag.startswith("-mavx")))
    run(program)


PAIR_LOOPS = """
#include <lg.h>
#include <string.h>
#define SAME(T, f) \\
  static T f##_x[256], f##_y[256], f##_z[256]; \\
  for (int i = 0; i < 256; i++) f##_x[i] = (T)(i - 99) * 1.37f, f##_y[i] = (T)(i % 7 - 2); \\
  for (int i = 0; i < 256; i++) f##_z[i] = f(f##_y[i], f##_x[i]); \\
  f##_array(f##_y, f##_x, f##_x, 256); \\
  wrong |= memcmp(f##_x, f##_z, sizeof f##_z);
int loops(void) { int wrong = 0; SAME(float, lg_atan2f) SAME(double, lg_atan2) return !!wrong; }
int main(void) { return loops(); }
"""


@pytest.fixture(scope="module")
def with_atan2(tmp_path_factory):
    folder = tmp_path_factory.mktemp("atan2")
    make(GENERATED, f"O={folder}", "FUNCTIONS=atan2", "CFLAGS=-O1")
    (folder / "loops.c").write_text(PAIR_LOOPS)
    return folder


@pytest.mark.parametrize(("isa", "feature"), [("b", "sse2"), ("d", "avx2"), ("e", "avx512f")])
def test_a_loop_over_two_arguments_vectorises(with_atan2, isa, feature):
    flags = [f"-m{feature}", "-mprefer-vector-width=512", f"-I{GENERATED}"]
    files = [with_atan2 / "loops.c", with_atan2 / "liblg.so", f"-Wl,-rpath,{with_atan2}"]
    run("gcc", "-O3", *flags, *files, "-o", program := with_atan2 / isa)
    assert len(re.findall(rf"U _ZGV{isa}N\d+vv_lg_atan2", run("nm", program))) == 2
    require_cpu(feature)
    run(program)
    if isa == "b":
        run(find_tool("qemu-x86_64", "qemu-user"), "-cpu", "Nehalem", program)


@pytest.mark.parametrize("ifunc", [[], ["-DLG_NO_IFUNC"]], ids=["ifunc", "plain"])
@pytest.mark.parametrize(
    ("lacking", "path"),
    [("", "avx512"), ("avx512vl", "avx2"), ("avx512f avx2", "portable"), ("fma", "portable")],
)
def test_the_best_path_that_the_cpu_has_is_chosen(tmp_path, lacking, path, ifunc):
    """The CPU and the paths are stand-ins; the dispatcher is the library's."""
    require_cpu("f16c")  # which the dispatcher asks the CPU itself for
    absent = [f'&& __builtin_strcmp(feature, "{name}")' for name in lacking.split()]
    paths = ["portable", "avx2", "avx512"]
    (tmp_path / "main.c").write_text(
        f"#define __builtin_cpu_supports(feature) (1 {' '.join(absent)})\n"
        '#include "dispatch.h"\n'
        + "".join(
            f"int f_on_{name}(int x) {{ return x + {k}; }}\n"
            f"void f_array_on_{name}(const int *x, int *y, size_t n) {{ y[n] = *x + {k}; }}\n"
            for k, name in enumerate(paths)
        )
        + "LG_DISPATCH(int, f)\n"
        "int main(void) { int x = 0, y; f_array(&x, &y, 0); return 10 * f(0) + y; }\n"
    )
    run("gcc", "-O1", *ifunc, f"-I{GENERATED}/src", tmp_path / "main.c", "-o", tmp_path / "main")
    assert run_tool([tmp_path / "main"], 60).returncode == 11 * paths.index(path)


def test_the_cmake_target(part, tmp_path):
    (tmp_path / "user.c").write_text(USER)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(user C)\n"
        f"add_subdirectory({part} lg)\n"
        "add_executable(user user.c)\ntarget_link_libraries(user lg::lg)\n"
    )
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", "-DCMAKE_BUILD_TYPE=Debug")
    run("cmake", "--build", tmp_path / "build")
    run(tmp_path / "build/user")


@pytest.fixture
def built_already(part, monkeypatch):
    """Spares the cost of generating the same kernels again."""

    def result_of(request, function, stored, fingerprint):
        files = {file: stored.path.with_name(file).read_text() for file in stored.hashes}
        files[stored.path.name] = stored.path.read_text()
        return lib.BuildResult(stored.kernel.name, stored.bound, (), files)

    def make(function, format, *ulp_and_name, options=None):
        return load_kernel(part / f"kernels/{function}/{ulp_and_name[-1]}.json")

    monkeypatch.setattr(lib, "make", make)
    monkeypatch.setattr(lib, "make_correctly_rounded", make)
    monkeypatch.setattr(lib, "result_of", result_of)


def test_a_refresh_keeps_other_functions_and_drops_old_proofs(cli, built_already, copy):
    shutil.copytree(GENERATED / "kernels/exp", copy / "kernels/exp")
    (stale := copy / f"kernels/{PART}/lg_{PART}.999.gappa").write_text("")
    unchanged = copy / f"kernels/{PART}/lg_{PART}.c"
    written = unchanged.stat().st_mtime_ns
    result = cli("lib", "-o", copy, "--only", PART, "--jobs", 1, "--json").json
    assert result["functions"] == ["exp", PART] and len(result["bounds"]) == 5
    assert "lg_expf_fast_array" in (copy / "lg.h").read_text()
    assert not stale.exists() and unchanged.stat().st_mtime_ns == written


def test_a_library_without_correctly_rounded_kernels_still_opens(cli, built_already, copy):
    newer = shutil.ignore_patterns("*_cr.*", "*16.*")
    shutil.copytree(GENERATED / "kernels/exp", copy / "kernels/exp", ignore=newer)
    assert cli("lib", "-o", copy, "--only", PART, "--jobs", 1).status == 0
    header = (copy / "lg.h").read_text()
    assert "lg_expf_fast(" in header and "lg_exp2f_cr(" in header and "lg_expf_cr(" not in header


def test_nothing_is_written_if_one_kernel_fails(cli, built_already, monkeypatch, tmp_path):
    def make(function, format, ulp, name, options, works=lib.make):
        if name == f"lg_{PART}_fast":
            raise TargetMissed("too hard")
        return works(function, format, ulp, name)

    monkeypatch.setattr(lib, "make", make)
    outcome = cli("lib", "-o", tmp_path / "new", "--only", PART, "--jobs", 1)
    assert outcome.status == 1 and f"lg_{PART}_fast: too hard" in outcome.err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("lib -o {}/new --only exp,expf", "no function 'expf'"),
        ("lib -o {}/new --only ,", "no function is named"),
        ("lib -o {}/Makefile/new", "is not a directory"),
        ("lib -o {}", "Makefile would be overwritten"),
        ("verify {}", "holds no library"),
        ("verify {} --steps guess", "the steps are sample, sweep, prove"),
    ],
)
def test_bad_requests(cli, tmp_path, words, cause):
    (tmp_path / "Makefile").write_text("mine")
    outcome = cli(*words.format(tmp_path).split())
    assert outcome.status == 2 and cause in outcome.err
    assert tree(tmp_path) == {"Makefile": b"mine"}
