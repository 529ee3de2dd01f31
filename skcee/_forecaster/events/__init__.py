"""Outliers, shifts and special days: finding them, and what they add."""
