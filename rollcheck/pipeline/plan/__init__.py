"""Loads and validates a plan file."""
