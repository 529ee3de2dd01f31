"""Training data on both scales, ready for tests, and the search for its events."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, of_series
from skcee._forecaster.arrays.robust import deviation, quantile, tamed
from skcee._forecaster.arrays.statistics import (
    count,
    differenced,
    left_aligned,
    logarithm,
    mean,
    season_test,
)
from skcee._forecaster.events.effects import Events, Outliers, Shifts
from skcee._forecaster.events.shocks import find_shocks
from skcee._forecaster.events.special_days import SpecialDays, Weeks, find_special_days
from skcee._forecaster.members.least_squares import less_regression
from skcee._forecaster.request import ROWS_A_DAY, Periods, Request
from skcee._signals.covariances import check_reach, observed_spans
from skcee._stacks import concatenate, groups_of, one_row

_ZERO_AS = 0.01  # Of the median: what a zero counts as while the logarithm is searched.
_MOST_ZEROS = 0.2  # With more, zeros are the series' own habit, and no value is wild.
_RESTART_CHANCE = 1e-3  # That so many zeros in a row are no more than that habit.
_LOG_LEAD = 3.0  # In log L. Shocks to positive data more often multiply than add.
_WALL_LEAD = 10.0  # In −2 log L. People keep the wall clock, so UTC must prove itself.


class BothScales(NamedTuple):
    """Each series from its first observed value, at column ``starts`` of its block, on.

    ``y`` is (2, B, T): the data and their logarithm, less their events. ``tested`` is that less a
    first estimate of the regressors' effects. A series that cannot have a logarithm repeats itself.
    """

    x: Array
    y: Array
    tested: Array
    regressors: Array
    starts: Array
    can_log: Array

    @classmethod
    def of(cls, block: Block, events: Events, takes_zeros: bool = False) -> "BothScales":
        """With ``takes_zeros``, a few zeros do not rule the logarithm out."""
        X = events.with_gaps(block).usable
        starts = observed_spans(X)[0]
        x = left_aligned(X, starts)
        low, high = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
        check_reach((high - low)[low < high])
        positive = x
        if takes_zeros and (low == 0).any():
            positive = np.where(x == 0, _ZERO_AS * quantile(x)[:, None], x)
        can_log = np.fmin.reduce(positive, axis=1) > 0
        y = np.stack([x, np.where(can_log[:, None], logarithm(positive), x)])
        if (effects := events.effects(block)) is not None:
            y[0] -= left_aligned(effects[0], starts)
            y[1] = np.where(can_log[:, None], y[1] - left_aligned(effects[1], starts), y[0])
        columns = (starts[:, None] + np.arange(x.shape[1])).clip(0, X.shape[1] - 1)
        inputs = block.regressors[np.arange(len(X))[:, None] % len(block.regressors), :, columns]
        inputs = inputs.swapaxes(1, 2)
        tested = np.stack([less_regression(version, inputs) for version in y])
        return cls(x, y, tested, inputs, starts, can_log)


def follows_wall_clock(block: Block, request: Request) -> Array:
    """Tell for each series whether it has a day that keeps to the wall clock."""
    never = np.zeros(len(block.X), bool)
    if request.is_plain or request.periods == () or not request.rows_a_zoned_day:
        return never
    day = np.full((len(never), 1), request.rows_a_zoned_day)
    (utc, _), (wall, pvalues) = (
        season_test(tamed(differenced(own.usable, 1)), day)
        for own in (block, block.on_grid(~never, 0 * block.start)[0])
    )
    return ((wall > utc - _WALL_LEAD) & (pvalues < 1e-3))[:, 0]


def find_events(block: Block, periods: list[Periods], request: Request) -> Events:
    """Find restarts, then special days, and then shocks in what those leave."""
    events = Events()
    if not (request.finds_shocks or request.finds_days):
        return events
    needed = request.samples_needed(int(block.n_varying.max()))
    if request.finds_shocks:
        events = events._replace(shifts=_restarts(block, needed))
    scales = BothScales.of(block, events, takes_zeros=True)
    is_sparse = (scales.x == 0).sum(axis=1) > _MOST_ZEROS * count(scales.x)
    lags, cycles = _seasons_of(periods, request.calendar, observed_spans(scales.x)[1])
    on_log = scales.can_log & ~is_sparse & _suits_logarithm(scales, lags)
    if request.finds_days and block.calendar is not None:
        events = _with_days(events, block, scales, on_log)
        if events.days.series.size:
            scales = BothScales.of(block, events, takes_zeros=True)
    if not request.finds_shocks:
        return events
    # Zeros are no shocks where they are common, unless a season, such as a closed day, holds them.
    is_searched = (~is_sparse | _has_closed_phases(scales.x, lags)) & (count(scales.x) > 2 * needed)
    wild, jumps = find_shocks(scales.tested, on_log, np.where(is_searched, lags, -1), cycles)

    origin = block.start + scales.starts
    series, rows = np.nonzero(~np.isnan(wild))
    value, distance, is_log = scales.x[series, rows], wild[series, rows], on_log[series]
    seen = (
        np.where(value == 0, _ZERO_AS * quantile(scales.x[series]), value)
        if (value == 0).any()
        else value
    )
    effect = np.where(is_log, value - seen * np.exp(-distance * is_log), distance)
    ratio = np.expm1(distance * is_log)
    outliers = Outliers(series, origin[series] + rows, value, effect, ratio)
    series, rows = np.nonzero(jumps.any(axis=0))
    sizes = jumps[0, series, rows], jumps[1, series, rows] * scales.can_log[series]
    shifts = Shifts(series, origin[series] + rows, *sizes, np.zeros(len(series), bool))
    return events._replace(outliers=outliers, shifts=concatenate([events.shifts, shifts]))


def _suits_logarithm(scales: BothScales, lags: Array) -> Array:
    """Tell whose noise is more even on the logarithm, by Laplace's likelihood of its changes."""
    changes = differenced(scales.tested, 1)
    for lag, rows in groups_of(lags):
        if lag:
            changes[:, rows] = differenced(changes[:, rows], lag)
    sizes = [mean(np.abs(tamed(own, 8))) + 1e-300 for own in changes]
    level = mean(logarithm(scales.x) + 0 * changes[0])
    return count(changes[0]) * (np.log(sizes[1]) + level - np.log(sizes[0])) < _LOG_LEAD


def _restarts(block: Block, needed: int) -> Shifts:
    """Find the runs of zeros, at either end, that the rest of a series cannot account for."""
    X, found = block.usable, [Events().shifts]
    for series in np.flatnonzero((X == 0).any(axis=1) & ~(X < 0).any(axis=1)).tolist():
        times = np.flatnonzero(~np.isnan(X[series]))
        x, sales = X[series, times], np.flatnonzero(X[series, times])
        if len(sales) < 2:
            continue
        first, last = sales[0], sales[-1] + 1
        habit = (last - first - len(sales) + 0.5) / (last - first + 1)
        longest = np.diff(sales).max() - 1  # A shop that closes every winter will open again.
        # Where zeros are common they come in spells, so that each says less.
        is_launch, is_closure = (
            habit ** (n * (1 - habit)) < _RESTART_CHANCE and n > longest
            for n in (first, len(x) - last)
        )
        level = np.median(x[first:last][-4:])
        # A fall to zero by the series' usual steps is a trend, and no closure.
        is_closure &= x[last - 1] > 2 * deviation(np.diff(x[first:last])[None], 0.5)[0]
        for is_found, row, effect in (
            (is_launch and len(x) - first >= needed, first, np.median(x[first:last][:4])),
            (is_closure and len(x) - last >= max(needed, 3), last, -level),
        ):
            if is_found:
                found.append(
                    Shifts(*one_row(series, block.start[series] + times[row], effect, 0.0, True))
                )
    return concatenate(found)


def _with_days(events: Events, block: Block, scales: BothScales, on_log: Array) -> Events:
    assert block.calendar is not None
    days, weeks = [events.days], [events.weeks]
    for i, start in enumerate(scales.starts.tolist()):
        dates, hours = (of_series(field, [i])[0, start:] for field in block.calendar[:2])
        found = find_special_days(scales.tested[:, i, : len(dates)], on_log[i], dates, hours)
        if found is not None:
            days.append(SpecialDays(np.full(len(found[0]), i), *found[:2]))
            weeks.append(Weeks(*one_row(i, found[2])))
    return events._replace(days=concatenate(days), weeks=concatenate(weeks))


def _seasons_of(periods: list[Periods], calendar: Periods, lengths: Array) -> tuple[Array, Array]:
    """Return each series' season to take out, or 0, and all its cycles, padded with 0."""
    lags, cycles = [], np.zeros((len(periods), 1 + len(calendar) + max(map(len, periods))))
    for row, (own, length) in enumerate(zip(periods, lengths.tolist())):
        shown = [p for p in own if 3 * round(p) <= length]
        whole = [p for p in shown if p == int(p) and p % shown[0] == 0 and 4 * p <= length]
        lags.append(round((whole or shown[:1] or [0])[-1]))
        expected = (*own, *calendar, *(7 * p for p in own[:1] if p in ROWS_A_DAY))
        cycles[row, : len(expected)] = expected
    return np.array(lags), cycles


def _has_closed_phases(x: Array, lags: Array) -> Array:
    """Tell for each series whether most of its zeros come one season after a zero."""
    before = np.take_along_axis(x, (np.arange(x.shape[1]) - lags[:, None]).clip(0), 1)
    repeated = ((x == 0) & (before == 0)).sum(axis=1)
    return (
        (lags > 0)
        & (repeated > 0.95 * (x == 0).sum(axis=1))
        & ((x == 0).sum(axis=1) < count(x) / 3)
    )
