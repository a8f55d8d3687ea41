"""Bytes to text cells with line numbers, then text to typed fields."""
