"""Users' data in, as one float series a row; results out, in the form the data came in."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skcee._common import Array


class Layout(NamedTuple):
    """The form of X, apart from its rows. ``labels`` is None unless X came from pandas."""

    is_1d: bool
    labels: pd.Index | None

    def subject(self, column: int) -> str:
        """Name a column, to begin a message."""
        label = None if self.labels is None else self.labels.tolist()[column]
        if self.is_1d:
            return "The series" if label is None else f"Series {label!r}"
        return f"Column {column if self.labels is None else label!r}"

    def wrap(self, series: Array, index: pd.Index | None = None) -> Any:
        """Turn one series a row back into the form of X."""
        if self.labels is None:
            return series[0] if self.is_1d else series.T
        if self.is_1d:
            return pd.Series(series[0], index=index, name=self.labels[0], copy=False)
        return pd.DataFrame(series.T, index=index, columns=self.labels, copy=False)


class Table(NamedTuple):
    """X as floats, one series a row. ``series`` may share the caller's memory: never write it."""

    series: Array
    layout: Layout
    rows: pd.Index | None

    def wrap(self, series: Array) -> Any:
        """Give results the form and the rows of X."""
        return self.layout.wrap(series, self.rows)

    def row_name(self, row: int) -> str:
        """Name a row, for a message."""
        return f"row {row if self.rows is None else self.rows[row]}"


def read_table(X: Any) -> Table:
    """Convert X, or say which column is at fault and why."""
    if sparse.issparse(X):
        raise TypeError("X is sparse, but a time series must be dense. Pass X.toarray().")
    if isinstance(X, pd.Series):
        layout = Layout(True, pd.Index([X.name], dtype=object, tupleize_cols=False))
        table = Table(_floats(X, layout.subject(0))[None], layout, X.index)
    elif isinstance(X, pd.DataFrame):
        layout = Layout(False, X.columns)
        if all(dtype.kind in "biuf" for dtype in X.dtypes):
            series = X.to_numpy(dtype=float, na_value=np.nan).T
        else:
            series = np.array([_floats(X.iloc[:, i], layout.subject(i)) for i in range(X.shape[1])])
        table = Table(series, layout, X.index)
    else:
        table = _read_array(X)

    if not len(table.series):
        raise ValueError(
            f"Found array with 0 feature(s) (shape={table.series.T.shape}) while a minimum of 1 is "
            "required. Give one series a column."
        )
    infinite = np.isinf(table.series)
    if infinite.any():
        column, row = np.argwhere(infinite)[0].tolist()
        raise ValueError(
            f"{table.layout.subject(column)} has an infinite value (inf) at {table.row_name(row)}. "
            "Replace it with NaN to mark a missing sample."
        )
    return table


def feature_names(X: Any, table: Table) -> list[str] | None:
    """Return what scikit-learn would record as ``feature_names_in_``, or a Series' name."""
    if table.layout.is_1d:
        return [str(X.name)] if isinstance(X, pd.Series) and isinstance(X.name, str) else None
    if not hasattr(X, "columns"):
        return None
    probe = BaseEstimator()  # The real estimator must not change until its fit has succeeded.
    validate_data(probe, X, skip_check_array=True)
    return list(map(str, probe.feature_names_in_)) if hasattr(probe, "feature_names_in_") else None


def _read_array(X: Any) -> Table:
    try:
        values = np.asarray(X)
        if values.dtype.kind in "USc" and isinstance(X, list | tuple):
            values = np.asarray(X, dtype=object)  # Keep the good columns apart from the bad.
    except ValueError:
        raise ValueError("The rows of X differ in length. Pad the short series with NaN.") from None
    if values.ndim not in (1, 2):
        raise ValueError(
            f"X must be one series, or 2-D with one series a column; got a "
            f"{type(X).__name__} of shape {values.shape}. Reshape your data, or pass an array."
        )
    layout = Layout(values.ndim == 1, None)
    columns = values[None] if layout.is_1d else values.T
    if values.dtype.kind in "biuf" or not len(columns):
        series = columns.astype(float, copy=False)
    else:
        # In a complex array, the culprit is the column that made it so.
        first = int(columns.imag.any(axis=1).argmax()) if values.dtype.kind == "c" else 0
        series = np.array(
            [_floats(columns[i], layout.subject(i)) for i in range(first, len(columns))]
        )
    if np.ma.is_masked(X):
        series = np.where(X.mask.T, np.nan, series)
    return Table(series, layout, None)


def _floats(column: Any, subject: str) -> Array:
    """Convert one column, a Series or an array."""
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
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
