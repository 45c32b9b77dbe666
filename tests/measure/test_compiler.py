from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from libmgen._tools import run_tool
from libmgen.emit.c import emit_c
from libmgen.errors import InputError, ToolError
from libmgen.formats import BINARY32, DOUBLE_DOUBLE, get_format
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Special
from libmgen.measure.compiler import compile_kernel, compiled, find_compiler


def square(format, name="square"):
    builder = Builder(format)
    product = builder.mul(builder.x, builder.x)
    low = [builder.residual(product)] if format == DOUBLE_DOUBLE else []
    return emit_c(builder.finish(product, *low), name, [])


@pytest.mark.parametrize(
    "name", ["binary16", "bfloat16", "float", "double", "extended", "dd", "p5", "p4096"]
)
def test_exact_values_in_every_format(name):
    format = get_format(name)
    kernel = compile_kernel(square(format), "square", format, flags=["-O1"])
    xs = [Fraction(-3, 2), Special.NEG_ZERO, Special.NEG_INF, Special.NAN, format.max_finite / 2]
    expected = [Fraction(9, 4), 0, Special.INF, Special.NAN]
    for array in (False, True):
        assert kernel.evaluate(xs[:4], array=array) == expected
    assert kernel.evaluate(xs[4:]) == [Special.INF]
    assert kernel.evaluate([]) == []
    with pytest.raises(InputError, match="is not a"):
        kernel.evaluate([Fraction(1, 3)])


def test_arrays_of_any_layout():
    kernel = compile_kernel(square(BINARY32), "square", BINARY32)
    xs = np.arange(100, dtype=np.float32).reshape(4, 25)[::-1, ::2]
    assert np.array_equal(kernel.array(xs), xs * xs)
    assert np.array_equal(kernel.scalar(xs), xs * xs)
    with pytest.raises(InputError, match="array of float32"):
        kernel.array(np.array([0.1]))


def test_a_name_that_this_process_already_has():
    kernel = compile_kernel(square(BINARY32, "getpid"), "getpid", BINARY32, flags=[])
    assert kernel.evaluate([Fraction(3)]) == [9]


def test_cc_may_hold_options(monkeypatch):
    monkeypatch.setenv("CC", "clang -DSTATUS=7")
    with compiled({"main.c": "int main(void) { return STATUS + __clang__; }"}) as program:
        assert run_tool([program], 60).returncode == 8
    assert not program.parent.exists()


def test_a_missing_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("CC", "no-such-cc")
    with pytest.raises(ToolError, match=r"'no-such-cc' was not found.*apt-get install gcc"):
        find_compiler()
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match="no C compiler was found"):
        find_compiler()


def test_a_compiler_that_hangs(tmp_path):
    script = tmp_path / "slow-cc"
    script.write_text("#!/bin/sh\nsleep 60\n")
    script.chmod(0o755)
    hang = compiled({"main.c": ""}, compiler=str(script), seconds=0.1)
    with pytest.raises(ToolError, match="did not finish"), hang:
        pass


def test_errors_show_the_compilers_words():
    source = square(BINARY32)
    with pytest.raises(ToolError, match=r"\nsquare.c:1:.*broken"):
        compile_kernel(replace(source, source="#error broken\n"), "square", BINARY32)
