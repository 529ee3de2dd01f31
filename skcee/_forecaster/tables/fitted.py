"""All that a fit keeps."""

from typing import NamedTuple

import pandas as pd

from skcee._common import Array
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.tables.catalog import Catalog, LongLayout
from skcee._labels.grids import Grids
from skcee._labels.timeline import Labels


class Fitted(NamedTuple):
    """The ensemble, and how it meets the table that it was fitted on.

    ``events`` has the series by their positions. ``ends`` holds the first and the last few rows,
    by which rows with no labels are recognised.
    """

    ensemble: Ensemble
    regressor_columns: tuple[int, ...]
    events: pd.DataFrame
    ends: Array | None
    long: LongLayout | None

    @property
    def n_columns(self) -> int:
        """Of that table, with the regressors and without any id or date."""
        n_ids = 1 if self.long is None else len(self.long.ids)
        return self.ensemble.n_series // n_ids + len(self.regressor_columns)

    def catalog(self, labels: Labels) -> Catalog:
        """Return its series, given the estimator's labels."""
        if self.long is None:
            grids = Grids.ending_at(labels.timeline, int(self.ensemble.origin.now[0]))
            return Catalog(labels, self.n_columns, self.regressor_columns, grids)
        return Catalog(labels, self.n_columns, self.regressor_columns, self.long.grids, self.long)
