"""Tie-outs, gates, proofs, the verdict, and the comparison with last year."""
