"""The paper's theory: polynomials, filters, the CEE, interpolation and degrees."""
