"""Findings: one for each cause of unexplained differences, with its worth and any doubt."""
