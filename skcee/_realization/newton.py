"""The CEE, reduced to n + 1 unknowns, by Newton's method with homotopy continuation.

With x = (1, a₁ … aₙ)/ρ and an interpolation condition b = M a, the CEE is the quadratic system

    S(x) M x = S(σ) σ,

and the wanted root is the only one with x Schur and x₀ > 0. Nothing here knows which problem M
came from. Every array is a stack of independent problems, and none affects another's result.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from skcee._common import EPS, Array
from skcee._realization.polynomials import LARGE, apply, is_schur, solve_each, symmetrizer

_STEPS_PER_STAGE = 24  # Beside the circle, steps only halve the error for a long while.
_WAYPOINT_TOLERANCE = 1e-6  # A point on the way is only the start of the next stage.
_SHORTEST_STRIDE = 1e-12  # A shorter one hardly changes the problem in double precision.
_CHORD_STEPS = 8  # About what one factorisation costs at the sizes that use them.


class Root(NamedTuple):
    """Where the continuation ended. ``x`` is Schur even where ``converged`` is False."""

    x: Array
    converged: Array
    n_iter: Array


def jacobian(M: Array, x: Array) -> Array:
    """Return the derivative of S(x) M x with respect to x."""
    return symmetrizer(apply(M, x)) + symmetrizer(x) @ M


def sensitivity(M: Array, x: Array, sigma: Array, count: int | None = None) -> Array:
    """Return dx/dσ at a root, one column for each of σ₁ … σₙ, or of the first ``count``."""
    return solve_each(jacobian(M, x), 2 * symmetrizer(sigma)[..., 1:][..., :count])


def find_root(
    M: Array,
    sigma: Array,
    start: Array,
    start_M: Array | None = None,
    *,
    tolerance: float = 0.0,
    max_stages: int = 400,
) -> Root:
    """Follow the root from a solved problem to the problem (M, σ).

    Parameters
    ----------
    M, sigma : ndarray
        The interpolation conditions and the numerators.
    start : ndarray
        The root for ``start_M`` and any numerator. The path is the straight line from that
        problem's matrix and right-hand side to the wanted ones.
    start_M : ndarray, optional
        By default ``M``, so that only the right-hand side moves.
    tolerance : float
        A relative Newton step at which to stop before rounding error does.
    max_stages : int
        The number of strides along the path, rejected ones included, before giving up.
    """
    target = apply(symmetrizer(sigma), sigma)
    # The whole path in one stride nearly always works, and needs none of the bookkeeping below.
    x, converged, n_iter = _correct(M, target, start, np.zeros(len(start)) + tolerance)
    if converged.all():
        return Root(x, converged, n_iter)

    origin = apply(symmetrizer(start), apply(M if start_M is None else start_M, start))
    x[~converged] = start[~converged]
    remaining = np.where(converged, 0.0, 1.0)
    stride = np.full(len(x), 0.5)
    for _ in range(max_stages - 1):
        live = np.flatnonzero((remaining > 0) & (stride > _SHORTEST_STRIDE))
        if not live.size:
            break
        left = np.maximum(remaining[live] - stride[live], 0)
        stage_M = M[live]
        if start_M is not None:
            stage_M = stage_M + left[:, None, None] * (start_M[live] - stage_M)
        stage_target = target[live] + left[:, None] * (origin[live] - target[live])
        stage_tolerance = np.where(left > 0, _WAYPOINT_TOLERANCE, tolerance)
        trial, accepted, steps = _correct(stage_M, stage_target, x[live], stage_tolerance)
        n_iter[live] += steps
        stride[live] = (remaining[live] - left) * np.where(accepted, 2, 0.5)
        x[live[accepted]] = trial[accepted]
        remaining[live[accepted]] = left[accepted]
    return Root(x, remaining == 0, n_iter)


def _correct(M: Array, target: Array, x: Array, tolerance: Array) -> Root:
    """Run Newton's method at one point of the path; accept only a Schur result."""
    result = Root(x.copy(), np.zeros(len(x), bool), np.zeros(len(x), int))
    live = np.arange(len(x))
    # Convergence is quadratic: after a step this small, the next would be lost in rounding.
    enough = np.maximum(tolerance, 1e-11) ** 2
    previous = np.full(len(x), np.inf)
    with np.errstate(all="ignore"):
        for count in range(1, _STEPS_PER_STAGE + 1):
            column = x[:, :, None]
            b, S = M @ column, symmetrizer(x)
            residual = S @ b - target[:, :, None]
            if x.shape[1] < LARGE:
                step = solve_each(S @ M + symmetrizer(b[:, :, 0]), residual)[:, :, 0]
            else:
                step = np.array([_chord_steps(*problem) for problem in zip(S, M, target, x)])
            size = (step[:, None] @ step[:, :, None] / (x[:, None] @ column))[:, 0, 0]
            x = x - step
            going = (size > enough) & (size < previous)
            previous = size if count > 2 else previous  # The first steps may grow.
            if count < _STEPS_PER_STAGE and np.count_nonzero(going) == len(going):
                continue
            settled = size <= enough
            stalled = ~(settled | going)
            if np.count_nonzero(stalled):
                noise = np.abs(S) @ (np.abs(M) @ np.abs(column))
                at_rounding = np.abs(residual).max(axis=(1, 2)) <= 16 * EPS * noise.max(axis=(1, 2))
                settled |= stalled & at_rounding
                x[stalled] = column[stalled, :, 0]
            result.x[live], result.converged[live], result.n_iter[live] = x, settled, count
            if not np.count_nonzero(going):
                break
            live, M, target, x, enough, previous = [
                array.compress(going, 0) for array in (live, M, target, x, enough, previous)
            ]
    return result._replace(converged=result.converged & (result.x[:, 0] > 0) & is_schur(result.x))


def _chord_steps(S: Array, M: Array, target: Array, x: Array) -> Array:
    """Sum the steps that one factorisation gives while they shrink fast: each is only O(n²)."""
    transposed = blas.dgemm(1, M.T, S.T, 1, symmetrizer(M @ x).T, overwrite_c=True)
    factor, pivots, _ = lapack.dgetrf(transposed, overwrite_a=True)
    n, total, limit = len(x) - 1, np.zeros_like(x), np.inf
    for count in range(_CHORD_STEPS):
        product = np.correlate(x - total, M @ (x - total), "full")
        step = lapack.dgetrs(factor, pivots, product[n:] + product[n::-1] - target, trans=1)[0]
        if count and not step @ step < limit:
            break
        total, limit = total + step, 0.5 * (step @ step)
    return total
