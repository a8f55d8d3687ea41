"""Drafts a plan from census files, and shows how a single file is read."""
