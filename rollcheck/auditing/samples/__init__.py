"""Samples to vouch, test lives, and the test of completeness."""
