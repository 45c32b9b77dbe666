"""Error models against the paper's formulas, SymPy, and real rounded arithmetic."""

import random
from fractions import Fraction

import pytest
import sympy

from libmgen.errors import InputError
from libmgen.formats import BINARY16, BINARY32, BINARY64
from libmgen.scheme import BUILT_IN, error_model, load_scheme, parse_scheme

U = Fraction(1, 2**24)


def value_of(form, coefficients, t):
    def at(polynomial):
        return sum(factor * t**power for power, factor in polynomial.items())

    return at(form.constant) + sum(coefficients[j] * at(part) for j, part in form.parts.items())


def bound_of(model, coefficients, t):
    return sum(abs(value_of(term, coefficients, t)) for term in model.terms)


def sample(count, seed=1):
    source = random.Random(seed)
    return [Fraction(source.randint(-999, 999), 512) for _ in range(count)]


@pytest.mark.parametrize("degree", [1, 2, 7, 100])
def test_horner_gives_the_papers_equation_7(degree):
    *c, t = sample(degree + 2)
    scheme = load_scheme("horner", format=BINARY32, powers=range(degree + 1))
    terms = [c[i] * t**i for i in range(degree + 1)]
    tails = [abs(sum(terms[j:])) for j in range(degree + 1)]
    expected = U * (sum(tails[1:]) + sum(tails[:-1]))
    assert bound_of(error_model(scheme), c, t) == expected
    assert len(error_model(scheme).terms) == degree + 1
    paper = error_model(scheme, round_coefficients=True)
    assert bound_of(paper, c, t) == expected + U * sum(map(abs, terms))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(
    "powers", [[0], [3], [0, 1, 2, 3, 4, 5, 6], [1, 3, 5, 7], [0, 2, 4], [2, 3, 7, 8, 19]]
)
def test_every_built_in_computes_its_polynomial(name, powers):
    for fixed in ({}, {powers[0]: Fraction(1)}, {powers[-1]: Fraction(0)}):
        scheme = load_scheme(name, format=BINARY32, powers=powers, fixed=fixed)
        value = error_model(scheme).value
        assert value.parts == {j: {power: 1} for j, power in enumerate(powers)}
        assert not value.constant


@pytest.mark.parametrize(
    ("name", "operations", "path"),
    [
        ("horner", 14, 14),
        ("horner-fma", 7, 7),
        ("estrin", 16, 6),
        ("estrin-fma", 9, 3),
        ("horner2", 15, 9),
        ("horner2-fma", 8, 5),
    ],
)
def test_cost_at_degree_7(name, operations, path):
    scheme = load_scheme(name, format=BINARY32, powers=range(8))
    assert (scheme.operation_count, scheme.critical_path) == (operations, path)


def test_a_shared_square_has_one_error_variable():
    *c, t = sample(4)
    scheme = load_scheme("horner-fma", format=BINARY32, powers=[0, 2, 4])
    a, b, d = c[0], c[1] * t**2, c[2] * t**4
    assert bound_of(error_model(scheme), c, t) == U * (abs(a + b + d) + abs(b + d) + abs(b + 2 * d))


def test_a_leading_one_costs_no_rounding():
    scheme = load_scheme("horner-fma", format=BINARY32, powers=[1, 2, 3], fixed={1: Fraction(1)})
    c, t = [1, *sample(2)], Fraction(1, 3)
    tail = c[1] * t**2 + c[2] * t**3
    assert bound_of(error_model(scheme), c, t) == U * (abs(t + tail) + 2 * abs(tail))
    assert scheme.operation_count == 3


def test_exact_has_real_coefficients_and_no_terms():
    scheme = load_scheme("exact", format=BINARY32, powers=range(4), center=Fraction(1, 3))
    assert error_model(scheme, round_coefficients=True).terms == ()
    assert {coefficient.format for coefficient in scheme.coefficients} == {None}
    assert scheme.center == Fraction(1, 3)


def test_the_centre_and_fixed_values_are_rounded():
    third = Fraction(1, 3)
    scheme = load_scheme("horner", format=BINARY32, powers=[0, 1], center=third, fixed={0: third})
    assert scheme.center == scheme.coefficients[0].fixed == Fraction(0xAAAAAB, 2**25)
    assert error_model(scheme).center == scheme.center


def test_the_shift_is_dropped_only_where_it_is_exact():
    source = random.Random(3)
    dropped = 0
    for _ in range(300):
        center = Fraction(source.choice([-1, 1]) * source.randint(1, 64), source.choice([16, 13]))
        lo = BINARY16.round(center + Fraction(source.randint(-40, 10), 16))
        hi = BINARY16.from_ordinal(BINARY16.ordinal(lo) + source.randint(1, 1500))
        scheme = load_scheme("horner-fma", format=BINARY16, powers=[0, 1], center=center)
        assert len(error_model(scheme).terms) == 2
        if len(error_model(scheme, interval=(lo, hi)).terms) == 1:
            dropped += 1
            places = range(BINARY16.ordinal(lo), BINARY16.ordinal(hi) + 1, 7)
            assert all(BINARY16.holds(BINARY16.from_ordinal(k) - scheme.center) for k in places)
        else:
            assert not all(Fraction(1, 2) <= end / scheme.center <= 2 for end in (lo, hi))
    assert 50 < dropped < 280


@pytest.mark.parametrize("order", [1, 2, 3])
def test_higher_orders_match_a_direct_expansion(order):
    text = "x2 = x * x\np = fma(c3, x, c2)\nreturn fma(x2, fma(x2, c4, p), c0) - x * c1"
    scheme = parse_scheme(text, format=BINARY16)
    *c, t = sample(6)
    e = sympy.symbols("e:6")
    x2 = t * t * (1 + e[0])
    inner = (x2 * c[4] + (c[3] * t + c[2]) * (1 + e[1])) * (1 + e[2])
    y = ((x2 * inner + c[0]) * (1 + e[3]) - t * c[1] * (1 + e[4])) * (1 + e[5])
    expected = sum(
        abs(factor) / 2 ** (11 * sum(exponents))
        for exponents, factor in sympy.Poly(y, *e).terms()
        if 1 <= sum(exponents) <= order
    )
    assert bound_of(error_model(scheme, order=order), c, t) == expected


def test_a_low_word_cancels_the_error_of_its_high_word():
    text = "h, l = two_prod(c1, x)\ny: exact = h + l\nformat exact\nreturn y"
    scheme = parse_scheme(text, format=BINARY64)
    assert error_model(scheme, order=1).terms == error_model(scheme, order=3).terms == ()


def test_compensation_leaves_only_the_last_rounding_at_first_order():
    text = "m, ml = two_prod(c1, x)\ns, sl = two_sum(c0, m)\nreturn s + (ml + sl)"
    scheme = parse_scheme(text, format=BINARY32)
    *c, t = sample(3)
    value = abs(c[0] + c[1] * t)
    assert bound_of(error_model(scheme, order=1), c, t) == U * value
    assert bound_of(error_model(scheme), c, t) == U * value + U * U * (value + abs(c[1] * t))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"powers": None}, "needs a degree"),
        ({"powers": []}, "at least one power"),
        ({"powers": [-1, 2]}, "0 to 1000"),
        ({"powers": [1, 1]}, "repeated"),
        ({"powers": [1, 3], "fixed": {2: Fraction(1)}}, "cannot fix c2"),
        ({"powers": [0], "fixed": {0: Fraction(10**60)}}, "too large for binary32"),
    ],
)
def test_bad_requests(keywords, message):
    with pytest.raises(InputError, match=message):
        load_scheme("horner", format=BINARY32, **keywords)
