"""Layer 1, the estimator and the displays: validation, labels, saving. No mathematics."""
