"""A forecast's paths and its parts, in the user's form."""

from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._forecaster.components import components_of
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.paths import draw_paths
from skcee._forecaster.tables.collection import Collection


def paths_of(model: Ensemble, ahead: Collection, n_paths: int, random: Any) -> Array:
    """Return each path shaped like the values of the forecast."""
    block, catalog = ahead.parts[0].block, ahead.catalog
    paths = draw_paths(model, block, n_paths, random)
    width = len(catalog.columns)  # A wide table is one id.
    rows = (
        paths.reshape(n_paths, -1, width, block.n_rows).swapaxes(2, 3).reshape(n_paths, -1, width)
    )
    return rows[:, :, 0] if catalog.result_layout.is_1d else rows


def component_table(model: Ensemble, ahead: Collection, regressors: list[Any]) -> pd.DataFrame:
    """Return a row for each series and step. ``regressors`` are their names."""
    ((series, block),), catalog = ahead.parts, ahead.catalog
    found = components_of(model, block)
    columns: dict[Any, Array] = {
        "trend": found.trend,
        **{f"season {period:g}": values for period, values in found.seasons.items()},
        "special days": found.special_days,
    }
    names = [*columns, *(f"{name} (regressor)" if name in columns else name for name in regressors)]
    values = np.reshape([*columns.values(), *found.regressors], (len(names), -1)).T + 0.0
    owners = series.repeat(block.n_rows)
    if catalog.long is not None:
        times = catalog.row_labels(owners, block.times.ravel())
    else:
        times = catalog.labels.future(block.n_rows)
        times = pd.RangeIndex(block.n_rows) if times is None else times
        if len(series) == 1:
            return pd.DataFrame(values, times, pd.Index(names, tupleize_cols=False))
        times = times[np.tile(np.arange(block.n_rows), len(series))]
    levels = [catalog.names.labels.to_flat_index()[owners], times]
    index = pd.MultiIndex.from_arrays(levels, names=["series", "time"])
    return pd.DataFrame(values, index, pd.Index(names, tupleize_cols=False))
