"""A plan's own SQL: conditions and expressions that see one row and nothing else."""
