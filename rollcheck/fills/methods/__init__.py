"""The fill methods, by what they do. Importing a module declares its methods."""
