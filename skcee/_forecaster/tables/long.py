"""Long tables, in which each series has its own regressors, start, end and step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skcee._base.estimator import SeriesEstimator, Trained
from skcee._common import Array, check_size
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.tables.catalog import Catalog, LongLayout
from skcee._forecaster.tables.collection import Collection, Part
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.inputs import refuse_needless, regressor_columns
from skcee._labels.columns import check_columns, feature_names, warn_if_target_differs
from skcee._labels.grids import Grids, Places
from skcee._labels.long import LongTable, read_long
from skcee._labels.timeline import Labels, Timeline


def collect_training(long: LongTable, y: Any, regressors: Any) -> Collection:
    """Find each series' step, and lay the series out in time."""
    table = long.table
    warn_if_target_differs(table, y)
    inputs = regressor_columns(regressors, table.layout, table.n_series)
    grids, places = Grids.of(long)
    labels = Labels(table.layout, Timeline(), feature_names(table.layout))
    catalog = Catalog(labels, table.n_series, inputs, grids, LongLayout(long.form, long.ids, grids))
    return _collect(catalog, long, np.arange(len(long.ids)), places)


def _collect(
    catalog: Catalog, long: LongTable, ids: Array, places: Places, starts: Array | None = None
) -> Collection:
    """Lay each id's rows out from its first one, or its time in ``starts``, with gaps between.

    ``ids`` are the positions of the table's ids in the catalog.
    """
    table, width, times = long.table, len(catalog.columns), places.times
    starts = times[long.firsts] if starts is None else starts
    lengths = np.maximum.reduceat(times, long.firsts) + 1 - starts
    check_size(int(lengths.sum()), "The number of rows, with the missing dates,", 1, table.n_series)
    parts, cells = [], []
    for bucket, rows in _buckets(long.id_codes, catalog.grids.grid[ids], lengths):
        owners = long.id_codes[rows]
        lines, columns = np.searchsorted(bucket, owners), times[rows] - starts[owners]
        used = ~np.isin(rows, places.left_out) if places.left_out.size else slice(None)
        values = np.full((len(bucket), table.n_series, lengths[bucket].max()), np.nan)
        values[lines[used], :, columns[used]] = table.series[:, long.order[rows[used]]].T
        block = Block(
            X=values[:, catalog.columns].reshape(len(bucket) * width, -1),
            regressors=values[:, list(catalog.regressors)].repeat(width, axis=0),
            start=starts[bucket].repeat(width),
            lengths=lengths[bucket].repeat(width),
        )
        parts.append(Part((ids[bucket, None] * width + np.arange(width)).ravel(), block))
        cells.append((long.order[rows], lines, columns))

    def wrap(found: list[Array]) -> Any:
        values, back = np.empty((width, table.n_rows)), np.argsort(long.order)
        for result, (given, lines, columns) in zip(found, cells):
            values[:, given] = result.reshape(-1, width, result.shape[1])[lines, :, columns].T
        keys = long.ids[long.id_codes[back]], long.times[long.time_codes[back]]
        result = long.form.build(*keys, values, catalog.result_layout)
        return result if table.rows is None else result.set_axis(table.rows)

    return Collection(catalog, parts, wrap)


def _buckets(id_codes: Array, grid: Array, lengths: Array) -> Iterator[tuple[Array, Array]]:
    """Group ids of one grid whose lengths are within a factor of two; yield them and their rows."""
    keys = 64 * grid + np.ceil(np.log2(lengths)).astype(int)
    for key in np.unique(keys):
        yield np.flatnonzero(keys == key), np.flatnonzero(keys[id_codes] == key)


class LongReader:
    """Turns a fitted forecaster's new rows, and the rows of its forecasts, into collections."""

    def __init__(self, estimator: SeriesEstimator) -> None:
        self.estimator, (fitted, self.labels) = estimator, estimator._fitted
        self.fitted: Fitted = fitted
        self.layout: LongLayout = fitted.long
        self.catalog: Catalog = fitted.catalog(self.labels)

    def standalone(self, X: Any) -> Collection:
        """Read rows that stand on their own; a forecast then follows them, in their form."""
        long, ids = self._read(X)
        catalog = replace(
            self.catalog,
            labels=self.labels._replace(layout=long.table.layout),
            long=self.layout._replace(form=long.form),
        )
        return _collect(catalog, long, ids, self.layout.grids.place(long, ids))

    def following(self, X: Any) -> tuple[Collection, Trained]:
        """Read the rows that come next. Dates that they skip are gaps."""
        return self.later(X), Trained(self.fitted, self.labels)

    def later(self, X: Any) -> Collection:
        """Read rows that come after those seen, with gaps for any rows between."""
        long, ids = self._read(X)
        places = self.layout.grids.place(long, ids, needs_all=True)
        now = self.fitted.ensemble.origin.now[ids * len(self.catalog.columns)]
        if (seen := np.flatnonzero(places.times[long.firsts] < now)[:1]).size:
            start = long.date(long.firsts[seen[0]])
            end = self.layout.grids.labels(ids[seen], now[seen] - 1)[0]
            raise ValueError(
                f"The rows of {long.name(seen[0])} start at {start} and so overlap the data "
                f"already seen, which end at {end}. Pass only later rows."
            )
        return _collect(self.catalog, long, ids, places, now)

    def ahead(self, after: Collection | None, now: Array, steps: int, future: Any) -> Collection:
        """Return the rows of a forecast, after those seen or after standalone ones."""
        catalog = self.catalog if after is None else after.catalog
        series = np.arange(len(now)) if after is None else np.sort(after.series)
        width, form = len(catalog.columns), (catalog.long or self.layout).form
        ids, times = catalog.ids_of(series[::width]), now[::width, None] + np.arange(steps)
        block = Block.blank(self._future(future, ids, times).repeat(width, axis=0), now)
        owners = ids.repeat(steps)
        keys = self.layout.ids[owners], catalog.grids.labels(owners, times.ravel())

        def wrap(found: list[Array]) -> Any:
            values = found[0].reshape(-1, width, steps).swapaxes(0, 1).reshape(width, -1)
            return form.build(*keys, values, catalog.result_layout)

        return Collection(catalog, [Part(series, block)], wrap)

    def one_series(self, data: Any, position: int, is_input: bool) -> pd.Series:
        """Pick one series out of a long table of data or of results, labelled by its dates."""
        long, names, columns = read_long(data), self.catalog.names, self.catalog.columns
        owner, column = divmod(position, len(columns))
        assert long is not None
        rows = long.id_codes == long.ids.get_indexer(self.layout.ids[[owner]])[0]
        if not rows.any():
            raise ValueError(f"{names.subject(position)} has no rows in X. Give its rows.")
        values = long.table.series[columns[column] if is_input else column, long.order[rows]]
        index = long.form.as_written(long.times[long.time_codes[rows]])
        return pd.Series(values, index, name=names.labels[position])

    def _future(self, future: Any, ids: Array, times: Array) -> Array:
        """Pick each series' regressors at its forecast's times, (ids, R, steps)."""
        names = self.labels.layout.select(list(self.catalog.regressors)).columns or []
        inputs = np.full((len(ids), len(names), times.shape[1]), np.nan)
        if not names:
            refuse_needless(future)
            return inputs
        long = None if future is None else read_long(future, names)
        if long is None or not set(names) <= set(long.table.layout.columns or []):
            raise ValueError(
                f"The forecast needs the next {times.shape[1]} rows of the regressors {names} for "
                "each series. Pass future=, as a long table with those columns."
            )
        known = self.layout.ids.get_indexer(long.ids)
        long = long.take(np.isin(known, ids)[long.id_codes])
        owners = np.searchsorted(ids, known[long.id_codes])
        places = self.layout.grids.place(long, known)
        steps = places.times - times[owners, 0]
        steps[places.left_out] = -1
        rows = np.flatnonzero((steps >= 0) & (steps < times.shape[1]))
        columns = [(long.table.layout.columns or []).index(name) for name in names]
        inputs[owners[rows], :, steps[rows]] = long.table.series[columns][:, long.order[rows]].T
        if (missing := np.argwhere(np.isnan(inputs))).size:
            owner, column, step = missing[0].tolist()
            date = self.layout.grids.labels(ids[[owner]], times[[owner], step])[0]
            raise ValueError(
                f"future has no value of {names[column]!r} for the series "
                f"{self.layout.ids[ids[[owner]]].tolist()[0]!r} at {date}. Give each series the "
                "rows that follow its own last one. A holiday counts as a step: give it any value."
            )
        return inputs

    def _read(self, X: Any) -> tuple[LongTable, Array]:
        """Return the table, and the positions of its ids among the fit's."""
        long = read_long(X)
        if long is None:
            raise ValueError(
                f"The model was fitted on a long table, so X must be one too, with "
                f"{self.layout.form.keys}."
            )
        check_columns(self.estimator, self.labels.layout, long.table, check_names=True)
        ids = self.layout.ids.get_indexer(long.ids)
        if (ids < 0).any():
            raise ValueError(
                f"The fit had no series {long.name(int((ids < 0).argmax()))}. Leave out the "
                f"{(ids < 0).sum()} new series, or fit again with them."
            )
        return long, ids
