"""Reads input files: first into text cells with line numbers, then into typed fields."""
