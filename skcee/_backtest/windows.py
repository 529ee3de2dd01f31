"""A wide or a long table, cut at any number of rows before the end of each series."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array, check_size
from skcee._forecaster.estimator import CovarianceExtensionForecaster
from skcee._forecaster.tables.collection import series_columns
from skcee._forecaster.tables.inputs import regressor_columns
from skcee._forecaster.tables.long import long_names
from skcee._joint.estimator import VectorCovarianceExtensionFilter
from skcee._labels.grids import Grids
from skcee._labels.long import ID, TIME, LongForm, LongTable, read_long
from skcee._labels.tables import read_table


class Wide(NamedTuple):
    """``observed`` has a row a forecast series, and ``inputs`` a row a regressor."""

    X: Any
    index: pd.Index
    names: pd.Index
    observed: Array
    inputs: Array

    def rows(self, first: int, stop: int) -> Any:
        """Return some rows, for the estimator."""
        return getattr(self.X, "iloc", self.X)[first:stop]

    def future(self, first: int, stop: int) -> tuple[dict[str, Any], Array]:
        """Return the keywords of a forecast, and which of its rows have all their regressors."""
        inputs = self.inputs[:, first:stop].T
        given = {"future": np.nan_to_num(inputs)} if len(self.inputs) else {}
        return given, np.isnan(inputs).sum(axis=1) == 0

    def stacked(self, result: Any, steps: int) -> Array:
        """Return a forecast with a row a series."""
        return np.asarray(result).reshape(steps, -1).T

    def labels(self, series: Array, rows: Array) -> pd.Index:
        """Return the label of each pair of a series and a row."""
        return self.index[rows]


class Long(NamedTuple):
    """``values`` is (ids, columns, rows). An id's row ``starts`` is its first.

    A filter is given a column a series, and the forecaster a long table with no missing date.
    """

    form: LongForm
    grids: Grids
    ids: pd.Index
    columns: list[Any]
    regressors: tuple[int, ...]
    values: Array
    starts: Array
    names: pd.Index
    observed: Array
    stays_long: bool

    def rows(self, first: int, stop: int) -> Any:
        """Return some rows, for the estimator."""
        if self.stays_long:
            return self._frame(first, self.values[:, :, first:stop])
        return pd.DataFrame(self.observed[:, first:stop].T, range(first, stop), self.names)

    def future(self, first: int, stop: int) -> tuple[dict[str, Any], Array]:
        """Return the keywords of a forecast, and which of its rows have all their regressors."""
        values = self.values[:, :, first:stop]
        given = {"future": self._frame(first, np.nan_to_num(values))} if self.regressors else {}
        is_known = ~np.isnan(values[:, list(self.regressors)]).any(axis=1)
        return given, is_known.repeat(self._width, axis=0)

    def stacked(self, result: Any, steps: int) -> Array:
        """Return a forecast with a row a series."""
        if not self.stays_long:
            return result.to_numpy().T
        values = result.iloc[:, 2:].to_numpy().reshape(len(self.ids), steps, -1)
        return values.swapaxes(1, 2).reshape(-1, steps)

    def labels(self, series: Array, rows: Array) -> pd.Index:
        """Return the label of each pair of a series and a row."""
        ids = series // self._width
        return self.form.as_written(self.grids.labels(ids, rows - self.starts[ids]))

    @property
    def _width(self) -> int:
        return len(self.columns) - len(self.regressors)

    def _frame(self, first: int, values: Array) -> pd.DataFrame:
        ids, rows = np.nonzero(first + np.arange(values.shape[2]) >= self.starts[:, None])
        frame = pd.DataFrame(
            values[ids, :, rows], columns=pd.Index(self.columns, tupleize_cols=False)
        )
        frame.insert(0, TIME, self.grids.labels(ids, first + rows - self.starts[ids]))
        frame.insert(0, ID, self.ids.to_flat_index()[ids])
        return frame


Windows = Wide | Long


def read_windows(estimator: Any, X: Any, held_out: int) -> Windows:
    """Read X, and check that enough rows come before the ``held_out`` ones."""
    long = read_long(X)
    table = read_table(X) if long is None else long.table
    wanted = getattr(estimator, "regressors", ())
    regressors = tuple(regressor_columns(wanted, table.layout, table.n_series))
    own = series_columns(regressors, table.n_series)
    if long is not None:
        return _long(estimator, long, regressors, held_out)
    needed = estimator._rows_needed(table.n_series, len(regressors))
    observed, is_labelled = table.series[own], table.layout.columns is not None
    counts = (~np.isnan(observed[:, : max(table.n_rows - held_out, 0)])).sum(axis=1)
    if counts.min() < needed:
        subject = table.layout.subject(own[counts.argmin()])
        raise _too_short(subject, int(counts.min()), needed, held_out)
    names = pd.Index(table.layout.columns if is_labelled else range(table.n_series))[own]
    names = pd.Index([0]) if table.layout.is_1d and names[0] is None else names
    index = pd.RangeIndex(table.n_rows) if table.rows is None else table.rows
    X = X if is_labelled else table.wrap(table.series)
    return Wide(X, index, names, observed, table.series[list(regressors)])


def _long(estimator: Any, long: LongTable, regressors: tuple[int, ...], held_out: int) -> Long:
    table, (grids, times) = long.table, Grids.of(long)
    own = series_columns(regressors, table.n_series)
    ends = np.maximum.reduceat(times, np.flatnonzero(np.diff(long.id_codes, prepend=-1))) + 1
    is_joint = isinstance(estimator, VectorCovarianceExtensionFilter)
    if is_joint:  # Its channels must share their rows.
        if len(np.unique(grids.grid)) > 1:
            raise ValueError("A joint model needs series with one step. Resample them to the same.")
        ends = (grids.first + ends).max() - grids.first
    n_rows = check_size(int(ends.max()), "The longest series", 1, len(ends) * table.n_series)
    values, starts = np.full((len(ends), table.n_series, n_rows), np.nan), n_rows - ends
    values[long.id_codes, :, times + starts[long.id_codes]] = table.series[:, long.order].T

    needed = estimator._rows_needed(len(ends) * len(own), len(regressors))
    counts = (~np.isnan(values[:, own, : max(n_rows - held_out, 0)])).sum(axis=2).min(axis=1)
    names, kept = long_names(long.ids, table.layout, own), np.flatnonzero(counts >= needed)
    if not kept.size:
        subject = names.subject(int(counts.argmax()) * len(own))
        raise _too_short(subject, int(counts.max()), needed, held_out)
    is_kept = (counts >= needed).repeat(len(own))
    names.warn(
        np.flatnonzero(~is_kept),
        f" has fewer than the {needed + held_out} rows that these windows need, so it is left "
        "out. Ask for fewer windows or steps to include it.",
    )
    values, grids = values[kept], grids._replace(grid=grids.grid[kept], first=grids.first[kept])
    columns = [0 if name is None else name for name in table.layout.columns or []]
    return Long(
        long.form,
        grids,
        long.ids[kept],
        columns,
        regressors,
        values,
        starts[kept],
        names.labels[is_kept].to_flat_index(),
        values[:, own].reshape(-1, n_rows),
        isinstance(estimator, CovarianceExtensionForecaster),
    )


def _too_short(subject: str, count: int, needed: int, held_out: int) -> ValueError:
    return ValueError(
        f"These windows need at least {needed + held_out} rows: {held_out} to forecast, and "
        f"{needed} values before the first origin. {subject} has {count} there. Give more rows, or "
        "lower n_windows, steps or stride."
    )
