"""Drafts [actuary.KIND], with the raw files as the key to the actuary's."""
