"""From series to an ensemble: find the seasons and events, fit the members, and weigh them."""

from typing import NamedTuple

import numpy as np

from skcee._common import EPS, Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.arrays.statistics import (
    count,
    differenced,
    logarithm,
    mean,
    season_test,
)
from skcee._forecaster.ensemble import Ensemble, Facts, Origin
from skcee._forecaster.events.effects import NEVER, Events, Outliers
from skcee._forecaster.events.recent import SETTLING_ROWS, Recent
from skcee._forecaster.events.rounding import last_digits
from skcee._forecaster.events.search import (
    BothScales,
    cycles_of,
    find_events,
    follows_wall_clock,
    seasons_to_take_out,
)
from skcee._forecaster.events.shocks import EVIDENCE
from skcee._forecaster.members.kinds import list_members
from skcee._forecaster.members.least_squares import Estimate, estimate
from skcee._forecaster.members.model import Recipes
from skcee._forecaster.mixing.counts import fit_counts
from skcee._forecaster.mixing.coverage import changed_seasons, coverage_of
from skcee._forecaster.mixing.quantiles import Beliefs, quantiles, weighted
from skcee._forecaster.mixing.weights import leans, weigh
from skcee._forecaster.request import SPARE_SAMPLES, Periods, Request
from skcee._forecaster.seasons.harmonics import Harmonics, fit_season
from skcee._forecaster.seasons.periods import find_periods
from skcee._signals.covariances import observed_spans
from skcee._signals.whiteness import ljung_box
from skcee._stacks import concatenate, groups_of, take

_NO_HARMONICS = Harmonics(*np.zeros((3, 1, 0)))
_SURE_SEASON, _POSSIBLE_SEASON = 1e-4, 0.1  # P-values of the test for a season.
_DOUBT = 6.0  # What a parameter adds to the variance, over the rows. Set on M1, M3 and Tourism.


class Seasons(NamedTuple):
    """For each series, the season that can be differenced, or 0, and the p-value of its test.

    Its other seasons are ``harmonics``, with a row for each series on each scale.
    """

    lags: Array
    pvalues: Array
    harmonics: Harmonics


class Misfits(NamedTuple):
    """For each series, its ``coverage`` if its intervals were widened, or else 1.

    ``changed`` is as from :func:`changed_seasons`.
    """

    coverage: Array
    changed: Array


def fit_ensemble(block: Block, request: Request) -> tuple[Ensemble, Misfits]:
    """Fit each series of a block, and tell where the models fall short of their own rows."""
    on_wall = follows_wall_clock(block, request)
    grid = block.on_grid(on_wall, 0 * block.start)[0]
    raw = BothScales.of(grid, Events())
    # What the data show does not depend on the parameters, so that scores can be compared.
    shown = find_periods(raw.tested[0], request.calendar)
    periods = shown if request.periods is None else [request.periods] * len(shown)
    known = [tuple(sorted({*seen, *given})) for seen, given in zip(shown, periods)]
    digits = last_digits(raw.x, seasons_to_take_out(known, observed_spans(raw.x)[1]))
    events, on_log = find_events(grid, raw, digits, known, request)
    scales, periods = _without_events(grid, raw, events, periods, request)

    first_times = grid.start + scales.starts
    seasons = _seasons(scales, first_times, periods, request)
    is_closed = np.bincount(events.closed.series, minlength=block.n_series) > 0
    recipes, priors = list_members(
        scales.x, seasons.lags, seasons.pvalues, scales.can_log, is_closed, block.n_varying, request
    )
    # A season that may not be differenced is left to a search that reaches twice as far.
    is_searched = (request.seasonal_differences == 0) & (seasons.pvalues < _SURE_SEASON)
    found = estimate(
        recipes,
        request.remainder,
        y=scales.y,
        regressors=scales.regressors,
        first_times=first_times,
        lengths=grid.lengths - scales.starts,
        harmonics=seasons.harmonics,
        orders=((2 * seasons.lags + 2) * is_searched)[recipes.series],
    )
    found = _weighed(found, weigh(found, priors, scales.x, request.is_settled), request)

    expected = _one_step(found, scales.x)
    origin = Origin.before_data(on_wall).after(block, events.cleaned(grid))
    has_floor = (origin.low >= 0) & ((request.settings.limits or (0,))[0] == 0)
    counts = fit_counts(scales.x, expected, has_floor)
    white = weighted(found.members, found.errors / found.std)
    coverage, members = coverage_of(white), found.members
    is_checked = request.finds_shocks & (counts.share == 0)
    widening = np.where(is_checked, coverage.widening, 1)[members.recipes.series]
    if request.periods is None:
        periods = _borne_out(periods, found, is_searched | is_closed)
    regressor_means = mean(block.regressors) + np.zeros((block.n_series, 1))
    model = Ensemble(
        members=members._replace(noise_variance=members.noise_variance * widening**2),
        predictor=found.predictor,
        periods=periods,
        facts=_facts(
            raw.x, scales.x, expected, found, white, _naive_scale(raw.x, shown), coverage.share
        ),
        origin=origin,
        counts=counts,
        regressor_means=regressor_means,
        events=events,
        recent=_no_rows_yet(members.recipes, events, origin, on_log)._replace(digit=digits),
        settings=request.settings,
    )
    errors = _with_outliers(white, events.outliers, first_times, model.facts.rmse)
    changed = changed_seasons(errors, cycles_of(known, ()))
    misfits = Misfits(
        coverage=np.where(is_checked, coverage.lowest, 1),
        changed=changed * is_checked[:, None],
    )
    return model.keeping(grid, model.recent), misfits


def _with_outliers(white: Array, outliers: Outliers, first_times: Array, rmse: Array) -> Array:
    """Give each outlier, which the members took for a gap, its error: at least a shock's."""
    if not outliers.series.size:
        return white
    white, columns = white.copy(), outliers.time - first_times[outliers.series]
    effects = np.abs(outliers.effect)
    noise = np.fmax(rmse[outliers.series], EPS * effects) + 1e-300  # A constant has none.
    sizes = np.maximum(effects / noise, np.sqrt(EVIDENCE))
    inside = (columns >= 0) & (columns < white.shape[1])
    white[outliers.series[inside], columns[inside]] = np.copysign(sizes, outliers.effect)[inside]
    return white


def _no_rows_yet(recipes: Recipes, events: Events, origin: Origin, on_log: Array) -> Recent:
    """Say on which scale new rows are judged, and which models rest on too little to be kept."""
    has_plain, has_log = (
        np.bincount(recipes.series, v) > 0 for v in (~recipes.is_log, recipes.is_log)
    )
    shifts, until = events.shifts, np.zeros(len(on_log), int)
    until[shifts.series[shifts.is_restart]] = shifts.time[shifts.is_restart] + SETTLING_ROWS
    until = np.where(origin.low == origin.peak, NEVER, until * (until > origin.now))
    return Recent.empty(len(on_log))._replace(
        on_log=has_log & (on_log | ~has_plain), refit_until=until
    )


def _without_events(
    grid: Block, raw: BothScales, events: Events, periods: list[Periods], request: Request
) -> tuple[BothScales, list[Periods]]:
    """Take the events out, and look again for the seasons that they may have hidden."""
    if not any(stack.series.size for stack in events):
        return raw, periods
    scales, periods = BothScales.of(grid, events), list(periods)
    if request.periods is None:
        touched = np.unique(np.concatenate([stack.series for stack in events]))
        for i, seasons in zip(touched, find_periods(scales.tested[0, touched], request.calendar)):
            periods[i] = seasons or periods[i] * (i in events.closed.series)
    return scales, periods


def _seasons(
    scales: BothScales, first_times: Array, periods: list[Periods], request: Request
) -> Seasons:
    lags, pvalues = (
        np.array([request.lag_of(seasons) for seasons in periods]),
        np.ones(len(periods)),
    )
    if request.seasonal_differences and not lags.all():
        raise ValueError(
            "seasonal_differences=1 needs a season of a whole number of samples, and the data "
            "show none. Give period, or leave seasonal_differences at 'auto'."
        )
    if not request.seasonal_differences:
        lags *= observed_spans(scales.x)[1] >= lags + SPARE_SAMPLES
    for lag, rows in groups_of(lags):
        if lag:
            changes = differenced(scales.tested[:, rows], 1).reshape(2 * len(rows), -1)
            both = season_test(changes, np.array([[lag]]))[1]
            pvalues[rows] = both.reshape(2, -1).min(axis=0)

    harmonics = [[_NO_HARMONICS] * len(lags), [_NO_HARMONICS] * len(lags)]
    for i, seasons in enumerate(periods):
        if seasons and seasons != (request.lag_of(seasons),):
            # The harmonics hold the shortest season too, unless a seasonal difference does.
            is_differenced = request.seasonal_differences
            if is_differenced is None:
                is_differenced = pvalues[i] < _POSSIBLE_SEASON
            lags[i] *= is_differenced
            pvalues[i] = 0 if lags[i] else 1
            for scale in range(1 + scales.can_log[i]):
                data = scales.y[scale, i], scales.tested[scale, i], scales.regressors[i]
                harmonics[scale][i] = fit_season(*data, first_times[i], seasons, int(lags[i]))
    return Seasons(lags, pvalues, concatenate(harmonics[0] + harmonics[1]))


def _weighed(found: Estimate, weights: Array, request: Request) -> Estimate:
    """Keep the members that have a weight. A mix of them allows for the error in its parameters."""
    rows, members = weights.nonzero()[0], found.members._replace(weight=weights)
    if not request.is_settled:
        doubt = 1 + _DOUBT * (1 + members.n_parameters) / np.maximum(members.n_used, 2)
        members = members._replace(noise_variance=members.noise_variance * doubt, lean=leans(found))
    if len(rows) == len(weights):
        return found._replace(members=members)
    return Estimate(
        members=take(members, rows),
        predictor=found.predictor.take(rows),
        errors=found.errors[rows],
        std=found.std[rows],
        remainders=take(found.remainders, rows),
    )


def _one_step(found: Estimate, x: Array) -> Array:
    """Return each series' predictions of its training data."""
    recipes, peak = found.members.recipes, np.fmax.reduce(x, axis=1, keepdims=True)
    y = np.where(recipes.is_log[:, None], logarithm(x)[recipes.series], x[recipes.series])
    return quantiles(
        found.members, Beliefs(y - found.errors, np.zeros(0), peak, peak, peak), [0.0]
    )[0]


def _borne_out(periods: list[Periods], found: Estimate, is_searched: Array) -> list[Periods]:
    """Drop the seasons that no member took up."""
    members = found.members
    is_used = (members.recipes.lag > 0) | members.harmonics.frequencies.any(axis=1)
    is_used = np.logical_or.reduceat(is_used, members.recipes.firsts) | is_searched
    return [seasons * int(used) for seasons, used in zip(periods, is_used)]


def _naive_scale(x: Array, periods: list[Periods]) -> Array:
    """Return the mean absolute change over the shortest season; where it is 0, over one row."""
    steps = mean(np.abs(differenced(x, 1)))
    scale = steps.copy()
    for lag, rows in groups_of([round(seasons[0]) if seasons else 0 for seasons in periods]):
        if lag:
            scale[rows] = mean(np.abs(differenced(x[rows], lag)))
    return np.where(scale > 1e-9 * steps, scale, np.where(steps > 0, steps, 1))


def _facts(
    raw: Array,
    x: Array,
    expected: Array,
    found: Estimate,
    white: Array,
    scale: Array,
    coverage: Array,
) -> Facts:
    firsts = found.members.recipes.firsts
    n_parameters = np.minimum.reduceat(found.remainders.n_parameters, firsts)
    test = ljung_box(white, count(white), n_parameters)
    shortfall = np.maximum.reduceat(found.remainders.shortfall, firsts)
    rmse = np.sqrt(mean((x - expected) ** 2))
    return Facts(mean(x), scale, count(raw), rmse, shortfall, *test, coverage)
