"""Turns kernel programs into text."""
