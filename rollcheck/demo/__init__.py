"""Generates a synthetic plan with planted faults and an answer key."""
