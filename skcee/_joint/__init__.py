"""VectorCovarianceExtensionFilter: one stationary model of several channels."""
