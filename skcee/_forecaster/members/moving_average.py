"""One zero at one lag, w[t] = e[t] + θ e[t − lag], by exact likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from skcee._common import Array
from skcee._forecaster.arrays.statistics import along, count, unexplained

# Even steps in arcsin θ are even steps in the likelihood's own measure of distance. Differencing
# too often calls for θ near −1, so the grid reaches further on that side.
_SEASONAL_ANGLES = np.linspace(-1.35, 0.27, 7)
_PLAIN_ANGLES = np.linspace(-1.35, 1.08, 10)
# A weak prior on a seasonal zero. With one or two cycles its likelihood is flat.
_USUAL_ANGLE, _ANGLE_SPREAD = -0.8, 0.4
_ENTRIES_AT_ONCE = 1 << 15  # Keeps the temporaries in the cache.
_NEIGHBOURS = np.arange(-1, 2)


class _Phases:
    """Rows cut into the phases of a lag, each of which is an MA(1) of its own: (B, lag, cycles).

    Laid end to end they have one tridiagonal covariance L D L′. The p-th sample since a gap has the
    pivot (1 − θ²ᵖ⁺²) / (1 − θ²ᵖ), so ``places`` holds each one's p, and 0 for a gap.
    """

    def __init__(self, w: Array, lag: int) -> None:
        (n_rows, self.length), cycles = w.shape, -(-w.shape[1] // lag)
        if self.length % lag:
            w = np.concatenate([w, np.full((n_rows, -self.length % lag), np.nan)], axis=1)
        w = np.ascontiguousarray(w.reshape(n_rows, cycles, lag).swapaxes(1, 2))
        is_gap, ranks = np.isnan(w), np.arange(1, cycles + 1)
        self.places = ranks - np.maximum.accumulate(is_gap * ranks, axis=2)
        self.values = np.where(is_gap, 0.0, w)

    def whiten(self, theta: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        """Return the standardised innovations, (G, B, T), and √D, under ``theta``, (G, B or 1).

        Gaps get the innovation 0.
        """
        places, theta = self.places[rows], theta[:, :, None]
        size = places.shape[2] + 1
        exponents = np.log(theta * theta + 1e-300) * np.arange(1, size + 1)
        sums = np.expm1(np.maximum(exponents, -40))
        pivots, lower = np.ones(sums.shape), np.zeros((*sums.shape, 2))
        pivots[:, :, 1:] = sums[:, :, 1:] / sums[:, :, :-1]
        lower[:, :, 2:, 0] = theta / pivots[:, :, 1:-1]  # The unit diagonal is never read.
        if theta.shape[1] > 1:
            places = places + np.arange(0, len(places) * size, size)[:, None, None]
        band = lower.reshape(len(theta), -1, 2).take(places, axis=1).reshape(-1, 2).T
        right = self.values[None, rows].repeat(len(theta), axis=0).ravel()
        white = blas.dtbsv(1, band, right, trans=1, diag=1, overwrite_x=True)
        roots = np.sqrt(pivots).reshape(len(theta), -1).take(places, axis=1)
        white = (white.reshape(roots.shape) / roots).swapaxes(2, 3)
        return white.reshape(*roots.shape[:2], -1)[:, :, : self.length], roots

    def deviances(self, theta: Array, counts: Array, energy: Callable[[Array], Array]) -> Array:
        """Return N log(energy) + log det D, (B, G), a few rows at a time."""
        found = np.empty((len(theta), len(counts)))
        step = max(1, _ENTRIES_AT_ONCE // (self.length * len(theta)))
        for rows in (slice(i, i + step) for i in range(0, len(counts), step)):
            white, roots = self.whiten(theta[:, rows] if theta.shape[1] > 1 else theta, rows)
            log_determinant = 2 * np.log(roots).sum(axis=(2, 3))
            found[:, rows] = counts[rows] * np.log(energy(white)) + log_determinant
        return found.T


def seasonal_zero(w: Array, lag: int) -> tuple[Array, Array]:
    """Return θ, with an AR(2) standing in for the rest, and ``w`` with that zero divided out."""
    phases = _Phases(w, lag)
    deviances = phases.deviances(np.sin(_SEASONAL_ANGLES)[:, None], count(w), unexplained)
    prior = ((_SEASONAL_ANGLES - _USUAL_ANGLE) / _ANGLE_SPREAD) ** 2
    theta = np.sin(_lowest(_SEASONAL_ANGLES, deviances + prior))
    return theta, phases.whiten(theta[None])[0][0] + 0 * w


def plain_zero(w: Array) -> tuple[Array, Array]:
    """Return θ of an MA(1), and −2 log L there, less N (1 + log 2π)."""
    phases, counts = _Phases(w, 1), count(w)
    deviances = phases.deviances(np.sin(_PLAIN_ANGLES)[:, None], counts, _energy)
    theta = np.sin(_lowest(_PLAIN_ANGLES, deviances))
    return theta, phases.deviances(theta[None], counts, _energy)[:, 0] - counts * np.log(counts)


def _energy(white: Array) -> Array:
    return np.einsum("gbt,gbt->gb", white, white)


def _lowest(grid: Array, values: Array) -> Array:
    """Return the minimum of the parabola through each row's least value and its neighbours."""
    best = values.argmin(axis=1)
    middle = np.minimum(np.maximum(best, 1), len(grid) - 2)
    left, centre, right = along(values, middle[:, None] + _NEIGHBOURS).T
    curvature = left - 2 * centre + right
    shift = np.divide(left - right, 2 * curvature, out=1.0 * (best - middle), where=curvature > 0)
    return grid[middle] + np.minimum(np.maximum(shift, -1), 1) * (grid[1] - grid[0])
