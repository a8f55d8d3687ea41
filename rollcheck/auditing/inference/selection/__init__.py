"""Short conditions that pick out the records to which a rule was applied."""
