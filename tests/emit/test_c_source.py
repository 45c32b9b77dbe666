"""The text of the generated C: its names, comments, guards and tables."""

import ctypes
import random
import re
from fractions import Fraction

import pytest
from c_paths import PATHS, STRICT
from random_programs import RandomProgram, random_table, row_below

from libmgen._tools import run_tool
from libmgen.emit.c import check_name, emit_c, emit_function
from libmgen.emit.c_tables import TableMethod, table_bytes, table_method
from libmgen.emit.c_targets import AVX2, AVX512
from libmgen.errors import InputError, ToolError
from libmgen.formats import BINARY16, BINARY32, BINARY64, DOUBLE_DOUBLE, EXTENDED, get_format
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Op
from libmgen.measure.compiler import compile_kernel, compiled, load_library


def quadratic(format=BINARY64):
    """3 x^2 + 5 x + 7, by Horner's rule."""
    builder = Builder(format)
    c0, c1, c2 = (builder.const(Fraction(7 - 2 * k), format, f"c{k}") for k in range(3))
    builder.step("Horner's rule")
    inner = builder.add(builder.mul(c2, builder.x), c1)
    return builder.finish(builder.add(builder.mul(inner, builder.x), c0))


def test_the_scalar_function_reads_as_written_by_hand():
    assert emit_function(quadratic(), "f").endswith(
        "double f(double x)\n"
        "{\n"
        "  const double c0 = 0x1.cp+2;\n"
        "  const double c1 = 0x1.4p+2;\n"
        "  const double c2 = 0x1.8p+1;\n"
        "\n"
        "  /* Horner's rule  */\n"
        "  double p = f_rounded(c2 * x) + c1;\n"
        "  return f_rounded(p * x) + c0;\n"
        "}\n"
    )


def test_pasted_functions_compile_alone():
    formats = [BINARY16, BINARY32, EXTENDED, DOUBLE_DOUBLE, get_format("p70")]
    files = {
        f"k{k}.c": emit_function(RandomProgram(k, format, [BINARY32, BINARY64]).build(), f"k{k}")
        for k, format in enumerate(formats)
    }
    files["f.c"] = emit_function(quadratic(), "f")
    function = load_library(files, flags=STRICT, libraries=["mpfr", "m"]).f
    function.restype = ctypes.c_double
    assert function(ctypes.c_double(2)) == 29


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        *((name, "not a C identifier") for name in ["", "2x", "a-b", "é", "f\n", "a b"]),
        *((name, "keyword") for name in ["double", "class", "linux"]),
        *((name, "C library") for name in ["exp", "expm1f", "j0l", "main", "abs", "NAN"]),
        *((name, "reserve") for name in ["_f", "size_t", "M_PI", "mpfr_add", "UINT32_MAX"]),
        ("f" * 49, "longer than 48"),
    ],
)
def test_names_that_are_not_free(name, cause):
    with pytest.raises(InputError, match=cause):
        check_name(name)


def test_a_kernel_may_be_named_like_its_own_variables():
    names = ["x", "y", "n", "i", "p", "v", "c0", "live", "a", "bits", "result", "L" * 48]
    sources = [emit_c(quadratic(BINARY32), name, []) for name in names[:-2]]
    sources.append(emit_c(quadratic(get_format("p70")), names[-2], []))
    sources.append(emit_c(RandomProgram(0, BINARY32, [BINARY32, BINARY64]).build(), names[-1], []))
    text = "".join(source.header + source.source for source in sources)
    assert max(map(len, text.splitlines())) <= 100
    flags = [*STRICT, *PATHS["avx2"]]
    library = load_library({"all.c": text}, flags=flags, libraries=["mpfr", "m"])
    assert all(hasattr(library, f"{name}_array") for name in names)


def test_a_summary_cannot_leave_its_comment():
    summary = ["*/ #error out", "/* a ??/", "b \\", "*\\\n/ #error", "é\0\r", "*/" * 90, ""]
    source = emit_c(quadratic(), "f", summary)
    assert source.source.isascii() and "#error out" in source.header
    assert max(map(len, source.source.splitlines())) <= 100
    assert compile_kernel(source, "f", BINARY64, flags=STRICT).evaluate([Fraction(2)]) == [29]


def test_the_header_serves_cpp():
    source = emit_c(quadratic(), "f", [])
    others = [Builder(format) for format in (DOUBLE_DOUBLE, DOUBLE_DOUBLE, BINARY16)]
    headers = [emit_c(b.finish(b.x), f"g{k}", []).header for k, b in enumerate(others)]
    user = "".join(headers) + source.header * 2 + "int main() { return f(2.0) != 29.0; }\n"
    with compiled({"f.c": source.source}, shared=True, flags=[]) as library:
        program = library.with_name("user")
        command = ["clang", "-Wall", "-Werror", library, "-x", "c++", "-", "-o", program]
        assert run_tool(command, 60, user).stderr == ""
        assert run_tool([program], 60).returncode == 0


@pytest.mark.parametrize(
    ("compiler", "flag", "cause"),
    [
        ("gcc", "-ffast-math", "-ffast-math"),
        ("clang", "-Ofast", "-ffast-math"),
        ("gcc", "-ffinite-math-only", "NaN"),
        ("clang", "-ffinite-math-only", "NaN"),
        ("gcc", "-funsafe-math-optimizations", "voids the error bound"),
        ("clang", "-funsafe-math-optimizations", "unsafe-math flag"),
        ("gcc", "-fno-signed-zeros", "voids the error bound"),
        ("clang", "-freciprocal-math", "unsafe-math flag"),
        ("gcc", "-fsingle-precision-constant", "IEEE 754"),
        ("gcc", "-std=c99 -fsingle-precision-constant", "fsingle_precision_constant"),
        ("aarch64-linux-gnu-gcc", "-fsingle-precision-constant", "fsingle_precision_constant"),
        ("gcc", "-fsso-struct=big-endian", "reverse storage order"),
        ("clang", "-O0 -w -fno-honor-nans", "NaN"),
        ("clang", "-O0 -w -fno-honor-infinities", "infinity"),
        ("clang", "-O2 -fno-honor-nans", "NaN"),
        ("clang", "-O2 -fno-honor-infinities", "infinity"),
        ("clang", "-fapprox-func", "unsafe-math flag"),
        ("clang", "--target=aarch64-linux-gnu -O2 -fno-signed-zeros", "voids the error bound"),
        ("gcc", "-mfpmath=387", "x87"),
        ("clang", "-mno-sse2", "-msse2"),
    ],
)
def test_flags_that_change_results_are_refused(compiler, flag, cause):
    for text in (emit_c(quadratic(), "f", []).source, emit_function(quadratic(), "f")):
        with pytest.raises(ToolError, match=cause):
            load_library({"f.c": text}, compiler=compiler, flags=["-c", *flag.split()])


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize(
    "flags", ["-O0", "-O2 -flto", "-O3 -frounding-math", "-Os -fno-trapping-math -fno-math-errno"]
)
def test_flags_that_change_nothing_are_taken(compiler, flags):
    source = emit_c(quadratic(), "f", [])
    options = {"compiler": compiler, "flags": [*STRICT, *flags.split()]}
    assert compile_kernel(source, "f", BINARY64, **options).evaluate([Fraction(2)]) == [29]


def test_every_text_opens_with_its_licence():
    source = emit_c(quadratic(), "f", [])
    for text in (source.source, source.header, emit_function(quadratic(), "f")):
        assert text.startswith("/* SPDX-License-Identifier: 0BSD */\n")


def test_half_precision_hardware_is_not_excess_precision():
    command = ["gcc", "-mavx512fp16", "-fsyntax-only", "-x", "c", "-"]
    assert run_tool(command, 60, emit_c(quadratic(), "f", []).source).returncode == 0


@pytest.mark.parametrize("format", [BINARY32, BINARY64, EXTENDED], ids=str)
def test_square_roots_do_not_call_the_library(format):
    builder = Builder(format)
    source = emit_c(builder.finish(builder.rounded(Op.SQRT, builder.x)), "f", []).source
    assembly = run_tool(["gcc", "-O2", "-S", "-o-", "-x", "c", "-"], 60, source).stdout
    assert "sqrt" in assembly and "call" not in assembly


def test_mpfr_keeps_the_callers_exponent_range():
    user = """int main(void)
    {
      MPFR_DECL_INIT(x, 70);
      mpfr_set_emin(-50), mpfr_set_emax(50), mpfr_set_ui_2exp(x, 1, 40, MPFR_RNDN);
      f(x, x);
      return !mpfr_inf_p(x) || mpfr_get_emin() != -50 || mpfr_get_emax() != 50;
    }"""
    source = emit_c(quadratic(get_format("p70")), "f", [])
    assert source.libraries == ("mpfr", "gmp", "m")
    with compiled({"f.c": source.source + user}, libraries=source.libraries) as program:
        assert run_tool([program], 60).returncode == 0


def test_table_methods():
    assert table_method(BINARY32, 64, 4, AVX512) is TableMethod.PERMUTE
    assert table_method(BINARY32, 64, 4, AVX2) is TableMethod.TRANSPOSE
    assert table_method(BINARY64, 4096, 1, AVX512) is TableMethod.GATHER
    assert table_method(EXTENDED, 4, 4, AVX512) is TableMethod.SCALAR


@pytest.mark.parametrize("target", [AVX2, AVX512], ids=lambda target: target.name)
def test_table_bytes_are_those_compiled(target):
    shapes = [(BINARY32, 5, 3), (BINARY32, 50, 2), (BINARY64, 200, 3), (BINARY32, 2048, 1)]
    text = ""
    for k, (format, rows, columns) in enumerate(shapes):
        builder, table = Builder(format), random_table(random.Random(k), format, rows, columns)
        row, total = row_below(builder, builder.x, rows), builder.x
        for column in table.columns:
            total = builder.add(total, builder.lookup(table, column, row))
        text += emit_c(builder.finish(total), f"k{k}", []).source
    command = ["gcc", *PATHS[target.name], "-S", "-o-", "-x", "c", "-"]
    assembly = run_tool(command, 60, text).stdout
    for k, shape in enumerate(shapes):
        sizes = re.findall(rf"\.size\s+k{k}_table\w*, (\d+)", assembly)
        assert sum(map(int, sizes)) == table_bytes(*shape, target)


def test_rare_results_share_one_branch_and_may_nest():
    builder = Builder(BINARY64)
    x, one = builder.x, builder.const(Fraction(1), BINARY64)
    large = builder.named("large", builder.compare(Op.LT, one, x))
    root = builder.named("root", builder.rounded(Op.SQRT, x))
    exact = builder.named("exact", builder.compare(Op.EQ, root, x))
    inverse = builder.rarely(
        exact, one, builder.named("inverse", builder.rounded(Op.DIV, one, root))
    )
    high = builder.named("high", builder.rarely(large, root, x))
    low = builder.named("low", builder.rarely(large, inverse, builder.sub(x, one)))
    assert emit_function(builder.finish(builder.add(high, low)), "f").endswith(
        "{\n"
        "  int large = 1.0 < x;\n"
        "  double low = x - 1.0;\n"
        "  double high = x;\n"
        "  if (LIBMGEN_UNLIKELY(large))\n"
        "    {\n"
        "      double root = f_sqrt(x);\n"
        "      int exact = root == x;\n"
        "      double inverse = 1.0 / root;\n"
        "      if (LIBMGEN_UNLIKELY(exact))\n"
        "        {\n"
        "          inverse = 1.0;\n"
        "        }\n"
        "      high = root;\n"
        "      low = inverse;\n"
        "    }\n"
        "  return high + low;\n"
        "}\n"
    )
