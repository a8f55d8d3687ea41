"""HTML, workbooks, CSV and JSON, rendered from finished results."""
