"""Finds short conditions that select the records to which a rule was applied."""
