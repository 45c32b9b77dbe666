"""`prove` passes ordinary kernels of a fixed degree. benchmarks/proofs.py has many more."""

import re

import pytest

import libmgen

DOUBLE, RELATIVE = {"format": "binary64"}, {"error": "relative"}
slow = pytest.mark.slow


def proved(directory, formula, on, **options):
    built = libmgen.build(formula, on, name="k", **options)
    result = libmgen.prove(built.write(directory))
    assert result.failures == ()
    assert result.combined <= result.bound == built.bound.value
    return result


@pytest.mark.parametrize(
    ("formula", "on", "degree", "options"),
    [
        ("atan(x)", "0:1", 7, {}),
        ("tanh(x)", "0:2", 9, {}),
        ("exp(x)", "0:1", 12, DOUBLE),
        ("erf(x)", "0:1", 13, DOUBLE),
        ("cos(x)", "-1:1", 14, DOUBLE | RELATIVE),
        ("asin(x)", "0:0.5", 15, DOUBLE),
        ("exp(x)", "-1:1", 30, DOUBLE),
        ("log(x)", "3/4:3/2", 9, RELATIVE | {"scheme": "shifted"}),
        ("sin(x)", "-pi/4:pi/4", 13, DOUBLE | RELATIVE | {"scheme": "odd"}),
        ("1/(1+exp(-x))", "-2:2", 8, {"scheme": "estrin"}),
        ("2^x", "0:1/8", 8, DOUBLE | {"scheme": "compensated"}),
        ("tan(x)", "0:pi/4", "4/3", RELATIVE | {"scheme": "horner2-fma"}),
        pytest.param("exp(x^2)*erfc(x)", "0:10", 16, DOUBLE | RELATIVE, marks=slow),
        pytest.param("sin(sqrt(x))^2", "0:2", 7, RELATIVE | {"format": "p16"}, marks=slow),
        pytest.param("exp(x)", "-1/4:1/4", 14, {"format": "double-double"}, marks=slow),
        pytest.param("log1p(x)", "0:1", 26, DOUBLE | RELATIVE | {"scheme": "estrin"}, marks=slow),
    ],
)
def test_both_provers_pass_it(tmp_path, formula, on, degree, options):
    result = proved(tmp_path, formula, on, degree=degree, **options)
    assert result.gappa_scripts > 0
    assert result.cells_on_arb < result.cells


@pytest.mark.parametrize(
    ("formula", "on", "options"),
    [
        ("j1(x)", "0:3", {"degree": 9}),
        ("j0(x) - 1", "0:2", {"degree": "6/2", "format": "p16", "scheme": "estrin"}),
    ],
)
def test_a_claim_that_came_from_a_wider_cell_gets_a_polynomial(tmp_path, formula, on, options):
    """Short cells at 1/4 and at 2^-8190 have their claims from the expansion at 0."""
    result = proved(tmp_path, formula, on, error="ulp", **options)
    assert result.cells_on_arb == result.cells


def test_a_cell_that_ends_near_zero_does_not_raise_the_precision():
    built = libmgen.build("log1p(x)/x", "-1/2:1", degree=12, format="p30", name="k", **RELATIVE)
    (bits,) = re.findall(r"^prec = (\d+)", built.files["k.sollya"], re.MULTILINE)
    assert int(bits) < 256


def test_only_the_cells_that_sollya_cannot_follow_lean_on_arb(tmp_path):
    result = proved(tmp_path, "x/expm1(x)", "-1:1", degree=14, scheme="horner-fma")
    assert 0 < result.cells_on_arb < result.cells
