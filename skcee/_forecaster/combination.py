"""From the members' values to one a series, in the units of the data."""

from typing import Any

import numpy as np

from skcee._common import Array
from skcee._forecaster.members import Recipes
from skcee._forecaster.statistics import medians

# The median of an even number takes half of a member that has run away, so logarithms are held
# to this many times the highest of the other members and the data.
_MOST_OVER_PLAIN = 4.0
_MOST_OVER_FORECAST = 20.0  # Likewise for an upper bound, where all members are logarithms.
_ANCHOR_SHARE = 2 / 3  # Far ahead. On M1, M3 and Tourism, a half or three quarters does as well.
_LARGEST_EXPONENT = 600.0  # Leaves room below the largest float.


def combine(
    recipes: Recipes, values: Array, latest: Array, peak: Array, shift: Array | float = 0.0
) -> Array:
    """Return the median of each series' members, whose ``values`` may be logarithms, and a shift.

    ``latest`` is the last value seen, a row a series: while it is not positive, logarithms have
    missed it, and sit out if there are other members. ``peak`` is the highest so far.
    """
    middle, floor = _median(recipes, values, latest, peak)
    return np.fmax(middle + shift, floor)


def anchor_pull(recipes: Recipes, centre: Array, latest: Array, peak: Array, ahead: Array) -> Array:
    """Return how far each series' forecast moves towards its anchor, ``ahead`` rows on.

    The other members are chosen on one step, so the anchor's share starts there from nothing.
    """
    pull, is_anchor = np.zeros((len(latest), centre.shape[1])), recipes.is_anchor
    if is_anchor.any():
        rows = recipes.series[is_anchor]
        apart = centre[is_anchor] - _median(recipes, centre, latest, peak)[0][rows]
        pull[rows] = _ANCHOR_SHARE * (1 - 1 / ahead[is_anchor]) * apart
    return pull


def _median(recipes: Recipes, values: Array, latest: Array, peak: Array) -> tuple[Array, Any]:
    """Return the median of all but the anchors, and a floor under the result, or NaN."""
    series, is_log = recipes.series, recipes.is_log[:, None]
    values = np.where(recipes.is_anchor[:, None], np.nan, values)
    if not is_log.any():
        return medians(values, series), np.nan
    firsts = recipes.firsts
    highest = np.fmax.reduceat(np.where(is_log, np.nan, values), firsts)
    has_plain = ~np.isnan(highest)
    cap = np.where(has_plain, _MOST_OVER_PLAIN * np.fmax(highest, peak), np.inf)
    grown = np.minimum(np.exp(values.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)), cap[series])
    grown[~is_log | (has_plain & (latest <= 0))[series]] = np.nan
    # Data that suit a logarithm stay positive. Half is what an even median gives beside a zero.
    return medians(np.where(is_log, grown, values), series), np.fmin.reduceat(grown, firsts) / 2


def held_down(recipes: Recipes, upper: Array, forecast: Array, peak: Array) -> Array:
    """Limit the upper bounds of the series that have only logarithms."""
    limit = _MOST_OVER_FORECAST * np.maximum(forecast, peak)
    return np.where(has_only_logarithms(recipes)[:, None], np.minimum(upper, limit), upper)


def has_only_logarithms(recipes: Recipes) -> Array:
    """Tell for each series whether none of its members is on the data's own scale."""
    return np.bincount(recipes.series, ~recipes.is_log) == 0
