"""DuckDB: the warehouse, named queries, and the sandbox for a plan's own SQL."""
