"""Layer 3, signals: covariance estimates, prediction, likelihood, simulation."""
