"""Drafts next year's plan from this year's and the new files."""
