"""Compiles, checks and times generated code."""
