"""The stewards' web page."""
