"""How much of a change may be rounding. In a steady series no noise allows for it."""

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import carried_forward, differenced

_OF_A_FLOAT = 1e-12  # Of the largest value. In an exact pattern, even that would stand out.
_FEWEST_STEPS = 6  # Times that the least step is taken. A rarer one may be a price's.
_COARSEST = 0.1  # Of the largest value. Small counts are exact.
_DIGITS = 1.5  # One step may be rounding, and two cannot.


def last_digits(x: Array, known: Array | float = 0.0) -> Array:
    """Return the step to which each row is rounded, or 0.

    A digit that is ``known`` from earlier rows holds if these are too steady to show their own.
    """
    largest = np.fmax.reduce(np.abs(x), axis=1)
    steps = np.abs(differenced(carried_forward(x, np.full(len(x), np.nan)), 1))
    is_step = steps > _OF_A_FLOAT * largest[:, None]
    least = steps.min(axis=1, where=is_step, initial=np.inf)
    n_taken = (is_step & (steps < _DIGITS * least[:, None])).sum(axis=1)
    is_shown = (n_taken >= _FEWEST_STEPS) & (least <= _COARSEST * largest)
    return np.where(is_shown, least, np.minimum(least, known))


def least_shocks(x: Array, digits: Array, on_log: Array) -> Array:
    """Return the size that a shock from each row on must pass, on its series' scale."""
    least = np.maximum(_DIGITS * digits, _OF_A_FLOAT * np.fmax.reduce(np.abs(x), axis=1))
    # On the logarithm that is a share of the level: the higher of those on either side of the step.
    levels = np.fmax(x, x - differenced(x, 1))
    return least[:, None] / np.where(on_log[:, None], np.where(levels > 0, levels, np.inf), 1)
