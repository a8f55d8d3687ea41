"""The auditor's tools: raw data against the actuary's files, and samples."""
