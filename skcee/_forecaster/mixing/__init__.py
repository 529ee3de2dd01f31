"""From the members' errors to their weights, and from their beliefs to quantiles."""
