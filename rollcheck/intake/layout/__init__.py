"""Turns a grid into a table: finds the header row and data rows, and maps columns to fields."""
