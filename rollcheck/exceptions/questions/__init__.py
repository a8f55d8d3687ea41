"""Groups exceptions into questions: one for each cause."""
