"""Every path of the compiled C gives the bits of the simulator."""

import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from c_paths import EMULATED, PATHS, STRICT, flags_for, is_emulated, source_for
from random_programs import RandomProgram, random_arguments, random_number, random_table, row_below

from libmgen._resources import resource_directory
from libmgen._tools import find_tool, run_tool
from libmgen.emit.c import emit_c, emit_driver, needs_mpfr
from libmgen.emit.c_text import INTERFACE_TYPES
from libmgen.formats import (
    BFLOAT16,
    BINARY16,
    BINARY32,
    BINARY64,
    DOUBLE_DOUBLE,
    EXTENDED,
    get_format,
)
from libmgen.kernel.builder import Builder
from libmgen.kernel.encoding import from_array, join_pair, to_array
from libmgen.kernel.lowering import evaluate_scheme
from libmgen.kernel.program import Op
from libmgen.kernel.semantics import compute
from libmgen.kernel.simulator import simulate
from libmgen.measure.compiler import CompiledKernel, compile_kernel, compiled, load_library
from libmgen.scheme import load_scheme

BOTH = [BINARY32, BINARY64]
NATIVE = [BINARY32, BINARY64, EXTENDED]
P100 = get_format("p100")
SLOW_IF_EMULATED = [pytest.mark.slow] * is_emulated("avx512")


class Batch:
    """Kernels that are compiled as one file, which also shows that their names do not clash."""

    def __init__(self, programs, count=60):
        self.programs = {f"k{k}": program for k, program in enumerate(programs)}
        self.sources = {name: emit_c(p, name, [name]) for name, p in self.programs.items()}
        self.cases = {}
        for name, program in self.programs.items():
            xs = random_arguments(random.Random(name), program.format, count)
            results = [simulate(program, x) for x in xs]
            self.cases[name] = xs, [join_pair(*y) if isinstance(y, tuple) else y for y in results]

    def check(self, compiler, path, *flags):
        files = {f"{name}.h": source.header for name, source in self.sources.items()}
        files["all.c"] = "".join(source.source for source in self.sources.values())
        files["drivers.c"] = "".join(emit_driver(n, p.format) for n, p in self.programs.items())
        assert max(map(len, files["all.c"].splitlines())) <= 100
        if is_emulated(path):  # the compiler's own intrinsics must still take the code
            checking = [compiler, *STRICT, *PATHS["avx512"], "-fsyntax-only", "-x", "c", "-"]
            assert run_tool(checking, 60, files["all.c"]).stderr == ""
        library = load_library(
            files | {"all.c": source_for(path, files["all.c"])},
            compiler=compiler,
            flags=[*STRICT, *flags_for(path), *flags],
            libraries=sorted({lib for s in self.sources.values() for lib in s.libraries}),
        )
        for name, (xs, expected) in self.cases.items():
            kernel = CompiledKernel(library, name, self.programs[name].format)
            assert kernel.evaluate(xs) == expected, name
            assert kernel.evaluate(xs, array=True) == expected, f"the array function of {name}"


def tempting_programs():
    """What compilers contract or rewrite when nothing stops them."""
    builder = Builder(BINARY64)
    x = builder.x
    one, third = (builder.const(BINARY64.round(Fraction(1, k)), BINARY64) for k in (1, 3))
    square, minus_x = builder.mul(x, x), builder.exact(Op.NEG, x)
    doubled = builder.add(x, x)
    cases = [
        builder.sub(square, third),
        builder.fma(builder.mul(x, third), one, minus_x),
        builder.exact(Op.NEG, builder.fma(x, builder.exact(Op.MAX, one, minus_x), minus_x)),
        builder.add(doubled, minus_x),
        builder.add(builder.rounded(Op.DIV, x, builder.const(Fraction(2), BINARY64)), x),
    ]
    for case in cases:
        yield builder.finish(case)


def extreme_programs():
    """At NaN and at zeros, the order of the operands of min and max shows."""
    for format, op in zip(BOTH, (Op.MIN, Op.MAX), strict=True):
        builder = Builder(format)
        yield builder.finish(builder.exact(op, builder.x, builder.const(Fraction(0), format)))


@pytest.fixture(scope="module")
def vector_batch():
    shapes = [(BINARY32, BOTH), (BINARY64, BOTH), (BINARY32, [BINARY32])]
    shapes += [(BINARY64, [BINARY64]), (DOUBLE_DOUBLE, BOTH)]
    programs = [RandomProgram(seed, *shape).build(24) for seed, shape in enumerate(shapes)]
    found = {node.op for program in programs for node in program.nodes}
    assert found == set(Op) - {Op.INPUT_SECOND}
    return Batch([*programs, *tempting_programs(), *extreme_programs()], 120)


@pytest.mark.parametrize(
    ("compiler", "path", "flags"),
    [
        pytest.param("gcc", "avx512", "-O2 -ffp-contract=fast", marks=SLOW_IF_EMULATED),
        ("gcc", EMULATED, "-O1"),
        ("gcc", "avx2", "-O3 -ffp-contract=fast"),
        ("gcc", "portable", "-O0"),
        ("clang", "avx512", "-O3 -ffp-contract=fast"),
        ("clang", "avx2", "-O0 -ffp-contract=fast"),
        ("clang", "portable", "-O1 -ffp-contract=off"),
    ],
)
def test_random_programs(vector_batch, compiler, path, flags):
    vector_batch.check(compiler, path, *flags.split())


def test_formats_without_vector_code():
    halves = [BINARY16, BFLOAT16]
    native = [
        RandomProgram(1, EXTENDED, NATIVE).build(),
        RandomProgram(2, BINARY16, halves + NATIVE, NATIVE).build(),
        RandomProgram(3, BFLOAT16, halves + NATIVE, NATIVE).build(),
    ]
    emulated = [
        RandomProgram(4, BINARY16, halves).build(),
        RandomProgram(5, BINARY32, NATIVE, loose=True).build(),
        RandomProgram(6, DOUBLE_DOUBLE, [BINARY64, P100]).build(),
        RandomProgram(7, P100, [P100, get_format("p3"), get_format("p700")], loose=True).build(),
    ]
    assert not any(map(needs_mpfr, native)) and all(map(needs_mpfr, emulated))
    batch = Batch(native + emulated, 40)
    batch.check("gcc", "avx2", "-O2", "-ffp-contract=fast")
    batch.check("clang", "portable", "-O0")


@pytest.mark.parametrize(("compiler", "path"), [("gcc", "avx512"), ("clang", "avx2")])
def test_random_schemes(compiler, path):
    rng, schemes = random.Random(compiler), []
    formats = [BINARY16, BFLOAT16, *NATIVE, *BOTH, DOUBLE_DOUBLE, P100]
    for format in formats:
        name = rng.choice(["horner", "estrin", *["horner-fma", "estrin-fma"] * (format in NATIVE)])
        powers = sorted(rng.sample(range(14), rng.randint(2, 12)))
        center = Fraction(rng.randint(0, 2), 4)
        schemes.append(load_scheme(name, format=format, powers=powers, center=center))
    for name in ("compensated", "mixed", "wide"):
        path_of_file = str(resource_directory("schemes") / f"{name}.scheme")
        schemes.append(load_scheme(path_of_file, format=BINARY32, powers=range(7)))
    programs = []
    for scheme in schemes:
        builder = Builder(scheme.format)
        values = [random_number(rng, c.format or scheme.format) for c in scheme.coefficients]
        programs.append(builder.finish(*evaluate_scheme(builder, scheme, values)))
    Batch(programs, 30).check(compiler, path, "-O2", "-ffp-contract=fast")


@pytest.mark.parametrize("half", [BINARY16, BFLOAT16], ids=str)
@pytest.mark.parametrize("wide", NATIVE, ids=str)
def test_conversion_to_16_bits_rounds_once(half, wide):
    builder, rng = Builder(wide), random.Random(5)
    program = builder.finish(builder.convert(builder.convert(builder.x, half), wide))
    last = half.ordinal(half.max_finite)
    places = [0, 1, 2, half.ordinal(half.min_normal) - 1, last, *rng.sample(range(last), 100)]
    ties = [(half.from_ordinal(k) + half.from_ordinal(k + 1)) / 2 for k in places]
    xs = [s * x for t in ties for x in (t, wide.next_up(t), wide.next_down(t)) for s in (1, -1)]
    kernel = compile_kernel(emit_c(program, "k", []), "k", wide)
    assert kernel.evaluate(xs) == [compute(Op.CONVERT, [x], half) for x in xs]


def test_every_binary16_number_is_squared_as_numpy_does():
    encodings = np.arange(2**16, dtype=np.uint16)
    with np.errstate(all="ignore"):
        expected = np.square(encodings.view(np.float16))
    for format in (BINARY16, BINARY32):
        builder = Builder(BINARY16)
        square = builder.rounded(Op.MUL, builder.x, builder.x, format=format)
        source = emit_c(builder.finish(builder.convert(square, BINARY16)), "k", [])
        found = compile_kernel(source, "k", BINARY16).array(encodings)
        assert np.array_equal(found.view(np.float16), expected, equal_nan=True)


def table_program(format, entries, rows, columns):
    builder = Builder(format)
    table = random_table(random.Random(rows), entries, rows, columns)
    number = builder.exact(Op.MIN, builder.x, builder.const(format.max_finite, format))
    row = row_below(builder, number, rows)
    total, *others = (builder.lookup(table, column, row) for column in table.columns)
    for entry in others:
        total = builder.fma(total, builder.convert(builder.x, entries), entry)
    return builder.finish(builder.convert(total, format))


@pytest.fixture(scope="module")
def table_batch():
    shapes = [(1, 1), (7, 2), (20, 2), (60, 3), (110, 1), (129, 1), (70, 2), (70, 3), (70, 5)]
    return Batch(
        [table_program(format, format, *shape) for shape in shapes for format in BOTH]
        + [table_program(BINARY32, BINARY64, 40, 7), table_program(BINARY64, BINARY32, 70, 11)]
    )


SANITISED = """
#include <stdlib.h>
#define CHECK(T, U, f)                                                       \\
  for (size_t n = 0; n <= 150; n++)                                          \\
    {                                                                        \\
      T *x = malloc(n * sizeof(T) + !n), *y = malloc(n * sizeof(T) + !n);    \\
      for (size_t i = 0; i < n; i++)                                         \\
        {                                                                    \\
          U bits = (U)0x3f << (8 * sizeof(U) - 8) | (U)(n * 150 + i) << 6;   \\
          memcpy(x + i, &bits, sizeof bits);                                 \\
        }                                                                    \\
      f##_array(x, y, n);                                                    \\
      for (size_t i = 0; i < n; i++)                                         \\
        wrong += y[i] != f(x[i]);                                            \\
      f##_array(x, x, n);                                                    \\
      wrong += memcmp(x, y, n * sizeof(T)) != 0;                             \\
      free(x), free(y);                                                      \\
    }
int main(void)
{
  int wrong = 0;
  %s
  return wrong != 0;
}
"""


@pytest.mark.parametrize("path", ["avx2", "avx512"])
def test_tables_of_every_shape(table_batch, path):
    table_batch.check("gcc", path, "-O1")


def test_emulation_notices_a_wrong_avx512_instruction():
    batch = Batch([table_program(BINARY32, BINARY32, 20, 2)])
    wrong = batch.sources["k0"].source.replace("_mm512_fmadd_ps", "_mm512_fmsub_ps")
    batch.sources["k0"] = replace(batch.sources["k0"], source=wrong)
    with pytest.raises(AssertionError, match="the array function of k0"):
        batch.check("gcc", EMULATED, "-O0")


@pytest.mark.parametrize("path", ["avx2", pytest.param("avx512", marks=SLOW_IF_EMULATED)])
def test_every_length_under_the_sanitisers(table_batch, path):
    types = {BINARY32: "float, uint32_t", BINARY64: "double, uint64_t"}
    names = ["k1", "k4", "k12", "k14", "k15", "k16"]
    checks = "".join(f"CHECK({types[table_batch.programs[n].format]}, {n})\n" for n in names)
    text = "".join(table_batch.sources[name].source for name in names) + SANITISED % checks
    flags = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", *flags_for(path)]
    files = {"main.c": source_for(path, text)}
    with compiled(files, compiler="gcc", flags=flags, libraries=["m"]) as program:
        done = run_tool(["env", "ASAN_OPTIONS=detect_leaks=0", program], 60)
        assert done.returncode == 0, done.stderr


GUARDED = """
#include <sys/mman.h>
#include <unistd.h>
int main(void)
{
  size_t page = (size_t)sysconf(_SC_PAGESIZE);
  char *start = mmap(0, 3 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mprotect(start + page, page, PROT_READ | PROT_WRITE))
    return 2;
  for (size_t n = 0; n <= 150; n++)
    {
      float *floats = (float *)(start + 2 * page) - n;
      double *doubles = (double *)(start + 2 * page) - n;
      k0_array(floats, floats, n), k16_array(floats, floats, n);
      k1_array(doubles, doubles, n), k17_array(doubles, doubles, n);
    }
  return 0;
}
"""


@pytest.mark.parametrize("path", ["avx2", "avx512"])
def test_masked_tails_stop_at_a_page_that_is_not_mapped(table_batch, path):
    """The sanitisers do not see masked loads and stores."""
    text = "".join(table_batch.sources[name].source for name in ("k0", "k1", "k16", "k17"))
    files = {"main.c": source_for(path, text + GUARDED)}
    with compiled(files, flags=flags_for(path), libraries=["m"]) as program:
        assert run_tool([program], 60).returncode == 0


FILTER = """
#include <stdio.h>
#define RUN(T, f, n)                                  \\
  {                                                   \\
    T x[n], y[2][n];                                  \\
    if (fread(x, sizeof x, 1, in) != 1)               \\
      return 1;                                       \\
    for (int i = 0; i < n; i++)                       \\
      y[0][i] = f(x[i]);                              \\
    f##_array(x, y[1], n);                            \\
    fwrite(y, sizeof y, 1, out);                      \\
  }
int main(int count, char **paths)
{
  FILE *in = fopen(paths[count - 2], "rb"), *out = fopen(paths[count - 1], "wb");
  %s
  return fclose(out);
}
"""


def test_neon_under_emulation(vector_batch, table_batch, tmp_path):
    compiler = find_tool("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross")
    emulator, flags = find_tool("qemu-aarch64", "qemu-user"), [*STRICT, "-ffp-contract=fast"]
    for batch, level in ((vector_batch, "-O2"), (table_batch, "-O1")):
        formats = {name: program.format for name, program in batch.programs.items()}
        xs = {name: to_array(batch.cases[name][0], format) for name, format in formats.items()}
        (tmp_path / "in").write_bytes(b"".join(values.tobytes() for values in xs.values()))
        calls = [f"RUN({INTERFACE_TYPES[formats[n]]}, {n}, {len(xs[n])})" for n in xs]
        text = "".join(source.source for source in batch.sources.values()) + FILTER % " ".join(
            calls
        )
        text += "\nfloat32x4_t only_the_neon_path_declares_this_type;\n"
        options = {"compiler": compiler, "flags": [*flags, level, "-static"], "libraries": ["m"]}
        with compiled({"main.c": text}, **options) as program:
            done = run_tool([emulator, program, tmp_path / "in", tmp_path / "out"], 60)
        assert done.returncode == 0
        with (tmp_path / "out").open("rb") as results:
            for name, values in xs.items():
                ys = np.fromfile(results, values.dtype, 2 * len(values))
                assert from_array(ys, formats[name]) == 2 * batch.cases[name][1], name
