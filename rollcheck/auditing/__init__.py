"""Tools for auditors: compare the raw data with the actuary's files, and draw samples."""
