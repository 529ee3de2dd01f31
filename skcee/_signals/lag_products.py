"""Sums of lagged products: all that covariance estimation needs from a record."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._realization.polynomials import padded
from skcee._signals.recursions import ragged

CHUNK = 1 << 16  # Samples handled at once, so that temporaries stay in the cache.
_MOST_DIRECT_LAGS = 96  # Past this, transforms take less time than a dot product a lag.
_LONGEST_DOT = 8192  # A longer one would wake the workers of a threaded BLAS.


class LagProducts(NamedTuple):
    """The sums Σ x[t] x[t+k] of a stack of records, and the samples at both ends.

    ``edges[i, 0]`` starts record i and ``edges[i, 1]`` starts its reversal. A series that is
    pooled from several records has the edges of them all, and the ``lengths`` that go with those.
    """

    sums: Array
    edges: Array
    lengths: Array | None = None

    @classmethod
    def of(cls, records: Array, last_lag: int, lengths: Array | None = None) -> "LagProducts":
        """Summarise complete records, one a row, padded with zeros after their ``lengths``."""
        size = last_lag + 1
        edges = np.empty((len(records), 2, size))
        edges[:, 0] = padded(records, size)
        if lengths is None or lengths.min() == records.shape[1]:
            edges[:, 1] = padded(records[:, ::-1], size)
        else:
            back = lengths[:, None] - 1 - np.arange(size)
            edges[:, 1] = records[np.arange(len(back))[:, None], np.maximum(back, 0)] * (back >= 0)
        return cls(lag_sums(records, last_lag), edges)

    @classmethod
    def pooled(cls, values: Array, last_lag: int, pieces: Array | None) -> "LagProducts":
        """Summarise one series, whose values are records of the lengths ``pieces``, end to end."""
        if pieces is None:
            return cls.of(values[None], last_lag)
        records = ragged(values[None], np.cumsum(pieces) - pieces, pieces, 0 * pieces)
        sums, edges, _ = cls.of(records, last_lag, pieces)
        return cls(sums.sum(axis=0)[None], edges.reshape(1, -1, last_lag + 1), pieces.repeat(2))


def lag_sums(records: Array, last_lag: int) -> Array:
    """Return Σ x[t] x[t+k] of each row, for k = 0 … ``last_lag``."""
    if last_lag > _MOST_DIRECT_LAGS:
        return np.array([_by_transform(x, last_lag) for x in records])
    sums = np.zeros((len(records), last_lag + 1))
    for start in range(0, records.shape[1], _LONGEST_DOT):
        blocks = np.ascontiguousarray(records[:, start : start + _LONGEST_DOT])
        longer = padded(records[:, start:], blocks.shape[1] + last_lag)
        sums += [np.correlate(*pair) for pair in zip(longer, blocks)]
    return sums


def _by_transform(x: Array, last_lag: int) -> Array:
    # Each block meets itself and its successor, which in a transform of twice the block's
    # length is a shift by half: a sign on every other bin.
    width = fft.next_fast_len(last_lag, real=True)
    step = width * max(1, CHUNK // width)
    own, cross = np.zeros(width + 1, complex), np.zeros(width + 1, complex)
    for start in range(0, len(x), step):
        n_blocks = -(-min(step, len(x) - start) // width) + 1
        spectra = fft.rfft(padded(x[start:], n_blocks * width).reshape(-1, width), 2 * width)
        conjugates = spectra[:-1].conj()
        own += (conjugates * spectra[:-1]).sum(axis=0)
        cross += (conjugates * spectra[1:]).sum(axis=0)
    cross[1::2] *= -1
    return fft.irfft(own + cross)[: last_lag + 1]
