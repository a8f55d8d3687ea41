"""A run's output files, and the rendering code that other packages share."""
