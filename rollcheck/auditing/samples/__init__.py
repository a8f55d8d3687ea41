"""Draws samples to vouch, chooses test lives, and tests completeness."""
