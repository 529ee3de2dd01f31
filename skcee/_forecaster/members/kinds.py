"""The kinds of member, and which of them a series gets."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count
from skcee._forecaster.members.model import Recipes
from skcee._forecaster.request import Request


class Kind(NamedTuple):
    """A form of member. With no differences, its drift is the mean.

    ``prior`` and ``log_prior`` are its weights before any evidence, on the data and on their
    logarithm. They were set on the M1, M3 and Tourism series.
    """

    name: str
    differences: int
    is_seasonal: bool
    has_drift: bool
    prior: float
    log_prior: float
    is_anchor: bool = False
    is_smoothing: bool = False
    pole: float = 0.0


KINDS = (
    Kind("stationary", 0, False, True, 0.6, 0.3),
    Kind("level", 1, False, False, 0.2, 0.1),
    Kind("trend", 1, False, True, 0.9, 0.5),
    # A slope of the logarithm that wanders has no bound.
    Kind("local trend", 2, False, False, 0.17, 0.0),
    Kind("straight trend", 1, False, True, 4.0, 0.0, is_anchor=True, is_smoothing=True),
    Kind("damped trend", 1, False, False, 0.6, 0.0, is_smoothing=True, pole=0.85),
    Kind("flat", 1, False, False, 2.4, 0.0, is_smoothing=True),
    Kind("season", 0, True, False, 1.6, 0.9),
    Kind("season and trend", 0, True, True, 1.9, 1.1),
    Kind("season and level", 1, True, False, 0.9, 0.5),
    Kind("season and local trend", 2, True, False, 0.0, 0.0),
)
_TRAITS: Any = Kind._make(map(np.array, zip(*KINDS)))  # An array for each field.
# The test for a season leaves the priors alone at this p-value, and has this power over them.
_EVEN_PVALUE, _SAY_OF_THE_TEST = 0.02, 0.3
_SAY_OF_ZEROS = 30.0  # A series that keeps coming back to zero has no trend.
_LONG_RECORD = 200  # Values. Past them the smoothers fade, since the search can find the same.
_LEAST_PRIOR = 0.02  # Of a series' highest. With less, a member is not worth its fit.


def list_members(
    lags: Array,
    pvalues: Array,
    can_log: Array,
    x: Array,
    n_regressors: Array,
    request: Request,
) -> tuple[Recipes, Array]:
    """Return the members to fit, and their prior weights.

    ``lags`` are the seasons that can be differenced, or 0, and ``pvalues`` those of their tests.
    """
    kinds, counts = _TRAITS, count(x)
    is_allowed = np.ones((len(lags), 2, len(KINDS)), bool)
    is_allowed[:, 0] = request.log is not True
    is_allowed[:, 1] = (can_log & (request.log is not False))[:, None]
    is_allowed &= ~kinds.is_seasonal | (lags > 0)[:, None, None]
    if request.seasonal_differences is not None:
        is_allowed &= kinds.is_seasonal == request.seasonal_differences
    if request.differences is not None:
        is_allowed &= kinds.differences == request.differences
    if request.differences is not None or not request.remainder.is_free:
        is_allowed &= ~kinds.is_smoothing  # They have filters of their own.
    is_allowed &= ~kinds.is_anchor | (n_regressors == 0)[:, None, None]
    # Differences must leave enough values, unless no kind takes fewer.
    spent = (kinds.differences + kinds.is_seasonal * lags[:, None])[:, None]
    least = np.where(is_allowed, spent, np.inf).min(axis=(1, 2))
    spare = counts - n_regressors - request.remainder.samples_needed
    is_allowed &= spent <= np.maximum(spare, least)[:, None, None]

    priors = np.array([kinds.prior, kinds.log_prior]) * is_allowed
    odds = (_EVEN_PVALUE / np.maximum(pvalues, 1e-100)) ** _SAY_OF_THE_TEST
    priors *= np.where(kinds.is_seasonal, odds[:, None, None], 1)
    priors /= 1 + kinds.is_smoothing * (counts[:, None, None] / _LONG_RECORD) ** 4
    zeros = ((x == 0).sum(axis=1) / counts.clip(1))[:, None, None]
    priors *= 1 + _SAY_OF_ZEROS * zeros * ((kinds.differences == 0) & ~kinds.is_seasonal)
    # A kind with no prior serves only where the parameters leave no other, on the first scale.
    last_resort = is_allowed & (np.arange(2) == bool(request.log))[:, None]
    priors = np.where(priors.any(axis=(1, 2), keepdims=True), priors, last_resort)
    priors /= priors.max(axis=(1, 2), keepdims=True)

    series, scale, kind = np.nonzero(priors > _LEAST_PRIOR)
    lag = kinds.is_seasonal[kind] * lags[series]
    traits = kinds.differences[kind], lag, kinds.has_drift[kind], *(t[kind] for t in kinds[-3:])
    return Recipes(series, scale > 0, *traits), priors[series, scale, kind]


def kind_names(recipes: Recipes) -> list[str]:
    """Name each member."""
    names = {(k.differences, k.is_seasonal, k.has_drift, *k[-3:]): k.name for k in KINDS}
    traits = recipes.differences, recipes.lag > 0, recipes.has_drift, *recipes[-3:]
    return [names[own] for own in zip(*(trait.tolist() for trait in traits))]
