"""Supports data stewards: the workbook of questions, their answers, and the decision log."""
