"""Shared rendering, and a run's own files."""
