"""Sums of lagged products: all that covariance estimation needs from a record."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._realization.polynomials import padded

CHUNK = 1 << 16  # Samples handled at once, so that temporaries stay in the cache.
_MOST_DIRECT_LAGS = 96


class LagProducts(NamedTuple):
    """The sums Σ x[t] x[t+k] of a stack of records, and the samples at both ends.

    ``edges[i, 0]`` starts record i and ``edges[i, 1]`` starts its reversal.
    """

    sums: Array
    edges: Array

    @classmethod
    def of(cls, records: Array, last_lag: int) -> "LagProducts":
        """Summarise complete records, one a row."""
        sums = np.array([lag_sums(x, last_lag) for x in records])
        ends = (records[:, : last_lag + 1], records[:, : -last_lag - 2 : -1])
        return cls(sums, np.stack(ends, axis=1))


def lag_sums(x: Array, last_lag: int) -> Array:
    """Return Σ x[t] x[t+k] for k = 0 … ``last_lag``."""
    sums = np.zeros(last_lag + 1)
    if last_lag <= _MOST_DIRECT_LAGS:
        # Short dot products also keep a threaded BLAS from waking its workers.
        for start in range(0, len(x), 8192):
            block = x[start : start + 8192]
            sums += np.correlate(padded(x[start:], len(block) + last_lag), block)
        return sums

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
