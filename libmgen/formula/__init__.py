"""Formulas: their parser, and their evaluation at points, on intervals and as Taylor models."""

from libmgen.formula.blackbox import BlackBox
from libmgen.formula.constants import UNBOUNDED, parse_constant, parse_interval
from libmgen.formula.formula import Formula, as_function, parse_formula
from libmgen.formula.function import DomainError, Function, Survey, Zero
from libmgen.formula.taylor import TaylorModel

__all__ = [
    "UNBOUNDED",
    "BlackBox",
    "DomainError",
    "Formula",
    "Function",
    "Survey",
    "TaylorModel",
    "Zero",
    "as_function",
    "parse_constant",
    "parse_formula",
    "parse_interval",
]
