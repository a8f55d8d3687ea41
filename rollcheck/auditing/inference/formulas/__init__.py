"""Short expressions that might give the actuary's values."""
