"""The actuary's files, made ready to compare."""
