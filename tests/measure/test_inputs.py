import random
from dataclasses import replace
from fractions import Fraction

import mpmath
from measured_kernels import horner, make_kernel

from libmgen._exact import floor_log2
from libmgen.formats import BINARY32, BINARY64
from libmgen.formula import parse_formula
from libmgen.measure import inputs


def chosen(kernel, formula="x", seed=0):
    rng = random.Random(seed)
    places = inputs.suspects(kernel, parse_formula(formula), 50, rng)
    places += inputs.at_random(kernel, 50, rng)
    return {kernel.program.format.from_ordinal(place) for place in places}


def test_every_binade_of_binary64_is_sampled():
    top = BINARY64.max_finite
    xs = chosen(make_kernel(horner([0, 1]), -top, top, "binary64"))
    assert {(x > 0, floor_log2(x)) for x in xs if x} == {
        (positive, binade) for positive in (True, False) for binade in range(-1074, 1024)
    }
    assert {0, top, -top} <= xs


def test_both_sides_of_breaks_and_zeros_are_sampled_and_nothing_outside():
    edge = BINARY32.round(Fraction(13, 10))
    kernel = replace(make_kernel(horner([0, 1]), 1, 2), breaks=(edge,))
    xs = chosen(kernel, "x^2 - 3")
    root = BINARY32.round(Fraction(3**0.5))
    for x in (edge, root):
        assert {BINARY32.next_down(x), x, BINARY32.next_up(x)} <= xs
    assert (min(xs), max(xs)) == (1, 2)
    assert xs == chosen(kernel, "x^2 - 3") != chosen(kernel, "x^2 - 3", seed=1)


def test_the_hardest_argument_of_the_cosine_is_found():
    xs = set(inputs.near_right_angles(BINARY64, BINARY64.max_finite))
    with mpmath.workprec(1200):
        nearest = min(xs, key=lambda x: (abs(mpmath.sin(2 * mpmath.mpf(float(x)))), -x))
        assert abs(mpmath.cos(mpmath.mpf(float(nearest)))) < 4.7e-19
    assert nearest == 6381956970095103 * 2**797


def test_bisection_finds_a_change_of_sign():
    def evaluate(places):
        return [Fraction(2 * place - 24_691) for place in places]

    ends = [0, 10**9]
    assert inputs.transitions(BINARY32, ends, evaluate(ends), evaluate, random.Random(0)) == [
        12_346
    ]
