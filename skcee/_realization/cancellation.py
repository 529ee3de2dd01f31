"""Removal of the roots that a filter's numerator and denominator share."""

import numpy as np

from skcee._common import Array
from skcee._realization.moments import accurate_covariances
from skcee._realization.polynomials import convolution_matrix, hankel, is_schur, padded


def cancel_common_roots(sigma: Array, a: Array, tol: float) -> tuple[Array, Array]:
    """Return σ and a without their common factor.

    The degree is the rank of the Bezoutian, which equals the rank of P. A near cancellation shows
    in it to first order, and in P only to second. No roots are computed, so multiple ones do
    no harm.
    """
    n = len(a) - 1
    if n == 0:
        return sigma, a
    bezoutian = hankel(a[1:]) @ convolution_matrix(sigma, n, n).T
    bezoutian -= hankel(sigma[1:]) @ convolution_matrix(a, n, n).T
    strengths = np.abs(np.linalg.eigvalsh(bezoutian)) / (np.linalg.norm(a) * np.linalg.norm(sigma))
    # Crowded roots near the circle make the Bezoutian small without cancelling, so each
    # reduction has to reproduce the covariances.
    for degree in sorted({int((strengths > tol * s).sum()) for s in (1, 1e-2, 1e-4, 1e-6)} - {n}):
        reduced = _cofactors(sigma, a, degree)
        if is_schur(reduced).all():
            new_sigma, new_a = padded(reduced, n + 1)
            old, new = accurate_covariances(np.array([sigma, new_sigma]), np.array([a, new_a]), tol)
            if np.abs(new - old).max() <= 100 * tol * old[0]:
                return reduced[0], reduced[1]
    return sigma, a


def _cofactors(sigma: Array, a: Array, degree: int) -> Array:
    """Return the monic pair (σ̃, ã) of this degree that comes closest to a σ̃ = σ ã."""
    rows = len(a) - 1 + degree
    sylvester = np.hstack([convolution_matrix(p, rows, degree) for p in (a, -sigma)])
    tails = np.linalg.lstsq(sylvester, padded((sigma - a)[1:], rows), rcond=None)[0]
    return np.hstack([np.ones((2, 1)), tails.reshape(2, degree)])
