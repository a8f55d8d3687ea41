"""Proposes the true value behind an exception, where other evidence bears one out."""
