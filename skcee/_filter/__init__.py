"""CovarianceExtensionFilter: a stationary model for each series."""
