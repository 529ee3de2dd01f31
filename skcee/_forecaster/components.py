"""What a forecast is made of: a trend, seasons, special days and regressors."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import exprel

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, in_rows, of_series
from skcee._forecaster.arrays.statistics import zero_filled
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.events.effects import Events
from skcee._forecaster.mixing.quantiles import in_data_units, weighted
from skcee._forecaster.request import LONGEST_DIFFERENCED
from skcee._stacks import groups_of, take


class Components(NamedTuple):
    """Arrays of (series, steps) that sum to the forecast."""

    trend: Array
    seasons: dict[float, Array]
    special_days: Array
    regressors: list[Array]


def components_of(model: Ensemble, future: Block) -> Components:
    """Split the median forecast of rows whose X is all NaN."""
    (forecast,), (grid, columns) = model.forecast(future, [0.0]), model.following(future)
    members, recipes = model.members, model.members.recipes
    periods = sorted({p for own in model.periods for p in own} | {*model.events.closed.period})
    inputs = of_series(zero_filled(grid.regressors), recipes.series).swapaxes(0, 1)
    coef, means = zero_filled(members.coef).T[:, :, None], model.regressor_means[recipes.series]
    # On each member's own scale, with the regressors measured from their means.
    parts = np.array(
        [
            *(_season(model, grid, period) for period in periods),
            _special_days(model, grid),
            *(coef * (inputs - means.T[:, :, None])),
        ]
    )

    outlook = model.outlook(grid, with_std=False)
    totals = in_data_units(recipes, outlook.beliefs.centre, outlook.beliefs)[0]
    # Parts of a logarithm multiply the trend. Each gets its share of what they add to it together.
    sums = parts.sum(axis=0).clip(-300, 300) * recipes.is_log[:, None]
    units = np.where(recipes.is_log[:, None], totals * np.exp(-sums), 1)
    parts *= units * exprel(sums)
    at_means = coef * means.T[:, :, None] * units

    def in_series(values: Array) -> Array:
        return in_rows(np.broadcast_to(values, grid.X.shape), columns)

    def mixed(values: Array) -> Array:
        return in_series(weighted(members, values + 0 * totals) / model.events.factors(grid))

    total, closures = mixed(totals), [in_series(_is_closed(model.events, grid, p)) for p in periods]
    scale = _scale(
        model, forecast, total, in_series(outlook.zeros >= 0.5) > np.any(closures, axis=0)
    )
    found = np.array([scale * mixed(part) for part in parts])
    trend = model.held(scale * total - found.sum(axis=0), model.origin.low[:, None])
    for season, is_closed in zip(found, closures):  # A closure is its season's.
        season += is_closed * (forecast - trend - found.sum(axis=0))
    # What a limit takes off the median comes off the parts that took it there.
    shares = np.abs(found) / (np.abs(found).sum(axis=0) + 1e-300)
    found += shares * (forecast - trend - found.sum(axis=0))
    for part, at_mean, values in zip(
        found[len(periods) + 1 :], at_means, grid.regressors.swapaxes(0, 1)
    ):
        part[:] = (part + scale * mixed(at_mean)) * in_series(values != 0)
    return Components(
        trend=forecast - found.sum(axis=0),
        seasons=dict(zip(periods, found)),
        special_days=found[len(periods)],
        regressors=list(found[len(periods) + 1 :]),
    )


def _scale(model: Ensemble, forecast: Array, total: Array, is_paused: Array) -> Array:
    """A pause leaves no part, and the medians of sparse counts lie under the members' means."""
    ratio = forecast.sum(axis=1) / np.maximum(total.sum(axis=1), 1e-300)
    return np.where(model.counts.share > 0, ratio.clip(max=1), 1)[:, None] * ~is_paused


def _season(model: Ensemble, grid: Block, period: float) -> Array:
    """Return each member's harmonics of a season, and any part of it that its filter holds."""
    members, series = model.members, model.members.recipes.series
    is_own = np.zeros(members.harmonics.frequencies.shape, bool)
    is_filtered = np.zeros(len(series), bool)
    for i, rows in groups_of(series):
        periods, frequencies = model.periods[i], members.harmonics.frequencies[rows]
        if period in periods:
            # A harmonic that several seasons have is the shortest one's.
            ranks = frequencies[:, :, None] * periods
            is_own[rows] = (np.abs(ranks - ranks.round()) < 1e-9).argmax(axis=2) == periods.index(
                period
            )
            lag = members.recipes.lag[rows].max()
            is_searched = not frequencies.any() and period == periods[0] <= LONGEST_DIFFERENCED
            is_filtered[rows] = period == lag or (not lag and is_searched and period % 1 == 0)
    harmonics = members.harmonics._replace(frequencies=members.harmonics.frequencies * is_own)
    season = harmonics.at(of_series(grid.times, series))
    if is_filtered.any():
        free = model.predictor.forecast(grid.n_rows + 2 * int(period), False)[0][is_filtered]
        season[is_filtered] += _about_its_trend(free, int(period))[:, : grid.n_rows]
    return season


def _about_its_trend(values: Array, lag: int) -> Array:
    """Take out the mean over the cycle around each row. The first rows borrow the next cycle's."""
    weights = np.ones(lag) if lag % 2 else np.r_[0.5, np.ones(lag - 1), 0.5]
    swings = values - convolve1d(values, weights / lag, axis=1)
    swings[:, : lag // 2] = swings[:, lag : lag + lag // 2]
    return swings


def _special_days(model: Ensemble, grid: Block) -> Array:
    recipes, effects = model.members.recipes, np.zeros((2, *grid.X.shape))
    for i, _, added, _ in model.events.on_days(grid):
        effects[:, i] = added
    return effects[recipes.is_log.astype(int), recipes.series]


def _is_closed(events: Events, grid: Block, period: float) -> Array:
    own = Events(closed=take(events.closed, events.closed.period == period))
    return np.broadcast_to(own.closed_chances(grid) >= 0.5, grid.X.shape)
