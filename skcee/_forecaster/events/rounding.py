"""How much of a change may be rounding. In a steady series no noise allows for it."""

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import carried_forward

_OF_A_FLOAT = 1e-12  # Of the largest value. In an exact pattern, even that would stand out.
_FEWEST_STEPS = 6  # Times that the least step is taken. A rarer one may be a price's.
# Among a few levels, a step of over this share of the largest may be a spike's or a schedule's. So
# it must be taken more often, and out of season.
_FEW_LEVELS, _COARSE, _FEWEST_COARSE = 4, 0.1, 16
_DIGITS = 1.5  # One step may be rounding, and two cannot.


def last_digits(x: Array, lags: Array, known: Array | float = 0.0) -> Array:
    """Return the step to which each row is rounded, or 0.

    ``lags`` are the seasons, or 0. A digit that is ``known`` from earlier rows holds if these are
    too steady to show their own.
    """
    largest = np.fmax.reduce(np.abs(x), axis=1)
    filled = carried_forward(x, np.full(len(x), np.nan)) if np.isnan(x).any() else x
    steps = np.abs(filled[:, 1:] - filled[:, :-1])
    is_step = steps > _OF_A_FLOAT * largest[:, None]
    least = steps.min(axis=1, where=is_step, initial=np.inf)
    is_least = is_step & (steps < _DIGITS * least[:, None])
    is_shown = is_least.sum(axis=1) >= _FEWEST_STEPS
    for i in (is_shown & (least > _COARSE * largest)).nonzero()[0].tolist():
        if len(np.unique(x[i, x[i] == x[i]])) <= _FEW_LEVELS:
            own, lag = is_least[i], lags[i]
            is_shown[i] = (own[lag:] & ~own[:-lag] if lag else own).sum() >= _FEWEST_COARSE
    return np.where(is_shown, least, np.minimum(least, known))


def least_shocks(x: Array, digits: Array, on_log: Array) -> Array:
    """Return the size that a shock from each row on must pass, on its series' scale."""
    least = np.maximum(_DIGITS * digits, _OF_A_FLOAT * np.fmax.reduce(np.abs(x), axis=1))
    # On the logarithm that is a share of the level: the higher of those on either side of the step.
    levels = x.copy()
    np.fmax(x[:, 1:], x[:, :-1], out=levels[:, 1:])
    return least[:, None] / np.where(on_log[:, None], np.where(levels > 0, levels, np.inf), 1)
