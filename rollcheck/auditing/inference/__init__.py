"""Infers the rules that the actuary applied and nobody wrote down."""
