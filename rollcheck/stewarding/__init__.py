"""For stewards: the workbook of questions, their answers, and the log of decisions."""
