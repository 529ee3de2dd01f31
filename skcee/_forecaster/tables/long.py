"""Long tables, in which each series has its own regressors, start and end."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skcee._base.estimator import SeriesEstimator, Trained
from skcee._common import Array, check_size
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.tables.collection import (
    Collection,
    Fitted,
    LongLayout,
    Names,
    blank,
    series_columns,
)
from skcee._labels.columns import check_columns
from skcee._labels.grids import Grids
from skcee._labels.long import LongTable, read_long
from skcee._labels.tables import Layout, Table


def long_names(ids: pd.Index, layout: Layout, own: list[int]) -> Names:
    """Name each series by its id, and by its column too if there are several."""
    if len(own) == 1:
        return Names(ids, "Series")
    columns = layout.select(own).columns or []
    pairs = [(label, column) for label in ids.tolist() for column in columns]
    return Names(pd.Index(pairs, tupleize_cols=False), "Series")


def long_collection(
    long: LongTable,
    regressors: tuple[int, ...],
    grids: Grids,
    ids: Array,
    times: Array,
    starts: Array | None,
    with_calendar: bool,
) -> Collection:
    """Lay each series out in time, from its first row or from its entry in ``starts``.

    ``ids`` are the places of the table's ids among the fit's, and ``times`` those of its rows.
    """
    table, firsts = long.table, np.flatnonzero(np.diff(long.id_codes, prepend=-1))
    own = series_columns(regressors, table.n_series)
    starts = times[firsts] if starts is None else starts
    lengths = np.maximum.reduceat(times, firsts) + 1 - starts
    check_size(int(lengths.sum()), "The number of rows, with the missing dates,", 1, table.n_series)
    parts, cells = [], []
    for members, rows in _buckets(long.id_codes, grids.grid[ids], lengths):
        owners = long.id_codes[rows]
        places = np.searchsorted(members, owners), times[rows] - starts[owners]
        values = np.full((len(members), table.n_series, lengths[members].max()), np.nan)
        values[places[0], :, places[1]] = table.series[:, long.order[rows]].T
        each = np.arange(len(members)).repeat(len(own))
        X = values[:, own].reshape(len(each), -1)
        block = Block(
            X, values[:, list(regressors)][each], starts[members][each], lengths[members][each]
        )
        if with_calendar:
            block = block._replace(calendar=grids.calendar(ids[members][each], block.times))
        parts.append(((ids[members, None] * len(own) + np.arange(len(own))).ravel(), block))
        cells.append((long.order[rows], *places))

    def wrap(found: list[Array]) -> Any:
        values, back = np.empty((len(own), table.n_rows)), np.argsort(long.order)
        for result, (given, owners, columns) in zip(found, cells):
            values[:, given] = result.reshape(-1, len(own), result.shape[1])[owners, :, columns].T
        keys = long.ids[long.id_codes[back]], long.times[long.time_codes[back]]
        result = long.form.build(*keys, values, _forecast_columns(table, own))
        return result if table.rows is None else result.set_axis(table.rows)

    return Collection(parts, wrap)


def _forecast_columns(table: Table, own: list[int]) -> Table:
    return table if table.layout.is_1d else table._replace(layout=table.layout.select(own))


def _buckets(id_codes: Array, grid: Array, lengths: Array) -> Iterator[tuple[Array, Array]]:
    """Group ids of one grid whose lengths are within a factor of two; yield them and their rows."""
    keys = 64 * grid + np.ceil(np.log2(lengths)).astype(int)
    for key in np.unique(keys):
        yield np.flatnonzero(keys == key), np.flatnonzero(keys[id_codes] == key)


class LongView:
    """Reads a fitted forecaster's new rows, and says where its forecasts belong."""

    def __init__(self, estimator: SeriesEstimator) -> None:
        self.estimator, (fitted, self.labels) = estimator, estimator._fitted
        self.fitted: Fitted = fitted
        self.layout: LongLayout = fitted.long
        self.own_columns = series_columns(fitted.regressor_columns, estimator.n_features_in_)
        self.now = fitted.ensemble.origin.now[:: len(self.own_columns)]
        self.form, self.table = self.layout.form, Table(np.zeros((0, 0)), self.labels.layout, None)

    @property
    def names(self) -> Names:
        """What the series are called."""
        return long_names(self.layout.ids, self.labels.layout, self.own_columns)

    def own(self, X: Any) -> Collection:
        """Read rows that stand on their own; a forecast then follows them, in their form."""
        long, ids, times = self._read(X)
        self.form, self.table = long.form, long.table
        return self._sheet(long, ids, times, None)

    def following(self, X: Any) -> tuple[Collection, Trained]:
        """Read the rows that come next. Dates that they skip are gaps."""
        return self.later(X), Trained(self.fitted, self.labels)

    def later(self, X: Any) -> Collection:
        """Read rows that come after those seen, with gaps for any rows between."""
        long, ids, times = self._read(X)
        if (is_seen := times < self.now[ids[long.id_codes]]).any():
            row = int(is_seen.argmax())
            own = ids[long.id_codes[[row]]]
            raise ValueError(
                f"The rows of {long.name(long.id_codes[row])} start at "
                f"{long.times[long.time_codes[row]]} and so overlap the data already seen, which "
                f"end at {self.layout.grids.labels(own, self.now[own] - 1)[0]}. Pass only "
                "later rows."
            )
        return self._sheet(long, ids, times, self.now[ids])

    def ahead(
        self, collection: Collection | None, now: Array, steps: int, future: Any
    ) -> Collection:
        """Return the rows of a forecast, after those seen or after a collection of its own."""
        width, grids = len(self.own_columns), self.layout.grids
        series = np.arange(len(now)) if collection is None else np.sort(collection.series)
        ids, times = series[::width] // width, now[::width, None] + np.arange(steps)
        inputs = self._future(future, ids, times)
        calendar = None
        if self.fitted.ensemble.needs_calendar:
            calendar = grids.calendar(ids.repeat(width), times.repeat(width, axis=0))
        keys = self.layout.ids[ids.repeat(steps)], grids.labels(ids.repeat(steps), times.ravel())
        table = _forecast_columns(self.table, self.own_columns)

        def wrap(found: list[Array]) -> Any:
            values = found[0].reshape(-1, width, steps).swapaxes(0, 1).reshape(width, -1)
            return self.form.build(*keys, values, table)

        return Collection([(series, blank(inputs.repeat(width, axis=0), now, calendar))], wrap)

    def one_series(self, data: Any, position: int, is_input: bool) -> pd.Series:
        """Pick one series out of a long table of data or of results, labelled by its dates."""
        long, (owner, column) = read_long(data), divmod(position, len(self.own_columns))
        assert long is not None
        rows = long.id_codes == long.ids.get_indexer(self.layout.ids[[owner]])[0]
        if not rows.any():
            raise ValueError(f"{self.names.subject(position)} has no rows in X. Give its rows.")
        values = long.table.series[
            self.own_columns[column] if is_input else column, long.order[rows]
        ]
        index = long.form.as_written(long.times[long.time_codes[rows]])
        return pd.Series(values, index, name=self.names.labels[position])

    def _future(self, future: Any, ids: Array, times: Array) -> Array:
        """Pick each series' regressors at its forecast's times, (ids, R, steps)."""
        names = self.labels.layout.select(list(self.fitted.regressor_columns)).columns or []
        inputs = np.full((len(ids), len(names), times.shape[1]), np.nan)
        if not names:
            if future is not None:
                raise ValueError("future was given, but the model has no regressors. Leave it out.")
            return inputs
        long = None if future is None else read_long(future, names)
        if long is None or not set(names) <= set(long.table.layout.columns or []):
            raise ValueError(
                f"The forecast needs the next {times.shape[1]} rows of the regressors {names} for "
                "each series. Pass future=, as a long table with those columns."
            )
        known = self.layout.ids.get_indexer(long.ids)
        is_wanted = np.isin(known, ids)[long.id_codes]
        long = long._replace(
            **{f: getattr(long, f)[is_wanted] for f in ("id_codes", "time_codes", "order")}
        )
        owners = np.searchsorted(ids, known[long.id_codes])
        steps = self.layout.grids.times_of(long, known) - times[owners, 0]
        rows = np.flatnonzero((steps >= 0) & (steps < times.shape[1]))
        columns = [(long.table.layout.columns or []).index(name) for name in names]
        inputs[owners[rows], :, steps[rows]] = long.table.series[columns][:, long.order[rows]].T
        if (missing := np.argwhere(np.isnan(inputs))).size:
            owner, column, step = missing[0].tolist()
            date = self.layout.grids.labels(ids[[owner]], times[[owner], step])[0]
            raise ValueError(
                f"future has no value of {names[column]!r} for the series "
                f"{self.layout.ids[ids[[owner]]].tolist()[0]!r} at {date}. Give each series the "
                "rows that follow its own last one."
            )
        return inputs

    def _read(self, X: Any) -> tuple[LongTable, Array, Array]:
        long = read_long(X)
        if long is None:
            raise ValueError(
                f"The model was fitted on a long table, so X must be one too, with "
                f"{self.form.keys}."
            )
        check_columns(self.estimator, self.labels.layout, long.table, check_names=True)
        ids = self.layout.ids.get_indexer(long.ids)
        if (ids < 0).any():
            raise ValueError(
                f"The fit had no series {long.name(int((ids < 0).argmax()))}. Leave out the "
                f"{(ids < 0).sum()} new series, or fit again with them."
            )
        return long, ids, self.layout.grids.times_of(long, ids)

    def _sheet(self, long: LongTable, ids: Array, times: Array, starts: Array | None) -> Collection:
        where = self.layout.grids, ids, times, starts
        return long_collection(
            long, self.fitted.regressor_columns, *where, self.fitted.ensemble.needs_calendar
        )
