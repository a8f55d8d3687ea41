"""Parses text into typed values."""
