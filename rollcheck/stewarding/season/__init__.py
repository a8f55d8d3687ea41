"""The end of a season: what changed between runs, and signing one off."""
