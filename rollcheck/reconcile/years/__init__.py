"""The comparison with last year: matching, movement, exits and the COLA."""
