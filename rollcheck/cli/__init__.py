"""Commands: parse arguments, call a flow, print."""
