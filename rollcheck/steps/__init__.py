"""The job's steps, as plain functions."""
