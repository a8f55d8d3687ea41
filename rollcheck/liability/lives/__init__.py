"""Extracts each record's valuation inputs, and notes every stand-in for a missing value."""
