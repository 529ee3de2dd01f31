"""The last rows of each series, from which an update judges new ones as a fit would."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.arrays.statistics import along
from skcee._forecaster.events.effects import Events
from skcee._forecaster.events.search import cycles_of
from skcee._forecaster.request import Periods

_FEWEST_ROWS, _CYCLES = 96, 6
_CYCLES_FOR_A_SCHEDULE, _LONGEST_SCHEDULE = 5, 2016  # A week of five minutes.
SETTLING_ROWS = 48  # A model of fewer is fitted again as rows come.


class Recent(NamedTuple):
    """Each series' last ``n_rows`` values, the newest first, and then zeros.

    ``explained`` is what regressors, harmonics and special days account for, on the scale that is
    searched for shocks. The series is fitted again at each update before the time ``refit_until``.
    ``miss_rate`` is the share of the latest rows that fell outside their 95% intervals.
    ``digit`` is the step to which the training rows were rounded, or 0.
    """

    values: Array
    explained: Array
    n_rows: Array
    on_log: Array
    refit_until: Array
    miss_rate: Array
    digit: Array

    @classmethod
    def empty(cls, size: int) -> "Recent":
        """Return that of series which keep no rows."""
        zeros, none = np.zeros(size, int), np.zeros((size, 0))
        return cls(none, none, zeros, zeros > 0, zeros, zeros * 0.0, zeros * 0.0)

    def after(self, grid: Block, explained: Array | None, most: Array) -> "Recent":
        """Add the rows that come next, and keep so many."""
        n_rows = np.minimum(self.n_rows + grid.lengths, most)
        back, lengths = np.arange(n_rows.max()), grid.lengths[:, None]
        # Each column of the result, in the new rows followed by the old.
        places = np.where(back < lengths, lengths - 1 - back, grid.n_rows + back - lengths)
        is_kept = back < n_rows[:, None]

        def joined(new: Array, old: Array) -> Array:
            return np.where(is_kept, along(np.concatenate([new, old], axis=1), places * is_kept), 0)

        explained = np.zeros(grid.X.shape) if explained is None else np.nan_to_num(explained)
        return self._replace(
            values=joined(grid.usable, self.values),
            explained=joined(explained, self.explained),
            n_rows=n_rows,
        )

    def has_value(self, series: int, age: int) -> bool:
        """Tell whether the row so many before the origin is kept, and is no gap."""
        return bool(age <= self.n_rows[series] and not np.isnan(self.values[series, age - 1]))

    def in_time(self, now: Array) -> tuple[Block, Array]:
        """Return the values and what is explained of them, running forward up to ``now``."""
        back = self.n_rows[:, None] - 1 - np.arange(self.n_rows.max())
        values, explained = (
            np.where(back < 0, np.nan, np.take_along_axis(field, back.clip(0), 1))
            for field in (self.values, self.explained)
        )
        return Block(values, values[:1, None][:, :0], now - self.n_rows, self.n_rows), explained


def rows_to_keep(lags: Array, periods: list[Periods], events: Events) -> Array:
    """Return how many rows show a series' noise, and the season that it differences.

    One that has been closed or paused keeps enough to show a new schedule, which may be weekly.
    """
    n_rows = np.maximum(_FEWEST_ROWS, _CYCLES * lags)
    if events.closed.series.size or events.pauses.series.size:
        rows = np.union1d(events.closed.series, events.pauses.series)
        cycles = cycles_of([periods[i] for i in rows.tolist()], ())
        longest = (cycles * (cycles <= _LONGEST_SCHEDULE)).max(axis=1)
        n_rows[rows] = np.maximum(n_rows[rows], _CYCLES_FOR_A_SCHEDULE * longest.round())
    return n_rows
