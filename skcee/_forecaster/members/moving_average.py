"""One zero at one lag, w[t] = e[t] + θ e[t − lag], by exact likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, unexplained

# Even steps in arcsin θ are even steps in the likelihood's own measure of distance. Differencing
# too often calls for θ near −1, so the grid reaches further on that side.
_SEASONAL_ANGLES = np.linspace(-1.35, 0.27, 7)
_PLAIN_ANGLES = np.linspace(-1.35, 1.08, 10)
# A weak prior on a seasonal zero. With one or two cycles its likelihood is flat.
_USUAL_ANGLE, _ANGLE_SPREAD = -0.8, 0.4
_ENTRIES_AT_ONCE = 1 << 15  # Keeps the temporaries in the cache.


def whiten(w: Array, lag: int, theta: Array) -> tuple[Array, Array]:
    """Return the standardised innovations, (B, G, T), under each of ``theta``, (B, G).

    Each phase of the lag is an MA(1) of its own, so laid end to end they have one tridiagonal
    covariance L D L′. Gaps get the innovation 0. The second result is log det D.
    """
    (n_rows, length), cycles = w.shape, -(-w.shape[1] // lag)
    phases = np.full((n_rows, cycles * lag), np.nan)
    phases[:, :length] = w
    phases = phases.reshape(n_rows, 1, cycles, lag).swapaxes(2, 3)
    is_observed, theta = ~np.isnan(phases), theta[:, :, None, None]
    is_linked = np.zeros(phases.shape)
    is_linked[..., :-1] = is_observed[..., :-1] & is_observed[..., 1:]
    diagonal, beside = 1 + theta**2 * is_observed, (theta * is_linked).ravel()[:-1]
    pivots, lower, _ = lapack.dpttrf(diagonal.ravel(), beside, overwrite_d=True, overwrite_e=True)
    band = np.empty((len(pivots), 2))  # The unit diagonal is never read.
    band[:-1, 1] = lower
    right = np.broadcast_to(np.where(is_observed, phases, 0), diagonal.shape).ravel()
    white = blas.dtbsv(1, band.T, right, lower=1, diag=1) / np.sqrt(pivots)
    white = white.reshape(diagonal.shape).swapaxes(2, 3).reshape(*theta.shape[:2], -1)
    return white[:, :, :length], np.log(pivots).reshape(*theta.shape[:2], -1).sum(axis=2)


def seasonal_zero(w: Array, lag: int) -> tuple[Array, Array]:
    """Return θ, with an AR(2) standing in for the rest, and ``w`` with that zero divided out."""
    grid = np.tile(np.sin(_SEASONAL_ANGLES), (len(w), 1))
    deviances = _deviances(w, lag, grid, unexplained)
    prior = ((_SEASONAL_ANGLES - _USUAL_ANGLE) / _ANGLE_SPREAD) ** 2
    theta = np.sin(_lowest(_SEASONAL_ANGLES, deviances + prior))
    return theta, np.where(np.isnan(w), np.nan, whiten(w, lag, theta[:, None])[0][:, 0])


def plain_zero(w: Array) -> tuple[Array, Array]:
    """Return θ of an MA(1), and −2 log L there, less N (1 + log 2π)."""
    grid = np.tile(np.sin(_PLAIN_ANGLES), (len(w), 1))
    theta = np.sin(_lowest(_PLAIN_ANGLES, _deviances(w, 1, grid, _energy)))
    return theta, _deviances(w, 1, theta[:, None], _energy)[:, 0] - count(w) * np.log(count(w))


def _energy(white: Array) -> Array:
    return np.einsum("bgt,bgt->bg", white, white)


def _deviances(w: Array, lag: int, theta: Array, energy: Callable[[Array], Array]) -> Array:
    """Return N log(energy) + log det D under each of ``theta``, a few rows at a time."""
    step, parts = max(1, _ENTRIES_AT_ONCE // (w.shape[1] * theta.shape[1])), []
    for rows in (slice(i, i + step) for i in range(0, len(w), step)):
        white, log_determinant = whiten(w[rows], lag, theta[rows])
        parts.append(count(w[rows])[:, None] * np.log(energy(white)) + log_determinant)
    return np.concatenate(parts)


def _lowest(grid: Array, values: Array) -> Array:
    """Return the minimum of the parabola through each row's least value and its neighbours."""
    best = values.argmin(axis=1)
    middle = np.clip(best, 1, len(grid) - 2)
    left, centre, right = np.take_along_axis(values, middle[:, None] + np.arange(-1, 2), 1).T
    curvature = left - 2 * centre + right
    shift = np.divide(left - right, 2 * curvature, out=1.0 * (best - middle), where=curvature > 0)
    return grid[middle] + np.clip(shift, -1, 1) * (grid[1] - grid[0])
