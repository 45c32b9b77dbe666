"""The names that a recipe gives must not change what a Gappa script says."""

import re
from fractions import Fraction

import pytest

from libmgen import build, prove
from libmgen.catalog import Draft, Recipe
from libmgen.certify.provers import run_provers


@pytest.mark.parametrize("name", ["cell", "x_real", "add_rel", "float80x"])
def test_a_true_claim_passes_and_a_false_one_fails(name, tmp_path):
    def write(d: Draft) -> int:
        y = d.mul(d.named(name, d.mul(d.x, d.x)), d.x)
        d.stage("cube", y, "x^3", "ulp", main="x", goal=Fraction(2))
        d.conclude("the cube", y, [(d.lo, d.hi)])
        return y

    build("x^3", "100:101", ulp=3, name="k", output=tmp_path, recipe=Recipe("x^3", write))
    assert prove(tmp_path / "k.json").ok
    script = (tmp_path / "k.1.gappa").read_text()
    false, count = re.subn(r"(\(cell in .* ->\n +)", r"\1x in [0, 1] /\\ ", script)
    assert count
    (verdict,) = run_provers({"false.gappa": false}, 60)
    assert "no contradiction was found" in verdict.failure
