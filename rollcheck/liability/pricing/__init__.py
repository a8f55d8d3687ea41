"""Prices the data's faults, and the edits that fixed them, as changes in accrued liability."""
