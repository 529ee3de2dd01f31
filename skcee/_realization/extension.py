"""Rational covariance extension: the problem whose data are the lags c₀ … cₙ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_toeplitz, toeplitz

from skcee._common import Array, check_order, check_positive, real_vector, warn_shortfall
from skcee._realization.filter import trusted_filter
from skcee._realization.levinson import autoregression_covariances, levinson
from skcee._realization.moments import accurate_covariances, exact_covariances, stabilized
from skcee._realization.newton import find_root, jacobian
from skcee._realization.polynomials import (
    LARGE,
    convolution_matrix,
    roots,
    solve_each,
    symmetrizer,
)
from skcee._realization.solution import CEESolution
from skcee._realization.zeros import resolve_numerator

MATCH_TOLERANCE = 1e-7  # Of c₀: far below any sampling error, and within reach next to the circle.


def clean_match(order: int) -> float:
    """Return the miss that is not worth steps in 80 digits, whose cost grows with the order."""
    return 1e-10 if order < LARGE else 1e-8


class Extension(NamedTuple):
    """A stack of solutions for c₀ = 1, with the largest error in a lag of each.

    ``unit_covariances`` are the filters' own c₀ … cₙ for unit noise variance.
    """

    denominator: Array
    noise_variance: Array
    unit_covariances: Array
    miss: Array
    n_iter: Array


def solve_cee(
    covariances: ArrayLike,
    zeros: ArrayLike = (),
    *,
    numerator: ArrayLike | None = None,
    tol: float = MATCH_TOLERANCE,
) -> CEESolution:
    """Find the one stable, minimum-phase filter with these covariances and spectral zeros.

    Solves the Covariance Extension Equation ``P = Γ(P − Phh′P)Γ′ + g(P)g(P)′``, where
    ``g(P) = u + Uσ + UΓPh``.

    Parameters
    ----------
    covariances : array-like of shape (n + 1,)
        c₀ … cₙ, with a positive definite Toeplitz matrix.
    zeros : array-like, default=()
        Up to n roots of σ(z), inside the unit circle and closed under conjugation. The rest are at
        the origin, so the default is the maximum-entropy (AR) filter.
    numerator : array-like, optional
        σ by its coefficients (1, σ₁ …), in place of ``zeros``.
    tol : float, default=1e-7
        The largest error in a lag, over c₀, that passes without a warning.

    Returns
    -------
    CEESolution

    Warns
    -----
    ConvergenceWarning
        If the filter's own covariances miss the data by more than ``tol``.

    Examples
    --------
    >>> from skcee import solve_cee
    >>> model = solve_cee([2, 1, -0.2], zeros=[0.5j, -0.5j]).filter
    >>> model.numerator
    array([1.  , 0.  , 0.25])
    >>> model.covariances(2)
    array([ 2. ,  1. , -0.2])
    """
    lags = check_positive_sequence(covariances)
    sigma = resolve_numerator(zeros, numerator, len(lags) - 1)
    tol = check_positive(tol, "tol")
    correlations = lags[None] / lags[0]
    a, variance, _, miss, n_iter = (field[0] for field in extend(correlations, sigma[None]))
    if miss > tol:
        warn_shortfall(miss_message(miss))
    model = trusted_filter(sigma, a, variance * lags[0])
    return CEESolution(model, interpolation_matrix(correlations)[0], float(miss), int(n_iter))


def miss_message(miss: float) -> str:
    """Explain a filter that does not reproduce its covariances."""
    return (
        f"The filter is stable, but its covariances miss the data by {miss:.2e} of c0: its poles "
        "are closer to the unit circle than double precision resolves. Move the zeros inward or "
        "lower the order."
    )


def check_lags(covariances: ArrayLike) -> Array:
    """Return c₀ … cₙ as floats, with c₀ above zero."""
    lags = real_vector(covariances, "covariances")
    if not lags.size:
        raise ValueError("covariances is empty. Give c0, c1, ..., cn, starting with the variance.")
    check_order(len(lags) - 1, "The number of lags")
    if lags[0] <= 0:
        raise ValueError(f"The covariance at lag 0 is the variance, so above 0; got {lags[0]:g}.")
    return lags


def check_positive_sequence(covariances: ArrayLike) -> Array:
    """Return c₀ … cₙ as floats, with a positive definite Toeplitz matrix."""
    lags = check_lags(covariances)
    lag = first_singular_row(toeplitz(lags / lags[0]))
    if lag is not None:
        raise ValueError(
            f"The Toeplitz matrix of the covariances is not positive definite: lag {lag} "
            f"(c{lag} = {lags[lag]:g}) is the first at fault. Drop the lags from there on, or use "
            "estimate_covariances, whose result is always positive."
        )
    return lags


def first_singular_row(correlations: Array) -> int | None:
    """Return the row at which a matrix with a unit diagonal stops being positive definite."""
    factor, failed_minor = lapack.dpotrf(correlations)
    # A pivot at rounding level belongs to a singular matrix, whatever its sign.
    is_singular = factor.diagonal() < 3e-8
    if failed_minor:
        is_singular[failed_minor - 1] = True
    return int(is_singular.argmax()) if is_singular.any() else None


def interpolation_matrix(correlations: Array, orders: Array | None = None) -> Array:
    """Return the stack of M with b = M a, for c₀ = 1.

    With ``orders``, each M is the identity past its order. The root then ends in zeros, so
    problems of different orders share one stack.
    """
    size = correlations.shape[1]
    series = 2 * correlations
    series[:, 0] = 1
    M = convolution_matrix(series, size, size)
    if orders is None:
        return np.ascontiguousarray(M)
    return np.where(np.arange(size)[:, None] <= orders[:, None, None], M, np.eye(size))


def maximum_entropy_root(M: Array, sigma: Array) -> Array:
    """Return Levinson's solution, scaled to the power of σ: the start of the homotopy."""
    unit = np.zeros((*M.shape[:2], 1))
    unit[:, 0] = 2
    x = solve_each(M + M.transpose(0, 2, 1), unit)[:, :, 0]
    return x * np.sqrt((sigma * sigma).sum(axis=1) / x[:, 0])[:, None]


def extend(correlations: Array, sigma: Array, start: Array | None = None) -> Extension:
    """Solve a stack of problems with c₀ = 1, and measure how well each filter matches."""
    (count, size), has_zeros = sigma.shape, sigma[:, 1:].any()
    clean, n_iter = clean_match(size - 1), np.zeros(count, int)
    # A small residual in the equation proves nothing near the circle, so ask the filter itself.
    if count > size and not has_zeros:
        a, variance = levinson(correlations)
        unit = autoregression_covariances(a)
    else:
        if size > LARGE and not has_zeros:
            x = np.array([solve_toeplitz(lags, sigma[0]) for lags in correlations])
            x /= np.sqrt(np.abs(x[:, :1]))
        else:
            M = interpolation_matrix(correlations)
            start = maximum_entropy_root(M, sigma) if start is None else start
            x, _, n_iter = find_root(M, sigma, start)
        a, variance = x / x[:, :1], x[:, 0] ** -2
        unit = accurate_covariances(sigma, a, clean)
    miss = np.abs(variance[:, None] * unit - correlations).max(axis=1)
    for row in np.flatnonzero(~(miss <= clean)):
        a[row], variance[row], miss[row] = _polish(correlations[row], sigma[row], a[row])
        unit[row] = accurate_covariances(sigma[[row]], a[[row]], clean)[0]
    return Extension(a, variance, unit, miss, n_iter)


def _polish(correlations: Array, sigma: Array, a: Array) -> tuple[Array, float, float]:
    """Take Newton steps on the exact mismatch, and keep the best filter that is stable."""
    a, M = stabilized(a), interpolation_matrix(correlations[None])[0]
    best = (a, 1.0, np.inf)
    for _ in range(6):
        lags = exact_covariances(sigma, a)
        if lags is None or np.abs(roots(a)).max(initial=0) >= 1:
            break
        error = correlations - lags / lags[0]
        best = min(best, (a, 1 / lags[0], np.abs(error).max()), key=lambda found: found[2])
        if best[2] <= clean_match(len(a) - 1):
            break
        residual = symmetrizer(a) @ np.convolve(2 * error, a)[: len(a)]
        x = a - solve_each(jacobian(M, a)[None], residual[None, :, None])[0, :, 0]
        if not np.isfinite(x).all():
            break
        a = x / x[0]
    return best
