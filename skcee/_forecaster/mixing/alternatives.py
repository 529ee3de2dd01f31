"""Quantiles that hold another outcome beside the likeliest."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from skcee._common import Array
from skcee._forecaster.events.doubts import Alternative

AtScores = Callable[[Array], Array]  # From a normal score for each series or row to quantiles.
_WIDER = 1.8  # The other outcome's spread: enough for 95% of it, if its size rests on one value.


def with_alternative(quantile: Array, score: float, other: Alternative, at: AtScores) -> Array:
    """Give the other outcome the outermost share of its side. The median stays where it is."""
    side, tail = np.sign(score), ndtr(-abs(score))
    is_reached = tail < other.chance
    if not is_reached.any():
        return quantile
    own_tail = np.where(is_reached, tail / other.chance.clip(tail), 0.5)
    rival = at(-side * _WIDER * ndtri(own_tail)) * other.ratio + other.offset
    return np.where(is_reached & (side * rival > side * quantile), rival, quantile)


def with_zeros(quantile: Array, score: float, chances: Array, at: AtScores) -> Array:
    """Give the value 0 its chance at each row, below all the others."""
    level = ndtr(score)
    is_open = level > chances
    own_level = np.where(is_open, (level - chances) / (1 - chances).clip(1e-12), 0.5)
    is_moved = is_open & (chances > 1e-3 * min(level, 1 - level))
    if is_moved.any():
        moved = at(ndtri(own_level.clip(1e-15, 1 - 1e-15)))
        quantile = np.where(is_moved, np.minimum(quantile, moved), quantile)
    return np.where(is_open, quantile, 0)
