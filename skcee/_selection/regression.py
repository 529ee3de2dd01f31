"""Orders and zeros read off the pilot autoregression, with no pass over the data.

With h the pilot's impulse response, regressing a series on its past and on the pilot's past
residuals (Hannan and Rissanen, 1982) minimises ‖a h − σ‖. The prediction error is ‖a h/σ − 1‖,
which reweighting by the last σ approaches (Steiglitz and McBride, 1965).
"""

from functools import lru_cache

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import convolution_matrix, padded, solve_each
from skcee._selection.record import Records
from skcee._signals.recursions import divide

_N_FREQUENCIES = 96  # Enough to see a zero at radius 0.97; refinement does the rest.
_N_REWEIGHTINGS = 4  # More change the first σ by less than one step of refinement does.
_RIDGE = 0.01  # Over N. It decides among the equally good fits of a model with roots to spare.
_MOST_ENTRIES = 1 << 16


class PilotRegression:
    """The regressions of B records for orders up to n, with up to q zeros.

    With T the Toeplitz matrix of the pilot's lags, v its error variance and H_j the row
    (h[j], h[j−1] … h[j−n]), the best σ for a given a is H a, and leaves the residual variance

        a′ (T − v Σ H_j′ H_j) a,    summed over j = 1 … q.
    """

    def __init__(self, records: Records, most_zeros: int) -> None:
        self.records, size = records, records.kind.top_order + 1
        impulse = padded(np.ones((len(records.pilot), 1)), most_zeros + 1)
        self._H = convolution_matrix(divide(impulse, records.pilot), most_zeros + 1, size)
        lower = convolution_matrix(records.pilot_correlations, size, size)
        self._ridge = _RIDGE / records.n_observed
        diagonal = self._ridge * records.pilot_variance + 1e-13 * size - 1
        self._T = lower + lower.transpose(0, 2, 1) + diagonal[:, None, None] * np.eye(size)

    def deviances(self, rows: Array, most_zeros: int) -> Array:
        """Return N log(residual variance) of some records, at ``[b, q - 1, n]``."""
        count, size = len(rows), self._T.shape[1]
        # With a₀ last, the last row of one Cholesky factor holds what each further lag explains.
        a0_last, H = np.arange(1, size + 1) % size, self._H[rows, 1 : most_zeros + 1]
        H = np.sqrt(self.records.pilot_variance[rows])[:, None, None] * H.take(a0_last, 2)
        T = self._T[rows, None].take(a0_last, 2).take(a0_last, 3)
        step = max(1, _MOST_ENTRIES // (most_zeros * size**2))
        parts = [_last_rows(T[i : i + step], H[i : i + step]) for i in range(0, count, step)]
        residuals = np.cumsum(np.concatenate(parts)[:, :, ::-1] ** 2, axis=2)[:, :, ::-1]
        return self.records.n_observed[rows, None, None] * np.log(residuals)

    def numerators(self, rows: Array, orders: Array, n_zeros: Array) -> Array:
        """Return σ, (C, q + 1), from the plain regression of each record of ``rows``."""
        size = self._T.shape[1]
        H = self._H[rows] * (np.arange(self._H.shape[1]) <= n_zeros[:, None])[:, :, None]
        gram = self._T[rows] - self.records.pilot_variance[rows, None, None] * (
            H.transpose(0, 2, 1) @ H
        )
        is_free = np.arange(1, size) <= orders[:, None]
        system = np.where(is_free[:, :, None] & is_free[:, None], gram[:, 1:, 1:], np.eye(size - 1))
        a = solve_each(system, -gram[:, 1:, :1] * is_free[:, :, None])
        return H[:, :, 0] + (H[:, :, 1:] @ a)[:, :, 0]

    def reweighted(self, rows: Array, orders: Array, n_zeros: Array) -> tuple[Array, Array]:
        """Return σ, (B, S, q + 1), and N log(prediction error variance), (B, S).

        Each record of ``rows`` has S pairs of an order up to n and a number of zeros up to q.
        """
        pilot, n, q = self.records.pilot[rows], int(orders.max()), int(n_zeros.max())
        n_points = max(_N_FREQUENCIES, pilot.shape[1])
        delays, places = _frequency_tables(n_points, n, q)
        half_step = np.exp(-0.5j * np.pi / n_points * np.arange(pilot.shape[1]))
        h = 1 / np.fft.fft(pilot * half_step, 2 * n_points)[:, None, :n_points]

        # 1. Each entry of the Gram matrix of (a, σ) is a weighted sum of one of these curves.
        cosines = delays[q:].real
        curves = np.empty((len(rows), 2 * (n + q) + 3, n_points))
        curves[:, : n + 1] = (h.real**2 + h.imag**2) * cosines[: n + 1]
        curves[:, n + 1 : -q - 1] = -(h * delays[: n + q + 1]).real
        curves[:, -q - 1 :] = cosines[: q + 1]
        # 2. Solve for the free coefficients, reweigh by 1/|σ|², and repeat.
        free = np.concatenate(
            [np.arange(n) < orders[:, :, None], np.arange(q) < n_zeros[:, :, None]], axis=2
        )
        coupled = free[..., None] & free[..., None, :]
        diagonal = np.where(free, n_points * self._ridge[rows, None, None], 1)
        diagonal = diagonal[..., None] * np.eye(n + q)
        powers, weights = delays[q + 1 :].view(float), np.ones((*orders.shape, n_points))
        for _ in range(_N_REWEIGHTINGS):
            gram = (weights @ curves.transpose(0, 2, 1)).take(places, axis=2)
            system = (gram[..., :-2] * coupled + diagonal).reshape(-1, n + q, n + q)
            right = ((gram[..., -2] + gram[..., -1]) * free).reshape(-1, n + q, 1)
            coefficients = -solve_each(system, right).reshape(free.shape)
            sigma = 1 + (coefficients[..., n:] @ powers[:q]).view(complex)
            weights = 1 / (sigma.real**2 + sigma.imag**2 + 1e-12)
        # 3. What the last weights make of a h − σ is the excess of the prediction error.
        errors = h * (1 + (coefficients[..., :n] @ powers[:n]).view(complex)) - sigma
        excess = ((errors.real**2 + errors.imag**2) * weights).sum(axis=2) / n_points
        variances = self.records.pilot_variance[rows, None] * (1 + excess)
        numerators = padded(coefficients[..., n:], q + 1, 1)
        numerators[..., 0] = 1
        return numerators, self.records.n_observed[rows, None] * np.log(variances)


def _last_rows(T: Array, H: Array) -> Array:
    """Return the last row of the Cholesky factor of T − Σ H_j′ H_j for each q: (B, q, n + 1)."""
    # A product for each q: one for them all would be large enough to wake BLAS's threads.
    explained = H.swapaxes(1, 2).copy()[:, None] * np.tri(H.shape[1])[:, None] @ H[:, None]
    try:
        return np.linalg.cholesky(T - explained)[:, :, -1]
    except np.linalg.LinAlgError:
        if len(T) > 1:
            return np.concatenate([_last_rows(t[None], h[None]) for t, h in zip(T, H)])
        # Predictable to rounding error: no residual is left for zeros to explain.
        return np.full(H.shape, np.inf)


@lru_cache(maxsize=64)
def _frequency_tables(n_points: int, n: int, q: int) -> tuple[Array, Array]:
    """Return z⁻ᵏ for k from −q on, and which curve gives each entry of the Gram matrix.

    Its rows are a₁ … aₙ, σ₁ … σ_q, and its columns those and then a₀ and σ₀.
    """
    angles = np.pi / n_points * (np.arange(n_points) + 0.5)
    delays = np.exp(-1j * angles * np.arange(-q, max(n, q) + 1)[:, None])
    lag = np.r_[1 : n + 1, 1 : q + 1, 0, 0]
    is_a = np.r_[np.arange(n + q) < n, True, False]
    apart, row_is_a = lag[:-2, None] - lag, is_a[:-2, None]
    alike = np.abs(apart) + np.where(is_a, 0, 2 * n + q + 2)
    mixed = n + 1 + q + np.where(row_is_a, apart, -apart)
    return delays, np.where(row_is_a == is_a, alike, mixed)
