"""Users' data in, as one float series a row; results out, in the form the data came in."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skcee._common import Array
from skcee._labels.rows import PIVOT, as_times, is_dated


class Layout(NamedTuple):
    """The form of X, apart from its rows.

    ``labels`` is None unless X came from pandas. ``names`` are the columns of another library's
    table, whose results are arrays. ``has_records`` is for (records, channels, samples).
    """

    is_1d: bool
    labels: pd.Index | None
    names: list[Any] | None = None
    has_records: bool = False

    @property
    def columns(self) -> list[Any] | None:
        """What the series are called, if anything."""
        return self.names if self.labels is None else self.labels.tolist()

    def subject(self, column: int) -> str:
        """Name a column, to begin a message."""
        columns = self.columns
        label = None if columns is None else columns[column]
        if self.has_records:
            return f"Channel {column}"
        if self.is_1d:
            return "The series" if label is None else f"Series {label!r}"
        return f"Column {column if columns is None else label!r}"

    def named(self, column: int) -> str:
        """Name a column, inside a sentence."""
        subject = self.subject(column)
        return subject[0].lower() + subject[1:]

    def series_index(self, count: int) -> pd.Index:
        """Return a label for each series, for the rows of a report."""
        if self.labels is None or (self.is_1d and self.labels[0] is None):
            return pd.RangeIndex(count)
        return self.labels.copy()

    def select(self, positions: list[int]) -> "Layout":
        """Return the form of some of the columns."""
        labels = None if self.labels is None else self.labels[positions]
        return Layout(self.is_1d, labels, self.names and [self.names[i] for i in positions])

    def one_each(self, values: Any) -> Any:
        """Turn one number a series into a number, an array or a Series, as X calls for."""
        if self.is_1d:
            return values[0]
        return np.array(values) if self.labels is None else pd.Series(values, self.labels)

    def wrap(self, series: Array, index: pd.Index | None = None) -> Any:
        """Turn one series a row back into the form of X."""
        if series.ndim == 3:
            return series
        if self.labels is None:
            return series[0] if self.is_1d else series.T
        if self.is_1d:
            return pd.Series(series[0], index=index, name=self.labels[0], copy=False)
        return pd.DataFrame(series.T, index=index, columns=self.labels, copy=False)


class Table(NamedTuple):
    """X as floats, one series a row, with any records on a leading axis.

    ``series`` may share the caller's memory: never write it.
    """

    series: Array
    layout: Layout
    rows: pd.Index | None

    @property
    def n_series(self) -> int:
        """The columns of X, or its channels."""
        return self.series.shape[-2]

    @property
    def n_rows(self) -> int:
        """The samples of each series, in each record."""
        return self.series.shape[-1]

    def take(self, series: slice) -> "Table":
        """Return some of the series, with no labels, in memory of their own."""
        return Table(np.ascontiguousarray(self.series[..., series, :]), Layout(False, None), None)

    def wrap(self, series: Array) -> Any:
        """Give results the form and the rows of X."""
        return self.layout.wrap(series, self.rows)

    def row_name(self, row: int) -> str:
        """Name a row, for a message."""
        return f"row {row if self.rows is None else self.rows[row]}"


def read_table(X: Any, takes_records: bool = False) -> Table:
    """Convert X, or say which column is at fault and why."""
    if type(X) is not np.ndarray and sparse.issparse(X):
        raise TypeError("X is sparse, but a time series must be dense. Pass X.toarray().")
    if isinstance(X, pd.Series):
        layout = Layout(True, _label_of(X.name))
        table = Table(_read_columns([X], layout), layout, X.index)
    elif isinstance(X, pd.DataFrame):
        layout = Layout(False, X.columns)
        if all(dtype.kind in "biuf" for dtype in X.dtypes):
            series = X.to_numpy(dtype=float, na_value=np.nan).T
        else:
            series = _read_columns([X.iloc[:, i] for i in range(X.shape[1])], layout, X.index)
        table = Table(series, layout, X.index)
    elif type(X).__module__.partition(".")[0] in ("polars", "pyarrow"):
        table = _read_foreign(X)
    else:
        table = _read_array(X, takes_records)

    if not table.n_series:
        raise ValueError(
            f"Found array with 0 feature(s) (shape={table.series.T.shape}) while a minimum of 1 is "
            "required. Give one series a column."
        )
    infinite = np.isinf(table.series)
    if infinite.any():
        *record, column, row = np.argwhere(infinite)[0].tolist()
        where = table.row_name(row) + "".join(f" of record {i}" for i in record)
        raise ValueError(
            f"{table.layout.subject(column)} has an infinite value (inf) at {where}. "
            "Replace it with NaN to mark a missing sample."
        )
    return table


@lru_cache(maxsize=256, typed=True)  # A stream of updates would build it again for every value.
def _cached_label(name: Any) -> pd.Index:
    return pd.Index([name], dtype=object, tupleize_cols=False)


def _label_of(name: Any) -> pd.Index:
    is_plain = name is None or type(name) in (str, int)
    return (_cached_label if is_plain else _cached_label.__wrapped__)(name)


def _read_foreign(X: Any) -> Table:
    """Read polars or pyarrow a column at a time: whole, they turn dates into numbers."""
    if hasattr(X, "collect"):
        raise TypeError("X is a lazy frame. Pass X.collect().")
    if not hasattr(X, "columns"):
        layout = Layout(True, None, [getattr(X, "name", None) or None])
        return Table(_read_columns([np.asarray(X)], layout), layout, None)
    layout = Layout(False, None, list(getattr(X, "column_names", None) or X.columns))
    columns = X.columns if hasattr(X, "column_names") else X.get_columns()
    return Table(_read_columns([np.asarray(c) for c in columns], layout), layout, None)


def _read_columns(columns: list[Any], layout: Layout, rows: pd.Index | None = None) -> Array:
    try:
        series = [_floats(column, layout, i) for i, column in enumerate(columns)]
    except ValueError as error:
        if len(columns) < 2 or (position := _id_column(columns, rows)) is None:
            raise
        cure = f"{PIVOT} Or drop the columns that are not numbers. {error}"
        if (call := _call_for_a_long_table(columns, layout, rows)) is not None:
            cure = f"Give the forecaster or backtest X.{call}. For a filter: {PIVOT}"
        raise ValueError(
            f"{layout.subject(position)} repeats labels, as in a long table that stacks several "
            f"series. {cure}"
        ) from None
    return series[0][None] if len(series) == 1 else np.array(series, ndmin=2)[: len(series)]


def _call_for_a_long_table(columns: list[Any], layout: Layout, rows: pd.Index | None) -> str | None:
    """Return the call that marks a table's ids and dates, if they can be told."""
    names, indexes = layout.columns or [], [as_times(pd.Index(column)) for column in columns]
    dated = [i for i, c in enumerate(indexes) if is_dated(c)]
    dates = indexes[dated[0]] if dated else rows
    if not names or dates is None or not is_dated(dates):
        return None
    others = [i for i in range(len(columns)) if i not in dated]
    ids = [i for i in others if indexes[i].dtype.kind not in "biuf"]
    whole = [i for i in others if indexes[i].dtype.kind in "iu"]
    ids = ids or [i for i in whole if pd.MultiIndex.from_arrays([indexes[i], dates]).is_unique][:1]
    if not ids:
        return None
    if layout.labels is None:
        return f"rename({ {names[ids[0]]: 'unique_id', names[dated[0]]: 'ds'} })"
    keys = [names[i] for i in ids + dated[:1]]
    return f"set_index({keys})" if dated else f"set_index({keys}, append=True)"


def _id_column(columns: list[Any], rows: pd.Index | None) -> int | None:
    """Return the position of a column that looks like the id, or the date, of a long table."""
    if rows is not None and rows.dtype.kind in "Mm" and rows.is_unique:
        return None
    labelled = {i: pd.Index(c) for i, c in enumerate(columns) if c.dtype.kind in "OMU"}
    try:
        counts = {i: column.nunique() for i, column in labelled.items()}
    except TypeError:  # Cells such as lists cannot be counted, and are no ids.
        return None
    if any(labelled[i].dtype.kind == "M" and counts[i] == len(labelled[i]) for i in counts):
        return None
    repeating = [i for i in counts if 1 < counts[i] <= len(labelled[i]) / 2]
    return min(repeating, key=counts.__getitem__, default=None)


def _read_array(X: Any, takes_records: bool) -> Table:
    try:
        values = np.asarray(X)
        if values.dtype.kind in "USc" and isinstance(X, list | tuple):
            values = np.asarray(X, dtype=object)  # Keep the good columns apart from the bad.
    except ValueError:
        raise ValueError("The rows of X differ in length. Pad the short series with NaN.") from None
    if values.ndim == 3 and takes_records and len(values):
        rows = (X if np.ma.is_masked(X) else values).transpose(0, 2, 1).reshape(-1, values.shape[1])
        series = _read_array(rows, False).series.reshape(values.shape[1], len(values), -1)
        return Table(
            np.ascontiguousarray(series.swapaxes(0, 1)), Layout(False, None, None, True), None
        )
    if values.ndim not in (1, 2):
        raise ValueError(
            f"X must be one series, or 2-D with one series a column; got a "
            f"{type(X).__name__} of shape {values.shape}. Reshape your data, or pass an array. "
            "The two filters also take (records, channels, samples)."
        )
    layout = Layout(values.ndim == 1, None)
    columns = values[None] if layout.is_1d else values.T
    if values.dtype.kind in "biuf" or not len(columns):
        series = columns.astype(float, copy=False)
    else:
        # In a complex array, the culprit is the column that made it so.
        first = int(columns.imag.any(axis=1).argmax()) if values.dtype.kind == "c" else 0
        series = np.array([_floats(columns[i], layout, i) for i in range(first, len(columns))])
    if np.ma.is_masked(X):
        series = np.where(X.mask.T, np.nan, series)
    return Table(series, layout, None)


def _floats(column: Any, layout: Layout, position: int) -> Array:
    """Convert one column, a Series or an array."""
    if column.dtype.kind in "biuf":
        if isinstance(column.dtype, np.dtype):
            return np.asarray(getattr(column, "values", column), dtype=float)
        return column.to_numpy(dtype=float, na_value=np.nan)
    subject = layout.subject(position)
    if isinstance(column.dtype, pd.CategoricalDtype):
        raise ValueError(f"{subject} is categorical. Drop it, or convert it with astype(float).")
    cells = np.asarray(column, dtype=object)
    missing = pd.isna(cells)
    kind = pd.api.types.infer_dtype(cells[~missing])
    if column.dtype.kind in "Mm" or kind.startswith(("date", "time", "period")):
        raise ValueError(
            f"{subject} holds dates or times, not numbers. Make it the index with set_index, or "
            "drop it."
        )
    for cell in cells[~missing]:
        if isinstance(cell, str | bytes):
            raise ValueError(
                f"{subject} holds text, such as {cell!r}. Drop it, or convert it with "
                "pandas.to_numeric."
            )
        if isinstance(cell, complex | np.complexfloating):
            raise ValueError(
                f"{subject} holds complex values. Complex data not supported: give the real and "
                "imaginary parts as two columns."
            )
    try:
        return np.where(missing, np.nan, cells).astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{subject} holds values that are not numbers: {error}.") from None
