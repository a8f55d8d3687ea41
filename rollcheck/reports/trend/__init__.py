"""Whether the data is getting better, over all stored years."""
