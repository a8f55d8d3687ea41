"""Infers how to read a table from its headers and cells."""
