"""Saved models: files, values as plain data, and formats. Nothing here knows an estimator."""
