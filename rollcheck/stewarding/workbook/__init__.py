"""exceptions.xlsx, on its way out and back."""
