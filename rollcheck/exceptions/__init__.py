"""The lifecycle of an exception: raised, open, cured or decided."""
