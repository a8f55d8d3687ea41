"""Fill methods, and the ledger through which every edit goes."""
