"""Mortality tables and improvement scales, from their files to each cohort's death rates."""
