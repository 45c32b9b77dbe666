"""Evaluation schemes and their error models."""
