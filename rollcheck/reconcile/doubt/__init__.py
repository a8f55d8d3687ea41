"""Measures how much the open questions leave in doubt, and which of them block Ready."""
