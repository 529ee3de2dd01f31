"""Layer 4, realization theory: polynomials, the filter, the CEE, interpolation, degrees."""
