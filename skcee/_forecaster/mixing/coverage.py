"""Last checks, for faults that nobody has foreseen: do a series' intervals cover its own rows?"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtri

from skcee._common import Array
from skcee._forecaster.arrays.robust import deviation
from skcee._forecaster.arrays.statistics import count
from skcee._forecaster.events.doubts import MOST_GAPS
from skcee._forecaster.request import LONGEST_DIFFERENCED
from skcee._signals.covariances import observed_spans
from skcee._stacks import groups_of

Z95 = float(ndtri(0.975))
_FAR_TOO_FEW, _CHANCE = 0.8, 1e-5
_SPANS = np.array([1, 1 / 4, 1 / 16])[:, None, None]  # Of the rows, from the last one back.
_CYCLES, _FAR_OUT = 3, 3.0  # Noise is so far out so often at one hour of a week once in a million.


class Coverage(NamedTuple):
    """The share of each series' rows that its one-step 95% intervals cover.

    ``lowest`` is that of the latest rows, if it is far too low, and ``widening`` what mends it.
    """

    share: Array
    lowest: Array
    widening: Array


def coverage_of(white: Array) -> Coverage:
    """Read the standardised one-step errors."""
    is_missed, counts = np.abs(white) > Z95, count(white)
    is_inside = (white == white)[:, ::-1].cumsum(axis=1)[:, ::-1] <= _SPANS * counts[:, None]
    sizes, misses = (_SPANS[:, 0] * counts).astype(int), (is_missed & is_inside).sum(axis=2)
    is_low = (misses > (1 - _FAR_TOO_FEW) * sizes) & (bdtrc(misses - 1, sizes, 0.05) < _CHANCE)
    share = 1 - misses[0] / np.where(counts, counts, np.nan)
    lowest, widening = np.ones((2, len(white)))
    for span, row in zip(*is_low.nonzero()):
        (needed,) = deviation(white[None, row, is_inside[span, row]], 0.9)
        widening[row] = max(widening[row], needed)
        lowest[row] = min(lowest[row], 1 - misses[span, row] / sizes[span, row])
    return Coverage(share, lowest, widening)


def changed_seasons(white: Array, cycles: Array) -> Array:
    """Find a place in a long cycle at which each series keeps missing in one way.

    A long season is a fixed sum of waves, so it takes in a new peak only as an average over the
    record. ``cycles`` rise, and are padded with 0. Returns, for each series, the cycle or 0, and
    how many rows before its last error that place last came.
    """
    found = np.zeros((len(white), 2))
    is_long = (cycles > LONGEST_DIFFERENCED) & ((_CYCLES - 1) * cycles < white.shape[1])
    if not is_long.any():
        return found
    last = np.add(*observed_spans(white)) - 1
    white = _evened(white, cycles[:, 0] * (cycles[:, 0] < (cycles * is_long).max(axis=1)))
    for column in (cycles * is_long).T:
        for cycle in np.unique(column[column > 0]).tolist():
            rows = np.flatnonzero(column == cycle)
            ages = np.rint(cycle * np.arange(_CYCLES + MOST_GAPS))[:, None] + np.arange(int(cycle))
            places = last[rows, None, None] - ages.astype(int)
            errors = np.where(places < 0, np.nan, white[rows[:, None, None], places.clip(0)])
            is_counted = (errors == errors).cumsum(axis=1) <= _CYCLES
            high, low = (((side * errors > _FAR_OUT) & is_counted).sum(axis=1) for side in (1, -1))
            for k, age in np.argwhere(np.maximum(high, low) == _CYCLES).tolist():
                found[rows[k]] = cycle, age
    return found


def _evened(white: Array, cycles: Array) -> Array:
    """Scale down the errors at each phase of a shorter cycle that is noisy, such as a rush hour."""
    white, width = white.copy(), white.shape[1]
    for lag, rows in groups_of(np.where(cycles % 1, 0, cycles).astype(int)):
        if lag:
            phases = np.pad(white[rows], ((0, 0), (0, -width % lag)), constant_values=np.nan)
            noise = deviation(phases.reshape(len(rows), -1, lag).swapaxes(1, 2), 0.5)
            white[rows] /= np.maximum(noise, 1)[:, np.arange(width) % lag]
    return white
