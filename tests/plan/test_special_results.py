"""Kernels at an infinite end of their interval and at the two zeros, and how they are judged."""

import math
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from committed_library import GENERATED, MEMBERS

import libmgen
from libmgen.api import build as api_build
from libmgen.formula import far_reference, parse_formula
from libmgen.kernel.program import Special
from libmgen.measure import special_inputs
from libmgen.measure.special_inputs import ZEROS, result_at, special_input_problems
from libmgen.plan import guards
from libmgen.plan.special_results import special_result_failures
from libmgen.store import load_kernel

slow = pytest.mark.slow
INF, NAN = math.inf, math.nan
PI = float(np.float32(math.pi))


@pytest.fixture
def built(tmp_path):
    def build(formula, on, **options):
        libmgen.build(formula, on, name="k", output=tmp_path, **options)
        return load_kernel(tmp_path / "k.json", formula if callable(formula) else None)

    return build


def results(stored, *xs):
    """As text, in which -0 is not 0 and NaN is NaN."""
    return [str(float(result_at(stored.kernel.program, x))) for x in xs]


def complaints(stored):
    """Those of `check`, and those of `prove`."""
    arguments = stored.kernel, stored.function, stored.bound, stored.record.explanation
    return special_input_problems(*arguments), special_result_failures(*arguments)


def header(stored):
    return stored.path.with_suffix(".h").read_text()


@pytest.mark.parametrize(
    ("formula", "on", "options", "below", "above"),
    [
        pytest.param("1/sqrt(1+x^2)", "3e38:inf", {"rel": 1e-2}, NAN, 0.0, marks=slow),
        pytest.param("1/sqrt(1+x^2)", None, {"ulp": 2}, 0.0, 0.0, marks=slow),
        ("1/(1+x)", "1:inf", {"correctly_rounded": True, "format": "binary16"}, NAN, 0.0),
        pytest.param(
            "x/(1000+abs(x))", None, {"ulp": 1, "format": "binary16"}, -1.0, 1.0, marks=slow
        ),
        pytest.param(
            "x/(1e9+abs(x))", None, {"abs": 1e-3, "format": "binary16"}, -1.0, 1.0, marks=slow
        ),
        ("log(1+log(1+x))", "1e37:inf", {"abs": 1e-2}, NAN, INF),
        pytest.param("log(1+log(1+x))", "1e30:inf", {"abs": 1e-2}, NAN, INF, marks=slow),
        pytest.param(
            "1/log(-x)-1e-60",
            "-inf:-1e37",
            {"rel": 1e-2, "outside": "unchecked"},
            -0.0,
            None,
            marks=slow,
        ),
        ("-1/log(x)", "1e37:inf", {"rel": 1e-3, "outside": "clamp"}, None, -0.0),
        pytest.param("1e6/log(x)^2-1/log(x)", "1e38:inf", {"rel": 1e-2}, NAN, -0.0, marks=slow),
        ("1e50*x/(1e50+x)", "1e37:inf", {"ulp": 2}, NAN, INF),
        pytest.param(
            "1+1/log(x)", "1e37:inf", {"ulp": 1, "format": "bfloat16"}, NAN, 1.0, marks=slow
        ),
        pytest.param(
            "atan(x)+1/log(x)",
            "1e307:inf",
            {"abs": 1e-3, "format": "binary64"},
            NAN,
            math.pi / 2,
            marks=slow,
        ),
        pytest.param(
            "2+1/log(x)", "1e300:inf", {"abs": 0.1, "format": "extended"}, NAN, 2.0, marks=slow
        ),
        ("sin(x)/x", "1e6:inf", {"abs": 1e-3}, NAN, 0.0),
        pytest.param("exp(x)", "0:inf", {"ulp": 2}, NAN, INF, marks=slow),  # a recipe
        pytest.param(
            "tanh(x)", "100:inf", {"abs": 1e-20, "format": "double-double"}, NAN, 1.0, marks=slow
        ),
    ],
)
def test_an_infinite_end_gives_the_limit(built, formula, on, options, below, above):
    stored = built(formula, on, **options)
    for x, y in ((Special.NEG_INF, below), (Special.INF, above)):
        assert y is None or results(stored, x) == [str(y)]
    assert results(stored, Special.NAN) == ["nan"]
    assert complaints(stored) == ([], [])


@slow
def test_the_compiled_kernel_gives_the_limit_and_its_header_says_so(built):
    stored = built("x/(1e38+x)", "1e37:inf", rel=1e-3)
    assert libmgen.load(stored.path)(np.full(40, INF, np.float32)).tolist() == [1] * 40
    assert "At x = inf the result is the limit of f, 1." in header(stored)


def test_without_a_limit_the_result_is_nan_and_the_header_says_so(built):
    stored = built("sin(log(x))", "1e38:inf", abs=1e-2)
    assert results(stored, Special.INF) == ["nan"]
    assert "At x = inf the result is NaN: f has no limit there" in header(stored)
    assert complaints(stored) == ([], [])


def test_the_limit_of_a_python_function_is_not_guessed(built):
    stored = built(lambda x: x / (1e38 + x), "3e38:inf", rel=1e-2)
    assert results(stored, Special.INF) == ["nan"]
    assert "NaN: the limit of a Python function cannot be proved" in header(stored)


@pytest.fixture
def faulty(built, monkeypatch):
    """Builds a kernel whose special results are planted, and that nothing has judged."""

    def build(formula, on, planted, **options):
        name = "results_at_zeros" if isinstance(planted, tuple) else "result_at_infinity"
        with monkeypatch.context() as patch:
            patch.setattr(guards, name, lambda *_: planted)
            patch.setattr(api_build, "_with_special_results", lambda plan, _: plan)
            return built(formula, on, **options)

    return build


@pytest.mark.parametrize(
    ("formula", "planted", "reason"),
    [
        ("1e38/x", Special.NEG_INF, "there is +0"),
        ("1e38/x", Special.NAN, "there is +0"),
        ("-1/log(x)", Fraction(0), "there is -0"),
        ("x/(1e38+x)", Fraction(63, 64), "there is 1"),
        ("log(1+log(1+x))", Fraction(9, 2), "there is inf"),
        ("2+sin(log(x))", Fraction(2), "should be NaN"),
        pytest.param(
            "lambertw(x)/log(x)", Fraction(0), "there is 1", marks=slow
        ),  # too slow for mpmath, and for SymPy
    ],
)
def test_a_wrong_result_at_infinity_is_found(faulty, formula, planted, reason):
    for (failure,) in complaints(faulty(formula, "1e38:inf", planted, rel=1e-2)):
        assert failure.startswith("at x = inf the result is") and reason in failure


def test_a_result_within_the_bound_of_the_limit_passes(faulty):
    stored = faulty("x/(1e38+x)", "1e38:inf", 1 - Fraction(1, 2**24), rel=1e-2)
    assert complaints(stored) == ([], [])


def test_check_and_prove_fail_a_wrong_result_at_infinity(faulty, cli):
    path = faulty("x/(1e38+x)", "1e38:inf", Special.INF, rel=1e-2).path
    for outcome in (cli("check", path, "--samples", 10, "--json"), cli("prove", path, "--json")):
        (failure,) = outcome.json["failures"]
        assert outcome.status == 1 and failure.startswith("at x = inf the result is inf")


@pytest.mark.parametrize(
    ("formula", "claimed", "limit"),
    [
        ("x/(1e38+x)", "2", "1"),
        ("x/(1e38+x)", "x", "1"),
        ("1/log(x)", "x", "+0"),
        ("log(log(x))", "4.5", "inf"),
        pytest.param("1+exp(-exp(x))", "0", "1", marks=slow),
    ],
)
def test_check_does_not_believe_a_wrong_proof(built, monkeypatch, formula, claimed, limit):
    wrong = special_inputs.limit_of(parse_formula(claimed).tree, 1)
    monkeypatch.setattr(special_inputs, "limit_of", lambda *_: wrong)
    (failure,), by_the_proof = complaints(built(formula, "1e38:inf", rel=1e-2))
    assert f"there is {limit}" in failure and not by_the_proof


def test_a_wrong_answer_from_sympy_does_not_fail_a_kernel(built, monkeypatch):
    monkeypatch.setattr(far_reference, "_by_sympy", lambda *_: far_reference.Opinion(gmpy2.inf()))
    assert complaints(built("1/log(x)", "1e38:inf", rel=1e-2)) == ([], [])


def test_a_build_refuses_a_wrong_result_at_infinity(built, monkeypatch):
    monkeypatch.setattr(guards, "result_at_infinity", lambda *_: Special.INF)
    with pytest.raises(libmgen.TargetMissed, match="at x = inf the result is inf"):
        built("x/(1e38+x)", "1e38:inf", rel=1e-2)


@slow
def test_the_library_is_right_at_infinities_and_zeros():
    kernels = [load_kernel(member.record_in(GENERATED)) for member in MEMBERS]
    judged = {k.kernel.name: complaints(k) for k in kernels if k.kernel.program.arity == 1}
    assert len(judged) > 50
    assert {name: found for name, found in judged.items() if any(found)} == {}


@pytest.mark.parametrize(
    ("formula", "on", "options", "plus", "minus"),
    [
        pytest.param("atan2(x,-1)", "-1:1", {"ulp": 1}, PI, -PI, marks=slow),
        ("atan2(x,-1)", "0:1", {"degree": 5, "outside": "clamp"}, PI, -PI),
        (
            "atan2(x,-1)",
            "-1:1",
            {"correctly_rounded": True, "format": "binary16"},
            3.140625,
            -3.140625,
        ),
        ("copysign(1,x)+x", "-1:1", {"ulp": 1}, 1.0, -1.0),
        ("copysign(1,x)+x", "-1:1", {"ulp": 2, "format": "extended"}, 1.0, -1.0),
        ("copysign(2+x,-sin(x))", "-1:1", {"rel": 1e-3}, -2.0, 2.0),
        ("copysign(1,-x*x)+x/2", "-1:1", {"rel": 1e-3}, -1.0, -1.0),
        ("-sin(x)", "-1:1", {"degree": 3, "powers": "odd"}, -0.0, 0.0),
        ("x^2", "-1:1", {"degree": 2}, 0.0, 0.0),
    ],
)
def test_the_two_zeros_give_what_c_does(built, formula, on, options, plus, minus):
    stored = built(formula, on, **options)
    assert results(stored, *ZEROS) == [str(plus), str(minus)]
    assert ("As in C" in header(stored)) == bool(plus)
    assert complaints(stored) == ([], [])


@slow
def test_a_jump_between_the_zeros_is_checked_proved_and_reported(built, cli, tmp_path):
    path = built("copysign(1,x)+x", "-1:1", ulp=1).path
    assert libmgen.check(path, samples=10).ok and libmgen.prove(path).ok
    assert cli("report", path, "-o", tmp_path / "k.html").status == 0


@pytest.mark.parametrize(
    ("planted", "wrong"), [((-1, -1), "+0"), ((1, 2), "-0"), ((1, 1), None), ((1, -1), None)]
)
def test_each_zero_is_judged(faulty, planted, wrong):
    """The real f(0) at both zeros is right too, and stored kernels have it."""
    stored = faulty("copysign(1,x)+x", "0:1", tuple(map(Fraction, planted)), ulp=1)
    for failures in complaints(stored):
        assert [failure[:9] for failure in failures] == [f"at x = {wrong}"] * bool(wrong)
