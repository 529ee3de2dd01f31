"""Statistics of a stack of series, one a row, in which NaN marks both gaps and padding."""

import numpy as np
from scipy.special import fdtrc

from skcee._common import Array

_ROUNDING = 1e-20  # Of a sum of squares: what is left of an exact pattern.


def count(x: Array) -> Array:
    """Return the observed samples of each row."""
    return x.shape[-1] - np.isnan(x).sum(axis=-1)


def is_constant(x: Array) -> Array:
    """Tell whether each row has one value only."""
    return np.fmin.reduce(x, axis=-1) == np.fmax.reduce(x, axis=-1)


def zero_filled(x: Array) -> Array:
    """Return ``x`` with zeros for NaN."""
    return np.where(np.isnan(x), 0, x)


def mean(x: Array) -> Array:
    """Return the mean of each row, and 0 for an empty one."""
    return zero_filled(x).sum(axis=-1) / np.maximum(count(x), 1)


def differenced(x: Array, lag: int) -> Array:
    """Return x[t] − x[t − lag] at t, after ``lag`` values of NaN."""
    changes = np.full(x.shape, np.nan)
    changes[..., lag:] = x[..., lag:] - x[..., :-lag]
    return changes


def unexplained(x: Array) -> Array:
    """Return the sum of squares that a Yule–Walker AR(2) leaves of each row; gaps hold zeros."""
    size = x.shape[-1]
    c0, c1, c2 = (np.einsum("...t,...t->...", x[..., k:], x[..., : size - k]) for k in range(3))
    tiny = np.finfo(float).tiny
    first = c1 / (c0 + tiny)
    left = c0 * (1 - first**2)
    return left - (c2 - first * c1) * ((c2 - first * c1) / (left + tiny))


def season_test(changes: Array, periods: Array) -> tuple[Array, Array]:
    """Test each row for a mean that repeats with each of its ``periods``, (B, P).

    An AR(2) with one mean is set against an AR(2) with a mean for each phase, so that a cycle
    which wanders is no season. Returns the gain in −2 log L and the p-value of an F test.
    """
    length = changes.shape[1]
    is_observed, counts = ~np.isnan(changes), count(changes)[:, None]
    centred = zero_filled(changes - mean(changes)[:, None])
    # Each row, period and phase has a cell of its own.
    firsts = (np.cumsum(periods) - periods.ravel()).reshape(periods.shape)
    cells = firsts[:, :, None] + np.arange(length) % periods[:, :, None]
    spread = np.broadcast_to(centred[:, None], cells.shape)
    weights = np.broadcast_to(is_observed[:, None], cells.shape)
    sums, sizes = (np.bincount(cells.ravel(), w.ravel(), periods.sum()) for w in (spread, weights))
    residuals = (spread - (sums / np.maximum(sizes, 1))[cells]) * weights

    floor = _ROUNDING * (zero_filled(changes) ** 2).sum(axis=1, keepdims=True) + 1e-300
    ratio = (unexplained(centred)[:, None] + floor) / (unexplained(residuals) + floor)
    # A phase that is never observed has no mean to fit.
    phases = np.add.reduceat(sizes > 0, firsts.ravel()).reshape(periods.shape).clip(2)
    ratio, spare = np.maximum(ratio, 1), counts - phases - 2
    pvalue = fdtrc(phases - 1, np.maximum(spare, 1), (ratio - 1) * spare.clip(1) / (phases - 1))
    return counts * np.log(ratio), np.where(spare > 0, pvalue, 1)


def left_aligned(x: Array, starts: Array) -> Array:
    """Return each row from its start on, padded with NaN."""
    if not starts.any():
        return x
    columns = starts[:, None] + np.arange(x.shape[1] - starts.min())
    return np.take_along_axis(np.c_[x, np.full(len(x), np.nan)], columns.clip(0, x.shape[1]), 1)


def last_observed(x: Array) -> Array:
    """Return the position of the latest observed sample up to each one, or −1."""
    return np.maximum.accumulate(np.where(np.isnan(x), -1, np.arange(x.shape[1])), axis=1)


def logarithm(x: Array) -> Array:
    """Return log x, with a gap for each value that is not positive."""
    return np.log(np.where(x > 0, x, np.nan))


def medians(values: Array, owners: Array) -> Array:
    """Return the median of the rows of each owner, leaving out NaN. ``owners`` count up from 0."""
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
    table = np.full((owners[-1] + 1, values.shape[1], ranks.max() + 1), np.nan)
    table[owners, :, ranks] = values
    table.sort(axis=2)
    counts = count(table)[:, :, None]
    low, high = (np.take_along_axis(table, i, 2)[:, :, 0] for i in ((counts - 1) // 2, counts // 2))
    return low / 2 + high / 2


def carried_forward(x: Array, default: Array) -> Array:
    """Fill each gap with the last value before it, or else the row's ``default``."""
    return np.take_along_axis(np.c_[default, x], last_observed(x) + 1, 1)
