"""Estimates each record's liability, and so the cost of a fault in it. Figures are indicative."""
