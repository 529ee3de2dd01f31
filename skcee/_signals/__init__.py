"""Covariance estimates, prediction and likelihood of single series."""
