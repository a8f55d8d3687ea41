"""Leads from the census to each figure of the financial statements, member by member."""
