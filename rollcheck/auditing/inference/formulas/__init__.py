"""Generates short candidate expressions for the actuary's values."""
