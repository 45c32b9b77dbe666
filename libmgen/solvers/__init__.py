"""Approximation solvers that know nothing of C."""
