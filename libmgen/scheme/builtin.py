"""The built-in schemes."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from libmgen.formats import Format
from libmgen.scheme.graph import Graph, representable, significant_bits
from libmgen.scheme.rules import RULES, Evaluator, Run
from libmgen.scheme.terms import Coefficient
from libmgen.scheme.tree import Tree

BUILT_IN = ("horner", "horner-fma", "estrin", "estrin-fma", "horner2", "horner2-fma", "exact")

_TITLES = {
    "horner": "Horner's rule",
    "estrin": "Estrin's rule",
    "horner2": "Horner's rule on alternate terms",
}


@lru_cache(maxsize=256)
def built_in_tree(
    name: str,
    format: Format,
    powers: tuple[int, ...],
    shifted: bool,
    fixed: tuple[tuple[int, Fraction], ...],
) -> Tree:
    working = None if name == "exact" else format
    rule = "horner" if name == "exact" else name.removesuffix("-fma")
    values = {power: representable(value, working, f"c{power}") for power, value in fixed}
    coefficients = [Coefficient(f"c{power}", working, values.get(power)) for power in powers]
    graph = Graph(format)
    base = graph.named("t", graph.shift(working)) if shifted else graph.x
    runs = [
        Run(graph.coefficient(coefficient), power, power)
        for power, coefficient in zip(powers, coefficients, strict=True)
        if coefficient.fixed != 0
    ]
    if not runs:
        return graph.finish(name, graph.number(Fraction(0)), coefficients)
    graph.step(f"y = {_sum_of_terms(runs, graph.nodes[base].name)}, by {_TITLES[rule]}")
    evaluator = Evaluator(graph, base, working, fused=name.endswith("-fma"))
    head = runs[0]
    if len(runs) > 1 and head.first and significant_bits(values.get(head.first, Fraction(3))) == 1:
        # x + x^2 P(x): the largest term is exact, and meets one rounding only.
        tail = RULES[rule](evaluator, runs[1:])
        result = evaluator.join(Run(evaluator.scaled(head), 0, 0), tail, "y").value
    else:
        result = evaluator.scaled(RULES[rule](evaluator, runs))
    return graph.finish(name, graph.named("y", result), coefficients)


def _sum_of_terms(runs: Sequence[Run], variable: str) -> str:
    terms = [
        f"c{run.first}" + {0: "", 1: f" {variable}"}.get(run.first, f" {variable}^{run.first}")
        for run in runs
    ]
    return " + ".join(terms if len(terms) <= 4 else [*terms[:2], "...", terms[-1]])
