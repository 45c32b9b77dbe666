"""The search of `check`: the edges of a program, the worst of a window, and the peaks."""

import gc
import json
import tracemalloc
from fractions import Fraction
from functools import lru_cache
from importlib import import_module

import gmpy2
import numpy as np
import pytest
from committed_library import GENERATED
from measured_kernels import exp_series, horner, make_kernel, make_record, store

from libmgen._exact import floor_log2
from libmgen.api.check import check
from libmgen.formats import BINARY64
from libmgen.kernel.builder import Builder
from libmgen.kernel.program import Kind, Op, Table
from libmgen.measure.compiler import compile_kernel
from libmgen.measure.edges import Edges
from libmgen.measure.windows import Subject, Window, WindowScreen

pytestmark = pytest.mark.usefixtures("plain_cpu")


def in_library(function, name):
    return GENERATED / "kernels" / function / f"{name}.json"


def constant(builder, value):
    return builder.const(builder.format.round(Fraction(value)), builder.format)


def nearest_whole(builder, value):
    shift = constant(builder, 3 << builder.format.precision - 2)
    return builder.sub(builder.add(value, shift), shift)


def places(*numbers):
    return np.array(numbers, np.float64).view(np.int64).tolist()


def edges(program, *columns):
    """The points just after each edge on one line."""
    line = list(zip(*(places(*column) for column in columns), strict=True))
    found = Edges(program, 0).along([line], 100)
    assert all(np.abs(np.subtract(a, b)).max() == 1 for a, b in found)
    return {after for _, after in found}


def test_edges_of_rows_and_of_thresholds_on_bits_are_found():
    builder = Builder(BINARY64)
    bits = builder.bits(builder.x)
    row = builder.exact(Op.IAND, builder.shift_right(bits, 50), builder.integer(3, Kind.U64))
    table = Table("t", BINARY64, ("c",), ((Fraction(1),),) * 4)
    below = builder.compare(Op.LT, bits, builder.integer(*places(1.3), Kind.U64))
    program = builder.finish(builder.rarely(below, builder.x, builder.lookup(table, "c", row)))
    wanted = {(place,) for place in places(1.25, 1.3, 1.5, 1.75)}
    assert edges(program, np.linspace(1.01, 1.99, 12)) == wanted


def test_edges_of_a_rounded_quotient_are_found():
    builder = Builder(BINARY64)
    program = builder.finish(nearest_whole(builder, builder.x))
    # Ties go to even.
    wanted = places(np.nextafter(4.5, 5), 5.5, np.nextafter(6.5, 7))
    assert edges(program, np.linspace(4.1, 7.3, 12)) == {(place,) for place in wanted}


def test_the_edge_between_two_arguments_is_found():
    builder = Builder(BINARY64, ("x", "y"))
    program = builder.finish(builder.exact(Op.MAX, 0, 1))
    assert edges(program, [1.1, 1.9], [1.7, 1.7]) == {tuple(places(1.7, 1.7))}


def reductions_that_disagree(builder):
    """Two roundings of 7x differ at a few inputs of the end of each period."""
    scaled = builder.mul(builder.x, constant(builder, 7))
    nudged = builder.add(scaled, constant(builder, 2.0 ** (4 - builder.format.precision)))
    slip = builder.sub(nearest_whole(builder, nudged), nearest_whole(builder, scaled))
    return builder.add(builder.x, slip)


def one_row_left_too_soon(builder):
    """Of 256 rows, the last input of one takes the next."""
    rows = tuple((Fraction(row == 201),) for row in range(256))
    table, bits = Table("t", BINARY64, ("c",), rows), builder.bits(builder.x)

    def entry(bits):
        row = builder.shift_right(bits, 44)
        row = builder.exact(Op.IAND, row, builder.integer(255, Kind.U64))
        return builder.lookup(table, "c", row)

    early = entry(builder.exact(Op.IADD, bits, builder.integer(1, Kind.U64)))
    return builder.add(builder.x, builder.mul(early, builder.sub(early, entry(bits))))


def narrow_band(builder):
    """No constant of the program is near the band, and no sample falls into it."""
    gap = builder.sub(builder.mul(builder.x, builder.x), constant(builder, 3))
    near = builder.compare(Op.LT, builder.exact(Op.ABS, gap), constant(builder, 2**-48))
    return builder.select(near, builder.add(builder.x, constant(builder, 1)), builder.x)


@pytest.mark.parametrize(
    ("core", "format", "is_wrong"),
    [
        (reductions_that_disagree, "binary32", lambda x: abs(7 * x % 1 - 0.5) < 2**-18),
        (reductions_that_disagree, "binary64", lambda x: abs(7 * x % 1 - 0.5) < 2**-47),
        (one_row_left_too_soon, "binary64", lambda x: x == Fraction(457, 256) - Fraction(1, 2**52)),
        (narrow_band, "binary64", lambda x: abs(x * x - 3) < 2**-47),
    ],
)
def test_a_fault_at_the_end_of_a_piece_is_found(tmp_path, core, format, is_wrong):
    path = store(tmp_path, make_kernel(core, 1, 1.99, format), "x", 0.5, "absolute")
    result = check(path, samples=3000)
    assert not result.ok and is_wrong(result.worst_input)


@pytest.mark.parametrize(("format", "cube"), [("binary32", 2), ("binary64", 2), ("extended", 3)])
def test_a_window_gives_its_worst_input_in_each_unit(format, cube):
    """Where the cube crosses 2, the units rank the inputs differently."""
    kernel = make_kernel(horner([0, 0, 0, 1]), 1, 2, format, guard=False)
    format = kernel.program.format
    compiled = compile_kernel(make_record(kernel, "x^3", 1).source(), "probe", format, flags=())
    middle = format.ordinal(format.round(Fraction(int(gmpy2.iroot(cube << 300, 3)[0]), 1 << 100)))
    inside = range(middle - 500, middle + 500)
    xs = list(map(format.from_ordinal, inside))
    errors = [(abs(y - x**3), x**3) for x, y in zip(xs, compiled.evaluate(xs), strict=True)]
    sizes = {
        "absolute": lambda f: 1,
        "relative": lambda f: f,
        "ulp": lambda f: Fraction(2) ** (floor_log2(f) + 1 - format.precision),
    }
    for unit, size in sizes.items():
        subject = Subject(compiled, lambda x: gmpy2.mpfr(gmpy2.mpq(x**3), 200), inside, unit)
        found = WindowScreen(subject, 0).worst(Window((middle,), 0, inside), 1000)
        true = [error / size(f) for error, f in errors]
        assert found.point == (inside[true.index(max(true))],)
        assert float(found.error / gmpy2.mpq(max(true))) == pytest.approx(1)


def test_the_climb_reaches_the_peak_that_a_sweep_finds(tmp_path):
    coefficients = [np.float32(float(c)) for c in reversed(exp_series(12))]
    first, last = np.array([1 / 16, 1], np.float32).view(np.uint32)
    peaks = np.zeros(3)
    for start in range(first, last, 1 << 14):
        x = np.arange(start, start + (1 << 14), dtype=np.uint32).view(np.float32)
        f = np.exp(x.astype(np.float64))
        errors = np.abs(np.polyval(coefficients, x) - f)
        sizes = np.where(f < 2, 2.0**-23, 2.0**-22), f, 1
        peaks = np.maximum(peaks, [(errors / size).max() for size in sizes])
    kernel = make_kernel(horner(exp_series(12)), 1 / 16, 1)
    for unit, peak in zip(["ulp", "relative", "absolute"], peaks, strict=True):
        result = check(store(tmp_path, kernel, "exp(x)", 4, unit), samples=2000)
        assert result.screened < (last - first) / 5
        assert result.measured / peak == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("function", ["expm1", "log1p", "asinh"])
def test_the_climb_reaches_the_peak_of_all_floats(function):
    name = f"lg_{function}f"
    swept = json.loads((GENERATED / "verified.json").read_text())["kernels"][name]["sweep"]
    assert check(in_library(function, name)).measured == pytest.approx(swept["worst_ulp"], 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "name", "known"),
    [
        ("expm1", "lg_expm1", 0.833),  # on published hard cases
        # The roundings of a square, a sum and a root add up to 1/2 + sqrt(1/2) at most.
        ("hypot", "lg_hypot_fast", 0.99 * (0.5 + 0.5**0.5)),
    ],
)
def test_known_peaks_of_binary64_are_reached(function, name, known):
    result = check(in_library(function, name))
    assert result.ok and result.measured >= known


@pytest.mark.slow
@pytest.mark.parametrize("arity", [1, 2])
def test_memory_does_not_grow_with_the_samples(tmp_path, monkeypatch, arity):
    path = in_library("hypot", "lg_hypotf_fast")
    if arity == 1:
        path = store(tmp_path, make_kernel(horner([0, 0, 1]), 1, 2, "binary64"), "x^2", 1)
    held = []

    def note(*_):
        gc.collect(1)
        held.append(tracemalloc.get_traced_memory()[0])
        return []

    module = import_module("libmgen.api.check")
    monkeypatch.setattr(module, "behaviour_problems" if arity == 1 else "path_problems", note)
    monkeypatch.setattr("libmgen.measure.inputs.BATCH", 300)
    monkeypatch.setattr("libmgen.measure.oracle.lru_cache", lambda size: lru_cache(64))
    tracemalloc.start()
    try:
        result = check(path, samples=3000)
    finally:
        tracemalloc.stop()
    assert result.ok and result.samples > 3000 and len(held) == 10 * arity
    # To keep the measurements would take 60 kB a batch, or more.
    assert held[-1] - held[3 * arity - 1] < 200_000
