"""Statistics of a stack of series, one a row, in which NaN marks both gaps and padding."""

import numpy as np
from scipy.special import fdtrc

from skcee._common import Array
from skcee._realization.polynomials import padded

_ROUNDING = 1e-20  # Of a sum of squares: what is left of an exact pattern.
_TINY = float(np.finfo(float).tiny)


def count(x: Array) -> Array:
    """Return the observed samples of each row."""
    return np.add.reduce(x == x, axis=-1)  # Only NaN differs from itself.


def is_constant(x: Array) -> Array:
    """Tell whether each row has one value only."""
    return np.fmin.reduce(x, axis=-1) == np.fmax.reduce(x, axis=-1)


def zero_filled(x: Array) -> Array:
    """Return ``x`` with zeros for NaN."""
    return np.where(np.isnan(x), 0.0, x)


def mean(x: Array) -> Array:
    """Return the mean of each row, and 0 for an empty one."""
    is_seen = x == x
    totals = np.add.reduce(np.where(is_seen, x, 0.0), axis=-1)
    return totals / np.maximum(np.add.reduce(is_seen, axis=-1), 1)


def row_offsets(x: Array) -> Array:
    """Return where each row starts in the flattened ``x``: (…, 1)."""
    return np.arange(0, x.size, x.shape[-1]).reshape(*x.shape[:-1], 1)


def along(x: Array, places: Array) -> Array:
    """Return ``take_along_axis`` on the last axis, in a third of its time. No place is negative."""
    return x.take(row_offsets(x) + places)


def differenced(x: Array, lag: int) -> Array:
    """Return x[t] − x[t − lag] at t, after ``lag`` values of NaN."""
    changes = np.empty(x.shape)
    changes[..., :lag] = np.nan
    np.subtract(x[..., lag:], x[..., :-lag], out=changes[..., lag:])
    return changes


def unexplained(x: Array) -> Array:
    """Return the sum of squares that a Yule–Walker AR(2) leaves of each row; gaps hold zeros."""
    rows, columns = x[..., None, :], x[..., None]
    c0, c1, c2 = [(rows[..., k:] @ columns[..., : -k or None, :])[..., 0, 0] for k in range(3)]
    first = c1 / (c0 + _TINY)
    left, second = c0 - first * c1, c2 - first * c1
    return left - second * (second / (left + _TINY))


def season_test(changes: Array, periods: Array) -> tuple[Array, Array]:
    """Test each row for a mean that repeats with each of its ``periods``, (B or 1, P).

    An AR(2) with one mean is set against an AR(2) with a mean for each phase, so that a cycle
    which wanders is no season. Returns the gain in −2 log L and the p-value of an F test.
    """
    (n_rows, length), size = changes.shape, periods.shape[1] + 1
    periods = np.maximum(padded(periods, size, 1), 1)  # One mean for all is the period 1.
    # Each row, period and phase has a cell of its own.
    stops = periods.cumsum(axis=1)
    width = stops.max()
    firsts = stops - periods + np.arange(0, n_rows * width, width)[:, None]
    cells = (firsts[:, :, None] + np.arange(length) % periods[:, :, None]).ravel()
    is_observed = changes == changes
    values = np.where(is_observed, changes, 0.0)
    spread, weights = values.repeat(size, 0).ravel(), (1.0 * is_observed).repeat(size, 0).ravel()
    sums, sizes = [np.bincount(cells, w, n_rows * width) for w in (spread, weights)]
    spread -= (sums / np.maximum(sizes, 1)).take(cells)
    spread *= weights

    floor = _ROUNDING * (values * values).sum(axis=1, keepdims=True) + 1e-300
    left = unexplained(spread.reshape(n_rows, size, length)) + floor
    ratio, counts = np.maximum(left[:, :1] / left[:, 1:], 1), sizes[firsts[:, :1]]
    # A phase that is never observed has no mean to fit.
    phases = np.add.reduceat(sizes > 0, firsts.ravel()).reshape(n_rows, size)[:, 1:]
    extra = np.maximum(phases - 1.0, 1)
    spare = counts - extra - 3
    freedom = np.maximum(spare, 1)
    pvalue = fdtrc(extra, freedom, (ratio - 1) * freedom / extra)
    return counts * np.log(ratio), np.where(spare > 0, pvalue, 1.0)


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
    return along(np.column_stack([default, x]), last_observed(x) + 1)
