"""Carries liabilities through to the funded ratio, the contribution and solvency."""
