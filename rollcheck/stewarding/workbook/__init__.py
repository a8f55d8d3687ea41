"""Writes exceptions.xlsx, and reads the answers back from it."""
