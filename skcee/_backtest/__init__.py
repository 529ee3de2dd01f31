"""Backtests of the forecaster and the filters."""
