"""`build --correctly-rounded`, and 16-bit kernels, against MPFR."""

import json
from dataclasses import replace
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
from c_paths import PATHS, STRICT, cpu_has, flags_for, source_for
from standard_functions import nearest_by_mpfr

from libmgen import TargetMissed, build, check
from libmgen._tools import run_tool
from libmgen.api import build as build_module
from libmgen.catalog import swept
from libmgen.catalog.correctly_rounded import standard_candidate, whole_domain
from libmgen.formats import BFLOAT16, BINARY16, BINARY32, BINARY64
from libmgen.kernel import halves
from libmgen.kernel.builder import Builder
from libmgen.kernel.close_calls import NO_RULES, Action, Rounding
from libmgen.kernel.program import Op
from libmgen.kernel.simulator import simulate_array
from libmgen.kernel.splicer import Splicer
from libmgen.measure.compiler import compile_kernel
from libmgen.store import kernel_files, load_kernel, write_files

ENCODINGS = np.arange(1 << 16, dtype=np.uint16)


def built(folder, formula, on=None, **options):
    options = options if "ulp" in options else {"correctly_rounded": True, **options}
    return load_kernel(build(formula, on, name="f", **options).write(folder))


def assert_same(found, wanted):
    same = (found.view(np.uint32) == wanted.view(np.uint32)) | (np.isnan(found) & np.isnan(wanted))
    assert same.all(), (found[~same][:3], wanted[~same][:3])


def test_a_million_ties_that_lean_one_way_cost_one_rule(cli, tmp_path):
    """3x is a tie at a third of these inputs, and only the cubic term tells which way to go."""
    words = ["sin(3*x)", "--on", "2^-40:1.25*2^-40", "--correctly-rounded", "--name", "f", "--json"]
    bound = cli("build", *words, "-o", tmp_path).json["bound"]
    assert bound == {
        "value": 0.5,
        "unit": "ulp",
        "evidence": "exhaustive",
        "correctly_rounded": True,
    }
    stored = load_kernel(tmp_path / "f.json")
    assert "decided by 1 rule." in stored.source.header
    xs = (np.float32(2.0**-40).view(np.uint32) + np.arange(0, 1 << 21, 1009, np.uint32)).view("f")
    wanted = nearest_by_mpfr(lambda x: gmpy2.sin(3 * x), xs, BINARY32)
    assert (wanted != 3 * xs).sum() > 100
    assert_same(simulate_array(stored.kernel.program, xs), wanted)
    proved = cli("prove", tmp_path / "f.json")
    assert proved.status == 1 and "check --exhaustive" in proved.out + proved.err


def test_a_hard_case_is_right_and_the_sweep_finds_it_when_planted_wrong(tmp_path):
    """log(0x1.2f1fd6p+3) is within 2^-57 of a midpoint, so binary64 alone gets it wrong."""
    hard = np.float32([float.fromhex("0x1.2f1fd6p+3")])
    wanted = nearest_by_mpfr(gmpy2.log, hard, BINARY32)
    twice_rounded = np.log(hard.astype(np.float64)).astype(np.float32)
    assert wanted != twice_rounded
    stored = built(tmp_path, "log(x)", "9.4:9.5")
    assert_same(simulate_array(stored.kernel.program, hard), wanted)

    builder = Splicer(BINARY32)
    (y,) = builder.inline(stored.kernel.program, builder.x)
    x, wrong = (
        builder.const(Fraction(float(value[0])), BINARY32) for value in (hard, twice_rounded)
    )
    planted = builder.select(builder.compare(Op.EQ, builder.x, x), wrong, y)
    kernel = replace(stored.kernel, program=builder.finish(planted))
    write_files(tmp_path, "f", kernel_files(replace(stored.record, kernel=kernel), {}))
    failures = check(tmp_path / "f.json", samples=10, exhaustive=True).failures
    assert any(
        "wrong at 1 of 104,859 inputs, such as 0x1.2f1fd6p+3" in failure for failure in failures
    )


@pytest.mark.parametrize(
    ("formula", "reference", "on", "format", "options"),
    [
        ("x^3", lambda x: x**3, None, BINARY16, {}),  # exact ties, overflow and underflow
        ("x^1.5", lambda x: x * gmpy2.sqrt(x), "1/64:64", BINARY16, {"fma": False}),
        ("x/(1+exp(-x))", lambda x: x / (1 + gmpy2.exp(-x)), "-100:50", BFLOAT16, {}),
        ("exp(-x^2)", lambda x: gmpy2.exp(-x * x), "-3:1", BINARY16, {"outside": "clamp"}),
        ("floor(x)", gmpy2.floor, "2.5:3", BINARY16, {}),  # a jump at the end
        ("cos(x)", gmpy2.cos, "1e10:1e12", BFLOAT16, {}),  # even, on one side of zero
        ("sin(x)", gmpy2.sin, None, BINARY16, {"ulp": 1}),  # too many zeros for pieces
    ],
)
def test_16_bits(tmp_path, formula, reference, on, format, options):
    kernel = built(tmp_path, formula, on, format=format, **options).kernel
    xs = halves.numbers_in(format, kernel.lo, kernel.hi)[::3]
    assert_same(halves.results(kernel.program, xs), nearest_by_mpfr(reference, xs, format))


@pytest.mark.parametrize("format", [BINARY16, BFLOAT16], ids=str)
def test_every_path_converts_16_bits_alike(tmp_path, format):
    stored = built(tmp_path, "3*x/2", ulp=1, format=format)
    assert "Every input was checked" in stored.source.header
    xs = halves.every_number(format)
    with np.errstate(all="ignore"):
        wanted = halves.results(stored.kernel.program, xs)
    assert_same(wanted[::61], nearest_by_mpfr(lambda x: 1.5 * x, xs[::61], format))
    assert "_mm512" in stored.source.source
    (tmp_path / "main.c").write_text(NEON_MAIN)
    files = [tmp_path / "main.c", tmp_path / "f.c", "-o", tmp_path / "neon"]
    assert run_tool(["aarch64-linux-gnu-gcc", "-O1", "-static", *STRICT, *files], 60).stderr == ""
    printed = run_tool(["qemu-aarch64", tmp_path / "neon"], 60).stdout.split()
    assert_same(halves.decoded(np.array(printed, np.uint16), format), wanted)
    for path in PATHS:
        source = replace(stored.source, source=source_for(path, stored.source.source))
        for more in [[], *[["-mf16c"]] * (path == "avx2" and cpu_has("f16c"))]:
            compiled = compile_kernel(
                source, "f", format, flags=("-O1", *STRICT, *flags_for(path), *more)
            )
            assert_same(halves.decoded(compiled.scalar(ENCODINGS), format), wanted)
            assert_same(halves.decoded(compiled.array(ENCODINGS[1:]), format), wanted[1:])


NEON_MAIN = """
#include <stdio.h>
#include "f.h"
int main(void)
{
  static uint16_t x[65536];
  for (int i = 0; i < 65536; i++) x[i] = (uint16_t)i;
  f_array(x, x, 65536);
  for (int i = 0; i < 65536; i++) printf("%d\\n", x[i]);
}
"""


def test_a_16_bit_build_refuses_a_kernel_that_is_beyond_its_bound(monkeypatch):
    def boastful(*arguments, plan=build_module.best_plan):
        found = plan(*arguments)
        bound = replace(found.certificate.bound, value=Fraction(1, 2))
        return replace(found, certificate=replace(found.certificate, bound=bound))

    monkeypatch.setattr(build_module, "best_plan", boastful)
    with pytest.raises(TargetMissed, match=r"but it is .* at x = "):
        build("exp(x)", "0:1", ulp=3, format="binary16", name="f")


@pytest.mark.parametrize("format", [BINARY32, BINARY16, BFLOAT16], ids=str)
@pytest.mark.parametrize("lean", [-1, 0, 1])
def test_each_action_on_a_close_call(format, lean):
    """y is the midpoint above |x|, off by a hair."""
    ulp = format.ulp(Fraction(1))
    xs = np.float32([1, 1 + ulp, -1, -1 - ulp])
    away = xs + np.copysign(np.float32(ulp), xs)
    even = np.where([True, False] * 2, xs, away)
    wanted = [[xs, even, away][lean + 1], xs, away, even]
    for action, results in zip(Action, wanted, strict=True):
        builder = Builder(format)
        wide = BINARY64 if format == BINARY32 else BINARY32
        x, hair = builder.convert(builder.x, wide), 2 * wide.ulp(Fraction(1))
        step = builder.exact(Op.FLIPSIGN, builder.const(ulp / 2 + lean * hair, wide), x)
        rules = (*NO_RULES, (1, action))
        program = builder.finish(
            Rounding(4 * hair, True, rules).write(builder, builder.add(x, step))
        )
        run = simulate_array if format == BINARY32 else halves.results
        assert_same(run(program, xs), results)


def test_a_remembered_sweep_counts_only_for_the_same_code():
    candidate = standard_candidate("exp2", whole_domain("exp2", BINARY32))
    assert swept.remembered("exp2", candidate) is not None, "run: make library"
    assert swept.remembered("exp", candidate) is None


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("exp(x) --format double", 2, "use binary32, binary16 or bfloat16"),
        ("exp(x) --ulp 1", 2, "--ulp and --correctly-rounded do not go together"),
        ("exp(x) --on 0:1 --degree 3", 2, "do not go together"),
        ("exp(x) --tune", 2, "do not go together"),
        ("1/x --on -1:1", 2, "x = 0"),
        ("j0(x) --on 0:40 --format f16 --max-table-bytes 0", 1, "no correctly rounded"),
    ],
)
def test_bad_requests(cli, tmp_path, words, status, cause):
    outcome = cli("build", *words.split(), "--correctly-rounded", "-o", tmp_path)
    assert outcome.status == status and cause in outcome.err and not [*tmp_path.iterdir()]


def test_a_spec_can_ask_for_it_and_a_file_cannot_claim_it_loosely(cli, tmp_path):
    spec = '[[kernel]]\nname = "f"\nformula = "x^2"\non = "1:2"\nformat = "bf16"\n'
    (tmp_path / "spec.toml").write_text(spec + "correctly_rounded = true\n")
    assert cli("build", tmp_path / "spec.toml", "-o", tmp_path).status == 0
    assert "--correctly-rounded" in (tmp_path / "f.h").read_text()
    document = json.loads((tmp_path / "f.json").read_text())
    document["bound"]["value"] = 0.75
    (tmp_path / "f.json").write_text(json.dumps(document))
    assert cli("check", tmp_path / "f.json").status == 2
