"""Reads each file format into a grid of text cells, with the source's line numbers."""
