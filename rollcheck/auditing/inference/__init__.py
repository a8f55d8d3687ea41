"""Infers the undocumented rules that the actuary applied."""
