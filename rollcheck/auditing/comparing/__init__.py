"""Compares our records with the actuary's once they are paired."""
