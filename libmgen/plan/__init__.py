"""Chooses pieces, degrees, scheme and precision for a target."""
