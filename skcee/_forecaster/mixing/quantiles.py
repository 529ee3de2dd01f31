"""From the members' beliefs to quantiles of each series, in the units of the data."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import zero_filled
from skcee._forecaster.members.model import Members, Recipes

# A logarithm can run away, so it is held to this many times the highest of the other members and
# the data.
_MOST_OVER_PLAIN = 4.0
_MOST_OVER_FORECAST = 20.0  # Likewise for an upper bound, where all members are logarithms.
_CUT_BY_LEAN = 2.0  # It gives the 97.5% point of exponential data.
_LARGEST_EXPONENT = 600.0  # Leaves room below the largest float.


class Beliefs(NamedTuple):
    """Each member's normal distribution at each row, on its own scale; NaN where it has none.

    For each series, ``latest`` is the last value seen by then, and ``peak`` and ``low`` are the
    extremes so far. ``variance`` may be empty.
    """

    centre: Array
    variance: Array
    latest: Array
    peak: Array
    low: Array


def in_data_units(recipes: Recipes, values: Array, beliefs: Beliefs) -> tuple[Array, Array | None]:
    """Undo the logarithms; return all members' values, and theirs alone with NaN for the rest.

    While the latest value is not positive they have missed it, and sit out if there are others.
    """
    series, is_log = recipes.series, recipes.is_log[:, None]
    if not is_log.any():
        return values, None
    firsts = recipes.firsts
    highest = np.fmax.reduceat(np.where(is_log, np.nan, values), firsts)
    has_plain = ~np.isnan(highest)
    cap = np.where(has_plain, _MOST_OVER_PLAIN * np.fmax(highest, beliefs.peak), np.inf)
    exponents = np.minimum(np.maximum(values, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    grown = np.minimum(np.exp(exponents), cap[series])
    grown[~is_log | (has_plain & (beliefs.latest <= 0))[series]] = np.nan
    return np.where(is_log, grown, values), grown


def weighted(members: Members, values: Array) -> Array:
    """Return the weighted mean of each series' members, leaving out NaN."""
    firsts, weights = members.recipes.firsts, members.weight[:, None]
    if len(firsts) == len(values):
        return values
    total = np.add.reduceat(weights * ~np.isnan(values), firsts)
    return np.add.reduceat(weights * zero_filled(values), firsts) / np.where(total, total, np.nan)


def quantiles(members: Members, beliefs: Beliefs, scores: list[float | Array]) -> list[Array]:
    """Return the weighted mean of the members' quantiles, at each normal score.

    A score may have a row a series. Members that disagree are all taken to be the less sure.
    """
    recipes = members.recipes

    def combined(values: Array) -> Array:
        plain, grown = in_data_units(recipes, values, beliefs)
        if grown is None:
            return weighted(members, plain)
        # Data that suit a logarithm stay positive: the other members count as no less than zero.
        floor = np.add.reduceat(members.weight[:, None] * zero_filled(grown), recipes.firsts)
        return np.maximum(
            weighted(members, plain), np.where(floor * (beliefs.low > 0), floor, -np.inf)
        )

    middle = combined(beliefs.centre)
    if not any(np.count_nonzero(score) for score in scores):
        return [middle] * len(scores)
    target = middle[recipes.series]
    target[recipes.is_log] = np.log(np.maximum(target[recipes.is_log], 1e-300))
    apart = np.square(beliefs.centre - target)
    apart[recipes.is_log] = np.minimum(apart[recipes.is_log], 1)
    std = np.sqrt(beliefs.variance + apart)
    by_member = (np.asarray(z)[recipes.series] if np.ndim(z) else z for z in scores)
    above = std * _upper_share(members, beliefs.variance)
    found = (combined(beliefs.centre + z * np.where(z > 0, above, std)) for z in by_member)
    return [held_down(recipes, values, middle, beliefs.peak) for values in found]


def _upper_share(members: Members, variance: Array) -> Array | float:
    """Return how far the upper tail reaches, over a normal one.

    A logarithm whose median lies over its mean has gone too far, as that of gamma data does. A
    normal tail would then make the mean far too high. The skew fades as errors add up.
    """
    leans = members.lean.clip(0) * members.recipes.is_log
    if not leans.any():
        return 1.0
    cut = np.minimum(_CUT_BY_LEAN * leans / np.sqrt(members.noise_variance), 0.5)
    return 1 - cut[:, None] * np.sqrt(members.noise_variance[:, None] / variance).clip(max=1)


def held_down(recipes: Recipes, upper: Array, forecast: Array, peak: Array) -> Array:
    """Limit the upper bounds of the series that have only logarithms."""
    limit = _MOST_OVER_FORECAST * np.maximum(forecast, peak)
    return np.where(has_only_logarithms(recipes)[:, None], np.minimum(upper, limit), upper)


def has_only_logarithms(recipes: Recipes) -> Array:
    """Tell for each series whether none of its members is on the data's own scale."""
    return np.bincount(recipes.series, ~recipes.is_log) == 0
