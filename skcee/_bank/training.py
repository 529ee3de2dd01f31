"""Fitting a filter bank to each column of a table: checks before, and warnings after."""

import numbers
from typing import Any

import numpy as np

from skcee._bank.fitting import MAX_BANK_ORDER, SHORTEST_RECORD, BandSpectra, fit_band
from skcee._base.parameters import check_lengths
from skcee._common import Array, check_count, warn, warn_shortfall
from skcee._labels.tables import Table
from skcee._realization.spectrum import band_angles
from skcee._signals.covariances import observed_span

_LARGEST_RADIUS = 1 - 1e-9
_MOST_EXCESS = 10  # Two tones a fifth of a bin apart, in opposite phase, can truly come near it.


def check_band(band: Any, fs: Any) -> tuple[float, float]:
    """Return the ends of a band, in the units of ``fs``."""
    try:
        low, high = band
    except (TypeError, ValueError):
        raise ValueError(f"band must be two frequencies, (low, high); got {band!r}.") from None
    first, last = band_angles(low, high, fs)
    if not last - first > 1e-12:
        raise ValueError(f"The band from {low:g} to {high:g} is empty. Give it a width.")
    return float(low), min(float(high), float(fs) / 2)


def check_bank(order: Any, radius: Any) -> tuple[int | None, float | None]:
    """Return the order and the radius, with None for "auto"."""
    has_order, has_radius = (not (isinstance(v, str) and v == "auto") for v in (order, radius))
    if has_order and check_count(order, "order, unless 'auto',", 1) > MAX_BANK_ORDER:
        raise ValueError(
            f"order is {order}, above the limit of {MAX_BANK_ORDER} for a filter bank. Use a lower "
            "order, with a narrower band for more resolution."
        )
    if has_radius and not (
        isinstance(radius, numbers.Real) and 1e-9 <= float(radius) <= _LARGEST_RADIUS
    ):
        raise ValueError(
            f"radius must be 'auto', or a number between 0 and 1 and at least 1e-9 from both; got "
            f"{radius!r}."
        )
    return int(order) if has_order else None, float(radius) if has_radius else None


def fit_spectra(
    table: Table, band: tuple[float, float], fs: float, order: int | None, radius: float | None
) -> BandSpectra:
    """Check every column, and fit each."""
    needed = max(SHORTEST_RECORD, 2 * (order or 0) + 2)
    check_lengths(table, needed, "a filter bank" + f" of order {order}" * bool(order))
    records = [_unbroken(table, column) for column in range(len(table.series))]
    fits = [fit_band(x, *band_angles(*band, fs), order, radius) for x in records]
    for column, (spectrum, floor, unsettled) in enumerate(fits):
        subject = table.layout.subject(column)
        if not spectrum.noise_variance:
            warn(f"{subject} is constant, so its spectrum is zero.")
            continue
        if floor:
            warn_shortfall(
                f"{subject} has less noise than rounding error, so it was regularised: "
                f"white noise of {floor:.0e} times its variance was added."
            )
        if (excess := spectrum.reading.power(0, np.pi) / records[column].var()) > _MOST_EXCESS:
            warn_shortfall(
                f"{subject}: its spectrum holds {excess:.2g} times its variance, in lines that "
                "nearly cancel over the record. A trend or a changing amplitude does this, so "
                "remove any, and distrust those lines' powers."
            )
        if unsettled:
            warn_shortfall(
                f"{subject}: the estimate had not settled; its last step was {unsettled:.2g} in "
                "-2 log L. The bank remembers longer than the record lasts: lower order or radius."
            )
    return BandSpectra(band, fs, [fit.spectrum for fit in fits])


def _unbroken(table: Table, column: int) -> Array:
    """Return a column without the NaN that pad its ends, and refuse any others."""
    span = observed_span(table.series[column])
    x = table.series[column, span]
    if (gaps := np.flatnonzero(np.isnan(x))).size:
        row = table.row_name(int(span.start + gaps[0]))
        raise ValueError(
            f"{table.layout.subject(column)} has a gap (NaN) at {row}, and a filter bank needs an "
            "unbroken record. Fit the longest stretch without one, or use "
            "CovarianceExtensionFilter, which allows gaps."
        )
    return x
