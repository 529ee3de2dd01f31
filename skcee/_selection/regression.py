"""Orders and zeros read off the pilot autoregression, with no pass over the data.

With h the pilot's impulse response, regressing a series on its past and on the pilot's past
residuals (Hannan and Rissanen) minimises ‖a h − σ‖. The prediction error is ‖a h/σ − 1‖, which
reweighting by the last σ approaches (Steiglitz and McBride).
"""

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import convolution_matrix, solve_each
from skcee._selection.record import Record
from skcee._signals.innovations import impulse_response

_N_FREQUENCIES = 96
_N_REWEIGHTINGS = 4


class PilotRegression:
    """The regressions of a record for orders up to ``top_order``, with up to ``most_zeros``."""

    def __init__(self, record: Record, top_order: int, most_zeros: int) -> None:
        self.record, size = record, top_order + 1
        response = impulse_response(np.ones(1), record.pilot, most_zeros + 1)
        self._response = convolution_matrix(response, most_zeros + 1, size)
        lower = convolution_matrix(record.pilot_correlations, size, size)
        # The ridge decides among the equally good fits of a model with roots to spare.
        self._ridge = 0.01 / record.n_observed
        diagonal = self._ridge * record.pilot_variance + 1e-13 * size - 1
        self._toeplitz = lower + lower.T + diagonal * np.eye(size)

    def deviances(self) -> Array:
        """Return N log(residual variance) at ``[q - 1, n]``; one Cholesky factor serves every n."""
        target_last = np.arange(1, len(self._toeplitz) + 1) % len(self._toeplitz)
        response = np.sqrt(self.record.pilot_variance) * self._response[1:, target_last]
        explained = np.cumsum(response[:, :, None] * response[:, None, :], axis=0)
        try:
            factors = np.linalg.cholesky(self._toeplitz[target_last][:, target_last] - explained)
        except np.linalg.LinAlgError:
            # Predictable to rounding error: no residual is left for zeros to explain.
            return np.full(response.shape, np.inf)
        residuals = np.cumsum(factors[:, -1, ::-1] ** 2, axis=1)[:, ::-1]
        return self.record.n_observed * np.log(residuals)

    def numerator(self, order: int, n_zeros: int) -> Array:
        """Return σ from the plain regression."""
        response = self._response[: n_zeros + 1, : order + 1]
        gram = self._toeplitz[: order + 1, : order + 1]
        gram = gram - self.record.pilot_variance * response.T @ response
        a = solve_each(gram[None, 1:, 1:], -gram[None, 1:, :1])[0, :, 0]
        return response[:, 0] + response[:, 1:] @ a

    def reweighted(self, orders: Array, n_zeros: Array) -> tuple[Array, Array]:
        """Return σ, padded, and N log(prediction error variance) for each pair (n, q)."""
        pilot, n, q = self.record.pilot, int(orders.max()), int(n_zeros.max())
        n_points = max(_N_FREQUENCIES, len(pilot))
        angles = np.pi / n_points * (np.arange(n_points) + 0.5)
        delays = np.exp(-1j * angles) ** np.arange(n + 1)[:, None]
        shifted = pilot * np.exp(-1j * angles[0] * np.arange(len(pilot)))
        h = 1 / np.fft.fft(shifted, 2 * n_points)[:n_points]
        # Complex values side by side as real ones: a row for each coefficient, then the target.
        design = np.vstack([h * delays[1 : n + 1], -delays[1 : q + 1], h - 1]).view(float)
        free = np.hstack([np.arange(n) < orders[:, None], np.arange(q) < n_zeros[:, None]])
        coupled = free[:, :, None] & free[:, None, :]
        diagonal = (np.where(free, n_points * self._ridge, 1))[:, :, None] * np.eye(n + q)
        weights = np.ones((len(orders), n_points))
        for _ in range(_N_REWEIGHTINGS):
            gram = (design[:-1] * weights.repeat(2, axis=1)[:, None, :]) @ design.T
            right = gram[:, :, -1:] * free[:, :, None]
            coefficients = -solve_each(gram[:, :, :-1] * coupled + diagonal, right)[:, :, 0]
            weights = 1 / (np.abs(1 + coefficients[:, n:] @ delays[1 : q + 1]) ** 2 + 1e-12)
        errors = np.abs((coefficients @ design[:-1] + design[-1]).view(complex)) ** 2
        variances = self.record.pilot_variance * (1 + (errors * weights).mean(axis=1))
        numerators = np.hstack([np.ones((len(orders), 1)), coefficients[:, n:]])
        return numerators, self.record.n_observed * np.log(variances)
