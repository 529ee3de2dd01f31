"""Kalman's question: the least degree of a covariance model that matches a sequence."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from skcee._common import Array, check_count, check_positive, public
from skcee._realization.degree_bounds import lower_bound
from skcee._realization.extension import (
    check_positive_sequence,
    extend,
    interpolation_matrix,
    maximum_entropy_root,
    solve_cee,
)
from skcee._realization.filter import ShapingFilter, trusted_filter
from skcee._realization.hankel import RANK_TOLERANCE, recurrence_matrix, shortest_recurrence
from skcee._realization.newton import find_root, sensitivity
from skcee._realization.polynomials import (
    from_roots,
    is_schur,
    padded,
    step_down,
    step_up,
    symmetrizer,
)

_LARGEST_REFLECTION = 1 - 1e-9  # Keeps a witness minimum phase after rounding.
_MOST_SEARCHED_LAGS = 200  # The search takes minutes here, and grows with the fourth power.


@public
@dataclass(frozen=True, eq=False)
class PositiveDegree:
    """The bounds that :func:`positive_degree` returns.

    Attributes
    ----------
    lower : int
        No model has a lower degree.
    upper : int
        The degree of ``filter``.
    filter : ShapingFilter
        A model that matches every lag.

    Examples
    --------
    >>> from skcee import positive_degree
    >>> positive_degree([1, 0.5, 0.25]).filter.denominator
    array([ 1. , -0.5])
    """

    lower: int
    upper: int
    filter: ShapingFilter

    @property
    def exact(self) -> bool:
        """Whether the bounds meet."""
        return self.lower == self.upper


def positive_degree(
    covariances: ArrayLike,
    *,
    random_state: int | np.random.Generator | np.random.RandomState | None = 0,
    n_starts: int = 10,
    tol: float = 1e-9,
) -> PositiveDegree:
    """Bound the least rank of P(σ) over all σ: the least degree of a model with these lags.

    No finite test is known. The lower bound is proven from the lags; the upper one is the first
    degree at which a search over σ finds a witness. A failed search proves nothing.

    Parameters
    ----------
    covariances : array-like of shape (n + 1,)
        c₀ … cₙ, with a positive definite Toeplitz matrix. More than 200 lags are refused, unless
        their Hankel realization is a model of degree below 100.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the starting points.
    n_starts : int, default=10
        The starting points tried at each degree.
    tol : float, default=1e-9
        The error in a lag, over c₀, that a witness may have.

    Returns
    -------
    PositiveDegree

    Examples
    --------
    >>> from skcee import positive_degree
    >>> result = positive_degree([1, 0.5, -0.2])
    >>> result.lower, result.upper, result.exact
    (2, 2, True)
    """
    lags = check_positive_sequence(covariances)
    n_starts, tol = check_count(n_starts, "n_starts", 1), check_positive(tol, "tol")
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    rng = np.random.default_rng(random_state)
    correlations = lags / lags[0]
    if len(lags) > _MOST_SEARCHED_LAGS + 1:
        return _from_leading_lags(lags, tol)
    lower = lower_bound(correlations, min(tol, RANK_TOLERANCE))
    for degree in range(lower, len(lags) - 1):
        starts = [_pade_start(correlations, degree), np.zeros(degree)]
        starts += [rng.uniform(-0.8, 0.8, degree) for _ in range(n_starts - 2)]
        for start in starts[:n_starts]:
            witness = _witness(lags, start, tol)
            if witness is not None:
                return PositiveDegree(lower, degree, witness)
    return PositiveDegree(lower, len(lags) - 1, solve_cee(lags).filter)


def _from_leading_lags(lags: Array, tol: float) -> PositiveDegree:
    """Answer for a long sequence whose start already realises a model of all of it, or refuse."""
    leading = lags[: _MOST_SEARCHED_LAGS + 1] / lags[0]
    degree = len(shortest_recurrence(leading, min(tol, RANK_TOLERANCE))) - 1
    if 2 * degree < _MOST_SEARCHED_LAGS:
        witness = _matching_filter(lags, _pade_start(leading, degree), tol)
        if witness is not None:
            return PositiveDegree(degree, degree, witness)
    raise ValueError(
        f"There are {len(lags) - 1} lags, above the limit of {_MOST_SEARCHED_LAGS} for a sequence "
        "that no model of low degree matches exactly: the search would take hours. Give fewer lags."
    )


def _pade_start(correlations: Array, degree: int) -> Array:
    """Return the reflection coefficients of the Padé fit's zeros, exact if it is a model."""
    H = recurrence_matrix(correlations, degree)
    a = shortest_recurrence(correlations, RANK_TOLERANCE)
    if len(a) > degree + 1:
        a = np.r_[1, np.linalg.lstsq(H[:, 1:], -H[:, 0], rcond=None)[0]]
    series = symmetrizer(a) @ interpolation_matrix(correlations[None, : len(a)])[0] @ a
    series[0] /= 2
    cosines = chebyshev.chebroots(chebyshev.chebtrim(series, 1e-14)).astype(complex)
    zeros = cosines - np.sqrt(cosines - 1) * np.sqrt(cosines + 1)
    # Where the density is negative its roots are on the circle, and need no conjugates.
    zeros = np.where((cosines.imag == 0) & (np.abs(cosines) <= 1), 0.9 * cosines, zeros)
    reflections = step_down(padded(from_roots(zeros), degree + 1))
    return np.clip(np.nan_to_num(reflections), -_LARGEST_REFLECTION, _LARGEST_REFLECTION)


def _witness(lags: Array, start: Array, tol: float) -> ShapingFilter | None:
    """Solve on c₀ … c_p, and move σ from ``start`` until the later lags match as well."""
    degree, correlations = len(start), lags / lags[0]
    model = _matching_filter(lags, start, tol)
    if model is not None or degree == 0:
        return model
    mismatch = _Mismatch(correlations, degree)
    found = least_squares(
        mismatch.values,
        np.arctanh(np.clip(start, -0.999, 0.999)),
        mismatch.jacobian,
        method="lm",
        ftol=1e-4,
        xtol=1e-14,
        gtol=1e-14,
        max_nfev=80,
    )
    return _matching_filter(lags, _reflections(found.x), tol) if found.cost < tol else None


def _reflections(parameters: Array) -> Array:
    return _LARGEST_REFLECTION * np.tanh(parameters)


def _matching_filter(lags: Array, reflections: Array, tol: float) -> ShapingFilter | None:
    sigma = step_up(reflections)
    if not is_schur(sigma) or np.abs(np.roots(sigma)).max(initial=0) >= 1:
        return None
    solved = extend(lags[None, : len(sigma)] / lags[0], sigma[None])
    model = trusted_filter(sigma, solved.denominator[0], solved.noise_variance[0] * lags[0])
    return model if np.abs(model.covariances(len(lags) - 1) - lags).max() <= tol * lags[0] else None


class _Mismatch:
    """The errors in the recurrence for c_{p+1} … cₙ, as a function of unconstrained σ."""

    def __init__(self, correlations: Array, degree: int) -> None:
        H = recurrence_matrix(correlations, degree)
        # Levenberg–Marquardt wants no fewer equations than unknowns.
        self.H = np.vstack([H, np.zeros((max(0, degree - len(H)), degree + 1))])
        self.M = interpolation_matrix(correlations[None, : degree + 1])
        self.x = maximum_entropy_root(self.M, np.ones((1, 1)))
        self.solved_at = np.full(degree, np.nan)

    def values(self, parameters: Array) -> Array:
        sigma = step_up(_reflections(parameters))[None]
        root = find_root(self.M, sigma, self.x, tolerance=1e-7, max_stages=2)
        if not root.converged[0]:
            return np.full(len(self.H), 1e3)
        self.x, self.solved_at = root.x, parameters.copy()
        return self.H @ self.x[0] / self.x[0, 0]

    def jacobian(self, parameters: Array) -> Array:
        if not np.array_equal(parameters, self.solved_at):
            self.values(parameters)
        k = _reflections(parameters)
        # σ is affine in each reflection coefficient, so a unit difference is its derivative.
        sigmas = step_up(np.vstack([k, k + np.eye(len(k))]))
        dsigma = (sigmas[1:] - sigmas[0])[:, 1:].T * (1 - k**2)
        x, dx = self.x[0], sensitivity(self.M, self.x, sigmas[:1])[0] @ dsigma
        return np.nan_to_num(self.H @ (dx - np.outer(x / x[0], dx[0])) / x[0])
