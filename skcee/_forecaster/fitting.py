"""From series to an ensemble: find the seasons, choose members, fit them, keep the good ones."""

import numpy as np

from skcee._common import Array
from skcee._forecaster.combination import combine
from skcee._forecaster.ensemble import Ensemble, Facts, Recent, Record
from skcee._forecaster.estimation import Estimate, Stack, estimate, less_regression
from skcee._forecaster.harmonics import centred_changes, fit_harmonics, supported_harmonics
from skcee._forecaster.members import Harmonics
from skcee._forecaster.recipes import POSSIBLE_SEASON, SURE_SEASON, choose_recipes, worth_keeping
from skcee._forecaster.request import SPARE_SAMPLES, Periods, Request
from skcee._forecaster.seasons import find_periods
from skcee._forecaster.statistics import (
    count,
    covers_season,
    differenced,
    left_aligned,
    logarithm,
    mean,
    medians,
    season_test,
)
from skcee._signals.covariances import check_reach, observed_spans
from skcee._signals.predictor import Predictor
from skcee._signals.whiteness import ljung_box
from skcee._stacks import concatenate, groups_of, take

_NO_HARMONICS = Harmonics(*np.zeros((3, 1, 0)))


def fit_ensemble(X: Array, regressors: Array, request: Request) -> Ensemble:
    """Fit each row of ``X``. The rows of ``regressors`` serve them all."""
    X = Record(X, regressors, 0).usable
    (starts, lengths), n_rows = observed_spans(X), X.shape[1]
    x = left_aligned(X, starts)
    inputs = regressors[:, (starts[:, None] + np.arange(x.shape[1])).clip(0, n_rows - 1)]
    inputs = inputs.swapaxes(0, 1)
    low, high = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
    check_reach((high - low)[low < high])
    can_log = (low > 0) & bool(request.log)
    if request.log is None and not len(regressors):  # Effects on both scales have no median.
        can_log = (low > 0) & (low < high)

    # Axis 0 is the transform. Tests see the data less the regressors' share.
    y = np.stack([x, np.where(can_log[:, None], logarithm(x), x)])
    tested = np.stack([less_regression(version, inputs) for version in y])
    # What the data show does not depend on the parameters, so that scores can be compared.
    shown = find_periods(tested[0], request.calendar)
    periods = shown if request.periods is None else [request.periods] * len(x)
    lags, pvalues = _testable_lags(tested, periods, request)

    is_differenced = pvalues < POSSIBLE_SEASON if request.seasonal_differences is None else lags > 0
    is_differenced &= request.seasonal_differences != 0
    harmonics = [[_NO_HARMONICS] * len(x), [_NO_HARMONICS] * len(x)]
    for i, own in enumerate(periods):
        lag = int(lags[i] * is_differenced[i])
        if own and own != (request.lag_of(own),):
            times = starts[i] + np.arange(lengths[i])
            for k in range(1 + can_log[i]):
                whole = logarithm(X[i]) if k else X[i]
                waves = _harmonics(whole, tested[k, i, : lengths[i]], regressors, own, lag)
                harmonics[k][i], season = waves, waves.at(times)[0]
                y[k, i, : lengths[i]] -= season
                tested[k, i, : lengths[i]] -= season
            pvalues[i] = 0 if lag else 1

    recipes = choose_recipes(tested, lags, pvalues, can_log, len(regressors), request)
    series, transform = recipes.series, recipes.is_log.astype(int)
    data = Stack(y[transform, series], inputs[series], starts[series])
    own_harmonics = concatenate([harmonics[k][i] for k, i in zip(transform, series)])
    # A season that may not be differenced is left to a search that reaches twice as far.
    is_searched = (request.seasonal_differences == 0) & (pvalues < SURE_SEASON)
    orders = ((2 * lags + 2) * is_searched)[series]
    found = estimate(recipes, data, own_harmonics, n_rows, orders, request.remainder)

    logs = logarithm(x)[series]
    found = _kept(found, worth_keeping(found.members, found.errors, found.std, logs, request))
    if request.periods is None:  # A season that no member took up was not borne out.
        members = found.members
        is_used = (members.recipes.lag > 0) | members.harmonics.frequencies.any(axis=1)
        is_used = np.logical_or.reduceat(is_used, members.recipes.firsts) | is_searched
        periods = [own * int(used) for own, used in zip(periods, is_used)]
    facts = _facts(x, found, _naive_scale(x, shown))
    return Ensemble(
        found.members, found.predictor, periods, facts, Recent.of(X), mean(regressors), n_rows
    )


def _testable_lags(tested: Array, periods: list[Periods], request: Request) -> tuple[Array, Array]:
    """Return each series' season that can be differenced, or 0, and its p-value on either scale."""
    lags, pvalues = np.array([request.lag_of(own) for own in periods]), np.ones(len(periods))
    is_required = request.seasonal_differences == 1
    if is_required and not lags.all():
        raise ValueError(
            "seasonal_differences=1 needs a season of a whole number of samples, and the data "
            "show none. Give period, or leave seasonal_differences at 'auto'."
        )
    for lag, rows in groups_of(lags):
        if not lag:
            continue
        is_covered = covers_season(tested[0, rows], lag)
        if is_required and not is_covered.all():
            raise ValueError(
                f"A seasonal difference needs a value at each of the season's {lag} phases, and "
                "one is always missing. Drop those rows and shorten the period, or fill them."
            )
        changes = differenced(tested[:, rows], 1).reshape(2 * len(rows), -1)
        both = season_test(changes, np.full((len(changes), 1), lag))[1].reshape(2, -1)
        pvalues[rows] = np.where(is_covered, both.min(axis=0), 1)
    return lags, pvalues


def _harmonics(x: Array, tested: Array, regressors: Array, periods: Periods, lag: int) -> Harmonics:
    """Fit those harmonics of one series' seasons that pay, apart from the differenced one's."""
    changes, shorter = centred_changes(tested, lag), (lag,) * (lag > 0)
    frequencies = np.zeros(0)
    for period in periods:
        if period != lag and len(tested) >= period + SPARE_SAMPLES:
            own = supported_harmonics(changes, period, shorter, frequencies)[0]
            frequencies = np.r_[frequencies, own]
    if not frequencies.size:
        return _NO_HARMONICS
    weights = fit_harmonics(x, regressors, frequencies, lag)
    return Harmonics(*np.array([frequencies, *weights])[:, None])


def _kept(found: Estimate, is_kept: Array) -> Estimate:
    places, groups = np.cumsum(is_kept) - 1, []
    for group in found.predictor.groups:
        if (own := is_kept[group.rows]).any():
            groups.append(group.take(own)._replace(rows=places[group.rows[own]]))
    members, remainders = take(found.members, is_kept), take(found.remainders, is_kept)
    errors, std = found.errors[is_kept], found.std[is_kept]
    return Estimate(members, Predictor(groups), errors, std, remainders)


def _naive_scale(x: Array, periods: list[Periods]) -> Array:
    """Return the mean absolute change over the shortest season; where it is 0, over one row."""
    scale = np.empty(len(x))
    for lag, rows in groups_of([round(own[0]) if own else 1 for own in periods]):
        scale[rows] = mean(np.abs(differenced(x[rows], lag)))
    steps = mean(np.abs(differenced(x, 1)))
    return np.where(scale > 1e-9 * steps, scale, np.where(steps > 0, steps, 1))


def _facts(x: Array, found: Estimate, scale: Array) -> Facts:
    recipes = found.members.recipes
    series, firsts = recipes.series, recipes.firsts
    guesses = np.where(recipes.is_log[:, None], logarithm(x[series]), x[series]) - found.errors
    peak = np.fmax.reduce(x, axis=1, keepdims=True)
    rmse = np.sqrt(mean((x - combine(recipes, guesses, peak, peak)) ** 2))
    n_parameters = np.minimum.reduceat(found.remainders.n_parameters, firsts)
    test = ljung_box(medians(found.errors / found.std, series), n_parameters)
    shortfall = np.maximum.reduceat(found.remainders.shortfall, firsts)
    return Facts(mean(x), scale, count(x), rmse, shortfall, *test)
