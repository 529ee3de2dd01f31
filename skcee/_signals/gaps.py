"""Covariances of a record with missing samples, by expectation–maximisation.

A long autoregression stands in for the process. The E step finds the lag products that the
complete record is expected to have; the M step is the estimator used for complete records.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._realization.polynomials import hankel, padded, step_up
from skcee._signals.burg import autoregression
from skcee._signals.lag_products import LagProducts

_MAX_ITERATIONS = 500
_FREE_ITERATIONS = 10
# In units of −2 log L, of which one parameter's sampling error is worth 1.
_SETTLED_CHANGE = 0.05


class Completion(NamedTuple):
    """A record's expected values and lag products; ``unsettled`` is 0 once EM has converged."""

    values: Array
    products: LagProducts
    unsettled: float


def complete(x: Array, last_lag: int) -> Completion:
    """Estimate the lag products of a zero-mean record in which NaN marks any gaps."""
    missing = np.flatnonzero(np.isnan(x))
    if not missing.size:
        return Completion(x, LagProducts.of(x[None], last_lag), 0.0)
    n_observed = len(x) - len(missing)
    zero_filled = np.nan_to_num(x)
    products = LagProducts.of(zero_filled[None], last_lag)
    products.sums[0] *= len(x) / n_observed
    previous, last_step = np.ones(last_lag + 1), np.inf
    order, floor = 0, 0.0
    for iteration in range(_MAX_ITERATIONS):
        products.sums[0, 0] *= 1 + floor
        fit = autoregression(products, "burg")
        # Lags that the observed samples do not support would feed on their own estimates. The
        # charge is light, because EM understates what a lag not yet in the model would gain.
        best = int((n_observed * np.log(fit.errors[0]) + 0.5 * np.arange(last_lag + 1)).argmin())
        # An order or a noise floor that came and went would keep EM cycling.
        order = best if iteration < _FREE_ITERATIONS else max(order, best)
        floor += float(fit.noise_floor[0])
        variance = fit.errors[0, order] * products.sums[0, 0] / len(x)
        a = padded(step_up(fit.reflections[0, :order]), last_lag + 1)
        values, uncertainty = _expect(zero_filled, missing, a)
        products = LagProducts.of(values[None], last_lag)
        products.sums[0] += variance * uncertainty

        current = np.r_[fit.reflections[0], np.log(variance) / np.sqrt(2)]
        step = float(np.linalg.norm(current - previous))
        # EM converges linearly, so the steps still to come sum to a geometric series.
        to_come = n_observed * (step / (1 - min(step / last_step, 0.9))) ** 2
        if to_come < _SETTLED_CHANGE:
            return Completion(values, products, 0.0)
        previous, last_step = current, step
    return Completion(values, products, to_come)


def _expect(zero_filled: Array, missing: Array, a: Array) -> tuple[Array, Array]:
    """Condition the missing samples on the observed ones, under the autoregression ``a``.

    Returns the completed record, and the sums by lag of the missing samples' covariances over ρ².
    Their precision matrix is banded, so it is eliminated block by block in linear time.
    """
    order, length = len(a) - 1, len(zero_filled)
    # partial[d, i] = a[0] a[d] + … + a[i] a[i+d] gives the precision matrix, ends included.
    partial = np.vstack([np.cumsum(hankel(a) * a, axis=1), np.zeros(order + 1)])

    def precision(rows: Array, columns: Array) -> Array:
        early, late = np.minimum.outer(rows, columns), np.maximum.outer(rows, columns)
        lag = np.minimum(late - early, order + 1)
        entries = partial[lag, np.minimum(early, order)]
        if late[-1, -1] >= length - order:
            entries += partial[lag, np.minimum(length - 1 - late, order)] - partial[lag, order]
        return entries

    pull = np.convolve(np.convolve(zero_filled, a)[:length], a[::-1])[order:]
    overhang = np.convolve(zero_filled[: order + 1], a[::-1])[:order]
    pull[: order + 1] -= np.convolve(padded(overhang, order + 1), a)[order:]

    band = int((np.searchsorted(missing, missing + order, "right") - np.arange(len(missing))).max())
    width = max(band, 32)
    blocks = [missing[start : start + width] for start in range(0, len(missing), width)]
    inverses: list[Array] = []
    gains: list[Array] = []
    right_sides: list[Array] = []
    for index, block in enumerate(blocks):
        pivot, right = precision(block, block), -pull[block]
        if index:
            coupling = precision(blocks[index - 1], block)
            gains.append(inverses[-1] @ coupling)
            pivot, right = pivot - coupling.T @ gains[-1], right - gains[-1].T @ right_sides[-1]
        inverses.append(np.linalg.inv(pivot))
        right_sides.append(right)

    values, uncertainty = zero_filled.copy(), np.zeros(order + 2)
    later = inverses[-1]
    for index in reversed(range(len(blocks))):
        block, covariance = blocks[index], inverses[index]
        values[block] = covariance @ right_sides[index]
        if index < len(gains):
            values[block] -= gains[index] @ values[blocks[index + 1]]
            cross = -gains[index] @ later
            covariance = covariance - cross @ gains[index].T
            uncertainty += _sum_by_lag(cross, block, blocks[index + 1], order)
        uncertainty += _sum_by_lag(covariance, block, block, order)
        later = covariance
    return values, uncertainty[:-1]


def _sum_by_lag(covariance: Array, rows: Array, columns: Array, order: int) -> Array:
    """Sum the entries at each lag 0 … order; the rest fall into one more bin."""
    lag = columns - rows[:, None]
    lag[(lag < 0) | (lag > order)] = order + 1
    return np.bincount(lag.ravel(), covariance.ravel(), order + 2)
