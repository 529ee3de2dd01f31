"""How a model saved by release 0.2 combines its members: their median, drawn to an anchor."""

from typing import Any

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import medians
from skcee._forecaster.members.model import Recipes
from skcee._forecaster.mixing.quantiles import Beliefs, held_down, in_data_units

_ANCHOR_SHARE = 2 / 3  # Far ahead.


def median_quantiles(
    recipes: Recipes, beliefs: Beliefs, scores: list[float], ahead: Array | None
) -> list[Array]:
    """Return the median of the members' quantiles; ``ahead`` rows on, move it to the anchor."""
    pull, is_anchor = np.zeros((len(beliefs.peak), beliefs.centre.shape[1])), recipes.is_anchor
    if ahead is not None and is_anchor.any():
        rows = recipes.series[is_anchor]
        apart = beliefs.centre[is_anchor] - _median(recipes, beliefs.centre, beliefs)[0][rows]
        pull[rows] = _ANCHOR_SHARE * (1 - 1 / ahead[is_anchor]) * apart

    def at(score: float) -> Array:
        values = beliefs.centre + score * np.sqrt(beliefs.variance) if score else beliefs.centre
        middle, floor = _median(recipes, values, beliefs)
        return np.fmax(middle + pull, floor)

    forecast = at(0)
    return [held_down(recipes, at(z), forecast, beliefs.peak) if z else forecast for z in scores]


def _median(recipes: Recipes, values: Array, beliefs: Beliefs) -> tuple[Array, Any]:
    own, grown = in_data_units(
        recipes, np.where(recipes.is_anchor[:, None], np.nan, values), beliefs
    )
    floor = np.nan if grown is None else np.fmin.reduceat(grown, recipes.firsts) / 2
    return medians(own, recipes.series), floor
