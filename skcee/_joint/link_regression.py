"""Least-squares autoregressions of joint channels, with rows weighted against bursts."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.ndimage import uniform_filter1d

from skcee._common import Array
from skcee._joint.record import VectorRecord
from skcee._joint.recursions import delayed_products, lag_gram, multiply
from skcee._realization.matrix.polynomials import block_toeplitz, into_blocks, lengthened
from skcee._realization.polynomials import padded

_RIDGE = 1e-12
_WINDOW = 21  # Rows over which the errors' variance is measured.
_LEAST_UNEVENNESS = 0.1  # The variance of that variance, past chance, that is worth weights.
_LEAST_VARIANCE = 1e-4  # Of the usual one: a flat stretch must not take all the weight.


class Autoregression:
    """The regression of one order, on rows that count by their ``weights``, (R, T), or alike.

    ``gram`` and ``unseen`` are as in ``_Products``, and ``errors`` are 0 where not ``is_used``.
    ``past_root`` is the Cholesky factor of the regressors' products.
    """

    def __init__(self, record: VectorRecord, order: int, weights: Array | None) -> None:
        self.record, self.order, self.weights, m = record, order, weights, record.m
        self.gram, rows, self.unseen = _products(record, order, weights)
        self.n_rows, self.is_used = int(rows.sum()), record.is_observed & rows[:, :, None]
        root = _present_last(self.gram, m)
        self.past_root = root[:-m, :-m]
        self.taps = solve_triangular(self.past_root, root[-m:, :-m].T, lower=True, trans=1)
        self.noise = root[-m:, -m:] @ root[-m:, -m:].T
        whitener = np.concatenate([np.eye(m)[None], into_blocks(-self.taps.T)])
        self.errors = self.whitened_by(whitener)

    def whitened_by(self, whitener: Array) -> Array:
        """Return the weighted errors of any filter, (order + 1, m, m), on the rows in use."""
        errors = multiply(whitener, _centred(self.record, self.weights))
        errors = errors[:, : self.is_used.shape[1]] * self.is_used
        return errors if self.weights is None else errors * np.sqrt(self.weights)[:, :, None]

    def evening_weights(self) -> Array | None:
        """Return one over the errors' local variance, or None if that hardly varies."""
        squares = (self.errors**2 / self.noise.diagonal()).sum(axis=2)
        counts = self.is_used.sum(axis=2).astype(float)
        sums, near = (
            _WINDOW * uniform_filter1d(own, _WINDOW, mode="constant") for own in (squares, counts)
        )
        # A window with few errors in it leans on its record's.
        overall = squares.sum() / counts.sum()
        usual = (squares.sum(axis=1) + 1e-3 * overall) / (counts.sum(axis=1) + 1e-3)
        variance = ((sums.clip(0) + usual[:, None]) / (near + 1)) / overall
        correlations = self.noise / np.sqrt(np.outer(*[self.noise.diagonal()] * 2))
        chance = 2 * np.mean(correlations**2) * self.record.m / np.average(near, weights=counts)
        if np.average((variance - 1) ** 2, weights=counts) < chance + _LEAST_UNEVENNESS:
            return None
        return 1 / np.maximum(variance, _LEAST_VARIANCE)


def best_order(record: VectorRecord, last: int, weights: Array | None) -> int:
    """Return AIC's order, up to ``last``."""
    if weights is None and last < len(record.lattice.lags):
        return record.lattice.best_order(record.n_rows, 2)
    gram, is_used, _ = _products(record, last, weights)
    m, n_rows = record.m, is_used.sum()
    parts = _present_last(gram, m)[-m:].reshape(m, -1, m)
    left = np.cumsum(np.einsum("akb,ckb->kac", parts, parts)[::-1], axis=0)[::-1]
    sizes = m * m * np.arange(last + 1)
    charges = 2 * sizes * n_rows / np.maximum(n_rows - sizes / m - m - 1, 1e-3)
    return int((n_rows * np.linalg.slogdet(left)[1] + charges).argmin())


class _Products(NamedTuple):
    """The mean products of (y[t] … y[t − order]) over the rows ``is_used``, (R, T).

    ``unseen`` is the part of them that the errors of filled values add, if any were used.
    """

    gram: Array
    is_used: Array
    unseen: Array | None


def _products(record: VectorRecord, order: int, weights: Array | None) -> _Products:
    m, is_used, unseen = record.m, record.is_inside[:, :, 0].copy(), None
    is_used[:, :order] = False
    if record.unseen is not None:
        # Rows that touch no gap give an exact test. Filled ones serve only if those are too few.
        gaps = np.cumsum(np.isnan(record.y).any(axis=2), axis=1)
        is_whole = is_used & (gaps == padded(gaps, gaps.shape[1], order + 1))
        if 2 * is_whole.sum() >= (is_used[:, :, None] & record.is_observed).sum() / m:
            is_used, weights = is_whole, np.ones(gaps.shape) if weights is None else weights
        else:
            lags = lengthened(record.unseen[: order + 1], order + 1)
            unseen = block_toeplitz(lags) / record.lengths.sum()
    if weights is None:
        gram = lag_gram(record.filled, record.lengths, order, order)[0].reshape((order + 1) * m, -1)
    else:
        lags, columns = np.divmod(np.arange((order + 1) * m), m)
        gram = delayed_products(_centred(record, weights), weights * is_used, columns, lags)
        gram /= is_used.sum()
    if unseen is not None:
        gram += unseen
        if lapack.dpotrf(gram)[1]:  # Those were cut off at some lag, which can show in a stopband.
            gram -= 2 * np.linalg.eigvalsh(gram)[0] * np.eye(len(gram))
    return _Products(gram + _RIDGE * np.eye(len(gram)), is_used, unseen)


def _centred(record: VectorRecord, weights: Array | None) -> Array:
    """Take out the weighted mean: the plain one's error would swamp the quiet rows."""
    if weights is None:
        return record.filled
    inside = weights[:, :, None] * record.is_inside
    return record.filled - (inside * record.filled).sum(axis=(0, 1)) / inside.sum()


def _present_last(gram: Array, m: int) -> Array:
    """Return the Cholesky factor with y[t] last: its last rows hold what each lag explains."""
    return np.linalg.cholesky(np.roll(gram, (-m, -m), (0, 1)))
