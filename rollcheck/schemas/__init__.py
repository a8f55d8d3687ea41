"""Declarations: fields, measures, the plan file, and the frames that steps exchange."""
