"""Exhibits as plain data, and their rendering as HTML, workbooks and CSV."""
