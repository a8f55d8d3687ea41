"""Stewards' decisions: which are in force, whom each is about, how far it reaches, what it does."""
