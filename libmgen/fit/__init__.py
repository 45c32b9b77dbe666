"""Finds coefficients that minimise approximation and rounding error together."""
