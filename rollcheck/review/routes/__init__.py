"""The pages, a file for each part of a steward's year."""
