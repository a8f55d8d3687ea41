"""Reads whatever Excel opens as a workbook, as Excel shows it."""
