"""What the data's faults, and the edits that mended them, are worth."""
