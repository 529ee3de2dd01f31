"""Deterministic partial realization: the rational f of least degree, positive real or not."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from skcee._common import EPS, Array, check_order, check_positive, public
from skcee._realization.extension import check_lags
from skcee._realization.moments import positive_real_numerator
from skcee._realization.polynomials import contracted, is_schur, padded, symmetrizer, windows

RANK_TOLERANCE = 1e-11


@public
@dataclass(frozen=True, eq=False)
class HankelRealization:
    """The function f(z) = c₀ b(z) / (2 a(z)) that :func:`hankel_realization` returns.

    Attributes
    ----------
    a, b : ndarray of shape (degree + 1,)
        Monic, highest power first.
    is_stable : bool
        Whether every root of ``a`` is inside the unit circle.
    is_positive_real : bool
        Whether f is stable with Re f ≥ 0 on the whole circle: whether it is a covariance model.

    Examples
    --------
    >>> from skcee import hankel_realization
    >>> hankel_realization([1, 0.5, 0.25]).b
    array([1. , 0.5])
    """

    a: Array
    b: Array
    is_stable: bool
    is_positive_real: bool


def algebraic_degree(covariances: ArrayLike, *, tol: float = RANK_TOLERANCE) -> int:
    """Return the least degree of a rational function c₀/2 + c₁z⁻¹ + … + cₙz⁻ⁿ + …

    That is the length of the shortest linear recurrence that c₁ … cₙ obey: ⌈n/2⌉ for almost every
    sequence, but anything from 0 to n for special ones.

    Parameters
    ----------
    covariances : array-like of shape (n + 1,)
        c₀ … cₙ, with c₀ above zero. They need not be a positive sequence.
    tol : float, default=1e-11
        Singular values of the Hankel matrix, and errors in the recurrence, count as zero below
        ``tol`` times the largest lag.

    Returns
    -------
    int

    Examples
    --------
    >>> from skcee import algebraic_degree
    >>> algebraic_degree([1, 0.5, 0.25, 0.125]), algebraic_degree([1, 0.5, 0.25, 0.2])
    (1, 2)
    """
    return len(shortest_recurrence(check_lags(covariances), check_positive(tol, "tol"))) - 1


def hankel_realization(
    covariances: ArrayLike, degree: int | None = None, *, tol: float = RANK_TOLERANCE
) -> HankelRealization:
    """Return the Padé approximant of the covariances, which need not be a valid model.

    Parameters
    ----------
    covariances : array-like of shape (n + 1,)
        c₀ … cₙ, with c₀ above zero.
    degree : int, optional
        By default the algebraic degree, which matches every lag. A lower degree d matches
        c₀ … c_2d. A higher one pads ``a`` and ``b`` with zeros.
    tol : float, default=1e-11
        As in :func:`algebraic_degree`.

    Returns
    -------
    HankelRealization
        Where twice the degree exceeds n there are many realizations, and this one has the
        smallest ``a`` in the Euclidean norm.

    Examples
    --------
    >>> from skcee import hankel_realization
    >>> result = hankel_realization([1, 0.5, -0.2])
    >>> result.a, result.is_stable, result.is_positive_real
    (array([1. , 0.4]), True, False)
    """
    lags, tol = check_lags(covariances), check_positive(tol, "tol")
    a = shortest_recurrence(lags, tol)
    degree = len(a) - 1 if degree is None else check_order(degree, "degree")
    if degree < len(a) - 1:
        full_degree, a = len(a) - 1, shortest_recurrence(lags[: 2 * degree + 1], tol)
        if degree < len(a) - 1:
            raise ValueError(
                f"No function of degree {degree} matches the lags up to {2 * degree}: "
                f"their Hankel matrix is singular. Use the algebraic degree, {full_degree}."
            )
    b = positive_real_numerator(a, lags / lags[0])
    stable = is_stable(a)
    positive = stable and positivity_margin(a, b) >= -1
    return HankelRealization(padded(a, degree + 1), padded(b, degree + 1), stable, positive)


def recurrence_matrix(lags: Array, degree: int) -> Array:
    """Return H with H a = (c_k + a₁c_{k−1} + … + a_d c_{k−d}) for k = d + 1 … n."""
    return windows(lags[1:].copy(), degree + 1)[:, ::-1]


def shortest_recurrence(lags: Array, tol: float) -> Array:
    """Return the monic ``a`` of least degree that generates c₁ … cₙ."""
    lags = lags / np.abs(lags).max()

    def solve(degree: int) -> tuple[Array, bool]:
        if degree == len(lags) - 1:
            return np.eye(1, degree + 1)[0], True
        H = recurrence_matrix(lags, degree)
        left, strengths, right = np.linalg.svd(H[:, 1:], full_matrices=False)
        kept = strengths > tol
        reached = left[:, kept].T @ H[:, 0]
        a = np.concatenate([[1], -right[kept].T @ (reached / strengths[kept])])
        missed = np.abs(H[:, 0] - left[:, kept] @ reached).max()
        return a, bool(missed <= tol + 8 * EPS * np.abs(a).sum())

    # A recurrence is also one of any greater length, so bisection finds the shortest.
    return solve(bisect_left(range(len(lags)), True, key=lambda degree: solve(degree)[1]))[0]


def is_stable(a: Array) -> bool:
    """Tell whether the roots are inside the circle by more than rounding error."""
    return bool(is_schur(contracted(a, 1 + 64 * EPS)))


def positivity_margin(a: Array, b: Array) -> float:
    """Return the least value of Re(b ā) on the unit circle, in units of its rounding error.

    It is a polynomial in cos θ, so its minimum is at an end or at a root of its derivative. The
    angles of the roots of a and b are tried too, since that is where a very narrow dip lies.
    """
    series = symmetrizer(a) @ b
    series[0] /= 2
    slope = chebyshev.chebtrim(chebyshev.chebder(series), EPS * np.abs(series).max())
    turning = np.arccos(np.clip(chebyshev.chebroots(slope).real, -1, 1))
    roots = np.concatenate([np.roots(a), np.roots(b)])
    # Beside a root at distance δ from the circle, the phase swings within δ of its angle.
    near = np.angle(roots) + np.abs(1 - np.abs(roots)) * np.array([-3, -1, 0, 1, 3])[:, None]
    z = np.exp(1j * np.concatenate([[0, np.pi], turning, near.ravel()]))
    at_a, at_b = np.polyval(a, z), np.polyval(b, z)
    rounding = np.abs(at_a) * np.abs(b).sum() + np.abs(at_b) * np.abs(a).sum() + EPS
    return float(((at_b * at_a.conj()).real / (4 * len(a) * EPS * rounding)).min())
