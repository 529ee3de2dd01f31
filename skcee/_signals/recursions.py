"""Multiplying and dividing a stack of records by a polynomial each, from rest."""

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from skcee._common import Array
from skcee._realization.polynomials import convolution_matrix, padded

# A banded solve costs a little more a sample than lfilter, but one call serves the whole stack.
_LONGEST_BANDED, _WIDEST_BANDED = 700, 64
_LONGEST_NARROW, _NARROW = 2500, 6  # A narrow band is quicker still, when solved by rows.
_IS_READ = np.tri(_NARROW)[:, ::-1]
_FEW_TAPS, _SHORT = 4, 200  # Up to here, a pass for each tap beats a call for each record.
_MOST_UNROLLED = 11  # With more taps, numpy.correlate takes four times as long.


def multiply(p: Array, x: Array) -> Array:
    """Return p(z) x for p of shape (B, n + 1) and x of shape (B, T) or (K, B, T)."""
    if x.ndim == 3:
        return multiply(np.concatenate([p] * len(x)), x.reshape(-1, x.shape[2])).reshape(x.shape)
    if p.shape[1] <= _FEW_TAPS and x.shape[1] <= _SHORT:
        product = p[:, :1] * x
        for k in range(1, min(p.shape[1], x.shape[1])):
            product[:, k:] += p[:, k, None] * x[:, :-k]
        return product
    if len(x) > 1 and _MOST_UNROLLED < p.shape[1] <= min(_WIDEST_BANDED, x.shape[1]):
        return _multiply_in_blocks(p, x)
    shifted = padded(x, x.shape[1] + p.shape[1] - 1, p.shape[1] - 1)
    product = np.empty(x.shape)
    for row, (record, taps) in enumerate(zip(shifted, np.ascontiguousarray(p[:, ::-1]))):
        product[row] = np.correlate(record, taps)
    return product


def _multiply_in_blocks(p: Array, x: Array) -> Array:
    """Cut x into blocks of n, each of which reaches only itself and the next: a matrix product."""
    (count, length), n = x.shape, p.shape[1] - 1
    blocks = padded(x, -(-length // n) * n).reshape(count, -1, n)
    taps = convolution_matrix(p, 2 * n, n).copy().swapaxes(1, 2)
    product = blocks @ taps[:, :, :n]
    product[:, 1:] += blocks[:, :-1] @ taps[:, :, n:]
    return product.reshape(count, -1)[:, :length]


def divide(x: Array, p: Array) -> Array:
    """Return x / p(z) for monic p of shape (B, n + 1) and x of shape (B, T) or (K, B, T)."""
    count, length = x.shape[-2:]
    p = p[:, :length]
    if p.shape[1] == 1:
        return x.copy()
    width, right = p.shape[1], x.reshape(-1, count * length).T
    if width <= _NARROW and length <= _LONGEST_NARROW:
        # By rows, each sample is written once. The first ones must not read the record before.
        band = p[:, ::-1].repeat(length, axis=0).reshape(count, length, width)
        band[:, :width] *= _IS_READ[:width, -width:]
        return lapack.dtbtrs(band.reshape(-1, width).T, right, "U", "T", "U")[0].T.reshape(x.shape)
    if length <= _LONGEST_BANDED and width <= _WIDEST_BANDED:
        band = banded(p, length)
        return lapack.dtbtrs(band.reshape(-1, width).T, right, "L", "N", "U")[0].T.reshape(x.shape)
    quotient = np.empty(x.shape)
    for row in range(count):
        quotient[..., row, :] = lfilter([1.0], p[row], x[..., row, :])
    return quotient


def banded(diagonals: Array, length: int) -> Array:
    """Return lower-triangular Toeplitz matrices in LAPACK's band storage, ``[b, t, k]``.

    What would reach past a matrix's last row is zero, so the stack, flattened, is one
    block-diagonal matrix.
    """
    width = diagonals.shape[1]
    band = diagonals.repeat(length, axis=0).reshape(-1, length, width)
    last = min(width, length)
    band[:, length - last :] *= np.arange(last, 0, -1)[:, None] > np.arange(width)
    return band


def ragged(x: Array, starts: Array, lengths: Array, rows: Array | None = None) -> Array:
    """Return a stretch of each row, or of some ``rows``, moved to the start and padded with 0."""
    out = np.zeros((*x.shape[:-2], len(starts), max(lengths.tolist())))
    sources = range(len(starts)) if rows is None else rows.tolist()
    for i, (row, start, length) in enumerate(zip(sources, starts.tolist(), lengths.tolist())):
        out[..., i, :length] = x[..., row, start : start + length]
    return out


def take_from(x: Array, starts: Array, count: int) -> Array:
    """Return ``x[..., b, starts[b] : starts[b] + count]`` for every row b."""
    return x[..., np.arange(len(starts))[:, None], starts[:, None] + np.arange(count)]
