"""The Python interface in threads, and whatever the caller has set in the libraries under it."""

import contextlib
import decimal
import inspect
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import flint
import gmpy2
import mpmath
import numpy as np
import pytest

import libmgen
from libmgen import _turns, jobs
from libmgen._exact import arb_precision
from libmgen._isolation import run_isolated
from libmgen.catalog import FUNCTIONS, make, parts
from libmgen.formats import BINARY32

PATIENCE = 300


def settings():
    context = flint.ctx
    return (
        (context.prec, context.dps, context.cap, context.pretty, context.unicode),
        (mpmath.mp.prec, mpmath.mp.dps),
        repr(gmpy2.get_context()),
        np.geterr(),
        repr(decimal.getcontext()),
    )


@contextlib.contextmanager
def shared_settings(prec, cap):
    saved = flint.ctx.prec, flint.ctx.cap
    decimal.getcontext()  # or this thread's would be made from the changed default
    flint.ctx.prec, flint.ctx.cap = prec, cap
    decimal.DefaultContext.traps[decimal.Inexact] = True
    try:
        with mpmath.workprec(prec), warnings.catch_warnings(action="error"):
            yield
    finally:
        decimal.DefaultContext.traps[decimal.Inexact] = False
        flint.ctx.prec, flint.ctx.cap = saved


@contextlib.contextmanager
def thread_settings():
    traps = {f"trap_{name}": True for name in ("inexact", "overflow", "invalid", "divzero")}
    with (
        np.errstate(all="raise"),
        gmpy2.context(precision=5, emin=-20, emax=20, round=gmpy2.RoundUp, **traps),
        decimal.localcontext(prec=2, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]),
    ):
        yield


def members(result):
    """Its fields, properties and displays, and what its methods without arguments return."""
    found = {"repr": repr(result), "html": result._repr_html_()}
    for name in dir(result):
        if not name.startswith("_"):
            value = getattr(result, name)
            if inspect.ismethod(value) and not inspect.signature(value).parameters:
                value = value()
            if isinstance(value, np.ndarray):
                found[name] = value.tobytes()
            elif not callable(value):
                found[name] = repr(value)
    return found


QUICK = {
    "degree": lambda: libmgen.build("exp(x)", "0:1", degree=4, name="k").files,
    "p200": lambda: libmgen.build("sin(x)", "0:1/64", degree=6, format="p200", name="k").files,
    "planned": lambda: libmgen.build("erf(x)", "0:1", ulp=2, name="k").files,
    "callable": lambda: members(libmgen.fit_polynomial(mpmath.cos, "0:1", 3)),
    "rational": lambda: members(libmgen.fit_rational("exp(x)", "0:1", (1, 1))),
    "lawson": lambda: members(libmgen.lawson("exp(x)", on="-1:1", degree=(1, 1))),
    "crossing": lambda: parts.crossing(BINARY32, "exp(x)", Fraction(3), Fraction(0), Fraction(2)),
}
LONG = {
    "make": lambda: make("exp2", BINARY32, Fraction(4), "k").certificate.bound,
    "plan": lambda: FUNCTIONS["log"].plan(BINARY32, Fraction(4), "k").certificate.bound,
    "half": lambda: libmgen.build("tanh(x)", "0:4", ulp=1, format="binary16", name="k").files,
    "tail": lambda: libmgen.build("exp(-x^2)", "0:12", abs=1e-4, name="k").files,
    "bands": lambda: members(libmgen.bands("0:1", "2:10", (2, 2))),
    "weight": lambda: repr(
        libmgen.bands("0:1", "2:10", (1, 1), weight="x/(1-exp(-x))")([0, 0.5, 1e30]).tolist()
    ),
    "matrix": lambda: members(libmgen.matrix_chebyshev(np.diag([1.0, 2, 3, 5]), 2)),
    "h2": lambda: members(libmgen.reduce_h2("1/(s+1) + 2/(s+5) + 1/(s+9)", 2)),
    "scheme": lambda: members(libmgen.describe_scheme("estrin", degree=4)),
    "compare": lambda: members(libmgen.compare("exp(x)", "0:1", 3, scheme="horner")),
    "report": lambda: members(
        libmgen.report(
            libmgen.build("log(x)", "1:2", degree=3, name="k"), samples=200, timing=False
        )
    ),
}


def with_hostile_threads(calls):
    """Every call in a thread of its own, beside one that keeps setting flint's context."""
    done, wrong = threading.Event(), []

    def call(name):
        with thread_settings():
            before = settings()[2:]
            result = calls[name]()
            assert settings()[2:] == before
        return name, result

    def meddle():
        for step in range(1 << 60):
            flint.ctx.prec, flint.ctx.cap = wanted = 7 + step % 5, 1 + step % 2
            stop = done.wait(0.001)
            if (flint.ctx.prec, flint.ctx.cap) != wanted:
                wrong.append(wanted)
            if stop:
                return

    with shared_settings(9, 2), ThreadPoolExecutor(len(calls) + 1) as pool:
        filters, meddling = list(warnings.filters), pool.submit(meddle)
        try:
            results = dict(pool.map(call, calls))
        finally:
            done.set()
        meddling.result()
        assert (wrong, mpmath.mp.prec) == ([], 9)
        assert [entry for entry in warnings.filters if entry in filters] == filters
        assert warnings.filters[-len(filters)][0] == "error"
    return results


@pytest.mark.parametrize("calls", ["QUICK", pytest.param("LONG", marks=pytest.mark.slow)])
def test_threads_with_hostile_settings_get_the_results_of_a_serial_run(calls):
    """The threads are in a new interpreter, so that they import the modules and fill the caches."""
    script = (
        f"import pickle, sys; sys.path.insert(0, {str(Path(__file__).parent)!r})\n"
        "import test_isolation as here\n"
        f"sys.stdout.buffer.write(pickle.dumps(here.with_hostile_threads(here.{calls})))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    assert pickle.loads(done.stdout) == {name: call() for name, call in globals()[calls].items()}


def test_a_failure_gives_the_settings_back():
    with shared_settings(300, 3), thread_settings():
        before, filters = settings(), list(warnings.filters)
        with pytest.raises(libmgen.InputError):
            libmgen.fit_polynomial("log(x)", "-1:1", 3)
        assert (settings(), warnings.filters) == (before, filters)


def test_the_methods_of_a_callers_subclass_have_the_callers_settings():
    class Mine(libmgen.Bound):
        def seen(self):
            return settings()

    with shared_settings(70, 4), thread_settings():
        assert Mine(Fraction(1, 3), "ulp", "proved").seen() == settings()


@contextlib.contextmanager
def paused_in_a_fit():
    """Another thread is in the middle of a fit, in the formula; yields the fit's future."""
    reached, resume = threading.Event(), threading.Event()

    def formula(x):
        reached.set()
        assert resume.wait(PATIENCE)
        return mpmath.exp(x)

    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(libmgen.fit_polynomial, formula, "0:1", 3)
        try:
            assert reached.wait(PATIENCE)
            yield fit
        finally:
            resume.set()


def test_another_thread_keeps_its_settings_and_its_warnings_meanwhile():
    expected = libmgen.fit_polynomial(mpmath.exp, "0:1", 3).coefficients
    with shared_settings(70, 4):
        before = settings()
        with paused_in_a_fit() as fit:
            assert settings() == before
            with pytest.raises(UserWarning):
                warnings.warn("the caller's own", stacklevel=1)
            flint.ctx.dps, flint.ctx.cap, mpmath.mp.dps = 2, 1, 3
            changed = settings()
        assert fit.result().coefficients == expected
        assert settings() == changed
        assert (flint.ctx.dps, flint.ctx.cap, mpmath.mp.dps) == (2, 1, 3)
        assert (flint.arb(1) / 3).rel_accuracy_bits() < 12


def test_kernels_and_finished_results_do_not_wait_for_another_thread():
    built = libmgen.build("1 + x", "0:1", degree=1, name="k")
    function, fit = libmgen.load(built), libmgen.fit_polynomial("exp(x)", "0:1", 2)
    expected = repr(built), repr(fit), fit.total
    with paused_in_a_fit() as unfinished:
        assert function([0.5]) == 1.5
        assert (repr(built), repr(fit), fit.total) == expected
        assert not unfinished.done()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_forked_meanwhile_has_the_callers_settings_and_can_work():
    expected = libmgen.fit_polynomial("sin(x)", "0:1", 2).coefficients
    with shared_settings(70, 4), warnings.catch_warnings(action="ignore"), paused_in_a_fit():
        before = settings()
        if not (child := os.fork()):
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(PATIENCE)
                assert settings() == before and 65 < (flint.arb(1) / 3).rel_accuracy_bits() < 75
                assert libmgen.fit_polynomial("sin(x)", "0:1", 2).coefficients == expected
                os._exit(0)
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0


def test_an_interrupted_wait_disturbs_nobody():
    expected = libmgen.fit_polynomial(mpmath.exp, "0:1", 3).coefficients
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with paused_in_a_fit() as fit, pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.05)
            libmgen.fit_polynomial("sin(x)", "0:1", 2)
    finally:
        signal.signal(signal.SIGALRM, before)
    assert fit.result().coefficients == expected
    assert libmgen.fit_polynomial(mpmath.exp, "0:1", 3).coefficients == expected


def test_a_block_that_an_interrupt_left_open_has_no_later_effect():
    with arb_precision(60, 2):
        abandoned = arb_precision(70, 3)
        abandoned.__enter__()
    with arb_precision(200, 30):
        del abandoned
        assert (flint.ctx.prec, flint.ctx.cap) == (200, 30)


def test_a_wait_that_an_interrupt_left_open_does_not_take_the_turn_later():
    with arb_precision(60):
        abandoned = _turns.turn_given_up()
        abandoned.__enter__()
    del abandoned
    assert not _turns.has_turn()


def test_an_interrupt_while_mpmath_is_being_given_back_leaves_the_callers_precision(monkeypatch):
    def interrupted():
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(_turns._mpmath(), "give_back", interrupted)
    with shared_settings(70, 4):
        before = settings()
        with pytest.raises(KeyboardInterrupt):
            libmgen.fit_polynomial(mpmath.exp, "0:1", 2)
        assert settings() == before


def test_a_formula_may_set_precisions_and_call_libmgen():
    inner = []

    def formula(x):
        if not inner:
            inner.append(libmgen.fit_polynomial(mpmath.cos, "0:1", 2).coefficients)
        y = mpmath.exp(x)
        flint.ctx.prec, flint.ctx.cap, mpmath.mp.prec = 4, 1, 400
        return y

    before = settings()
    fit = libmgen.fit_polynomial(formula, "0:1", 3)
    assert settings() == before
    assert fit.coefficients == libmgen.fit_polynomial(mpmath.exp, "0:1", 3).coefficients
    assert inner == [libmgen.fit_polynomial(mpmath.cos, "0:1", 2).coefficients]


def test_progress_runs_with_the_callers_settings_and_may_await_other_threads(tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text('[[kernel]]\nname = "k"\nformula = "exp(x)"\non = "0:1"\ndegree = 2\n')
    seen = []

    def progress(*_):
        seen.append(settings())
        with pytest.raises(UserWarning):
            warnings.warn("the caller's own", stacklevel=1)
        pool.submit(libmgen.fit_polynomial, "sin(x)", "0:1", 1).result(PATIENCE)

    with ThreadPoolExecutor(1) as pool, shared_settings(70, 4), thread_settings():
        libmgen.build_spec(spec, tmp_path, progress=progress)
        assert seen == [settings()]


def test_workers_of_a_threaded_process_are_not_forks_and_other_threads_work_meanwhile(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (other := tmp_path / "other").write_text("")

    def read_in_workers():
        with arb_precision(99, 3):
            found = dict(jobs.run(Path.read_text, [pipe, other], title="", workers=2))
            assert (flint.ctx.prec, flint.ctx.cap) == (99, 3)
        marks = ["hasattr(__import__('sys'), 'marked')"] * 2
        return found[pipe], [forked for _, forked in jobs.run(eval, marks, title="", workers=2)]

    with ThreadPoolExecutor(1) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "marked", True, raising=False)
        reading = pool.submit(run_isolated, read_in_workers)
        with pipe.open("w") as stream:
            stream.write(str(libmgen.fit_polynomial("sin(x)", "0:1", 1).powers))
        assert reading.result(PATIENCE) == ("(0, 1)", [False, False])


def test_no_module_waits_for_the_turn_while_it_is_imported():
    """It would hold the import's lock, for which the thread whose turn it is may be waiting."""
    script = """
import importlib, pkgutil, libmgen, libmgen._turns
libmgen._turns._take = None
for module in pkgutil.walk_packages(libmgen.__path__, "libmgen."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_public_calls_can_be_sent_to_a_process_pool():
    for call in [*(getattr(libmgen, name) for name in libmgen.__all__), make, parts.crossing]:
        assert pickle.loads(pickle.dumps(call)) is call
