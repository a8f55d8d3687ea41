"""What a record is worth, and so what a fault in it is. The figures are indicative."""
