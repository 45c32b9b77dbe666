"""Kernels as functions on NumPy arrays."""

import json
import pickle
import sys
import threading
import warnings
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from measured_kernels import exp_series, horner, make_kernel, store

import libmgen
from libmgen import InputError, ToolError
from libmgen.api._records import members_named
from libmgen.kernel.simulator import simulate_array

PAIR = np.dtype([("hi", "f8"), ("lo", "f8")])
XS = np.random.default_rng(1).uniform(-20, 20, 3000)


@pytest.fixture(scope="module")
def exp():
    return libmgen.load("exp")


def series(directory, format):
    kernel = make_kernel(horner(exp_series(3)), -1, 1, format)
    return store(directory, kernel, "exp(x)", 1, "absolute"), kernel.program


def worst_ulp(function, results, *arguments):
    """Against MPFR, for results that are normal numbers."""
    bits = np.finfo(results.dtype).nmant + 1
    with gmpy2.context(precision=200):
        exact = [function(*map(float, row)) for row in zip(*arguments, strict=True)]
        return max(
            abs(float(y) - value) * gmpy2.exp2(bits - gmpy2.get_exp(value))
            for y, value in zip(results, exact, strict=True)
        )


@pytest.mark.parametrize(("dtype", "format"), [("f4", "binary32"), ("f8", "binary64")])
def test_a_plain_name_follows_the_dtype_and_keeps_its_bound(exp, dtype, format):
    xs = XS.astype(dtype)
    ys = exp(xs)
    assert ys.dtype == dtype
    assert worst_ulp(gmpy2.exp, ys, xs) <= float(exp.bounds[format].value) < 1


def test_float16_is_correctly_rounded(exp):
    xs = XS[XS < 11].astype("f2")
    with gmpy2.context(gmpy2.ieee(16)):
        expected = [float(gmpy2.exp(float(x))) for x in xs]
    assert exp(xs).dtype == "f2" and exp(xs).tolist() == expected
    assert exp(xs[::-2]).tolist() == expected[::-2]


@pytest.mark.parametrize(
    ("name", "members"),
    [
        ("exp", "lg_expf16 lg_expf lg_exp"),
        ("exp_fast", "lg_expf16 lg_expf_fast lg_exp_fast"),
        ("exp_cr", "lg_expf16 lg_expf_cr"),
        ("erf", "lg_erff lg_erf"),
        ("erff", "lg_erff"),
        ("lg_exp", "lg_exp"),
        ("lg_expbf16", "lg_expbf16"),
        ("atan2_fast", "lg_atan2f_fast lg_atan2_fast"),
    ],
)
def test_what_a_name_stands_for(name, members):
    assert [member.name for member in members_named(name)] == members.split()


def test_two_arguments_broadcast_and_overlap():
    angle = libmgen.load("lg_atan2f_fast")
    ys, xs = XS[:4, None].astype("f4"), XS[:700].astype("f4")
    grid = angle(ys, xs)
    flat = [values.ravel() for values in np.broadcast_arrays(ys, xs)]
    assert grid.shape == (4, 700) and worst_ulp(gmpy2.atan2, grid.ravel(), *flat) <= 3.5
    assert np.array_equal(angle(float(ys[1, 0]), xs[::-1]), grid[1, ::-1])
    for target in (np.s_[1:], np.s_[:-1]):
        shared = xs.copy()
        angle(shared[1:], shared[:-1], out=shared[target])
        assert np.array_equal(shared[target], angle(xs[1:], xs[:-1]))
    with pytest.raises(InputError, match="two arguments"):
        angle(xs)


LAYOUTS = {
    "reversed": lambda a: a[::-1],
    "every third": lambda a: a[1::3],
    "transposed": lambda a: a.reshape(30, 100).T,
    "short rows": lambda a: a.reshape(10, 60, 5)[::-2, :, 1:4],
    "broadcast, read-only": lambda a: np.broadcast_to(a[:700, None], (700, 3)),
    "one number repeated": lambda a: np.broadcast_to(a[0], 1200),
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "unaligned": lambda a: np.frombuffer(b"." + a.tobytes(), a.dtype, offset=1),
    "empty": lambda a: a[:0].reshape(0, 4),
    "no dimensions": lambda a: a[:1].reshape(()),
}


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_layout_does_not_change_the_results(exp, layout, dtype):
    xs = XS.astype(dtype)
    expected = layout(exp(xs))
    ys = exp(layout(xs))
    assert ys.shape == expected.shape and ys.dtype == dtype
    assert np.array_equal(ys, expected)
    if (out := layout(np.zeros_like(xs))).flags.writeable:
        assert exp(layout(xs), out=out) is out
        assert np.array_equal(out, expected)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (np.s_[:], np.s_[:]),
        (np.s_[1:], np.s_[:-1]),
        (np.s_[:-1], np.s_[1:]),
        (np.s_[:-600], np.s_[600:]),
        (np.s_[::-1], np.s_[:]),
        (np.s_[::2], np.s_[:1500]),
        (np.s_[::2], np.s_[1::2]),
        (np.s_[7:8], np.s_[:]),
    ],
)
def test_out_may_overlap_the_argument(exp, source, target):
    actual, expected = XS.copy(), XS.copy()
    expected[target] = exp(XS[source].copy())
    exp(actual[source], out=actual[target])
    assert np.array_equal(actual, expected)


def test_numbers_lists_and_integers(exp):
    assert type(exp(0.0)) is type(exp(0)) is type(exp(np.int8(0))) is np.float64
    assert type(exp(np.float32(0))) is np.float32
    assert exp(0) == exp(False) == 1 and exp(-(10**30)) == 0
    assert np.array_equal(exp([[1, 2.5]]), exp(np.array([[1, 2.5]])))
    assert np.array_equal(exp(np.arange(5)), exp(np.arange(5.0)))
    assert exp(np.ma.array([0.0, 1.0], mask=[False, True])).tolist() == [1, None]
    single = libmgen.load("lg_expf")
    assert single(0.1) == exp(np.float32(0.1)) and single([0.1]).dtype == "f4"
    assert np.array_equal(single(np.arange(5)), exp(np.arange(5, dtype="f4")))
    assert libmgen.load("lg_exp")(np.float32(0.5)) == exp(0.5)
    for rounded in (XS, np.array([2**24 + 1])):
        with pytest.raises(InputError, match=r"astype\(np.float32\)"):
            single(rounded)


def test_special_values_raise_no_warning(exp):
    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        ys = exp(np.array([np.nan, np.inf, -np.inf, 1e300, -1e300, -0.0]))
    assert np.array_equal(ys, [np.nan, np.inf, 0, np.inf, 0, 1], equal_nan=True)


def test_conversions_raise_no_warning(exp):
    single = libmgen.load("lg_expf")
    signalling = np.array([0x7FA00000], np.uint32).view(np.float32)
    with warnings.catch_warnings(action="error"), np.errstate(all="raise"):
        assert single(1e300) == np.inf
        assert single([-1e300, 1e-300, 10**300]).tolist() == [0, 1, np.inf]
        assert np.isnan(libmgen.load("lg_exp")(signalling))
        assert np.isnan(single(signalling, out=np.empty(1)))


@pytest.mark.parametrize("argument", [np.ones(3), np.ones(3, ">f8"), [1, 1, 1], 1.0])
@pytest.mark.parametrize("narrow", ["f4", ">f4", "f2", "c8"])
def test_a_narrower_out_is_refused_and_left_alone(exp, argument, narrow):
    out = np.zeros(3, narrow)
    for given in (out, (out,)):
        with pytest.raises(InputError, match=r"results are float64.* would round"):
            exp(argument, out=given)
    assert not out.any()


def test_a_wider_out_holds_the_same_results(exp):
    xs = XS.astype(np.float32)
    for wide in ("f8", ">f4", "g"):
        assert np.array_equal(exp(xs, out=np.empty(len(xs), wide)), exp(xs))


@pytest.mark.parametrize(
    ("arguments", "out", "cause"),
    [
        ([1j], None, "real numbers"),
        (["1"], None, "real numbers"),
        ([None], None, "real numbers"),
        ([[[1], [1, 2]]], None, "shape"),
        ([XS, XS], None, "one argument"),
        ([XS], np.empty(3), "broadcast"),
        ([XS], np.empty(len(XS), int), "cast"),
        ([XS], np.broadcast_to(0.0, len(XS)), "read-only"),
    ],
)
def test_bad_arguments_are_explained(exp, arguments, out, cause):
    with pytest.raises(InputError, match=cause):
        exp(*arguments, out=out)


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [("lg_epxf", "did you mean lg_expf"), ("no/such.json", "cannot read"), (3, "a kernel is")],
)
def test_an_unknown_kernel_is_explained(kernel, cause):
    with pytest.raises(InputError, match=cause):
        libmgen.load(kernel)


def test_another_thread_runs_during_a_call(exp):
    """With no forced switches, this thread goes on only once the other lets go of the GIL."""
    xs, finished, interval = np.zeros(200_000), [], sys.getswitchinterval()

    def work():
        for _ in range(5000):
            exp(xs, out=ys)
            if finished:
                return
        finished.append("worker")

    ys, worker = np.empty_like(xs), threading.Thread(target=work)
    sys.setswitchinterval(1000)
    try:
        worker.start()
        finished.append("main")
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert finished == ["main"]


def test_a_build_result_loads_and_pickles():
    built = libmgen.build("sin(x)", "-1:1", degree=7, powers="odd", error="ulp", name="x")
    sine, xs = pickle.loads(pickle.dumps(libmgen.load(built))), (XS / 20).astype("f4")
    assert worst_ulp(gmpy2.sin, sine(xs), xs) <= float(built.bound.value) < 3
    assert np.isnan(sine(2))


@pytest.mark.parametrize("format", ["binary16", "bfloat16", "extended", "double-double"])
def test_other_formats_give_the_bits_of_the_simulator(tmp_path, format):
    path, program = series(tmp_path, format)
    function, xs = libmgen.load(path), XS[:40] / 20
    if format == "binary16":
        xs = xs.astype("f2")
        expected = simulate_array(program, xs.view("u2")).view("f2")
    elif format == "bfloat16":
        with pytest.raises(InputError, match="uint16 encodings"):
            function(xs)
        xs = (xs.astype("f4").view("u4") >> 16).astype("u2")
        expected = simulate_array(program, xs)
    elif format == "extended":
        expected = simulate_array(program, xs := xs.astype(np.longdouble) / 3)
    else:
        plain, xs = xs, np.array([(x, 0) for x in xs], PAIR)
        expected = simulate_array(program, xs)
        assert np.array_equal(function(plain), expected) and function(0)["hi"] == 1
    assert function(xs).dtype == xs.dtype
    assert np.array_equal(function(xs[::-3]), expected[::-3])
    assert np.array_equal(function(xs, out=xs), expected)


def test_a_format_that_numpy_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match="no type for p40"):
        libmgen.load(series(tmp_path, "p40")[0])


def test_only_freshly_emitted_c_is_compiled(tmp_path):
    path, _ = series(tmp_path, "binary64")
    planted = '*/\n#error "planted"\n/*'
    for suffix in (".c", ".h"):
        path.with_suffix(suffix).write_text('#error "planted"')
    document = json.loads(path.read_text())
    document |= {"function": planted, "explanation": [planted]}
    document["kernel"]["nodes"][-1]["note"] = planted
    path.write_text(json.dumps(document))
    assert libmgen.load(path)(0.5) == pytest.approx(float(Fraction(79, 48)), rel=1e-15)


def test_a_missing_compiler_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(ToolError, match="apt-get install gcc"):
        libmgen.load(series(tmp_path, "binary32")[0])
