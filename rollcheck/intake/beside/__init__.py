"""The small tables that come beside the census."""
