"""Formulas: the parser and the evaluators."""
