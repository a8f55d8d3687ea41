"""rollcheck."""
