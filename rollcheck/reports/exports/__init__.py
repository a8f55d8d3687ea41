"""Delivers the valued records in the layouts that a plan's `[[exports]]` describe."""
