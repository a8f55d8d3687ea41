"""Reshapes files that do not have one row for each member."""
