"""Brings inputs from databases and servers into memory."""
