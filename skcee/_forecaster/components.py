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

_MOST_SCALE = 2.0  # By which the parts follow the forecast, where counts or limits have moved it.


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

    beliefs = model.outlook(grid, with_std=False).beliefs
    totals, is_log = in_data_units(recipes, beliefs.centre, beliefs)[0], recipes.is_log[:, None]
    # Parts of a logarithm multiply the trend. Each gets its share of what they add to it together.
    sums = parts.sum(axis=0).clip(-300, 300) * is_log
    trends = np.where(is_log, totals * np.exp(-sums), 1)
    parts *= trends * exprel(sums)
    parts[len(periods) + 1 :] += coef * means.T[:, :, None] * trends
    parts[len(periods) + 1 :] *= inputs != 0

    total, *mixed = (
        in_rows(weighted(members, values + 0 * totals), columns) for values in (totals, *parts)
    )
    closures = [in_rows(_is_closed(model.events, grid, p), columns) for p in periods]
    scale = np.divide(forecast, total, out=np.ones(total.shape), where=total != 0)
    is_closed = np.any(closures, axis=0) & (forecast == 0)
    open_scale = 1 / in_rows(model.events.factors(grid) + 0 * zero_filled(grid.X), columns)
    scale = np.where(is_closed, open_scale, scale.clip(0, _MOST_SCALE * open_scale))
    mixed, left = [scale * part for part in mixed], scale * total * is_closed
    for season, is_own in zip(mixed, closures):  # A closure is its season's.
        season -= left * is_own
        left *= ~is_own
    return Components(
        trend=forecast - sum(mixed),
        seasons=dict(zip(periods, mixed)),
        special_days=mixed[len(periods)],
        regressors=mixed[len(periods) + 1 :],
    )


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
