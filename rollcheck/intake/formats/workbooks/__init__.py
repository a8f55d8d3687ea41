"""Reads every format that Excel opens as a workbook, with values as Excel shows them."""
