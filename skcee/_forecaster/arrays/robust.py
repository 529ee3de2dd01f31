"""Trends, seasons and scales that wild values do not move. A series a row; NaN is a gap."""

import numpy as np
from scipy.special import ndtri

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, differenced, last_observed, mean, zero_filled
from skcee._realization.polynomials import windows

_SPANS = 16  # In a record, for its slope. One jump is then in few of the changes.


def quantile(x: Array, share: float = 0.5) -> Array:
    """Return a quantile along the last axis, leaving out NaN; many times as fast as NumPy's."""
    ordered = np.array(x, order="C")
    ordered.sort()
    place = share * np.maximum(count(ordered) - 1, 0)
    starts, below = np.arange(0, x.size, x.shape[-1]).reshape(place.shape), place.astype(int)
    low, high = ordered.take(starts + below), ordered.take(starts + below + (place > below))
    return low + (place - below) * (high - low)


def deviation(x: Array, share: float = 0.7) -> Array:
    """Return the normal standard deviation about 0 that has this quantile of |x|."""
    return zero_filled(quantile(np.abs(x), share)) / ndtri((1 + share) / 2)


def usual_slope(x: Array) -> Array:
    """Return each row's mean change, with those far from their median held in.

    The changes are over a share of the record, so that noise about the trend counts for less.
    """
    spans = np.maximum(count(x) // _SPANS, 1)[:, None]
    earlier = np.arange(x.shape[1]) - spans
    changes = np.where(earlier < 0, np.nan, x - np.take_along_axis(x, earlier.clip(0), 1)) / spans
    centre = quantile(changes)[:, None]
    reach = deviation(changes - centre, 0.5)[:, None]
    return mean(changes.clip(centre - reach, centre + reach))


def tamed(changes: Array, n_wild: int = 4) -> Array:
    """Hold the few largest of each row, which two wild values make, to the size of the next."""
    centred = changes - quantile(changes)[:, None]
    sizes = np.sort(zero_filled(np.abs(centred)))
    rank = np.minimum(n_wild, count(changes) // 12)[:, None]
    limit = np.take_along_axis(sizes, sizes.shape[1] - 1 - rank, 1)
    return np.where(limit > 0, centred.clip(-limit, limit), centred)


def running_median(x: Array, width: int, back: int | None = None) -> Array:
    """Return the median of ``width`` values, of which ``back`` lie before; by default, half."""
    back = width // 2 if back is None else back
    wide = np.full((len(x), x.shape[1] + width), np.nan)
    wide[:, back : back + x.shape[1]] = x
    return quantile(windows(wide, width)[:, : x.shape[1]])


def group_medians(values: Array, groups: Array, n_groups: int) -> Array:
    """Return the median of each group's values, and NaN for an empty one."""
    values, groups = values[~np.isnan(values)], groups[~np.isnan(values)]
    counts, ordered = np.bincount(groups, minlength=n_groups), values[np.lexsort((values, groups))]
    firsts, ordered = np.cumsum(counts) - counts, np.r_[ordered, np.nan]
    middle = ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]
    return np.where(counts > 0, middle / 2, np.nan)


def usual_season(x: Array, lag: int, n_cycles: int = 3) -> Array:
    """Return how far each row's phase stands from the trend in ``n_cycles`` on either side.

    A row's own value has no part in this, and a phase that they never show gets NaN.
    """
    n_series, length = x.shape
    slope = zero_filled(quantile(differenced(x, lag)))[:, None] / lag
    level = x - slope * np.arange(length)
    # The trend is the mean over one cycle, of the nearest cycle that the record has in full.
    ends = np.maximum(last_observed(x)[:, -1:] + 1, min(lag, length))
    starts = np.clip(np.arange(length) - lag // 2, 0, ends - min(lag, length))
    sums, counts = (
        np.c_[np.zeros(n_series), v.cumsum(axis=1)] for v in (zero_filled(level), ~np.isnan(x))
    )
    total, size = (
        np.take_along_axis(v, np.minimum(starts + lag, length), 1)
        - np.take_along_axis(v, starts, 1)
        for v in (sums, counts)
    )
    wide = np.full((n_series, length + 2 * n_cycles * lag), np.nan)
    wide[:, n_cycles * lag :][:, :length] = level - total / size.clip(1)
    others = [k * lag for k in range(2 * n_cycles + 1) if k != n_cycles]
    return quantile(np.stack([wide[:, start : start + length] for start in others], axis=2))


def bridged(x: Array, lag: int) -> Array:
    """Fill the gaps inside each row with its usual season, plus a straight line across the rest."""
    season = zero_filled(usual_season(x, lag)) if lag else np.zeros(x.shape)
    rest, times = x - season, np.arange(x.shape[1])
    before, after = last_observed(x), x.shape[1] - 1 - last_observed(x[:, ::-1])[:, ::-1]
    low, high = (np.take_along_axis(rest, i.clip(0, times[-1]), 1) for i in (before, after))
    line = low + (high - low) * (times - before) / np.maximum(after - before, 1)
    return np.where(np.isnan(x), line + season, x)
