"""Joining a regressor's X and y into the forecaster's table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import column_or_1d

from skcee._common import Array
from skcee._labels.clocks import TIME_INDEXES
from skcee._labels.grids import Grids
from skcee._labels.long import ID, TIME, read_long
from skcee._labels.tables import Layout, Table, read_table
from skcee._labels.timeline import (
    Timeline,
    comparable,
    find_rule,
    read_timeline,
)


class Pairs(NamedTuple):
    """The training rows, y first, and the feature names. Each timeline ends at the last row.

    ``given`` has the times of the rows as ``fit`` got them, shuffled or with some missing.
    """

    values: Array
    given: Array
    timelines: list[Timeline]
    names: list[str] | None = None

    @property
    def came_shuffled(self) -> bool:
        """Whether ``fit`` got the rows out of their order in time."""
        return bool((np.diff(self.given) < 0).any())


def read_features(X: Any) -> Table:
    """Convert X, which may be sparse or have no columns."""
    X = X.toarray() if sparse.issparse(X) else X
    shape = X.shape if hasattr(X, "shape") else np.shape(np.asarray(X, object))
    if len(shape) != 2:
        raise ValueError(
            f"X must be 2-D, with a column for each regressor; got the shape {shape}. Reshape your "
            "data with X.reshape(-1, 1) or X.to_frame()."
        )
    if not shape[0]:
        raise ValueError("X has 0 samples. Give at least 1 row.")
    if shape[1] and read_long(X) is not None:
        raise ValueError(
            "X is a long table, but a regressor models one series. Select one, or use "
            "CovarianceExtensionForecaster."
        )
    if shape[1]:
        return read_table(X)
    rows = X.index if isinstance(X, pd.DataFrame) else None
    return Table(np.zeros((0, shape[0])), Layout(False, None), rows)


def join_pairs(features: Table, y: Any) -> tuple[Any, list[Any], Pairs]:
    """Return the forecaster's table, its ``regressors``, and what is kept of it."""
    target = _read_target(y, features.n_rows)
    values = np.vstack([target.series, features.series])
    indexes = [rows for rows in (target.rows, features.rows) if rows is not None]
    dated = [rows for rows in indexes if isinstance(comparable(rows), TIME_INDEXES)]
    rows, others, times = (dated or indexes or [None])[0], [], np.arange(features.n_rows)
    if dated and (grid := _on_grid(comparable(rows))) is not None:
        rows, times, is_used = grid
        values, given = np.full((len(values), len(rows)), np.nan), values
        values[:, times[is_used]] = given[:, is_used]
    elif features.rows is not None and not features.rows.equals(rows):
        others = [read_timeline(features.rows)]  # New rows will come with labels of this kind.

    name, names = (target.layout.columns or [None])[0], features.layout.columns
    if names is None or {*map(type, names)} != {str} or len(set(names)) < len(names):
        names = [f"x{i}" for i in range(features.n_series)]
    while type(name) is not str or name in names:
        name = name + "_" if type(name) is str else "y"
    is_labelled = rows is not None or bool(features.layout.columns)
    layout = Layout(not names, pd.Index([name, *names]) if is_labelled else None)
    regressors = names if is_labelled else list(range(1, len(values)))
    return layout.wrap(values, rows), regressors, Pairs(values, times, others)


def _read_target(y: Any, n_rows: int) -> Table:
    if y is None:
        raise ValueError(
            "CovarianceExtensionRegressor requires y to be passed, but the target y is None. Pass "
            "the series as y."
        )
    target = read_table(y)
    if not target.layout.is_1d:
        column_or_1d(target.series.T, warn=True)
    if target.n_rows != n_rows:
        raise ValueError(
            f"X has {n_rows} rows, but y has {target.n_rows}. Give a row for each value."
        )
    return target


def _on_grid(dates: pd.Index) -> tuple[pd.Index, Array, Array] | None:
    """Return the full range of dates that are shuffled or have some missing.

    With it come the rows' times, and which rows are used.
    """
    if len(dates) < 3 or dates.hasnans or not dates.is_unique:
        return None
    if dates.is_monotonic_increasing and find_rule(dates) is not None:
        return None
    long = read_long(pd.DataFrame({ID: "y", TIME: dates, "row": 0}))
    assert long is not None
    try:
        grids, places = Grids.of(long)
    except ValueError:  # The forecaster says what is wrong with them.
        return None
    every = np.arange(places.times.max() + 1)
    is_used = ~np.isin(np.arange(len(dates)), long.order[places.left_out])
    labels = grids.labels(0 * every, every).rename(dates.name)
    return labels, places.times[np.argsort(long.order)], is_used
