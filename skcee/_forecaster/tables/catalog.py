"""Which series a table holds: what they are called, and where each lies in time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._labels.calendar import Calendar, has_days
from skcee._labels.grids import Grids
from skcee._labels.long import LongForm
from skcee._labels.names import Names
from skcee._labels.tables import Layout
from skcee._labels.timeline import Labels, Timeline

# Building each would take a hundredth of a short fit.
_UNNAMED, _NO_ROWS = pd.Index([None], object), pd.Index([], int)


class LongLayout(NamedTuple):
    """The form of a long table, its ids, and where each lies in time."""

    form: LongForm
    ids: pd.Index
    grids: Grids


@dataclass
class Catalog:
    """The series of a table: for each id, each of the ``n_columns`` that is no regressor.

    A wide table has one id, and one timeline in ``grids``. ``rows`` are its own labels, which may
    follow no rule. Time 0 is each id's first row of training.
    """

    labels: Labels
    n_columns: int
    regressors: tuple[int, ...]
    grids: Grids
    long: LongLayout | None = None
    rows: pd.Index | None = None

    @cached_property
    def columns(self) -> list[int]:
        """The positions of the columns that are forecast."""
        return sorted(set(range(self.n_columns)) - set(self.regressors))

    @property
    def result_layout(self) -> Layout:
        """The form of those columns."""
        layout = self.labels.layout
        return layout.select(self.columns) if self.regressors else layout

    @cached_property
    def names(self) -> Names:
        """A long table's series go by their id, and by their column too if there are several."""
        layout = self.result_layout
        if self.long is not None and len(self.columns) == 1:
            return Names(self.long.ids, "Series")
        if self.long is not None:
            pairs = [(i, column) for i in self.long.ids.tolist() for column in layout.columns or []]
            return Names(pd.Index(pairs, tupleize_cols=False), "Series")
        if layout.is_1d:
            name = (layout.columns or [None])[0]
            return Names(
                _UNNAMED if name is None else pd.Index([name], object, tupleize_cols=False),
                "Series",
                True,
            )
        if layout.labels is None:
            return Names(pd.Index(layout.names or self.columns), "Column")
        return Names(layout.labels, "Column")

    def ids_of(self, series: Array) -> Array:
        """Return the position of each series' id."""
        return series // len(self.columns)

    def timeline_of(self, series: Array) -> Timeline:
        """Return the timeline that some series share."""
        return self.grids.timelines[self.grids.grid[self.ids_of(series)[0]]]

    def row_labels(self, series: Array, times: Array) -> pd.Index:
        """Return the label of each pair of a series and a time of training."""
        if self.long is not None:
            return self.long.form.as_written(self.grids.labels(self.ids_of(series), times))
        if self.rows is not None:
            return self.rows[times]
        return pd.Index(times) if times.size else _NO_ROWS

    def later_labels(self, series: Array, times: Array) -> pd.Index:
        """Return the same for a fitted model, which no longer has its table's rows."""
        timeline = self.grids.timelines[0]
        if self.long is not None:
            return self.row_labels(series, times)
        if timeline.step is not None:
            return self.grids.labels(0 * series, times)
        back = times + self.grids.first[0] - 1
        if timeline.recent is None or back.min(initial=0) < -len(timeline.recent):
            return pd.Index(times)
        return timeline.recent[back]

    def calendar(self, series: Array, block: Block) -> Calendar | None:
        """Return the days and hours of a block's rows, if they have any."""
        if not (block.is_placed and any(map(has_days, self.grids.timelines))):
            return None
        shared = slice(1 if self.long is None else None)
        times = block.start[shared, None] + np.arange(block.n_rows)
        return self.grids.calendar(self.ids_of(series[shared]), times)
