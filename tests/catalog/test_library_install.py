"""liblg as a packager builds and installs it, and as a user then finds it and starts it."""

import shlex

import pytest
from committed_library import part_of_the_library, run

from libmgen._tools import find_tool, run_tool
from libmgen.catalog.library_loader import make

slow = pytest.mark.slow

USER = """
#include <lg.h>
float (*taken)(float) = lg_exp2f_fast;
int main(void)
{
  float x[37];
  for (int i = 0; i < 37; i++)
    x[i] = (float)i;
  lg_exp2f_fast_array(x, x, 37);
  return !(x[36] == 0x1p36f && taken(-3) == 0.125f && lg_exp2f_fast(-140) == 0x1p-140f
           && (volatile float){ 0x1p-140f } != 0 && (volatile long double){ 1 } + 0x1p-60L != 1);
}
"""
PROJECT = """
cmake_minimum_required(VERSION 3.19)
project(user C)
foreach(refused 0.2 1 "0.0...<0.1" "0.0.9;EXACT")
  find_package(lg ${refused} QUIET)
  if(lg_FOUND)
    message(FATAL_ERROR "lg ${lg_VERSION} passed for ${refused}")
  endif()
endforeach()
foreach(accepted "" 0 0.1 "0.1.0;EXACT" 0.0...2)
  find_package(lg ${accepted} REQUIRED)
endforeach()
add_executable(user user.c)
target_link_libraries(user lg::lg)
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return part_of_the_library(tmp_path_factory.mktemp("source"), "lg_exp2f_fast")


@pytest.fixture
def user(tmp_path):
    (tmp_path / "user.c").write_text(USER)
    return tmp_path / "user.c"


def pkg_config(libdir, *asked):
    return shlex.split(
        run("env", f"PKG_CONFIG_PATH={libdir}/pkgconfig", "pkg-config", *asked, "lg")
    )


def use_through_pkg_config(libdir, user, *flags):
    program = user.with_name("by_pkg_config")
    run("gcc", *flags, user, *pkg_config(libdir, "--cflags", "--libs"), "-o", program)
    run("env", f"LD_LIBRARY_PATH={libdir}", program)


def use_through_cmake(prefix, user, *settings):
    user.with_name("CMakeLists.txt").write_text(PROJECT)
    build = user.with_name("by_cmake")
    run("cmake", "-S", user.parent, "-B", build, f"-DCMAKE_PREFIX_PATH={prefix}", *settings)
    run("cmake", "--build", build)
    run(build / "user")


@pytest.mark.parametrize("shared", ["OFF", pytest.param("ON", marks=slow)])
def test_cmake_installs_to_a_prefix_that_is_given_last(source, tmp_path, user, shared):
    build, prefix = tmp_path / "build", tmp_path / "my lg"
    run("cmake", "-S", source, "-B", build, f"-DBUILD_SHARED_LIBS={shared}")
    run("cmake", "--build", build)
    run("env", "-C", tmp_path, "cmake", "--install", build, "--prefix", prefix.name)
    (libdir,) = (pc.parents[1] for pc in prefix.rglob("lg.pc"))
    assert pkg_config(libdir, "--variable=prefix") == [str(prefix)]
    use_through_pkg_config(libdir, user)
    use_through_cmake(prefix, user)

    run("env", f"DESTDIR={tmp_path}/stage", "cmake", "--install", build, "--prefix", "/opt/lg")
    (staged,) = (tmp_path / "stage/opt/lg").rglob("lg.pc")
    assert pkg_config(staged.parents[1], "--cflags") == ["-I/opt/lg/include"]


@pytest.mark.parametrize("linking", ["", pytest.param("-static", marks=slow)])
def test_make_installs_for_pkg_config_and_cmake(source, tmp_path, user, linking):
    prefix = tmp_path / "R&D's lg"
    make(source, "install", f"PREFIX={prefix}")
    assert pkg_config(prefix / "lib", "--variable=prefix") == [str(prefix)]
    use_through_pkg_config(prefix / "lib", user, *linking.split())

    make(source, "install", "PREFIX=/opt/lg", "INCLUDEDIR=/opt/lg/h", f"DESTDIR={tmp_path}/stage")
    assert pkg_config(tmp_path / "stage/opt/lg/lib", "--cflags") == ["-I/opt/lg/h"]
    use_through_cmake(tmp_path / "stage/opt/lg", user, f"-DCMAKE_EXE_LINKER_FLAGS={linking}")


def start(program):
    """In its own folder, since profiles are written where a program runs."""
    run("env", "-C", program.parent, "ASAN_OPTIONS=detect_leaks=0", program)


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gcc", "-O0 -fstack-protector-all -static"),
        ("gcc", "-O2 -fprofile-generate -Wl,-z,now"),
        pytest.param("gcc", "-O2 -flto -fno-pie -no-pie", marks=slow),
        pytest.param("clang", "-O2 -flto", marks=slow),
        pytest.param("clang", "-O2 -flto=thin", marks=slow),
        pytest.param("clang", "-O1 -fsanitize=memory", marks=slow),
    ],
)
def test_a_packagers_flags(source, tmp_path, user, compiler, flags):
    make(source, f"O={tmp_path}", f"CC={compiler}", f"CFLAGS={flags}")
    for library in ["liblg.a", *["liblg.so"] * ("-static" not in flags)]:
        linked = [tmp_path / library, f"-Wl,-rpath,{tmp_path}", "-lm"]
        run(compiler, *flags.split(), f"-I{source}", user, *linked, "-o", tmp_path / "user")
        start(tmp_path / "user")


@slow
def test_link_flags_do_not_make_the_library_change_its_users_arithmetic(source, tmp_path, user):
    make(source, f"O={tmp_path}", "LDFLAGS=-ffast-math -mdaz-ftz -mpc64")
    linked = [tmp_path / "liblg.so", f"-Wl,-rpath,{tmp_path}"]
    run("gcc", f"-I{source}", user, *linked, "-o", tmp_path / "user")
    start(tmp_path / "user")


# The dispatcher is the library's. Each path says which it is, and compiles in no time.
DISPATCHED = """
#include "dispatch.h"
#define PATH(path, k) \\
  int f_on_##path(int x) { return x + k; } \\
  void f_array_on_##path(const int *x, int *y, size_t n) { y[n] = *x + k; }
PATH(portable, 0) PATH(avx2, 1) PATH(avx512, 2)
LG_DISPATCH(int, f)
LG_PUBLIC int path(void) { int x = 0, y; f_array(&x, &y, 0); return y == f(0) ? y : 9; }
"""
INSTRUMENTING = {
    "gcc clang": [
        "-fstack-protector-all",
        "-fprofile-generate",
        "--coverage",
        "-finstrument-functions",
        "-pg",
        "-fsplit-stack",
        "-fsanitize=address",
        "-fsanitize=thread",
        "-fsanitize=undefined",
        "-fsanitize-coverage=trace-pc,trace-cmp",
        "-flto -fstack-protector-all -fprofile-generate",
        "-ftrapv -fno-plt -fcf-protection -fstack-clash-protection",
    ],
    "gcc": ["-pg -mfentry", "-fprofile-generate -fprofile-update=atomic"],
    "clang": [
        "-fprofile-instr-generate",
        "-fcs-profile-generate",
        "-finstrument-functions-after-inlining",
        "-fsanitize=memory",
        "-fsanitize=safe-stack",
        "-flto=thin",
    ],
}
# Like a real tracer's, these hooks need the thread's storage and the C library.
TRACED = """
#include <unistd.h>
static __thread volatile int last;
#define HOOK(name) __attribute__((visibility("default"))) void name(void) { last = getpid(); }
HOOK(__cyg_profile_func_enter) HOOK(__cyg_profile_func_exit) HOOK(__sanitizer_cov_trace_pc)
HOOK(__sanitizer_cov_trace_cmp4) HOOK(__sanitizer_cov_trace_const_cmp4)
HOOK(__sanitizer_cov_trace_const_cmp1) HOOK(__sanitizer_cov_trace_const_cmp8)
int path(void), f(int), (*taken)(int) = f;
int main(void) { return path() != taken(0); }
"""


@slow
@pytest.mark.parametrize(
    ("compiler", "flags"),
    [(c, f) for names, flags in INSTRUMENTING.items() for c in names.split() for f in flags],
)
def test_the_resolvers_survive_instrumentation(source, tmp_path, compiler, flags):
    (tmp_path / "f.c").write_text(DISPATCHED)
    (tmp_path / "main.c").write_text(TRACED)
    run(compiler, "-c", tmp_path / "main.c", "-o", main := tmp_path / "main.o")
    linking = "" if "-fsanitize-coverage" in flags else flags
    for level in ("-O0", "-O2"):
        compiling = [level, *flags.split(), "-fPIC", "-fvisibility=hidden", f"-I{source}/src"]
        run(compiler, *compiling, "-c", tmp_path / "f.c", "-o", part := tmp_path / "f.o")
        link = [compiler, level, *linking.split(), "-Wl,-z,now"]
        run(*link, "-shared", part, "-o", tmp_path / "f.so")
        ways = [[part], [tmp_path / "f.so"], *[[part, "-static"]] * ("-fsanitize=" not in flags)]
        for way in ways:
            run(*link, main, *way, "-o", tmp_path / "main")
            start(tmp_path / "main")


@pytest.mark.parametrize("compiler", ["gcc", "clang -masm=intel", "gcc -DLG_NO_IFUNC"])
def test_a_cpu_that_lacks_one_feature_gets_the_portable_path(source, tmp_path, compiler):
    (tmp_path / "f.c").write_text(DISPATCHED + "int main(void) { return path(); }\n")
    run(*compiler.split(), f"-I{source}/src", tmp_path / "f.c", "-o", program := tmp_path / "f")
    assert (" i f\n" in run("nm", program)) == ("LG_NO_IFUNC" not in compiler)
    qemu = find_tool("qemu-x86_64", "qemu-user")
    lacking = ["f16c", "fma", "avx2", "avx", "xsave", "popcnt", "sse4.2"]
    for cpu, path in {"Haswell": 1, "qemu64": 0, **{f"Haswell,-{f}": 0 for f in lacking}}.items():
        assert run_tool([qemu, "-cpu", cpu, program], 60).returncode == path, cpu


HALVES = """
#include <lg.h>
int main(void)
{
  uint16_t x[40];
  for (int i = 0; i < 40; i++)
    x[i] = 0x3c00;
  lg_tanhf16_array(x, x, 40);
  return x[0] != 0x3a18 || x[39] != 0x3a18;
}
"""


def test_binary16_runs_without_f16c(tmp_path):
    make(part_of_the_library(tmp_path, "lg_tanhf16"), "CFLAGS=-O1", "liblg.a")
    (tmp_path / "main.c").write_text(HALVES)
    files = [tmp_path / "main.c", tmp_path / "liblg.a"]
    run("gcc", f"-I{tmp_path}", *files, "-lm", "-o", tmp_path / "main")
    for cpu in ("Haswell", "Haswell,-f16c", "Haswell,-bmi1,-bmi2,-movbe"):
        run(find_tool("qemu-x86_64", "qemu-user"), "-cpu", cpu, tmp_path / "main")
