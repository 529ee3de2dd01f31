"""Trends, seasons and scales that wild values do not move. A series a row; NaN is a gap."""

import numpy as np
from scipy.special import ndtri

from skcee._common import Array
from skcee._forecaster.arrays.statistics import (
    along,
    count,
    differenced,
    last_observed,
    mean,
    row_offsets,
    zero_filled,
)
from skcee._realization.polynomials import padded, windows

_SPANS = 16  # In a record, for its slope. One jump is then in few of the changes.


def quantile(x: Array, share: float = 0.5) -> Array:
    """Return a quantile along the last axis, leaving out NaN; many times as fast as NumPy's."""
    ordered = np.array(x, order="C")
    ordered.sort()
    place = share * np.maximum(count(ordered) - 1, 0)
    below = place.astype(int)
    part, flat = place - below, row_offsets(x)[..., 0] + below
    low = ordered.take(flat)
    return low + part * (ordered.take(flat + (part > 0)) - low)


def deviation(x: Array, share: float = 0.7) -> Array:
    """Return the normal standard deviation about 0 that has this quantile of |x|."""
    return zero_filled(quantile(np.abs(x), share)) / ndtri((1 + share) / 2)


def usual_slope(x: Array) -> Array:
    """Return each row's mean change, with those far from their median held in.

    The changes are over a share of the record, so that noise about the trend counts for less.
    """
    spans = np.maximum(count(x) // _SPANS, 1)[:, None]
    earlier = np.arange(x.shape[1]) - spans
    changes = np.where(earlier < 0, np.nan, x - along(x, np.maximum(earlier, 0))) / spans
    centre = quantile(changes)[:, None]
    reach = deviation(changes - centre, 0.5)[:, None]
    return mean(np.minimum(np.maximum(changes, centre - reach), centre + reach))


def tamed(changes: Array, n_wild: int = 4) -> Array:
    """Hold the few largest of each row, which two wild values make, to the size of the next."""
    centred = changes - quantile(changes)[:, None]
    sizes, counts = np.abs(centred), count(changes)
    sizes.sort()  # NaN goes last.
    rank = np.maximum(counts - 1 - np.minimum(n_wild, counts // 12), 0)
    limit = sizes[np.arange(len(sizes)), rank, None]
    limit[limit == 0] = np.inf
    return np.minimum(np.maximum(centred, -limit), limit)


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
    (n_series, length), reach = x.shape, n_cycles * lag
    times, is_seen = np.arange(length), x == x
    level = x - zero_filled(quantile(differenced(x, lag)))[:, None] / lag * times
    # The trend is the mean over one cycle, of the nearest cycle that the record has in full.
    cycle, ends = min(lag, length), length - is_seen[:, ::-1].argmax(axis=1)[:, None]
    sums = padded(np.array([np.where(is_seen, level, 0.0), is_seen]), length + 1, 1).cumsum(axis=2)
    total, size = sums[:, :, cycle:] - sums[:, :, :-cycle]
    starts = np.maximum(np.minimum(times - lag // 2, ends - cycle), 0)
    wide = np.full((n_series, length + 2 * reach), np.nan)
    wide[:, reach : reach + length] = level - along(total / np.maximum(size, 1), starts)
    others = [k * lag for k in range(2 * n_cycles + 1) if k != n_cycles]
    return _median_of([wide[:, start : start + length] for start in others])


def _median_of(layers: list[Array]) -> Array:
    """Return each entry's median over a few arrays. Sorting so few at a time would be slow."""
    for last in range(1, len(layers)):
        for k in range(last, 0, -1):  # NaN moves up.
            pair = layers[k - 1], layers[k]
            layers[k - 1], layers[k] = np.fmin(*pair), np.maximum(*pair)
    ordered, cells = np.array(layers), np.arange(layers[0].size).reshape(layers[0].shape)
    counts = (ordered == ordered).sum(axis=0, dtype=np.int8).astype(int)
    low = ordered.take(cells + cells.size * (np.maximum(counts - 1, 0) >> 1))
    return low + (ordered.take(cells + cells.size * (counts >> 1)) - low) / 2


def bridged(x: Array, lag: int) -> Array:
    """Fill the gaps inside each row with its usual season, plus a straight line across the rest."""
    season = zero_filled(usual_season(x, lag)) if lag else np.zeros(x.shape)
    rest, times = x - season, np.arange(x.shape[1])
    before, after = last_observed(x), x.shape[1] - 1 - last_observed(x[:, ::-1])[:, ::-1]
    low, high = (along(rest, i.clip(0, times[-1])) for i in (before, after))
    line = low + (high - low) * (times - before) / np.maximum(after - before, 1)
    return np.where(np.isnan(x), line + season, x)
