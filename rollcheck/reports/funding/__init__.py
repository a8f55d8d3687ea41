"""Presents funding: to programs, and to a board."""
