"""Trends, seasons and regressors around stationary models. Nothing here knows of labels."""
