"""The one measure by which members are weighed: their past errors, one step and far ahead."""

import numpy as np
from scipy.signal import fftconvolve

from skcee._common import Array
from skcee._forecaster.arrays.robust import quantile
from skcee._forecaster.arrays.statistics import count, differenced, mean, zero_filled
from skcee._forecaster.members.least_squares import Estimate
from skcee._realization.polynomials import padded
from skcee._signals.recursions import divide, multiply

_FAR_SHARE, _FEWEST_STEPS = 2 / 3, 12  # Of the measure; and how far is far, with no longer season.
_RECENCY = 7  # The power of its time that a row counts with: the last tenth holds over half.
_CHARGE = 2.3  # For each parameter, over the rows.
_TOLERANCE, _ROWS_TO_TRUST = 0.85, 100
# A wrong drift harms more with each step, so past this many tolerances it fades this much faster.
_WRONG_DRIFT, _FASTER = 1.15, 6.0
_EVEN = 4.0  # In −2 log L, for the count of errors on each side of their mean.
_LEAST_WEIGHT = 0.01  # Of a series' highest.
_MOST_SUMMED = 200  # Steps. Past them, transforms take less time than sums.


def log_errors(found: Estimate, x: Array) -> tuple[Array, Array]:
    """Return the log of each member's mean absolute error, and the rows that it rests on.

    ``x`` holds the series. Errors are in its units, on the rows that all of a series' members
    predict, and recent ones count more. Each parameter adds a charge.
    """
    members, recipes = found.members, found.members.recipes
    series, n_rows = recipes.series, count(x)
    is_shared = np.logical_and.reduceat(~np.isnan(found.errors), recipes.firsts)
    shares = is_shared * ((~np.isnan(x)).cumsum(axis=1) / n_rows[:, None]) ** _RECENCY
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    season = recipes.longest_lags
    far = np.maximum(np.maximum(season, _FEWEST_STEPS), np.sqrt(n_rows).astype(int))
    far = np.minimum(far, np.maximum(n_rows // 3, 1))

    near, values = zero_filled(found.errors), zero_filled(x)[series]
    # Below the rounding of the data, no member is better than another.
    floor = 1e-6 * mean(np.abs(differenced(x, 1)))[series] + 1e-300
    errors, on_log = np.array([near, _ahead(found, near, far[series])]), recipes.is_log
    errors[:, on_log] = values[on_log] * np.expm1(np.minimum(np.maximum(-errors[:, on_log], -3), 3))
    sizes = np.einsum("kct,ct->kc", np.abs(errors), shares[series])
    logs = np.array([1 - _FAR_SHARE, _FAR_SHARE]) @ np.log(sizes + floor)
    return logs + _CHARGE * members.n_parameters / n_rows[series], is_shared.sum(axis=1)


def _ahead(found: Estimate, errors: Array, steps: Array) -> Array:
    """Return the errors of forecasts made ``steps`` rows before: sums of the one-step ones."""
    psi = np.zeros((len(errors), steps.max()))
    for group in found.predictor.groups:
        psi[group.rows] = divide(padded(group.filters.sigma, psi.shape[1]), group.filters.a)
    psi *= np.arange(psi.shape[1]) < steps[:, None]
    if psi.shape[1] <= _MOST_SUMMED:
        return multiply(psi, errors)
    return fftconvolve(errors, psi, axes=1)[:, : errors.shape[1]]


def leans(found: Estimate) -> Array:
    """Return how far the median of each member's errors lies from their mean, where that is plain.

    A member forecasts a mean, which in skewed data is no median. Only those of a series that suits
    the logarithm are moved, since sparse counts need their mean.
    """
    recipes, centred = found.members.recipes, found.errors - mean(found.errors)[:, None]
    evidence = zero_filled(np.sign(centred)).sum(axis=1) ** 2 / np.maximum(count(centred), 1)
    has_log = np.logical_or.reduceat(recipes.is_log, recipes.firsts)[recipes.series]
    rows, lean = ((evidence > _EVEN) & has_log).nonzero()[0], np.zeros(len(evidence))
    if rows.size:
        lean[rows] = quantile(centred[rows]) * (1 - (_EVEN / evidence[rows]) ** 2)
    return lean


def weigh(found: Estimate, priors: Array, x: Array, keeps_one: bool) -> Array:
    """Return each member's weight, or 0 for one to drop. A series' weights sum to 1.

    A short past cannot rank members that are close, so those keep their priors. One that is
    plainly worse fades out, and the longer the record, the less it takes to be plain.
    """
    recipes = found.members.recipes
    series, firsts = recipes.series, recipes.firsts
    logs, n_rows = log_errors(found, x)
    if keeps_one:
        return np.isin(np.arange(len(series)), np.lexsort((logs, series))[firsts]).astype(float)
    tolerance = _TOLERANCE / np.sqrt(1 + n_rows / _ROWS_TO_TRUST)
    behind = (logs - np.minimum.reduceat(logs, firsts)[series]) / tolerance[series]
    drifting_off = np.maximum(behind - _WRONG_DRIFT, 0) * recipes.has_drift
    weights = priors * np.exp(-(behind**2) - _FASTER * drifting_off**2)
    # Taking the same off every weight lets a member leave without a step.
    weights = np.maximum(weights / np.maximum.reduceat(weights, firsts)[series] - _LEAST_WEIGHT, 0)
    return weights / np.add.reduceat(weights, firsts)[series]
