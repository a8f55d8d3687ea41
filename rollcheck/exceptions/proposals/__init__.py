"""Proposes the true value behind an exception, where other evidence supports one.

A slip is a data-entry or export error, such as swapped digits or a wrong unit. A candidate is a
value with one slip undone. A witness is another of the member's values that supports or refutes a
candidate.
"""
