"""What the headers and the cells of a table say of how to read it."""
