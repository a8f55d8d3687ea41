"""Sets the paired records side by side."""
