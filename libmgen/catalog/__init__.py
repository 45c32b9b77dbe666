"""Recipes for the standard functions over their whole range. See docs/recipes.md."""

from collections.abc import Mapping
from fractions import Fraction
from importlib import import_module

from libmgen.catalog.draft import Draft
from libmgen.catalog.recipe import Options, Recipe
from libmgen.errors import InputError
from libmgen.formats import Format
from libmgen.plan.planner import Plan

__all__ = ["FUNCTIONS", "Draft", "Recipe", "make"]

# Each of these modules has RECIPES, by the C name of the function.
_FAMILIES = [
    "exponential",
    "logarithm",
    "trigonometric",
    "hyperbolic",
    "inverse_hyperbolic",
    "sigmoid",
    "inverse_trigonometric",
    "cube_root",
    "error_function",
]

FUNCTIONS: Mapping[str, Recipe] = {
    name: recipe
    for family in _FAMILIES
    for name, recipe in import_module(f"{__name__}.{family}").RECIPES.items()
}


def make(
    function: str,
    format: Format,
    ulp: Fraction,
    name: str,
    *,
    fma: bool = True,
    options: Options | None = None,
) -> Plan:
    """The kernel of a standard function, with a proved bound of at most `ulp`."""
    if function not in FUNCTIONS:
        raise InputError(f"there is no recipe for {function}; use {', '.join(FUNCTIONS)}")
    return FUNCTIONS[function].plan(format, ulp, name, fma=fma, options=options)
