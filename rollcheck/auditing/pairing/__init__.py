"""Pairs our records with the actuary's. Nothing is paired by position."""
