"""The exponentials and logarithms, and what a proof in stages refuses."""

import json
import re
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import gmpy2
import numpy as np
import pytest

from libmgen import InputError, TargetMissed, build, prove
from libmgen.api.build import result_of
from libmgen.catalog import FUNCTIONS, Recipe, make
from libmgen.certify.staged import steps
from libmgen.certify.staged.checker import check_proof
from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import parse_formula
from libmgen.kernel.simulator import simulate_array
from libmgen.store import load_kernel

ACCURATE, FAST = Fraction(1023, 1024), Fraction(7, 2)
NAMES = ["exp", "exp2", "exp10", "expm1", "log", "log2", "log10", "log1p"]


@cache
def made(function, format=BINARY32, ulp=ACCURATE):
    return make(function, format, ulp, "kernel")


def worst_error(function, program):
    """By MPFR, on all sizes of argument and on those near the zeros."""
    format, rng = program.format, np.random.default_rng(1)
    kind = np.float32 if format == BINARY32 else np.float64
    signs = rng.choice([-1, 1], 1200)
    sizes = np.concatenate([rng.uniform(-70, 10, 400), rng.uniform(-6, 2, 800)])
    xs = signs * np.exp2(sizes)
    xs = np.concatenate([xs, 1 + xs, np.exp2(rng.uniform(format.emin - 20, format.emax, 200))])
    xs = xs.astype(kind)
    worst = Fraction(0)
    with gmpy2.context(precision=160):
        for x, y in zip(xs.tolist(), simulate_array(program, xs).tolist(), strict=True):
            exact = getattr(gmpy2, function)(gmpy2.mpfr(x))
            if gmpy2.is_nan(exact):
                assert y != y
            elif abs(exact) > float(format.max_finite):
                assert y == float(gmpy2.sign(exact)) * np.inf
            else:
                value = Fraction(*map(int, exact.as_integer_ratio()))
                worst = max(worst, abs(Fraction(y) - value) / format.ulp(value))
    return worst


@pytest.mark.parametrize("ulp", [ACCURATE, FAST], ids=["accurate", "fast"])
@pytest.mark.parametrize("function", NAMES)
def test_the_bound_is_proved_and_holds(function, ulp):
    format = BINARY64 if (NAMES.index(function) % 2 == 0) == (ulp == FAST) else BINARY32
    plan = made(function, format, ulp)
    bound = plan.certificate.bound
    assert bound.evidence == "proved" and bound.value <= ulp
    assert max(budget.total for budget in plan.certificate.budgets) == bound.value
    assert 0.49 < worst_error(function, plan.kernel.program) <= bound.value


@pytest.mark.parametrize(
    ("function", "options", "fma"),
    [
        ("exp", {"table_bits": 4}, True),
        ("exp", {"scheme": "estrin"}, False),
        ("log", {"table_bits": 0}, False),
        ("log1p", {"table_bits": 0, "precise": True}, False),
    ],
)
def test_options(function, options, fma):
    plan = make(function, BINARY32, FAST, "kernel", fma=fma, options=options)
    program = plan.kernel.program
    assert any(node.op == "fma" for node in program.nodes) == fma
    assert [len(table.rows) for table in program.tables] == ([16] if fma else [])
    assert worst_error(function, program) <= plan.certificate.bound.value


def test_bad_requests_are_named():
    with pytest.raises(InputError, match="no option tables"):
        make("exp", BINARY32, FAST, "kernel", options={"tables": 3})
    with pytest.raises(InputError, match="no recipe for gamma"):
        make("gamma", BINARY32, FAST, "kernel")
    with pytest.raises(InputError, match="recipe is for exp"):
        build("sin(x)", "0:1", ulp=2, name="k", recipe=FUNCTIONS["exp"])


def replanted(plan, name, change):
    program = plan.kernel.program
    nodes = [replace(n, value=change(n.value)) if n.name == name else n for n in program.nodes]
    assert tuple(nodes) != program.nodes
    return replace(plan.kernel, program=replace(program, nodes=tuple(nodes)))


@pytest.mark.parametrize(
    ("function", "name", "change"),
    [
        ("exp", "c2", lambda value: value + Fraction(1, 2**20)),
        ("exp", "minus_period_lo", lambda value: value * 2),
        ("exp", "inv_period", lambda value: value + Fraction(1, 2**8)),
        ("exp", "shifter", lambda value: value + 1),
        ("exp", "limit", lambda value: value + 2),
        ("exp", "x_overflow", BINARY32.next_down),
        ("exp", "x_underflow", lambda value: value + 1),
        ("log", "log_2_lo", lambda value: value * 2),
        ("log", "m_min", lambda value: value + 2**10),
    ],
)
def test_a_wrong_constant_fails_the_proof(function, name, change):
    plan = made(function)
    with pytest.raises(TargetMissed):
        formula = parse_formula(f"{function}(x)")
        check_proof(replanted(plan, name, change), formula, plan.certificate.proof)


def test_a_wrong_table_entry_fails_the_proof():
    plan = made("log")
    (table,) = plan.kernel.program.tables
    rows = [list(row) for row in table.rows]
    rows[2][2] += Fraction(1, 2**26)
    program = replace(plan.kernel.program, tables=(replace(table, rows=tuple(map(tuple, rows))),))
    with pytest.raises(TargetMissed, match="the error reaches"):
        kernel = replace(plan.kernel, program=program)
        check_proof(kernel, parse_formula("log(x)"), plan.certificate.proof)


def test_a_false_identity_fails_the_proof():
    plan = made("exp")
    (part,) = plan.certificate.proof.parts
    wrong = [replace(s, factor="2^(n + 1)") if isinstance(s, steps.Conclude) else s for s in part]
    with pytest.raises(TargetMissed, match="is not exp"):
        proof = replace(plan.certificate.proof, parts=(tuple(wrong),))
        check_proof(plan.kernel, parse_formula("exp(x)"), proof)


def test_a_range_cannot_end_between_two_inputs():
    plan = made("exp")
    (part,) = plan.certificate.proof.parts
    last = replace(part[-1], lo=part[-1].lo + Fraction(1, 2**60))
    proof = replace(plan.certificate.proof, parts=((*part[:-1], last),))
    with pytest.raises(TargetMissed, match="between inputs"):
        check_proof(plan.kernel, parse_formula("exp(x)"), proof)


@pytest.fixture
def stored(tmp_path):
    plan = made("log")
    return result_of({"formula": "log(x)"}, parse_formula("log(x)"), plan).write(tmp_path)


def test_the_file_holds_the_proof_and_the_provers_agree(stored):
    plan = made("log")
    assert load_kernel(stored).record.certificate == plan.certificate
    result = prove(stored)
    assert result.failures == () and result.gappa_scripts and result.sollya_scripts
    header = " ".join(stored.with_suffix(".h").read_text().replace("\n *", "").split())
    assert result.given and all(statement in header for statement in result.given)


def test_a_lowered_bound_is_refused(stored):
    document = json.loads(stored.read_text())
    document["bound"]["value"] = 0.51
    stored.write_text(json.dumps(document))
    assert any("above the stated bound" in failure for failure in prove(stored).failures)


@pytest.mark.parametrize(
    "damage", [{"nodes": [999]}, {"nodes": "r"}, {"step": "trust"}, {"unit": 3}, {"goal": "1/0"}]
)
def test_a_damaged_step_is_bad_input(stored, damage):
    document = json.loads(stored.read_text())
    next(s for s in document["proof"]["parts"][0] if s["step"] == "stage").update(damage)
    stored.write_text(json.dumps(document))
    with pytest.raises(InputError, match="not a libmgen kernel"):
        load_kernel(stored)


def test_a_recipe_without_a_proof_is_sampled(tmp_path):
    def write(d):
        d.unproved([(d.lo, d.hi)])
        return d.mul(d.x, d.x)

    result = build("x^2", "1:2", ulp=1, name="square", recipe=Recipe("x^2", write))
    assert result.bound.evidence == "sampled"
    assert prove(result.write(tmp_path)).failures == (
        "on some inputs the error is sampled, not proved",
    )
    with pytest.raises(TargetMissed, match="above the bound"):
        build("x^3", "1:2", ulp=1, name="cube", recipe=Recipe("x^3", write))


def test_build_gets_a_cheaper_kernel_from_a_looser_target():
    result = build("exp(x)", ulp=100, name="rough")
    nodes = json.loads(result.files["rough.json"])["kernel"]["nodes"]
    assert 3.5 < result.bound.value <= 100
    assert len(nodes) < len(made("exp").kernel.program.nodes)


def test_the_documented_recipe(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert "ULP (proved)" in capsys.readouterr().out
    assert prove("out/decay.json").failures == ()
