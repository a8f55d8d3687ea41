"""The CLI commands. Each parses its arguments, calls a flow and prints the result."""
