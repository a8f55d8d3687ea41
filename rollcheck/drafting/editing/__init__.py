"""Changes a plan file on a steward's behalf, and keeps its comments."""
