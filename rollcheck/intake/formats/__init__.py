"""Bytes to a grid of text cells, with true line numbers."""
