"""The columns of every frame that passes from one package to another."""
