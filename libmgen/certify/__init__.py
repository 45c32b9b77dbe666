"""Proves error bounds."""
