"""Results of several series, joined in the form that the data came in."""

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.tables import Layout
from skcee._realization.polynomials import padded


def stacked(rows: list[Array], layout: Layout) -> Array:
    """Return one series' values, or pad each series' with zeros and add a leading axis."""
    if layout.is_1d:
        return rows[0].copy()
    width = max(map(len, rows))
    return np.array([row if len(row) == width else padded(row, width) for row in rows])


def joined_peaks(tables: list[pd.DataFrame], layout: Layout) -> pd.DataFrame:
    """Join each series' peaks into one table, the most powerful first."""
    if layout.is_1d:
        return tables[0]
    labels = layout.series_index(len(tables)).tolist()
    joined = pd.DataFrame(np.vstack(tables), columns=tables[0].columns)
    joined["series"] = [label for label, table in zip(labels, tables) for _ in range(len(table))]
    return joined.sort_values("power", ascending=False, kind="stable", ignore_index=True)
