"""Recipes for the standard functions over their whole range. See docs/recipes.md."""

from collections.abc import Mapping
from fractions import Fraction
from importlib import import_module

from libmgen._isolation import isolate_functions, isolate_members, isolated
from libmgen.catalog import exponential, logarithm, parts, polynomials
from libmgen.catalog.draft import Draft
from libmgen.catalog.pair_recipe import PairRecipe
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

_PAIR_FAMILIES = ["power", "polar_angle", "hypotenuse"]

# All the library's recipes: those of FUNCTIONS, and then those of two arguments.
ALL_RECIPES: Mapping[str, Recipe | PairRecipe] = {
    **FUNCTIONS,
    **{
        name: recipe
        for family in _PAIR_FAMILIES
        for name, recipe in import_module(f"{__name__}.{family}").RECIPES.items()
    },
}

# What docs/recipes.md offers to callers.
isolate_members(Draft)
isolate_members(Recipe)
isolate_members(PairRecipe)
isolate_functions(parts)
isolate_functions(polynomials)
isolate_functions(exponential, "exponential")
isolate_functions(logarithm, "logarithm", "correction_of")


@isolated
def make(
    function: str,
    format: Format,
    ulp: Fraction,
    name: str,
    *,
    fma: bool = True,
    options: Options | None = None,
) -> Plan:
    """The kernel of a standard function, within `ulp`: proved, or for two arguments sampled."""
    if function not in ALL_RECIPES:
        raise InputError(f"there is no recipe for {function}; use {', '.join(ALL_RECIPES)}")
    return ALL_RECIPES[function].plan(format, ulp, name, fma=fma, options=options)
