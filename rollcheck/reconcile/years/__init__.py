"""This year against last: matching, movement, exits and the COLA."""
