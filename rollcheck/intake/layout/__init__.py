"""A grid to a table: its header, its members' rows, and which column is which field."""
