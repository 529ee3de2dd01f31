"""Measurements beside the peers. Run them from the repository root, with the bench extra."""
