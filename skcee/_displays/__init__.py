"""Plots of a fitted model, in the manner of scikit-learn's displays."""
