"""Rare cases within rare cases, wider insides and two arguments, on every path of the C."""

import random
from fractions import Fraction

import numpy as np
import pytest
from c_paths import STRICT, flags_for, source_for
from random_programs import RandomProgram, random_arguments, random_table, row_below

from libmgen._tools import find_tool, run_tool
from libmgen.emit.c import emit_c, emit_driver
from libmgen.emit.c_text import INTERFACE_TYPES
from libmgen.errors import InputError
from libmgen.formats import BFLOAT16, BINARY16, BINARY32, BINARY64, EXTENDED
from libmgen.kernel.builder import Builder
from libmgen.kernel.encoding import from_array, to_array
from libmgen.kernel.program import Kind, Op
from libmgen.kernel.simulator import simulate, simulate_array, trace
from libmgen.measure.compiler import CompiledKernel, compiled, load_library

BOTH = [BINARY32, BINARY64]


def nested(format, narrow, wide):
    """Three levels. Each reads a table, and reuses the values of the levels around it."""
    b, rng = Builder(format), random.Random(0)
    x, x_wide = b.convert(b.x, narrow), b.convert(b.x, wide)
    size = b.exact(Op.MAX, b.exact(Op.ABS, x), b.const(Fraction(0), narrow))

    def entries(type, rows, columns, source):
        table, row = random_table(rng, type, rows, columns), row_below(b, source, rows)
        return [b.lookup(table, column, row) for column in table.columns]

    def above(value, limit):
        return b.compare(Op.LT, b.const(Fraction(limit), b.format_of(value)), value)

    size_wide = b.convert(size, wide)
    usual = b.fma(x_wide, *entries(wide, 4, 2, size_wide))
    first = b.fma(usual, *entries(wide, 130, 2, size))
    second = b.fma(first, *entries(narrow, 17, 2, size_wide))
    (bits,) = entries(Kind.U32, 70, 1, size)
    third = b.fma(second, b.to_float(bits, wide), usual)
    deepest = b.exact(Op.BOTH, above(size, 4), above(b.mul(second, second), 1))
    inner = b.rarely(deepest, b.convert(third, narrow), b.convert(second, narrow))
    middle = b.rarely(b.exact(Op.NOT, above(x_wide, -2)), b.convert(inner, wide), first)
    outer = b.exact(
        Op.EITHER, above(size_wide, 1), b.compare(Op.EQ, x, b.const(Fraction(0), narrow))
    )
    return b.finish(b.rarely(outer, b.convert(middle, format), b.convert(usual, format)))


def small_pair(format):
    """One register an argument, and masks for the last of an array."""
    b = Builder(format, ("y", "x"))
    return b.finish(b.sub(*b.arguments))


NESTED = [
    nested(BINARY32, BINARY32, BINARY64),
    nested(BINARY64, BINARY32, BINARY64),
    nested(BINARY16, BINARY32, BINARY64),
    nested(BFLOAT16, BINARY32, BINARY32),
]
PAIRS = [
    RandomProgram(11, BINARY32, BOTH, arguments="xy").build(8),
    RandomProgram(12, BINARY64, [BINARY64], arguments=("w", "v")).build(8),
    small_pair(BINARY32),
]
PROGRAMS = {f"k{k}": program for k, program in enumerate(NESTED + PAIRS)}


@pytest.fixture(scope="module")
def cases():
    """Shuffled arguments, then the same in order, so that some vectors skip each level."""
    found = {}
    for name, program in PROGRAMS.items():
        rng, format, columns = random.Random(name), program.format, []
        for _ in range(program.arity):
            xs = random_arguments(rng, format, 120)
            rng.shuffle(xs)
            columns.append(xs + sorted(x for x in xs if isinstance(x, Fraction)))
        results = [simulate(program, *row) for row in zip(*columns, strict=True)]
        found[name] = [to_array(column, format) for column in columns], results
    return found


def sources():
    emitted = {name: emit_c(program, name, [name]) for name, program in PROGRAMS.items()}
    files = {f"{name}.h": source.header for name, source in emitted.items()}
    drivers = (emit_driver(name, p.format, p.arity) for name, p in PROGRAMS.items())
    return files | {"all.c": "".join([*(s.source for s in emitted.values()), *drivers])}


def test_the_levels_nest_and_each_is_reached(cases):
    for name, program in list(PROGRAMS.items())[: len(NESTED)]:
        assert "\n          if (LIBMGEN_UNLIKELY" in emit_c(program, name, []).source
        conditions = [node.args[0] for node in program.nodes if node.op is Op.RARE][::-1]
        traces = (trace(program, x) for x in from_array(*cases[name][0], program.format))
        depths = {[*(values[c] for c in conditions), False].index(False) for values in traces}
        assert depths == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("compiler", "path"), [("gcc", "avx512"), ("clang", "avx2"), ("gcc", "portable")]
)
def test_every_path_gives_the_bits_of_the_simulator(cases, compiler, path):
    flags = [*STRICT, *flags_for(path), "-O1", "-ffp-contract=fast"]
    files = sources()
    files["all.c"] = source_for(path, files["all.c"])
    library = load_library(files, compiler=compiler, flags=flags, libraries=["m"])
    for name, program in PROGRAMS.items():
        arguments, wanted = cases[name]
        kernel = CompiledKernel(library, name, program.format, program.arity)
        for call in (kernel.scalar, kernel.array):
            assert from_array(call(*arguments), program.format) == wanted, name


def test_neon(cases):
    lines = []
    for name, program in PROGRAMS.items():
        (arguments, wanted), T = cases[name], INTERFACE_TYPES[program.format]
        data = ", ".join(map(str, np.concatenate(arguments).tobytes()))
        n = len(wanted)
        starts = "".join(f"x + {k * n}, " for k in range(program.arity))
        lines.append(
            f"{{ static const unsigned char data[] = {{ {data} }}; {T} x[2 * {n}];"
            f" memcpy(x, data, sizeof data); {name}_array({starts}x, {n});"
            f" show(x, {n} * sizeof *x); }}"
        )
    files = sources()
    files["all.c"] += (
        "#include <stdio.h>\nstatic void show(void *p, size_t n)"
        '{ for (size_t i = 0; i < n; i++) printf("%02x", ((unsigned char *)p)[i]); puts(""); }\n'
        f"int main(void) {{ {''.join(lines)} }}"
    )
    compiler = find_tool("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu")
    with compiled(files, compiler=compiler, flags=["-O1", "-static"], libraries=["m"]) as program:
        shown = run_tool([find_tool("qemu-aarch64", "qemu-user"), program], 60).stdout.split()
    for (name, program), text in zip(PROGRAMS.items(), shown, strict=True):
        arguments, wanted = cases[name]
        found = np.frombuffer(bytes.fromhex(text), arguments[0].dtype)
        assert from_array(found, program.format) == wanted, name


def test_both_simulators_take_two_arguments(cases):
    for name, program in list(PROGRAMS.items())[len(NESTED) :]:
        arguments, wanted = cases[name]
        assert from_array(simulate_array(program, *arguments), program.format) == wanted
    program = small_pair(BINARY64)
    assert simulate(program, Fraction(5), Fraction(3)) == 2
    assert "double f(double y, double x);" in emit_c(program, "f", []).header
    with pytest.raises(InputError, match="takes two arguments"):
        simulate(program, Fraction(5))
    with pytest.raises(InputError, match="different shapes"):
        simulate_array(program, np.ones(3), np.ones(4))
    with pytest.raises(ValueError, match="cannot take 2"):
        small_pair(EXTENDED)
