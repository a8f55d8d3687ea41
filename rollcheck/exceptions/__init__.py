"""An exception's whole life: raised, open, cured or decided."""
