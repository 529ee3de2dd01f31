"""Results of several series, joined in the form that the data came in."""

import numpy as np
import pandas as pd

from skcee._common import Array, warn_shortfall
from skcee._labels.tables import Layout
from skcee._realization.polynomials import padded
from skcee._signals.whiteness import Diagnostics


def stacked(rows: list[Array], layout: Layout) -> Array:
    """Return one series' values, or pad each series' with zeros and add a leading axis."""
    if layout.is_1d:
        return rows[0].copy()
    width = max(map(len, rows))
    return np.array([row if len(row) == width else padded(row, width) for row in rows])


def joined_tables(
    tables: list[dict[str, Array]], layout: Layout, by: str = "power", ascending: bool = False
) -> pd.DataFrame:
    """Join each series' peaks or modes into one table, by default the most powerful first."""
    joined = pd.DataFrame(
        {name: np.concatenate([own[name] for own in tables]) for name in tables[0]}
    )
    if layout.is_1d:
        return joined
    labels = layout.series_index(len(tables)).tolist()
    joined["series"] = [label for label, own in zip(labels, tables) for _ in range(len(own[by]))]
    return joined.sort_values(by, ascending=ascending, kind="stable", ignore_index=True)


def announce_misses(diagnostics: Diagnostics, layout: Layout, max_order: int | None) -> None:
    """Warn, once for all series, of spectra that the search for an order plainly missed."""
    columns = np.flatnonzero(diagnostics.is_cut_short)
    if not columns.size:
        return
    worst = int(columns[diagnostics.spectrum_miss[columns].argmax()])
    others = f" ({len(columns) - 1} more do too: see summary())" * (len(columns) > 1)
    cure = f"Raise max_order from {max_order}, or leave it at None."
    if max_order is None:
        cure = (
            "The data reach further back than a model of a record this long, or of this many "
            "channels, may. Resample to a coarser step, take out any trend or season, or raise "
            "max_order. For strong or close tones, use FilterBankSpectrum."
        )
    warn_shortfall(
        f"{layout.subject(worst)}: the model misses the data's spectrum by "
        f"{diagnostics.spectrum_miss[worst]:.1f} dB{others}. {cure}"
    )
