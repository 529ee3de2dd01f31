"""Stacks of series with gaps, and their statistics."""
