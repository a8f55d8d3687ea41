"""Tie-outs, gates, proofs and the verdict; and this year against last."""
