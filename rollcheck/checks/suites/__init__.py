"""Great Expectations: on the run's figures, on the files it writes, and for a plan's own suites."""
