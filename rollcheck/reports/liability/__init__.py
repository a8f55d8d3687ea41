"""What a run says of liabilities: in files, in words, and in the report."""
