"""Columns that explain the others: finding them in a table, and reading their next rows."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from skcee._common import Array
from skcee._labels.placement import Relation, place
from skcee._labels.tables import Layout, read_table
from skcee._labels.timeline import Timeline


def regressor_columns(regressors: Any, layout: Layout, n_columns: int) -> tuple[int, ...]:
    """Find each regressor by its label, or else by its position."""
    names = layout.columns or []
    if isinstance(regressors, str | numbers.Integral):
        regressors = [regressors]
    if not isinstance(regressors, list | tuple | range | np.ndarray | pd.Index | ExtensionArray):
        raise ValueError(
            f"regressors must be a list of columns of X, () for none; got a "
            f"{type(regressors).__name__}. Join their values to X, and name them here."
        )
    positions = []
    for name in regressors:
        is_position = isinstance(name, numbers.Integral) and not isinstance(name, bool)
        if pd.api.types.is_hashable(name) and name in names:
            if names.count(name) > 1:
                raise ValueError(f"X has several columns called {name!r}. Rename them.")
            positions.append(names.index(name))
        elif is_position and -n_columns <= int(name) < n_columns:
            positions.append(int(name) % n_columns)
        else:
            known = f"one of {names[:10]}, or " * bool(names)
            raise ValueError(
                f"The regressor {name!r} is not a column of X. Give {known}a position below "
                f"{n_columns}."
            )
    if len(set(positions)) < len(positions):
        raise ValueError(f"regressors names a column twice: {list(regressors)}. Give each once.")
    if len(positions) == n_columns:
        raise ValueError("Every column of X is a regressor. Add the series that they explain.")
    return tuple(positions)


def refuse_needless(future: Any) -> None:
    """Refuse any ``future`` for a model with no regressors."""
    if future is not None:
        raise ValueError("future was given, but the model has no regressors. Leave it out.")


def read_future(future: Any, steps: int, wanted: Layout, count: int, timeline: Timeline) -> Array:
    """Return the next ``steps`` rows of ``count`` regressors, a regressor a row."""
    if not count:
        refuse_needless(future)
        return np.zeros((0, steps))
    names = wanted.columns
    called = f"the regressors {names}" if names else f"the {count} regressor(s)"
    if future is None:
        raise ValueError(f"The forecast needs the next {steps} rows of {called}. Pass future=.")
    if isinstance(future, pd.DataFrame) and names and all(name in future for name in names):
        future = future[names]
    table = read_table(future)
    values, given = table.series, table.layout.columns
    if names and given and given not in ([None], names, list(range(len(given)))):
        if not all(name in given for name in names):
            raise ValueError(
                f"future has the columns {given[:10]}, but needs {names}. Rename them."
            )
        values = values[[given.index(name) for name in names]]
    if len(values) != count:
        raise ValueError(
            f"future has {len(values)} column(s), but needs one for each of {called}, and a row "
            "for each step."
        )
    if values.shape[1] < steps:
        raise ValueError(
            f"future has {values.shape[1]} rows, but the forecast has {steps} steps. Give more "
            "rows, or ask for fewer steps."
        )
    if table.rows is not None:
        _check_dates(table.rows, steps, timeline)
    if (missing := np.argwhere(np.isnan(values[:, :steps]))).size:
        column, row = missing[0].tolist()
        name = names[column] if names else column
        raise ValueError(f"future has no value of {name!r} at {table.row_name(row)}. Fill it in.")
    return values[:, :steps]


def _check_dates(rows: pd.Index, steps: int, timeline: Timeline) -> None:
    try:
        is_count = rows.equals(pd.RangeIndex(len(rows)))
        placement = place(timeline, rows if is_count else rows[:steps], steps)
        if placement.relation is not Relation.RENUMBERED:
            placement.appended(steps)
    except ValueError as error:
        start = "" if timeline.step is None else f", which start at {timeline.labels_at(1, 1)[0]}"
        raise ValueError(
            f"The rows of future must be those of the forecast{start}. Select them, or pass "
            f"future.to_numpy() to take them as they are. {str(error).partition('. ')[0]}."
        ) from None
