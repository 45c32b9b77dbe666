import random
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from measured_kernels import exp_series, horner, make_kernel, make_record, planted, store

from libmgen.api.check import check
from libmgen.errors import InputError
from libmgen.formats import BINARY32
from libmgen.kernel.program import Op, Special
from libmgen.measure.behaviour import behaviour_problems
from libmgen.measure.compiler import compile_kernel
from libmgen.measure.paths import runnable_widths

EXP = horner(exp_series(7))


def true_worst(lo, hi):
    """The largest ULP error of EXP on a binary32 interval and its input, by NumPy alone."""
    first, last = np.array([lo, hi], np.float32).view(np.uint32)
    x = np.arange(first, last + 1, dtype=np.uint32).view(np.float32)
    y = np.zeros_like(x)
    for c in reversed(exp_series(7)):
        y = y * x + np.float32(float(c))
    errors = np.abs(y - np.exp(x.astype(np.float64))) * 2**23
    return errors.max(), Fraction(float(x[errors.argmax()]))


def test_sampling_comes_close_to_the_true_worst_and_the_sweep_finds_it(tmp_path, cli):
    path = store(tmp_path, make_kernel(EXP, 0.125, 0.25), "exp(x)", 1)
    error, x = true_worst(0.125, 0.25)
    sampled = cli("check", path, "--json", "--samples", 4000).json
    assert (sampled["ok"], sampled["bound"], sampled["unit"]) == (True, 1, "ulp")
    assert sampled["evidence"] == "sampled"
    assert 0.985 * error < sampled["measured"] < error + 1e-7
    assert sampled["paths"] == runnable_widths()

    swept = cli("check", path, "--json", "--samples", 10, "--exhaustive")
    assert (swept.status, swept.err) == (0, "libmgen: probe computes exp(x)\n")
    assert (swept.json["evidence"], swept.json["samples"]) == ("exhaustive", 2**23 + 1)
    assert swept.json["measured"] == pytest.approx(error, abs=1e-7)
    assert float.fromhex(swept.json["worst_input"]) == x
    assert np.float32(swept.json["worst_input_decimal"]) == float(x)


@pytest.mark.usefixtures("plain_cpu")
def test_an_error_above_the_bound_fails_and_names_its_input(tmp_path, cli):
    kernel = make_kernel(planted(EXP, Fraction(0), 1 + Fraction(3, 2**23)), -0.25, 0.25)
    outcome = cli("check", store(tmp_path, kernel, "exp(x)", 2), "--samples", 100)
    assert outcome.status == 1
    assert "FAILED" in outcome.out
    assert "at x = 0x0p+0 the result 0x1.000006p+0 has an error of 3.00000 ULP" in outcome.err


@pytest.mark.usefixtures("plain_cpu")
def test_a_nan_inside_the_interval_fails(tmp_path, cli):
    kernel = make_kernel(planted(EXP, Fraction(1, 8), Special.NAN), 0, 0.25)
    outcome = cli("check", store(tmp_path, kernel, "exp(x)", 2), "--samples", 100, "--json")
    assert (outcome.status, outcome.json["measured"]) == (1, None)
    assert outcome.json["failures"] == ["the result is NaN at x = 0x1p-3, inside the interval"]


@pytest.mark.parametrize("file", ["probe.c", "probe.h"])
def test_edited_code_is_not_compiled(tmp_path, cli, monkeypatch, file):
    path = store(tmp_path, make_kernel(EXP, 0, 0.25), "exp(x)", 2)
    (tmp_path / file).write_text((tmp_path / file).read_text() + "int extra;\n")
    monkeypatch.setenv("CC", "no-such-compiler")
    for command in ("check", "bench"):
        outcome = cli(command, path)
        assert outcome.status == 1
        assert f"{file} is missing, or is not what" in outcome.err


@pytest.mark.parametrize("format", ["binary64", "extended", "double-double", "p12", "p200"])
@pytest.mark.usefixtures("plain_cpu")
def test_a_known_error_is_measured_in_every_format(tmp_path, format):
    # x*x rounds once: half an ULP at worst. The double-double kernel keeps only its high word.
    kernel = make_kernel(
        lambda b: b.mul(b.x, b.x), 1, 1.25, format, guard=False, outside="unchecked"
    )
    paired = format == "double-double"
    bound, unit = (Fraction(3, 2**53), "relative") if paired else (Fraction(1, 2), "ulp")
    result = check(store(tmp_path, kernel, "x^2", bound, unit), samples=1000)
    assert result.ok
    assert 0.9 * bound < result.measured <= bound
    assert result.evidence == ("exhaustive" if format == "p12" else "sampled")


@pytest.mark.usefixtures("plain_cpu")
def test_a_16_bit_kernel_is_checked_in_full(tmp_path):
    def square(builder):
        wide = builder.convert(builder.x, BINARY32)
        return builder.convert(builder.mul(wide, wide), builder.format)

    kernel = make_kernel(square, 2**-3, 512, "binary16", guard=False, outside="unchecked")
    result = check(store(tmp_path, kernel, "x^2", 0.5), samples=1)
    assert (result.ok, result.evidence, result.samples) == (True, "exhaustive", 12 * 1024 + 1)
    assert result.measured == 0.5


@pytest.mark.usefixtures("plain_cpu")
def test_a_python_function_is_checked_but_not_swept(tmp_path):
    path = store(tmp_path, make_kernel(EXP, 0.125, 0.25), None, 1)
    assert 0.6 < check(path, function=mpmath.exp, samples=200).measured < 1
    with pytest.raises(InputError, match="Python function"):
        check(path)
    with pytest.raises(InputError, match="at most 1048576 inputs"):
        check(path, function=mpmath.exp, exhaustive=True)


def test_a_wide_binary64_interval_cannot_be_swept(tmp_path, cli):
    path = store(tmp_path, make_kernel(EXP, 1, 2, "binary64"), "exp(x)", 1)
    outcome = cli("check", path, "--exhaustive")
    assert outcome.status == 2
    assert "at least 2^52" in outcome.err


def compiled(kernel, old="", new=""):
    source = make_record(kernel, "exp(x)", 1).source()
    assert old in source.source
    source = replace(source, source=source.source.replace(old, new))
    return compile_kernel(source, kernel.name, kernel.program.format, flags=("-O1",))


def problems(kernel, **paths):
    xs = [Fraction(k, 64) for k in range(17)]
    return behaviour_problems(kernel, paths or {"portable": compiled(kernel)}, xs, random.Random(0))


def test_behaviour_outside_the_interval_must_be_the_stated_one():
    def clamped(builder):
        ends = [builder.const(Fraction(end), BINARY32) for end in (0, 0.25)]
        return builder.exact(Op.MIN, ends[1], builder.exact(Op.MAX, ends[0], builder.x))

    kernel = make_kernel(clamped, 0, 0.25, guard=False, outside="clamp")
    assert problems(kernel) == []
    assert "where 'nan' promises nan" in problems(replace(kernel, outside="nan"))[0]
    assert "promises 0x1p+0" in problems(make_kernel(EXP, 0, 0.25, outside="clamp"))[0]


def test_nan_must_propagate():
    def swallows(builder):
        return builder.exact(Op.MIN, builder.x, builder.const(Fraction(1), BINARY32))

    kernel = make_kernel(swallows, 0, 0.25, guard=False, outside="unchecked")
    assert problems(kernel) == ["NaN does not propagate: the result is 0x1p+0"]


def test_one_differing_bit_between_the_readings_is_found():
    kernel = make_kernel(lambda builder: builder.exact(Op.NEG, builder.x), 0, 0.25)
    line = "y[i] = probe_scalar(x[i]);"
    wrong_tail = compiled(kernel, line, line + " if (n == 3) y[0] = 7;")
    (found,) = problems(kernel, good=compiled(kernel), bad=wrong_tail)
    assert "probe differs from probe_array on the bad path" in found

    other_zero = compiled(make_kernel(horner([0, -1]), 0, 0.25))
    (found,) = problems(kernel, portable=other_zero)
    assert found == "the C differs from the simulator at x = 0x0p+0: 0x0p+0 against -0"
