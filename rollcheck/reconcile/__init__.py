"""Tie-outs, matching between years, roll-forwards and exhibits."""
