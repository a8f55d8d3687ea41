"""Takes from each record what its value depends on, and notes every stand-in."""
