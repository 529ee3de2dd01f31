"""Tables with a column for each series and each regressor, whose rows all share their times."""

from dataclasses import replace
from typing import Any

import numpy as np

from skcee._base.estimator import SeriesEstimator, Trained, read_training
from skcee._common import Array, warn
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.request import check_horizon
from skcee._forecaster.tables.catalog import Catalog
from skcee._forecaster.tables.collection import Collection, Part
from skcee._forecaster.tables.fitted import Fitted
from skcee._forecaster.tables.inputs import read_future, regressor_columns
from skcee._labels.grids import Grids
from skcee._labels.placement import Relation, place
from skcee._labels.tables import Table
from skcee._realization.polynomials import windows

END_ROWS, END_COLUMNS = 8, 4  # Of the data, that a model keeps at each end.


def read_wide(X: Any, y: Any, regressors: Any) -> Collection:
    """Read training data."""
    table, labels = read_training(X, y)
    inputs = regressor_columns(regressors, table.layout, table.n_series)
    grids = Grids.ending_at(labels.timeline, table.n_rows)
    return collect(Catalog(labels, table.n_series, inputs, grids, rows=table.rows), table, 0)


def collect(catalog: Catalog, table: Table, start: int | None) -> Collection:
    """Part the regressors from the series. The rows begin at ``start``, or at a time unknown."""
    X, inputs = table.series, table.series[None, :0]
    if catalog.regressors:
        X, inputs = X[catalog.columns], X[None, list(catalog.regressors)]
    starts, lengths = np.full(len(X), start or 0), np.full(len(X), table.n_rows)
    block = Block(X, inputs, starts, lengths, is_placed=start is not None)
    return Collection(
        catalog,
        [Part(np.arange(len(X)), block)],
        lambda found: catalog.result_layout.wrap(found[0], table.rows),
    )


def ends_of(X: Array, before: Array | None = None) -> Array:
    """Return the first and the last few rows of a few series, after those ``before`` if given."""
    X, gaps = X[:END_COLUMNS], np.full((min(len(X), END_COLUMNS), END_ROWS), np.nan)
    head = np.hstack([X[:, :END_ROWS], gaps])[:, :END_ROWS] if before is None else before[0]
    tail = np.hstack([gaps if before is None else before[1], X[:, -END_ROWS:]])
    return np.array([head, tail[:, -END_ROWS:]])


class WideReader:
    """Turns a fitted forecaster's new rows, and the rows of its forecasts, into collections."""

    def __init__(self, estimator: SeriesEstimator) -> None:
        self.estimator, (fitted, self.labels) = estimator, estimator._fitted
        self.fitted: Fitted = fitted
        self.catalog, self.now = fitted.catalog(self.labels), int(fitted.ensemble.origin.now[0])

    def standalone(self, X: Any) -> Collection:
        """Read rows that stand on their own; a forecast then follows them, in their form."""
        table, labels = self.estimator._read_record(X)
        placement, model = place(self.labels.timeline, table.rows), self.fitted.ensemble
        start = None if placement.offset is None else self.now - 1 + placement.offset
        if start is None or placement.relation is Relation.RENUMBERED:
            known = self._recognised(table.series[self.catalog.columns])
            start = start if known is None else known
        by_phase = model.events.days.series.size + model.events.closed.series.size
        has_phase = bool(by_phase or model.members.harmonics.frequencies.any())
        is_lost = start is None and (self.fitted.ends is not None or table.n_rows < self.now)
        if has_phase and is_lost:
            warn(
                "X has no labels that place it among the rows seen, so it is taken to start where "
                "training did, and may be out of step with the fitted season. Keep the index, or "
                "use update."
            )
        elif has_phase and labels.timeline.step is not None:
            placement.warn_unless_exact("The rows of X")
        return collect(replace(self.catalog, labels=labels), table, start)

    def following(self, X: Any) -> tuple[Collection, Trained]:
        """Read the rows that come next, and move the labels past them."""
        table, labels = self.estimator._read_next(X)
        rows, fitted = collect(self.catalog, table, self.now), self.fitted
        ends = None if fitted.ends is None else ends_of(rows.parts[0].block.X, fitted.ends)
        return rows, Trained(fitted._replace(ends=ends), labels)

    def later(self, X: Any) -> Collection:
        """Read rows that come after those seen, with gaps for any rows between."""
        table, _ = self.estimator._read_record(X)
        skipped = place(self.labels.timeline, table.rows).rows_skipped("The rows to score")
        check_horizon(skipped + table.n_rows, "The horizon", table.n_series)
        series = np.pad(table.series, ((0, 0), (skipped, 0)), constant_values=np.nan)
        return collect(self.catalog, table._replace(series=series), self.now)

    def ahead(self, after: Collection | None, now: Array, steps: int, future: Any) -> Collection:
        """Return the rows of a forecast, after those seen or after standalone ones."""
        catalog = self.catalog if after is None else after.catalog
        wanted = self.labels.layout.select(list(catalog.regressors))
        inputs = read_future(
            future, steps, wanted, len(catalog.regressors), catalog.labels.timeline
        )
        index, block = catalog.labels.future(steps), Block.blank(inputs[None], now)
        if after is not None:
            block = block._replace(is_placed=after.parts[0].block.is_placed)
        return Collection(
            catalog,
            [Part(np.arange(len(now)), block)],
            lambda found: catalog.result_layout.wrap(found[0], index),
        )

    def _recognised(self, X: Array) -> int | None:
        """Return the time at which rows start, if they hold the first or the last rows seen."""
        if self.fitted.ends is None:
            return None
        (head, tail), X = self.fitted.ends, np.ascontiguousarray(X[:END_COLUMNS])
        size = min(END_ROWS, X.shape[1], self.now)

        def are_same(rows: Array, known: Array) -> Array:
            return ((rows == known) | (np.isnan(rows) & np.isnan(known))).all(axis=(0, -1))

        stops = size + np.flatnonzero(are_same(windows(X, size), tail[:, None, -size:]))
        has_head = bool(are_same(X[:, :size], head[:, :size]))
        if has_head and (self.now in stops or len(stops) != 1):
            return 0
        if X.shape[1] in stops or len(stops) == 1:
            return self.now - int(stops[-1])
        return None
