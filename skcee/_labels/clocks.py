"""Labels as the readings of a clock with no zone, and back.

Times in a zone have two clocks: UTC, on which hours are regular, and the wall clock, on which
days are.
"""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array

TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)
# Clocks change on a quarter hour, and have never skipped more than a day.
_QUARTER_HOURS = np.arange(1, 98) * np.timedelta64(15, "m")


def read_clock(index: pd.Index, on_wall: bool) -> Any:
    """Return times and durations as an index with no zone, and other labels as numbers."""
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is None:
            return index
        return index.tz_localize(None) if on_wall else index.tz_convert(None)
    if isinstance(index, pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.asi8
    return index.to_numpy(float if index.dtype.kind == "f" else np.int64)


def as_labels(readings: Any, like: pd.Index, on_wall: bool) -> pd.Index:
    """Undo :func:`read_clock`, with the type, zone and name of ``like``."""
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(readings, freq=like.freq, name=like.name)
    if not isinstance(like, TIME_INDEXES):
        return pd.Index(readings, name=like.name)
    zone = getattr(like, "tz", None)
    if zone is not None:
        freq = readings.freq
        if on_wall:
            readings = _localized(readings, zone)
        else:
            readings = readings.tz_localize("UTC").tz_convert(zone)
        readings = readings.copy()
        readings.freq = None
        # pandas refuses a freq that it cannot itself carry over this clock change.
        with suppress(Exception):
            readings.freq = freq
    readings.name = like.name  # The readings are always new, or a new view.
    return readings


def agree(readings: Any, expected: Any, zone: Any = None) -> Array:
    """Compare two runs of readings. On the wall clock of ``zone``, a skipped time moves forward."""
    same = np.array(readings == expected)
    if zone is not None and not same.all():
        rows = np.flatnonzero(~same)
        delay = readings[rows] - expected[rows]
        is_later = (delay > pd.Timedelta(0)) & (delay <= pd.Timedelta(hours=2))
        same[rows] = is_later & _existing(expected[rows], zone).isna()
    return same


def _existing(walls: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Localise; a time that came twice is its first passing, and one that never came is NaT."""
    return walls.tz_localize(zone, ambiguous=np.ones(len(walls), bool), nonexistent="NaT")


def _localized(walls: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Localise, with a skipped time moved to the first instant after it.

    pandas' "shift_forward" goes to the next whole hour, which not every change ends on.
    """
    times = _existing(walls, zone)
    if not times.hasnans:
        return times
    values = walls.to_numpy(copy=True)
    for row in np.flatnonzero(times.isna()):
        later = values[row].astype("M8[15m]").astype(values.dtype) + _QUARTER_HOURS
        values[row] = later[_existing(pd.DatetimeIndex(later), zone).notna().argmax()]
    return _existing(pd.DatetimeIndex(values), zone)
