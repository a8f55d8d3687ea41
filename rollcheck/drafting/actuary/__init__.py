"""Drafts [actuary.KIND], using the raw files to interpret the actuary's."""
