"""Covariances of channels with missing samples, by expectation–maximisation, as for one series."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._joint.lattice import Lattice, fit_lattice
from skcee._joint.recursions import multiply
from skcee._realization.matrix.polynomials import (
    block_matrix,
    block_toeplitz,
    lengthened,
    side_by_side,
)
from skcee._signals.gaps import SETTLED_CHANGE, change_to_come
from skcee._signals.tridiagonal import cut_into_blocks, moments_backwards

_MAX_ITERATIONS = 200  # A tenth missing settles within about ten.
_FREE_ITERATIONS = 10  # Until then the order may fall: zeros in the gaps mislead the first ones.
# Half of AIC's, because EM understates what a lag not yet in the model would gain.
_CHARGE = 1.0
_ORDERS_AHEAD = 12  # Past the model in use, at a cost that grows with them: enough for months.


class VectorCompletion(NamedTuple):
    """The record with its expected values, and the sums by lag of their errors' covariances."""

    values: Array
    unseen: Array | None
    unsettled: float
    pattern: "RecordGaps | None"


def complete_channels(y: Array, lengths: Array, last_lag: int) -> VectorCompletion:
    """Fill in zero-mean channels of unit variance, (R, T, m), in which NaN marks any gaps."""
    is_missing = np.isnan(y)
    if not is_missing.any():
        return VectorCompletion(y, None, 0.0, None)
    m, n_rows = y.shape[2], int(lengths.sum() - is_missing.sum() / y.shape[2])
    zero_filled, pattern = np.nan_to_num(y), RecordGaps(is_missing, lengths, last_lag)
    values, unseen = (
        zero_filled,
        lengthened(np.diag(is_missing.sum(axis=(0, 1)))[None], last_lag + 1),
    )
    order, floor, previous, last_step = last_lag, 0.0, None, np.inf
    for iteration in range(_MAX_ITERATIONS):
        fit = fit_lattice(
            values, lengths, min(last_lag, 2 * order + _ORDERS_AHEAD), "burg", unseen, floor
        )
        best, floor = fit.best_order(n_rows, _CHARGE), fit.noise_floor
        # An order that came and went would keep EM cycling.
        order = best if iteration < _FREE_ITERATIONS else max(order, best)
        values, unseen = pattern.expect(zero_filled, fit, order)
        step = 1.0 if previous is None else _distance(previous, fit, order)
        to_come = change_to_come(step, last_step, n_rows)
        if to_come < SETTLED_CHANGE * m * m * max(1, order):
            return VectorCompletion(values, unseen, 0.0, pattern)
        previous, last_step = fit.forward[order], step
    return VectorCompletion(values, unseen, to_come, pattern)


def _distance(previous: Array, fit: Lattice, order: int) -> float:
    """Return the root mean square difference between two whitening filters' outputs."""
    size = max(len(previous), order + 1)
    change = side_by_side(lengthened(previous, size) - lengthened(fit.forward[order], size))
    lags = lengthened(fit.lags[:size], size)
    return float(np.sqrt(abs(((change @ block_toeplitz(lags)) * change).sum())))


class RecordGaps:
    """The missing entries of independent records."""

    def __init__(self, is_missing: Array, lengths: Array, last_lag: int) -> None:
        self.is_missing, self.lengths, self.last_lag = is_missing, lengths, last_lag
        self._by_reach: dict[int, dict[int, ChannelGaps]] = {}

    def expect(self, zero_filled: Array, fit: Lattice, order: int) -> tuple[Array, Array]:
        """Return the records filled in, and the sums by lag of their errors' covariances.

        The sums stop a little past the order, where the covariances have all but died out.
        """
        reach = min(self.last_lag, _ORDERS_AHEAD * (-(-2 * order // _ORDERS_AHEAD) + 1))
        if reach not in self._by_reach:
            gappy = np.flatnonzero(self.is_missing.any(axis=(1, 2))).tolist()
            self._by_reach = {
                reach: {i: ChannelGaps(self.is_missing[i, : self.lengths[i]], reach) for i in gappy}
            }
        values, unseen = zero_filled.copy(), np.zeros((self.last_lag + 1, *fit.lags.shape[1:]))
        for i, gaps in self._by_reach[reach].items():
            own = values[i, : self.lengths[i]]
            own[:], sums = gaps.expect(own, fit, min(order, len(own) - 1))
            unseen[: reach + 1] += sums
        return values, unseen


class ChannelGaps:
    """The missing entries of a record, in blocks such that only neighbouring ones are coupled."""

    def __init__(self, is_missing: Array, last_lag: int) -> None:
        self.last_lag, self.m = last_lag, is_missing.shape[1]
        self.entries = np.flatnonzero(is_missing)
        times, channels = np.divmod(self.entries, self.m)
        self.spans = cut_into_blocks(times, last_lag)
        # Where each pair of entries is in a table [lag + last_lag + 1, channel, channel].
        self.codes = []
        for own, both in self.spans:
            lags = (times[both] - times[own, None]).clip(-last_lag - 1, last_lag + 1) + last_lag + 1
            codes = (lags * self.m + channels[own, None]) * self.m + channels[both]
            self.codes.append(codes.astype(np.int32))

    def expect(self, zero_filled: Array, fit: Lattice, order: int) -> tuple[Array, Array]:
        """Condition the missing entries on the observed ones, under the autoregression of an order.

        The record's precision matrix Λ is that of an endless record, less a corner at each end for
        the errors that would overhang it (Gohberg and Semencul).
        """
        W, m, reach, length = fit.forward[order], self.m, self.last_lag + 1, len(zero_filled)
        table = np.zeros((2 * reach + 1, m, m))  # Λ[t, t + d] = Σ Wⱼ₊d′ Wⱼ, at d + reach.
        for d in range(order + 1):
            table[reach + d] = W[d:].reshape(-1, m).T @ W[: len(W) - d].reshape(-1, m)
            table[reach - d] = table[reach + d].T
        pull = multiply(W[::-1].swapaxes(1, 2), multiply(W, zero_filled))[order : order + length]
        pull, k, size = pull.ravel(), np.arange(order), order * m
        overhangs = (
            (0, block_matrix(fit.backward[order], 1 + k[:, None] + k)),
            (zero_filled.size - size, block_matrix(W, order + k[:, None] - k)),
        )
        for first, overhang in overhangs:
            corner = slice(first, first + size)
            pull[corner] -= overhang.T @ (overhang @ zero_filled.ravel()[corner])

        def rows_of(span: tuple[slice, slice], codes: Array) -> tuple[Array, Array]:
            rows, columns = table.take(codes), self.entries[span[1]]
            for first, overhang in overhangs:
                if size and columns[0] < first + size and columns[-1] >= first:
                    is_inside = (columns >= first) & (columns < first + size)
                    loads = overhang[:, (columns - first) * is_inside] * is_inside
                    rows -= loads[:, : len(rows)].T @ loads
            return rows, -pull[columns[: len(rows)]]

        values, sums = zero_filled.flatten(), np.zeros(table.size)
        moments = moments_backwards(map(rows_of, self.spans, self.codes))
        for (own, _), codes, (mean, pairs) in zip(self.spans[::-1], self.codes[::-1], moments):
            values[self.entries[own]] = mean
            np.add.at(sums, codes.ravel(), pairs.ravel())
        by_lag = sums.reshape(table.shape)
        return values.reshape(-1, m), (by_lag[reach:-1].swapaxes(1, 2) + by_lag[reach:0:-1]) / 2
