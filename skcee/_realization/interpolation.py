"""Nevanlinna–Pick interpolation: the problem whose data are the values f(zₖ)."""

import numpy as np
from numpy.typing import ArrayLike

from skcee._common import (
    EPS,
    Array,
    check_order,
    check_positive,
    complex_vector,
    show_number,
    warn_shortfall,
)
from skcee._realization.filter import reciprocal, trusted_filter
from skcee._realization.moments import stabilized
from skcee._realization.newton import find_root
from skcee._realization.solution import CEESolution
from skcee._realization.zeros import CONJUGATE_TOLERANCE, conjugate_partners, resolve_numerator


def nevanlinna_pick(
    points: ArrayLike,
    values: ArrayLike,
    zeros: ArrayLike = (),
    *,
    numerator: ArrayLike | None = None,
    tol: float = 1e-8,
) -> CEESolution:
    """Find the positive-real f of degree at most n with f(zₖ) = cₖ and these spectral zeros.

    Parameters
    ----------
    points : array-like of shape (n + 1,)
        Distinct points outside the closed unit disc, closed under conjugation, in any order.
        ``numpy.inf`` is allowed.
    values : array-like of shape (n + 1,)
        In the open right half-plane, conjugate at conjugate points, with a positive definite Pick
        matrix ``(c_j + conj(c_k)) / (1 - 1 / (z_j conj(z_k)))``.
    zeros : array-like, default=()
        Up to n roots of σ(z), inside the unit circle; the rest are at the origin. Re f dips on the
        circle next to each.
    numerator : array-like, optional
        σ by its coefficients (1, σ₁ …), in place of ``zeros``.
    tol : float, default=1e-8
        The largest relative error in a value that passes without a warning.

    Returns
    -------
    CEESolution
        The interpolant is its ``filter.positive_real``.

    Warns
    -----
    ConvergenceWarning
        If the interpolant misses a value by more than ``tol``.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import nevanlinna_pick
    >>> f = nevanlinna_pick([np.inf, 2, -3], [1, 1.4, 0.9], zeros=[0.5]).filter.positive_real
    >>> f([np.inf, 2, -3]).real
    array([1. , 1.4, 0.9])
    """
    z, c = complex_vector(points, "points"), complex_vector(values, "values")
    _check_data(z, c)
    sigma = resolve_numerator(zeros, numerator, len(z) - 1)
    tol = check_positive(tol, "tol")
    scale = float(np.exp(np.log(np.abs(c)).mean()))
    _check_pick_matrix(reciprocal(z), c / scale, scale)

    # Crowded points make V nearly singular. Its weakest directions then carry only rounding
    # error, and leaving them out gives the closer interpolant.
    left, strengths, right = np.linalg.svd(np.vander(reciprocal(z), increasing=True))
    ranks = {int((strengths > cut * strengths[0]).sum()) for cut in 10.0 ** np.arange(-15, 0)}
    attempts = []
    for rank in sorted(ranks, reverse=True):
        deviation = left[:, :rank].conj().T * (c / scale - 1) @ (left * strengths) @ right
        M = np.eye(len(z)) + (right[:rank].conj().T / strengths[:rank] @ deviation).real
        attempts.append(_interpolant(M, sigma, 2 * scale, z, c))
        if attempts[-1].residual <= min(tol, 1e-10):
            break
    best = min(attempts, key=lambda attempt: attempt.residual)
    if best.residual > tol:
        warn_shortfall(
            f"The interpolant is positive real, but misses the values by up to {best.residual:.2e} "
            "(relative): the problem is too ill-conditioned for double precision. Drop points that "
            "crowd together or lie far out, or move the zeros inward."
        )
    return best


def _interpolant(M: Array, sigma: Array, scale: float, z: Array, c: Array) -> CEESolution:
    """Follow the root from the constant function, for which M = I and x = σ."""
    root = find_root(M[None], sigma[None], sigma[None], np.eye(len(M))[None], max_stages=150)
    x = root.x[0]
    a = stabilized(x / x[0])
    model = trusted_filter(sigma, a, scale / x[0] ** 2)
    error = float(np.abs(model.positive_real(z) / c - 1).max())
    return CEESolution(model, M / (M[0] @ a), error, int(root.n_iter[0]))


def _check_data(z: Array, c: Array) -> None:
    if len(z) != len(c) or not len(z):
        raise ValueError(
            f"Give at least one point, and one value a point; got {len(z)} points and "
            f"{len(c)} values."
        )
    check_order(len(z) - 1, "The degree")
    z[np.isinf(z)] = np.inf
    for point, value in zip(z, c):
        where = f"{show_number(value)} at the point {show_number(point)}"
        if np.isnan(point) or not np.isfinite(value):
            raise ValueError(f"Points must not be NaN and values must be finite; got {where}.")
        if abs(point) <= 1:
            raise ValueError(
                f"The point {show_number(point)} is in the closed unit disc. Points must lie "
                "outside the unit circle; for data inside it, pass 1/z."
            )
        if value.real <= 0:
            raise ValueError(
                f"The value {where} is not in the open right half-plane, where every value of a "
                "positive-real function lies. Give values with a real part above 0."
            )
        if (z == point).sum() > 1:
            raise ValueError(f"The point {show_number(point)} is repeated. Give each point once.")
    partners = conjugate_partners(z, "point")
    for k in np.flatnonzero(np.abs(c[partners].conj() - c) > CONJUGATE_TOLERANCE * np.abs(c)):
        cure = (
            "A real point, which is its own conjugate, needs a real value."
            if partners[k] == k
            else f"The conjugate point needs the conjugate value {show_number(c[k].conj())}."
        )
        raise ValueError(
            f"No real function has the value {show_number(c[k])} at {show_number(z[k])} and "
            f"{show_number(c[partners[k]])} at its conjugate. {cure}"
        )


def _check_pick_matrix(w: Array, c: Array, scale: float) -> None:
    kernel = 1 / (1 - np.outer(w, w.conj()))
    pick = (c[:, None] + c.conj()) * kernel
    # Equilibrated, so that values of very different sizes weigh alike.
    weights = 1 / np.sqrt(np.abs(c) * kernel.diagonal().real)
    smallest = np.linalg.eigvalsh(pick * np.outer(weights, weights))[0]
    rounding = 4 * EPS * len(w) * kernel.diagonal().real.max()
    # Crowded points or far-apart values alone put an eigenvalue at rounding level.
    is_resolved = np.linalg.cond(kernel) * np.abs(c).max() / np.abs(c).min() < 1e6
    if smallest < (rounding if is_resolved else -100 * rounding):
        raise ValueError(
            "The Pick matrix is not positive definite (its smallest eigenvalue is "
            f"{scale * np.linalg.eigvalsh(pick)[0]:.4g}"
            f"{', zero to within rounding' if smallest > 0 else ''}), so no strictly positive-real "
            "function takes these values. Bring the values closer together, or drop a condition."
        )
