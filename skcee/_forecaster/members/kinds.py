"""The kinds of member, and which of them a series gets."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, differenced, logarithm, mean
from skcee._forecaster.members.model import Recipes
from skcee._forecaster.request import Request


class Kind(NamedTuple):
    """A form of member. With no differences, its drift is the mean.

    ``prior`` and ``log_prior`` are its weights before any evidence, on the data and on their
    logarithm. They were set on the M1, M3 and Tourism series.
    """

    name: str
    prior: float
    log_prior: float = 0.0
    differences: int = 0
    is_seasonal: bool = False
    has_drift: bool = False
    is_anchor: bool = False
    is_smoothing: bool = False
    pole: float = 0.0


KINDS = (
    Kind("stationary", prior=0.6, log_prior=0.3, has_drift=True),
    Kind("level", prior=0.2, log_prior=0.1, differences=1),
    Kind("trend", prior=0.9, log_prior=0.5, differences=1, has_drift=True),
    Kind("local trend", prior=0.17, differences=2),  # On the logarithm it would have no bound.
    Kind(
        "straight trend", prior=4, differences=1, has_drift=True, is_anchor=True, is_smoothing=True
    ),
    Kind("damped trend", prior=0.6, differences=1, is_smoothing=True, pole=0.85),
    Kind("flat", prior=2.4, differences=1, is_smoothing=True),
    Kind("season", prior=1.6, log_prior=0.9, is_seasonal=True),
    Kind("season and trend", prior=1.9, log_prior=1.1, is_seasonal=True, has_drift=True),
    Kind("season and level", prior=0.9, log_prior=0.5, differences=1, is_seasonal=True),
    Kind("season and local trend", prior=0, differences=2, is_seasonal=True),
)
_ALL: Any = Kind._make(map(np.array, zip(*KINDS)))  # Each field holds an array, an entry a kind.
# The fields that a recipe takes over from its kind. With the season, they tell which kind it is.
_TRAITS = ("differences", "has_drift", "is_anchor", "is_smoothing", "pole")
_PLAIN, _LOG = range(2)  # Tables are (series, scale, kind).

# The test for a season leaves the priors alone at this p-value, and has this power over them.
_EVEN_PVALUE, _SAY_OF_THE_TEST = 0.02, 0.3
_SAY_OF_ZEROS = 30.0  # A series that keeps coming back to zero has no trend.
# A stationary model can mimic a trend over the steps that it is weighed on, and then turn back. Its
# prior is halved where a line explains this many times what it leaves.
_PLAIN_TREND = 4.0
_WIDE_STEP, _SAY_OF_SKEW = 0.75, 14.0  # A mean step of the logarithm past which members use it.
_STEADY = 16.0  # Differences that stop at each closure overstate how far the level wanders.
_LONG_RECORD = 200  # Values. Past them the smoothers fade, since the search can find the same.
_LEAST_PRIOR = 0.02  # Of a series' highest. With less, a member is not worth its fit.


def list_members(
    x: Array,
    lags: Array,
    pvalues: Array,
    can_log: Array,
    is_closed: Array,
    n_regressors: Array,
    request: Request,
) -> tuple[Recipes, Array]:
    """Return the members to fit, and their prior weights.

    ``lags`` are the seasons that can be differenced, or 0, and ``pvalues`` those of their tests.
    A series ``is_closed`` if it is so in some part of a season.
    """
    is_allowed = _allowed(count(x), lags, can_log, n_regressors, request)
    priors = _priors(x, pvalues) * is_allowed
    priors[is_closed] *= np.where(_ALL.differences == 0, _STEADY, 1)
    # A kind with no prior serves only where the parameters leave no other, on the first scale.
    last_resort = is_allowed & (np.arange(2) == bool(request.log))[:, None]
    priors = np.where(priors.any(axis=(1, 2), keepdims=True), priors, last_resort)
    priors /= priors.max(axis=(1, 2), keepdims=True)

    series, scale, kind = np.nonzero(priors > _LEAST_PRIOR)
    recipes = Recipes(
        series=series,
        is_log=scale == _LOG,
        lag=_ALL.is_seasonal[kind] * lags[series],
        **{trait: getattr(_ALL, trait)[kind] for trait in _TRAITS},
    )
    return recipes, priors[series, scale, kind]


def _allowed(
    counts: Array, lags: Array, can_log: Array, n_regressors: Array, request: Request
) -> Array:
    """Tell which kinds the parameters and the data leave open."""
    is_allowed = np.ones((len(lags), 2, len(KINDS)), bool)
    is_allowed[:, _PLAIN] = request.log is not True
    is_allowed[:, _LOG] = (can_log & (request.log is not False))[:, None]
    is_allowed &= ~_ALL.is_seasonal | (lags > 0)[:, None, None]
    if request.seasonal_differences is not None:
        is_allowed &= _ALL.is_seasonal == request.seasonal_differences
    if request.differences is not None:
        is_allowed &= _ALL.differences == request.differences
    if request.differences is not None or not request.remainder.is_free:
        is_allowed &= ~_ALL.is_smoothing  # They have filters of their own.
    is_allowed &= ~_ALL.is_anchor | (n_regressors == 0)[:, None, None]
    # Differences must leave enough values, unless no kind takes fewer.
    spent = (_ALL.differences + _ALL.is_seasonal * lags[:, None])[:, None]
    least = np.where(is_allowed, spent, np.inf).min(axis=(1, 2))
    spare = counts - n_regressors - request.remainder.samples_needed
    return is_allowed & (spent <= np.maximum(spare, least)[:, None, None])


def _priors(x: Array, pvalues: Array) -> Array:
    """Tilt the kinds' priors by each series' test for a season, length, zeros, trend and skew."""
    counts = count(x)[:, None, None]
    odds = (_EVEN_PVALUE / np.maximum(pvalues, 1e-100)) ** _SAY_OF_THE_TEST
    zeros = (x == 0).sum(axis=1)[:, None, None] / np.maximum(counts, 1)
    is_stationary = (_ALL.differences == 0) & ~_ALL.is_seasonal
    return (
        np.array([_ALL.prior, _ALL.log_prior])
        * np.where(_ALL.is_seasonal, odds[:, None, None], 1)
        / (1 + _ALL.is_smoothing * (counts / _LONG_RECORD) ** 4)
        * (1 + _SAY_OF_ZEROS * zeros * is_stationary)
        / (1 + (_line_odds(x)[:, None, None] / _PLAIN_TREND) ** 2 * is_stationary)
        * np.exp(-_skew(x)[:, None, None] * np.array([[_SAY_OF_SKEW], [0]]))
    )


def _line_odds(x: Array) -> Array:
    """Return the variance of each series that a straight line explains, over what it leaves."""
    centred = np.array([x, np.arange(x.shape[1]) + 0 * x])
    centred -= mean(centred)[:, :, None]
    (variance, cross), (_, spread) = mean(centred[:, None] * centred)
    share = cross / (variance + 1e-300) * (cross / (spread + 1e-300))
    return share / np.maximum(1 - share, 1e-9)


def _skew(x: Array) -> Array:
    """Return how far each series' steps pass the wide ones: such noise is far from symmetric."""
    step, is_positive = mean(np.abs(differenced(logarithm(x), 1))), np.fmin.reduce(x, axis=1) > 0
    return np.minimum(np.maximum(step - _WIDE_STEP, 0), 1) * is_positive


def kind_names(recipes: Recipes) -> list[str]:
    """Name each member."""
    is_match = (recipes.lag > 0)[:, None] == _ALL.is_seasonal
    for trait in _TRAITS:
        is_match &= getattr(recipes, trait)[:, None] == getattr(_ALL, trait)
    return _ALL.name[is_match.argmax(axis=1)].tolist()
