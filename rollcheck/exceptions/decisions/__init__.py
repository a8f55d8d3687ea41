"""Stewards' decisions: which are in force, which records they match, and what they change."""
