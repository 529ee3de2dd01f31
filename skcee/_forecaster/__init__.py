"""CovarianceExtensionForecaster: trends, seasons and events around stationary models."""
