"""Tables with a column for each series and each regressor, whose rows all share their times."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._base.estimator import SeriesEstimator, Trained
from skcee._common import Array, check_size, warn
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.tables.collection import Collection, Fitted, Names, blank, series_columns
from skcee._forecaster.tables.inputs import read_future
from skcee._labels.calendar import Calendar, calendar_at
from skcee._labels.placement import Relation, place
from skcee._labels.tables import Layout, Table
from skcee._labels.timeline import Labels
from skcee._realization.polynomials import windows

_END_ROWS, _END_COLUMNS = 8, 4


def wide_names(layout: Layout, regressors: tuple[int, ...], n_columns: int) -> Names:
    """Name the columns that are forecast."""
    own = series_columns(regressors, n_columns)
    known = layout.select(own) if regressors else layout
    labels = (
        pd.Index(own if known.names is None else known.names)
        if known.labels is None
        else known.labels
    )
    if layout.is_1d:
        return Names(
            pd.Index([(layout.columns or [None])[0]], object, tupleize_cols=False), "Series", True
        )
    return Names(labels, "Column")


def wide_collection(
    table: Table, regressors: tuple[int, ...], start: int, calendar: Calendar | None
) -> Collection:
    """Part the regressors from the series."""
    X, inputs, layout = table.series, table.series[None, :0], table.layout
    if regressors:
        own = series_columns(regressors, table.n_series)
        X, inputs, layout = X[own], X[None, list(regressors)], layout.select(own)
    block = Block(X, inputs, np.full(len(X), start), np.full(len(X), table.n_rows), calendar)
    return Collection([(np.arange(len(X)), block)], lambda found: layout.wrap(found[0], table.rows))


def ends_of(X: Array, before: Array | None = None) -> Array:
    """Return the first and the last few rows of a few series, after those ``before`` if given."""
    X, gaps = X[:_END_COLUMNS], np.full((min(len(X), _END_COLUMNS), _END_ROWS), np.nan)
    head = np.c_[X[:, :_END_ROWS], gaps][:, :_END_ROWS] if before is None else before[0]
    tail = np.c_[gaps if before is None else before[1], X[:, -_END_ROWS:]]
    return np.array([head, tail[:, -_END_ROWS:]])


class WideView:
    """Reads a fitted forecaster's new rows, and says where its forecasts belong."""

    def __init__(self, estimator: SeriesEstimator) -> None:
        self.estimator, (fitted, self.labels) = estimator, estimator._fitted
        self.fitted: Fitted = fitted
        self.now, self.columns = int(fitted.ensemble.origin.now[0]), fitted.regressor_columns

    @property
    def names(self) -> Names:
        """What the series are called."""
        return wide_names(self.labels.layout, self.columns, self.estimator.n_features_in_)

    def own(self, X: Any) -> Collection:
        """Read rows that stand on their own; a forecast then follows them."""
        table, labels = self.estimator._read_record(X)
        placement, model = place(self.labels.timeline, table.rows), self.fitted.ensemble
        start = None if placement.offset is None else self.now - 1 + placement.offset
        if start is None or placement.relation is Relation.RENUMBERED:
            known = self._recognised(table.series[series_columns(self.columns, table.n_series)])
            start = start if known is None else known
        has_phase = bool(model.members.harmonics.frequencies.any() or model.events.days.series.size)
        if (
            has_phase
            and start is None
            and (self.fitted.ends is not None or table.n_rows < self.now)
        ):
            warn(
                "X has no labels that place it among the rows seen, so it is taken to start where "
                "training did, and may be out of step with the fitted season. Keep the index, or "
                "use update."
            )
        elif has_phase and labels.timeline.step is not None:
            placement.warn_unless_exact("The rows of X")
        collection = self.collection(table, start or 0, start is not None)
        self.ahead_labels, self.ahead_is_placed = labels, start is not None
        return collection

    def following(self, X: Any) -> tuple[Collection, Trained]:
        """Read the rows that come next, and move the labels past them."""
        table, labels = self.estimator._read_next(X)
        collection, fitted = self.collection(table, self.now), self.fitted
        ends = None if fitted.ends is None else ends_of(collection.parts[0][1].X, fitted.ends)
        return collection, Trained(fitted._replace(ends=ends), labels)

    def later(self, X: Any) -> Collection:
        """Read rows that come after those seen, with gaps for any rows between."""
        table, _ = self.estimator._read_record(X)
        skipped = place(self.labels.timeline, table.rows).rows_skipped("The rows to score")
        check_size(skipped + table.n_rows, "The horizon", 1, table.n_series)
        series = np.pad(table.series, ((0, 0), (skipped, 0)), constant_values=np.nan)
        return self.collection(table._replace(series=series), self.now)

    def ahead(
        self, collection: Collection | None, now: Array, steps: int, future: Any
    ) -> Collection:
        """Return the rows of a forecast, after those seen or after a collection of its own."""
        labels: Labels = self.labels if collection is None else self.ahead_labels
        wanted = self.labels.layout.select(list(self.columns))
        inputs = read_future(future, steps, wanted, len(self.columns), labels.timeline)
        index, layout = labels.future(steps), labels.layout
        if self.columns:
            layout = layout.select(series_columns(self.columns, self.estimator.n_features_in_))
        is_placed = collection is None or self.ahead_is_placed
        block = blank(inputs[None], now, self._calendar(int(now[0]), steps) if is_placed else None)
        parts = [(np.arange(len(now)), block._replace(is_placed=is_placed))]
        return Collection(parts, lambda found: layout.wrap(found[0], index))

    def collection(self, table: Table, start: int, is_placed: bool = True) -> Collection:
        calendar = self._calendar(start, table.n_rows) if is_placed else None
        collection = wide_collection(table, self.columns, start, calendar)
        return collection._replace(
            parts=[(s, own._replace(is_placed=is_placed)) for s, own in collection.parts]
        )

    def _calendar(self, start: int, count: int) -> Calendar | None:
        if not self.fitted.ensemble.needs_calendar:
            return None
        return calendar_at(self.labels.timeline, start - self.now + 1, count)

    def _recognised(self, X: Array) -> int | None:
        """Return the time at which rows start, if they hold the first or the last rows seen."""
        if self.fitted.ends is None:
            return None
        (head, tail), X = self.fitted.ends, np.ascontiguousarray(X[:_END_COLUMNS])
        size = min(_END_ROWS, X.shape[1], self.now)

        def are_same(rows: Array, known: Array) -> Array:
            return ((rows == known) | (np.isnan(rows) & np.isnan(known))).all(axis=(0, -1))

        stops = size + np.flatnonzero(are_same(windows(X, size), tail[:, None, -size:]))
        has_head = bool(are_same(X[:, :size], head[:, :size]))
        if has_head and (self.now in stops or len(stops) != 1):
            return 0
        if X.shape[1] in stops or len(stops) == 1:
            return self.now - int(stops[-1])
        return None
