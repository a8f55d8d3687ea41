"""The rule catalogue, run by pandera, and the totals suite, run by Great Expectations."""
