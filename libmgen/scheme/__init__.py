"""Evaluation schemes and their error models."""

from libmgen.scheme.builtin import BUILT_IN
from libmgen.scheme.loader import load_scheme, parse_scheme
from libmgen.scheme.model import error_model
from libmgen.scheme.scheme import Scheme
from libmgen.scheme.terms import Coefficient, ErrorModel, LinearForm

__all__ = [
    "BUILT_IN",
    "Coefficient",
    "ErrorModel",
    "LinearForm",
    "Scheme",
    "error_model",
    "load_scheme",
    "parse_scheme",
]
