"""How much the open questions leave in doubt, and which of them hold up Ready."""
