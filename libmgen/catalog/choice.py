"""Chooses between a recipe and the planner, for a formula that is a standard function."""

from contextlib import suppress
from dataclasses import replace

from libmgen.catalog import FUNCTIONS
from libmgen.catalog.recipe import FORMATS, Recipe
from libmgen.errors import InputError, TargetMissed
from libmgen.formats import Format
from libmgen.formula import Function, parse_formula
from libmgen.kernel.kernel import Outside
from libmgen.kernel.program import Op, Program
from libmgen.plan.cost import profile
from libmgen.plan.domain import Domain
from libmgen.plan.planner import Plan, plan_briefly, plan_kernel
from libmgen.plan.target import Preferences, Target


def recipe_for(
    function: Function, format: Format, target: Target, outside: Outside
) -> Recipe | None:
    recipes = (r for r in FUNCTIONS.values() if parse_formula(r.formula) == function)
    return next(recipes, None) if _suits(format, target, outside) else None


def best_plan(name: str, domain: Domain, target: Target, preferences: Preferences) -> Plan:
    """A recipe's kernel if there is one, unless the planner soon finds a cheaper one."""
    if recipe := recipe_for(domain.function, domain.format, target, domain.outside):
        try:
            plan = plan_by(recipe, name, domain, target, preferences)
        except TargetMissed:
            return plan_kernel(name, domain, target, preferences)
        with suppress(InputError):  # too many zeros for the planner
            return plan_briefly(name, domain, target, preferences, _cost(plan, preferences)) or plan
        return plan
    return plan_kernel(name, domain, target, preferences)


def plan_by(
    recipe: Recipe, name: str, domain: Domain, target: Target, preferences: Preferences
) -> Plan:
    if parse_formula(recipe.formula) != domain.function:
        raise InputError(f"the recipe is for {recipe.formula}, not for {domain.function.text}")
    if not _suits(domain.format, target, domain.outside):
        raise InputError("a recipe needs a target in ULP, binary32 or binary64, and no clamping")
    on = domain.lo, domain.hi
    plan = recipe.plan(domain.format, target.value, name, on=on, fma=preferences.fma)
    if _cost(plan, preferences) == float("inf"):
        raise TargetMissed("the recipe's tables are larger than --max-table-bytes")
    return plan


def _suits(format: Format, target: Target, outside: Outside) -> bool:
    return target.unit == "ulp" and format in FORMATS and outside != "clamp"


def _cost(plan: Plan, preferences: Preferences) -> float:
    program = plan.kernel.program
    if profile(program).cost(preferences) == float("inf") or preferences.optimize == "size":
        return profile(program).cost(preferences)
    return profile(_main_path(program)).cost(preferences)


def _main_path(program: Program) -> Program:
    """Without what only the rare inputs need."""
    nodes = [
        replace(node, args=(node.args[0], node.args[2], node.args[2]))
        if node.op is Op.RARE
        else node
        for node in program.nodes
    ]
    live = {0, *program.outputs}
    for place in reversed(range(len(nodes))):
        live.update(nodes[place].args if place in live else ())
    moved = {old: new for new, old in enumerate(sorted(live))}
    kept = (replace(nodes[old], args=tuple(moved[a] for a in nodes[old].args)) for old in moved)
    return replace(program, nodes=tuple(kept), outputs=tuple(moved[o] for o in program.outputs))
