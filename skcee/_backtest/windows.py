"""A collection of series, cut at any number of rows before the end of each."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array, check_size
from skcee._forecaster.arrays.statistics import count
from skcee._forecaster.tables.collection import Collection
from skcee._forecaster.tables.training import read_collection
from skcee._joint.estimator import VectorCovarianceExtensionFilter
from skcee._labels.grids import Grids
from skcee._labels.timeline import comparable, find_rule, is_ordered


class Windows(NamedTuple):
    """The series, and the time at which each ends. Rows are counted ``back`` from there."""

    data: Collection
    ends: Array

    def before(self, back: int) -> Collection:
        """Return the rows that a fit is given."""
        past, catalog = self.data.between(0 * self.ends, self.ends - back), self.data.catalog
        if catalog.rows is None or catalog.grids.timelines[0].step is not None:
            return past
        # The labels may keep to a rule until then, as trading days do up to a holiday.
        rows = comparable(catalog.rows)[:-back]
        timeline = find_rule(rows) if is_ordered(rows) and rows.is_monotonic_increasing else None
        if timeline is None:
            return past
        return past._replace(catalog=replace(catalog, grids=Grids.ending_at(timeline, len(rows))))

    def rows(self, back: int, size: int) -> Collection:
        """Return ``size`` rows of each series, from ``back`` rows before its end on."""
        return self.data.between(self.ends - back, self.ends - back + size)

    def values(self, back: int, size: int) -> Array:
        """Return the same as one array, with a row a series."""
        return self.rows(back, size).each(lambda block: block.X)

    @property
    def names(self) -> pd.Index:
        """What the series are called in the result."""
        names = self.data.catalog.names
        is_nameless = names.is_1d and names.labels[0] is None
        return pd.Index([0]) if is_nameless else names.labels.to_flat_index().infer_objects()


def read_windows(estimator: Any, X: Any, held_out: int) -> Windows:
    """Read X, and keep the series that have enough rows before the ``held_out`` ones."""
    data = read_collection(X, None, getattr(estimator, "regressors", ()))
    catalog, ends = data.catalog, data.each(lambda block: block.lengths)
    if isinstance(estimator, VectorCovarianceExtensionFilter):  # Its channels share their rows.
        if len(np.unique(catalog.grids.grid)) > 1:
            raise ValueError("A joint model needs series with one step. Resample them to the same.")
        starts = catalog.grids.first[catalog.ids_of(np.arange(len(ends)))]
        ends = (starts + ends).max() - starts
        check_size(int(ends.max()), "The longest series", 1, len(ends))

    needed = estimator._rows_needed(len(ends), len(catalog.regressors))
    counts = data.between(0 * ends, (ends - held_out).clip(1)).each(lambda block: count(block.X))
    counts = (counts * (ends > held_out)).reshape(-1, len(catalog.columns))
    is_kept = counts.min(axis=1) >= needed  # An id's columns stay together.
    if not is_kept.any():
        best = int(counts.min(axis=1).argmax())
        series = best * counts.shape[1] + int(counts[best].argmin())
        raise ValueError(
            f"These windows need at least {needed + held_out} rows: {held_out} to forecast, and "
            f"{needed} values before the first origin. {catalog.names.subject(series)} has "
            f"{counts[best].min()} there. Give more rows, or lower n_windows, steps or stride."
        )
    is_series_kept = is_kept.repeat(counts.shape[1])
    catalog.names.warn(
        np.flatnonzero(~is_series_kept),
        f" has fewer than the {needed + held_out} rows that these windows need, so it is left "
        "out. Ask for fewer windows or steps to include it.",
    )
    return Windows(data.of_ids(is_kept), ends[is_series_kept])
