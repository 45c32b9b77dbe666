"""Scheme files in both notations."""

import random
from fractions import Fraction

import pytest

from libmgen.errors import InputError
from libmgen.formats import BINARY32, BINARY64, DOUBLE_DOUBLE, EXTENDED, get_format
from libmgen.scheme import error_model, load_scheme, parse_scheme
from libmgen.scheme.loader import shipped_schemes


def parse(text, **keywords):
    return parse_scheme(text, **{"format": None} | keywords)


def terms(scheme, **keywords):
    return sorted(map(repr, error_model(scheme, **keywords).terms))


@pytest.mark.parametrize("rule", ["horner", "estrin-fma", "horner2_fma"])
def test_a_call_equals_the_built_in(rule):
    written = parse(f"return {rule}(x, c0, ...)", powers=range(10))
    assert terms(written) == terms(
        load_scheme(rule.replace("_", "-"), format=None, powers=range(10))
    )


def test_figure_5_is_horners_rule():
    figure = load_scheme("figure5", format=None)
    horner = load_scheme("horner", format=BINARY32, powers=range(1, 6))
    assert figure.powers == horner.powers
    assert terms(figure, round_coefficients=True) == terms(horner, round_coefficients=True)


def test_a_tree_may_nest_deeply():
    text = "c400"
    for k in reversed(range(400)):
        text = f"R(c{k}+t*{text},u{k})"
    assert parse(text + "\n53 all").operation_count == 400


def test_precision_lines_give_formats():
    scheme = parse("R(R(a,u2)+t*R(R(b,u3)+t*R(c,u4),u1),u1)\n1 all\n64 1\n53 2\n24 3\n100 4")
    assert scheme.format == EXTENDED
    assert [c.format for c in scheme.coefficients] == [BINARY64, BINARY32, get_format("p100")]


def test_an_order_line_selects_terms():
    tree = "R(R(R(c*t,u1)*t,u2)*t,u3)\n24 all\n"
    u = BINARY32.unit_roundoff
    for lines, size in [("1 1 2", 2 * u), ("2 all", 3 * u + 3 * u * u), ("2 1 3", 3 * u + u * u)]:
        assert error_model(parse(tree + lines)).terms[0].parts == {0: {3: size}}


@pytest.mark.parametrize(
    ("run", "degree", "powers"),
    [
        ("horner(x, c0, ..., c3)", None, (0, 1, 2, 3)),
        ("x * horner(x^2, c1, c3, ...)", 8, (1, 3, 5, 7)),
        ("x * horner(x^2, c1, c3, ...)", 1, (1,)),
        ("estrin(x, 1, 0, c2, c3, ...)", 4, (2, 3, 4)),
        ("c5 - c0 * x**2 / 2", None, (0, 2)),
    ],
)
def test_runs_and_powers(run, degree, powers):
    assert parse(f"return {run}", powers=degree and range(degree + 1)).powers == powers


def test_constants_are_exact_until_used():
    value = error_model(
        parse("return (-2^2 + 2^3^2 / 0x1p8 + 3 * .1e0 - 0.3) + 0.1 * x + c2 * x^2")
    )
    assert value.value.constant == {0: -2, 1: BINARY32.round(Fraction(1, 10))}


def test_formats_of_lines_and_coefficients():
    scheme = load_scheme("mixed", format=None, powers=range(5))
    assert scheme.format == BINARY64
    assert [c.format for c in scheme.coefficients] == [BINARY64] * 3 + [BINARY32] * 2
    head = load_scheme("compensated", format=None, powers=range(3))
    assert [c.format for c in head.coefficients] == [DOUBLE_DOUBLE, DOUBLE_DOUBLE, BINARY64]


def test_the_result_is_rounded_to_the_format_asked_for():
    scheme = parse("format binary64\nreturn c1 * x", format=BINARY32)
    assert error_model(scheme).terms[0].parts == {0: {1: Fraction(2**29 + 1, 2**53)}}


def test_input_rounding_counts():
    scheme = parse("x = round(x)\nreturn c2 * x^2")
    assert error_model(scheme).terms[0].parts == {0: {2: 4 * BINARY32.unit_roundoff}}


def test_a_shifted_argument():
    scheme = parse("t = x + 3/4\nreturn c0 + c1 * t")
    assert (scheme.center, scheme.powers) == (Fraction(-3, 4), (0, 1))
    moved = parse("return c0 + c1 * x", center=Fraction(-3, 4))
    assert (moved.center, terms(moved)) == (scheme.center, terms(scheme))
    with pytest.raises(InputError, match="already sets the centre"):
        parse("t = x + 3/4\nreturn c0 + c1 * t", center=Fraction(1))


@pytest.mark.parametrize(
    ("text", "center"),
    [
        ("return horner(x - 1/2, c0, c1)", Fraction(1, 2)),
        ("x = x - 2\nreturn c0 + c1 * x", 2),
        ("return c0 * (x + 1) + c1 * (x + 1)^2", -1),
        ("return c0 * (x - 1) + c1 * (x + 1)", 0),
        ("return c0 * (x - 1) + c1 * x", 0),
    ],
)
def test_one_shift_of_the_argument_is_the_centre(text, center):
    assert parse(text).center == center


def test_fixing_goes_by_power():
    scheme = parse("coefficient b, a\nreturn a + b * x^3", fixed={3: Fraction(2)})
    assert [(c.name, c.fixed) for c in scheme.coefficients] == [("a", None), ("b", 2)]
    assert error_model(scheme).terms[1].parts == {1: {3: 2 * BINARY32.unit_roundoff}}


def test_a_basis_need_not_be_monomials():
    scheme = parse("return c0 * (1 - x) + c1 * x")
    assert scheme.powers == (0, 1)
    assert sorted(map(dict, error_model(scheme).value.parts.values()), key=len) == [
        {1: 1},
        {0: 1, 1: -1},
    ]


@pytest.mark.parametrize("powers", [range(5), range(7), [1, 2, 3, 5]])
def test_a_fixed_shape_refuses_other_powers(powers):
    with pytest.raises(InputError, match=r"has (degree 5|the powers 1,2,3,4,5), not"):
        load_scheme("figure5", format=None, powers=powers)


@pytest.mark.parametrize(
    ("text", "line", "column", "message"),
    [
        ("p = c0 + x\nreturn p * c1", 2, 10, "not linear"),
        ("R(a+\n  R(b*c,u),u)", 2, 6, "multiplies b by c"),
        ("R(a+b*c,u)", 1, 6, "not linear"),
        ("return c0 + y", 1, 13, "unknown name 'y'"),
        ("return c0 / x", 1, 11, "only divide by a power of two"),
        ("return c0 + (x", 1, 13, "never closed"),
        ("return c0 x", 1, 11, "expected an operator"),
        ("return c0 *", 1, 12, "expected a name or a number"),
        ("return c0 $ 1", 1, 11, "unexpected character"),
        ("return sin(c0)", 1, 8, "unknown function"),
        ("return fma(c0, x)", 1, 8, "takes 3 arguments"),
        ("return horner(x, c0, ...)", 1, 22, "--degree"),
        ("return horner(x, c0, c2, ..., c5)", 1, 26, "do not reach"),
        ("format binary33\nreturn c0", 1, 8, "unknown format"),
        ("p = c0", 1, 7, "must end with a return"),
        ("return c0\np = 1", 2, 1, "nothing can follow"),
        ("p = two_sum(c0, x)\nreturn p", 1, 5, "gives two words"),
        ("p, q = c0 + x\nreturn p", 1, 4, "too many names"),
        ("c1 = 1\nreturn c1", 1, 1, "is a coefficient"),
        ("coefficient a\nreturn c0 * x", 1, 13, "no effect"),
        ("coefficient a\nreturn a + c0", 2, 12, "adds nothing"),
        ("return c0 * 1e999999", 1, 13, "out of range"),
        ("return c0 * 9^9^9", 1, 14, "out of range"),
        ("return c0 * (x^999)^999", 1, 20, "degree is above"),
        ("R(c*t,u1)\n24 2", 1, 7, "precision of u1"),
        ("R(c*t,u1)\n24 1\n53 1", 3, 4, "already has 24 bits"),
        ("R(c*t,24)", 1, 1, "expected R"),
    ],
)
def test_errors_point_at_their_cause(text, line, column, message):
    with pytest.raises(InputError, match=f"line {line}, column {column}: .*{message}") as caught:
        parse(text)
    *_, shown, caret = str(caught.value).splitlines()
    assert shown == "  " + text.splitlines()[line - 1]
    assert caret == " " * (column + 1) + "^"


def test_damaged_files_are_read_or_refused():
    source = random.Random(5)
    texts = [path.read_text() for path in shipped_schemes().values()]
    texts = ["\n".join(line.partition("#")[0] for line in t.splitlines()).strip() for t in texts]
    pieces = [*"()+-*/^,:=\n x0", "...", "c1", "exact", "round(", "split(", "u1", "R(", "t"]
    outcomes = set()
    for _ in range(1500):
        text = source.choice(texts)
        at = source.randrange(len(text))
        text = text[:at] + source.choice(pieces) + text[at + source.randint(0, 3) :]
        try:
            outcomes.add(bool(error_model(parse(text, powers=range(6))).value.parts))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "my scheme.scheme"
    path.write_bytes("# é\r\np =\u00a0c1 * x +\r\n\tc0\r\nreturn p".encode(encoding))
    scheme = load_scheme(str(path), format=None)
    assert (scheme.name, scheme.powers) == ("my_scheme", (0, 1))
