"""The theory for several channels: matrix polynomials, their filters and the matrix CEE."""
