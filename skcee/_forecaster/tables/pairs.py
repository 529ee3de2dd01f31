"""A regressor's X and y: joining them into the forecaster's table, and placing new rows in time."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import column_or_1d

from skcee._common import Array, warn
from skcee._labels.calendar import offsets_of
from skcee._labels.clocks import TIME_INDEXES
from skcee._labels.grids import rule_through
from skcee._labels.long import read_long
from skcee._labels.placement import Relation, place
from skcee._labels.tables import Layout, Table, read_table
from skcee._labels.timeline import Timeline, are_alike, comparable, is_ordered, read_timeline


class Pairs(NamedTuple):
    """The training rows, y first, and the feature names. Each timeline ends at the last row."""

    values: Array
    timelines: list[Timeline]
    names: list[str] | None = None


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
    rows, others = (dated or indexes or [None])[0], []
    if dated and (grid := _on_grid(comparable(rows))) is not None:
        rows, times = grid
        values, given = np.full((len(values), len(rows)), np.nan), values
        values[:, times] = given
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
    return layout.wrap(values, rows), regressors, Pairs(values, others)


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


def _on_grid(dates: pd.Index) -> tuple[pd.Index, Array] | None:
    """Return the full range of dates that are shuffled or have some missing, and their places."""
    if len(dates) < 3 or dates.hasnans or not dates.is_unique:
        return None
    try:
        timeline = rule_through(dates.sort_values())
    except ValueError:  # The forecaster says what is wrong with them.
        return None
    offsets = offsets_of(timeline, dates)[0]
    times = offsets - offsets.min()
    if (times == np.arange(len(dates))).all():
        return None
    return timeline.labels_at(int(offsets.min()), int(times.max()) + 1), times


def times_of(features: Table, pairs: Pairs, now: int) -> Array:
    """Return each row's time, from 0 at the first row of training. ``now`` is the next one."""
    rows, count, n_seen = features.rows, features.n_rows, pairs.values.shape[1]
    following = now + np.arange(count)
    if rows is None:
        return following
    is_count = rows.dtype.kind in "iu" and rows.equals(pd.RangeIndex(count))
    known = [own for own in pairs.timelines if own.last is not None]
    alike = [own for own in known if are_alike(comparable(rows, own), own.last)]
    if not alike:
        if known and not is_count and is_ordered(comparable(rows)):
            place(known[0], rows).rows_skipped("The rows of X")
        return following
    offsets = _offsets(alike[0], rows)
    if offsets is None:
        return following
    times = n_seen - 1 + offsets
    if (
        is_count
        and count <= n_seen
        and times[0] < n_seen
        and not _are_known(features, pairs, times)
    ):
        warn(
            "The rows of X are numbered from 0, like the first training rows, but hold other "
            "values, so they are taken to come next. Keep their own index, or pass X.to_numpy()."
        )
        return following
    if (is_unknown := (times < 0) | ((times >= n_seen) & (times < now))).any():
        raise ValueError(
            f"X's {features.row_name(int(is_unknown.argmax()))} is neither among the training rows "
            "nor after the last row seen. A forecast runs forward: split with TimeSeriesSplit."
        )
    if len(np.unique(times)) < count:
        raise ValueError("X has the same label more than once. Give one row for each time.")
    return times


def _offsets(timeline: Timeline, rows: pd.Index) -> Array | None:
    """Return the steps from the last training row to each of these, if their labels tell."""
    if timeline.step is not None:
        offsets, is_on = offsets_of(timeline, comparable(rows, timeline))
        if is_on.all():
            return offsets
    elif timeline.recent is not None:
        places = timeline.recent.get_indexer(comparable(rows, timeline))
        if (places >= 0).all():
            return places + 1 - len(timeline.recent)
    placement = place(timeline, rows)
    if placement.offset is None and placement.relation is Relation.SEEN:
        placement.rows_skipped("The rows of X")
    placement.warn_unless_exact("The rows of X")
    return None if placement.offset is None else placement.offset + np.arange(len(rows))


def _are_known(features: Table, pairs: Pairs, times: Array) -> bool:
    """Tell the training rows from a fresh count: most columns that vary hold the same values."""
    if times[0] < 0 or times[-1] >= pairs.values.shape[1]:
        return False
    new, old = (np.sort(np.nan_to_num(v)) for v in (features.series, pairs.values[1:, times]))
    is_same = np.isclose(new, old).all(axis=1)
    # A column of few values, such as a dummy, may well repeat itself.
    say = 1 + (np.diff(old) > 0).sum(axis=1)
    return bool(2 * say @ is_same >= say.sum())
