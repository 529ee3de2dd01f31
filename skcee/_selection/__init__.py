"""Layer 2, selection: the choice of order and zeros."""
