"""Shocks of every length and age, done to the ends of real series."""

from itertools import product
from typing import NamedTuple

import numpy as np

from benchmarks import jobs
from benchmarks.competitions import scales, scores


class Cell(NamedTuple):
    """Multiplies ``length`` values before the last ``since``, and the future if it ``lasts``."""

    kind: str
    factor: float
    length: int
    since: int = 0
    lasts: bool = False

    def damaged(self, x):
        x = x.copy()
        x[len(x) - self.since - self.length : len(x) - self.since] *= self.factor
        return x


CELLS = [
    *(
        Cell("passing", f, n, since)
        for f, n, since in product((0, 0.3, 3), (1, 3, 6, 9), (1, 3, 8))
    ),
    *(Cell("last value", f, 1) for f in (0.3, 3)),
    *(Cell("new level", f, n, lasts=True) for f, n in product((0.5, 2), (2, 3, 5, 8))),
    *(Cell("going on, ends", f, n) for f, n in product((0, 0.3, 3), (1, 3, 6, 9))),
    *(Cell("going on, lasts", f, n, lasts=True) for f, n in product((0, 0.3, 3), (1, 3, 6, 9))),
]


def measure(series, actual, period, cell):
    """Return the MASE, and the coverage of the 95% intervals."""
    factor = cell.factor if cell.lasts else 1
    found = jobs.forecasts([cell.damaged(x) for x in series], period, actual.shape[1])
    scale = scales(series, np.min(period)) * (factor or 1)
    return scores(found, actual * factor, scale).mean(axis=1)[:2]
