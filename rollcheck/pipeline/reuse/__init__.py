"""Work that no decision can affect, kept in the warehouse for the next run of the same files."""
