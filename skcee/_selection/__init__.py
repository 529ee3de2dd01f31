"""The choice of order and zeros for single series."""
