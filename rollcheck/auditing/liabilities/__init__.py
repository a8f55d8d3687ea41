"""Computes liabilities for auditors: the bridge, the actuary's own figures, and test lives."""
