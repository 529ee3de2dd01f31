"""Series of like length in one array, and the wall clock that some seasons follow."""

from typing import Any, NamedTuple

import numpy as np

from skcee._common import Array
from skcee._labels.calendar import Calendar


def of_series(values: Array, series: Any) -> Array:
    """Return some series' rows of an array that has one a series, or one for them all."""
    return values if len(values) == 1 else values[series]


class Block(NamedTuple):
    """The series (B, T) and their regressors (B or 1, R, T), with each series' first time.

    A series is padded with NaN past its length. ``calendar`` is None where it is unknown or not
    needed. Rows that are not ``is_placed`` may lie anywhere, so no event applies to them.
    """

    X: Array
    regressors: Array
    start: Array
    lengths: Array
    calendar: Calendar | None = None
    is_placed: bool = True

    @classmethod
    def blank(cls, regressors: Array, now: Array) -> "Block":
        """Return the rows of a forecast, which hold only regressors."""
        steps = regressors.shape[2]
        X = np.broadcast_to(np.nan, (len(now), steps))
        return cls(X, regressors, now, np.full(len(now), steps))

    @property
    def n_series(self) -> int:
        """B."""
        return len(self.X)

    @property
    def n_rows(self) -> int:
        """T."""
        return self.X.shape[1]

    @property
    def n_varying(self) -> Array:
        """The regressors of each series that are not constant, and so cost a row."""
        if not self.regressors.shape[1]:
            return np.zeros(len(self.X), int)
        low, high = np.fmin.reduce(self.regressors, 2), np.fmax.reduce(self.regressors, 2)
        return np.broadcast_to((low < high).sum(axis=1), len(self.X))

    @property
    def times(self) -> Array:
        """Each row's time; 0 is the series' first row of training."""
        return self.start[:, None] + np.arange(self.X.shape[1])

    @property
    def usable(self) -> Array:
        """The series, with a gap wherever a regressor has one."""
        if not self.regressors.shape[1]:
            return self.X
        return np.where(np.isnan(self.regressors).any(axis=1), np.nan, self.X)

    def take(self, series: Any) -> "Block":
        """Return some of the series."""
        calendar = self.calendar and Calendar(*(of_series(f, series) for f in self.calendar))
        own = self.X[series], of_series(self.regressors, series), self.start[series]
        return Block(*own, self.lengths[series], calendar, self.is_placed)

    def between(self, first: int, stop: int) -> "Block":
        """Return some of the rows."""
        rows, lengths = slice(first, stop), np.minimum(self.lengths, stop) - first
        calendar = self.calendar and Calendar(*(field[:, rows] for field in self.calendar))
        data = self.X[:, rows], self.regressors[:, :, rows]
        return Block(*data, self.start + first, lengths.clip(0), calendar, self.is_placed)

    def window(self, first: Array, stop: Array) -> "Block":
        """Return each series from its time in ``first`` to that in ``stop``, with no calendar."""
        lengths, offsets = stop - first, first - self.start
        shared = slice(None if np.ptp(offsets) or np.ptp(lengths) else 1)
        steps = np.arange(lengths.max())
        columns = offsets[shared, None] + steps
        is_inside = (columns >= 0) & (columns < self.n_rows) & (steps < lengths[shared, None])
        columns = columns.clip(0, self.n_rows - 1)
        X = np.where(is_inside, np.take_along_axis(self.X, columns, 1), np.nan)
        regressors = np.take_along_axis(self.regressors, columns[:, None], 2)
        return Block(X, np.where(is_inside[:, None], regressors, np.nan), first, lengths)

    def on_grid(
        self, on_wall: Array, lead: Array, follows: bool = False
    ) -> tuple["Block", Array | None]:
        """Move the rows of some series to their times on the wall clock, and say where each went.

        A skipped hour becomes a gap, and a repeated one is read once. ``lead`` is how far the
        wall clock was ahead at the origin, from which rows that ``follows`` go on.
        """
        if not on_wall.any():
            return self, None
        if self.calendar is None:
            return self._replace(start=self.start + lead), None
        times = self.times + self.calendar.lead * on_wall[:, None]
        start = self.start + lead if follows else times[:, 0]
        columns = times - start[:, None]
        is_inside = np.arange(columns.shape[1]) < self.lengths[:, None]
        reached = np.maximum.accumulate(np.where(is_inside, columns, -1).clip(-1), axis=1)
        series, rows = np.nonzero(np.diff(reached, prepend=-1) > 0)
        shape = len(self.X), max(int(reached.max()) + 1, 1)

        def moved(values: Array, blank: Any) -> Array:
            out = np.full((shape[0], *values.shape[1:-1], shape[1]), blank, values.dtype)
            out[series, ..., columns[series, rows]] = values[series % len(values), ..., rows]
            return out

        calendar = Calendar(*(moved(field, 0) for field in self.calendar))
        data = moved(self.X, np.nan), moved(self.regressors, 0)
        grid = Block(*data, start, reached[:, -1] + 1, calendar, self.is_placed)
        return grid, columns.clip(0, shape[1] - 1)


def in_rows(values: Array, columns: Array | None) -> Array:
    """Undo :meth:`Block.on_grid` for results with a row a series."""
    return values if columns is None else np.take_along_axis(values, columns, 1)
