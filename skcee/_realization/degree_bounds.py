"""Proofs that no covariance model of low degree matches a sequence."""

import numpy as np
from scipy.optimize import nnls

from skcee._common import Array
from skcee._realization.extension import interpolation_matrix
from skcee._realization.hankel import (
    is_stable,
    positivity_margin,
    recurrence_matrix,
    shortest_recurrence,
)
from skcee._realization.moments import positive_real_numerator

_HIGHEST_SIMPLEX_DEGREE = 40  # Beyond it the vertices' binomial coefficients swamp the data.


def lower_bound(correlations: Array, tol: float) -> int:
    """Return a degree below which there is no model. A bound for c₀ … c_m holds for c₀ … cₙ."""
    bound = 0
    for m in range(len(correlations) - 1, 0, -1):
        if m <= bound:
            break
        lags = correlations[: m + 1]
        bound = max(bound, _uniqueness_bound(lags, tol))
        while bound < min(m, _HIGHEST_SIMPLEX_DEGREE) and _is_outside_simplex(lags, bound, tol):
            bound += 1
    return bound


def _uniqueness_bound(lags: Array, tol: float) -> int:
    """Two functions that agree on n lags, with degrees that sum to at most n, are one function.

    So if the realization of least degree d is not a model, the next has degree n + 1 − d or more.
    """
    a = shortest_recurrence(lags, tol)
    n, degree = len(lags) - 1, len(a) - 1
    if 2 * degree > n:
        return degree
    is_model = is_stable(a) and positivity_margin(a, positive_real_numerator(a, lags)) > 1
    return degree if is_model else n + 1 - degree


def _is_outside_simplex(lags: Array, degree: int, tol: float) -> bool:
    """Look for a certificate that a and b = M a cannot both be Schur with H a = 0.

    Every Schur polynomial is a positive combination of the (z − 1)ⁱ(z + 1)ᵈ⁻ⁱ. A row vector that
    is positive on every column of the resulting linear system shows that none solves it.
    """
    vertices = np.array(
        [np.atleast_1d(np.poly([1] * i + [-1] * (degree - i))) for i in range(degree + 1)]
    ).T
    vertices /= np.abs(vertices).sum(axis=0)
    H, M = recurrence_matrix(lags, degree), interpolation_matrix(lags[None, : degree + 1])[0]
    system = np.block([[H @ vertices, np.zeros(H.shape)], [M @ vertices, -vertices]])
    # The point of the columns' convex hull nearest the origin is the best such vector.
    weighted = np.vstack([system, np.ones(system.shape[1])])
    try:
        weights = nnls(weighted, np.eye(len(weighted))[-1], maxiter=100 * len(weighted))[0]
    except (RuntimeError, np.linalg.LinAlgError):
        return False
    certificate = system @ weights
    return bool((certificate @ system).min() > 2 * tol * np.abs(certificate).sum())
