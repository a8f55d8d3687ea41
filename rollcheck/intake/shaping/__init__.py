"""Makes one row for each member, where a file has them in another shape."""
