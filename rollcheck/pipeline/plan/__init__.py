"""Loads a plan file, and makes every check of it."""
