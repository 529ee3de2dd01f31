"""Multiplying and dividing records of shape (…, T, m) by a matrix polynomial."""

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.matrix.polynomials import is_shared, trimmed

_MOST_BAND_ENTRIES = 1 << 18  # Keeps the band in the cache.


def multiply(p: Array, x: Array) -> Array:
    """Return p(z) x in full: its T + n rows, as if x had zeros on both sides."""
    length = x.shape[-2]
    product = np.zeros((*x.shape[:-2], length + len(p) - 1, p.shape[1]))
    for j, coefficient in enumerate(p):
        if coefficient.any():
            product[..., j : j + length, :] += x @ coefficient.T
    return product


def divide(x: Array, p: Array) -> Array:
    """Return p(z)⁻¹ x from rest, for a monic p."""
    p = trimmed(p)
    if is_shared(p):
        return lfilter([1.0], p[:, 0, 0], x, axis=-2)
    # With the channels interleaved in time, p(z) is one lower-triangular band matrix.
    (length, m), q = x.shape[-2:], len(p) - 1
    stacked, channel = np.vstack([p.reshape(-1, m), np.zeros((m, m))]), np.arange(m)[:, None]
    step = min(length, max(q, _MOST_BAND_ENTRIES // p.size))
    band = np.tile(stacked[channel + np.arange(len(p) * m), channel], (step, 1))
    quotient = x.copy()
    for start in range(0, length, step):
        part = quotient[..., start : start + step, :]
        if start:
            owed = multiply(p, quotient[..., start - q : start, :])[..., q:, :]
            part[..., :q, :] -= owed[..., : part.shape[-2], :]
        size = part.shape[-2] * m
        solved = lapack.dtbtrs(band[:size].T, part.reshape(-1, size).T, "L", "N", "U")[0]
        part[...] = solved.T.reshape(part.shape)
    return quotient


def run_filter(top: Array, bottom: Array, x: Array, state: Array) -> tuple[Array, Array]:
    """Return bottom(z)⁻¹ top(z) x and the state (n, m) after it, as ``lfilter`` does."""
    length, n = len(x), len(state)
    driven = multiply(top, x)
    driven[:n] += state
    out = divide(driven[:length], bottom)
    recent = out[max(length - n, 0) :]
    return out, driven[length:] - multiply(bottom, recent)[len(recent) :]


def lagged(x: Array, lags: range, start: int, stop: int) -> Array:
    """Return x[t − j]′ for the ``lags`` j side by side, a row for each t in the span."""
    return np.hstack([x[start - j : stop - j] for j in lags] or [x[start:stop, :0]])
