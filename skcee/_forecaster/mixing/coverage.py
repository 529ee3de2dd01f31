"""A last check, for faults that nobody has foreseen: do a series' intervals cover its own rows?"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, ndtri

from skcee._common import Array
from skcee._forecaster.arrays.robust import deviation
from skcee._forecaster.arrays.statistics import count

Z95 = float(ndtri(0.975))
_FAR_TOO_FEW, _CHANCE = 0.8, 1e-5
_SPANS = (1, 1 / 4, 1 / 16)  # Of the rows, from the last one back.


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
    share = 1 - is_missed.sum(axis=1) / np.where(counts, counts, np.nan)
    lowest, widening = np.ones((2, len(white)))
    back = np.cumsum(~np.isnan(white[:, ::-1]), axis=1)[:, ::-1]
    for span in _SPANS:
        sizes = (span * counts).astype(int)
        is_inside = back <= sizes[:, None]
        misses = (is_missed & is_inside).sum(axis=1)
        is_low = (misses > (1 - _FAR_TOO_FEW) * sizes) & (bdtrc(misses - 1, sizes, 0.05) < _CHANCE)
        if (rows := np.flatnonzero(is_low)).size:
            needed = deviation(np.where(is_inside[rows], white[rows], np.nan), 0.9)
            widening[rows] = np.maximum(widening[rows], needed)
            lowest[rows] = np.minimum(lowest[rows], 1 - misses[rows] / sizes[rows])
    return Coverage(share, lowest, widening)
