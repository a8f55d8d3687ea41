"""Fill methods, stewards' decisions, and the ledger that logs what they do."""
