"""Checks that the rows of a table are one series, running forward in time."""

import datetime
import re

import numpy as np
import pandas as pd

from skcee._common import warn
from skcee._labels.clocks import TIME_INDEXES
from skcee._labels.written_dates import readings_of_text

_ISO_DATE = re.compile(r"\s*\d{4}(([-/])\d\d(\2\d\d([T ]\d\d.*)?)?|-?Q[1-4])\s*")
_UTC_OFFSET = re.compile(r"(?<=[:.\d]\d\d) ?(Z|(?<=[:.\d]{5})[+-]\d\d:?\d\d)\s*$")
_UNITS = "hour|minute|second|day|week|month|quarter|period|time"
_PART_OF_A_DATE = re.compile(rf"(half|week|iso|date|({_UNITS})of)?({_UNITS})(s|ofyear|step|slot)?")
# Words that leave the meaning of a name to the one before them, as in "hour_ending".
_TRAILING = {"id", "no", "nr", "num", "number", "index", "idx", "name", "of", "the", "in", "year"}
_TRAILING |= {"start", "starting", "beginning", "end", "ending", "step", "slot", "utc", "local"}
_IDS = ("id", "code", "key", "series", "store", "shop", "item", "product", "sku")
PIVOT = "Give each series a column, with X.pivot(index=<date>, columns=<id>, values=<value>)."


def is_part_of_a_date(name: object) -> bool:
    """Tell a level called "hour_of_day" from one called "time_series_id" or "headquarters"."""
    words = _words(name)
    while words and words[-1] in _TRAILING:
        words.pop()
    return bool(words and _PART_OF_A_DATE.fullmatch(words[-1]))


def is_name_of_an_id(name: object) -> bool:
    """Tell whether a level or a column is called as ids are, where its values cannot show it."""
    return any(word in _IDS for word in _words(name)[-1:]) and not is_part_of_a_date(name)


def _words(name: object) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))]


def as_times(index: pd.Index) -> pd.Index:
    """Return labels that are times, however they are stored, as one of pandas' time indexes."""
    if isinstance(index, (*TIME_INDEXES, pd.MultiIndex)) or index.dtype.kind not in "OMm":
        return index
    if isinstance(index, pd.CategoricalIndex):
        return as_times(pd.Index(np.asarray(index), name=index.name))
    kind = pd.api.types.infer_dtype(index, skipna=True)
    if kind.startswith("timedelta"):
        return pd.TimedeltaIndex(index)
    if kind not in ("date", "datetime", "datetime64"):
        return index
    is_zoned = index.dtype == object and not index.hasnans and getattr(index[-1], "tzinfo", None)
    if is_zoned and len({str(label.tzinfo) for label in index}) > 1:
        walls = [label.replace(tzinfo=None) for label in index]
        return _in_last_offset(index, pd.DatetimeIndex(walls, name=index.name))
    try:
        return pd.DatetimeIndex(index)
    except pd.errors.OutOfBoundsDatetime:  # pandas 2 assumes nanoseconds.
        return pd.DatetimeIndex(np.array(index.tolist(), "M8[us]"), name=index.name)


def _in_last_offset(index: pd.Index, walls: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Read stamps that each carry a UTC offset, as a zone's do after a trip through text."""
    zone = datetime.timezone(pd.Timestamp(index[-1]).utcoffset())
    if len(set(walls.time)) == 1:  # Daily or slower, by the wall clock.
        return walls.tz_localize(zone)
    return pd.to_datetime(index, utc=True, format="ISO8601").tz_convert(zone)


def text_as_times(index: pd.Index) -> pd.Index | None:
    """Parse text labels that all start with a year and a month or quarter; None for any others."""
    first = index[0]
    if not (isinstance(first, str) and _ISO_DATE.fullmatch(first)):
        return None
    try:
        text = pd.Index(np.asarray(index, dtype=object)).str.strip()
        if "Q" in first:
            return pd.PeriodIndex(text, freq="Q")
        if not _UTC_OFFSET.search(first):
            return pd.to_datetime(text, format="ISO8601")
        walls = pd.to_datetime(text.str.replace(_UTC_OFFSET, "", regex=True), format="ISO8601")
        return _in_last_offset(text, walls)
    except (TypeError, ValueError):
        return None


def is_dated(index: pd.Index) -> bool:
    """Tell whether labels are times, or ISO text."""
    if not len(index):
        return False
    return isinstance(as_times(index), TIME_INDEXES) or text_as_times(index) is not None


def parts_as_times(index: pd.MultiIndex, like: pd.Index | None) -> pd.Index | None:
    """Read rows such as (year, month), (year, quarter) or (id, date) with one date a row.

    ``like`` is an earlier label: a few rows may not show whether they are months or quarters.
    """
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    for level in levels:
        times = as_times(level) if (parsed := text_as_times(level)) is None else parsed
        # A date that repeats in other rows, with the hour beside it, is no label by itself.
        is_whole = like is None or isinstance(like, TIME_INDEXES)
        if isinstance(times, TIME_INDEXES) and times.is_unique and is_whole:
            return times
    if any(level.dtype.kind not in "iu" for level in levels) or not 1 < len(levels) < 6:
        return None
    year, part = (level.to_numpy(np.int64) for level in levels[:2])
    names = [str(name).lower() for name in index.names]
    if year.min() < 1000 or year.max() > 9999 or part.min() < 1 or part.max() > 12:
        return None
    if len(levels) > 2:
        fields = dict(zip(("year", "month", "day", "hour", "minute"), levels))
        times = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
        return times if names[1:] == list(fields)[1:] and not times.hasnans else None
    if isinstance(like, pd.PeriodIndex):
        is_quarter = like.freqstr.startswith("Q")
    else:
        is_quarter = names[1].startswith("q") or (part.max() == 4 and year.min() < year.max())
    count = 4 if is_quarter else 12
    ordinals = count * (year - 1970) + part - 1
    # Halves or weeks of the year would wrap early, and are left as names.
    is_named = names[1].startswith(("m", "q")) or (np.diff(ordinals) == 1).all()
    if part.max() > count or not is_named:
        return None
    return pd.PeriodIndex.from_ordinals(ordinals, freq="Q" if is_quarter else "M")


def check_order(index: pd.Index) -> None:
    """Refuse times that are missing, repeated or out of order."""
    if not isinstance(index, TIME_INDEXES):
        _check_text_order(index)
        return
    if index.hasnans:
        raise ValueError("The index has a missing date (NaT). Drop that row, or give it its date.")
    if not index.is_unique:
        raise ValueError(
            f"The date {index[index.duplicated()][0]} is repeated. Keep one row a date, for "
            f"instance with groupby(level=0).mean(). Or does the table hold several series? Give "
            f"the forecaster or backtest X.set_index(<id>, append=True). For a filter: {PIVOT}"
        )
    if not index.is_monotonic_increasing:
        raise _out_of_order(index.is_monotonic_decreasing, "Use sort_index().")


def _check_text_order(index: pd.Index) -> None:
    """Text such as 12/01/2024 has no sure meaning, but one of its readings must run forward."""
    readings = readings_of_text(index) if len(index) > 1 else []
    if readings and not any(dates.is_monotonic_increasing for dates in readings):
        raise _out_of_order(
            any(dates.is_monotonic_decreasing for dates in readings),
            "Convert the index with pandas.to_datetime and its format, then use sort_index().",
        )


def _out_of_order(is_reversed: bool, cure: str) -> ValueError:
    problem = "reversed" if is_reversed else "not in increasing order"
    return ValueError(f"The dates are {problem}, but rows must run forward in time. {cure}")


def check_levels(index: pd.MultiIndex) -> None:
    """Refuse rows such as (id, date), which stack several series; let (year, month) pass."""
    levels = [as_times(index.get_level_values(i)) for i in range(index.nlevels)]
    levels = [level if (times := text_as_times(level)) is None else times for level in levels]
    varying = [i for i, level in enumerate(levels) if level.nunique() > 1]
    dated = [i for i in varying if isinstance(levels[i], TIME_INDEXES)]

    def message(ids: list[int]) -> str:
        names = [i if index.names[i] is None else index.names[i] for i in ids]
        argument = names[0] if len(ids) == 1 else names
        return (
            f"one series for each value of the index level {names[0]!r}, and would be joined into "
            f"one. Give each series a column, with X.unstack({argument!r})."
        )

    if any(levels[i].is_unique for i in dated):
        check_order(next(levels[i] for i in dated if levels[i].is_unique))
    elif dated:
        others = [i for i in varying if i not in dated]
        if not others and len(dated) == 1:
            check_order(levels[dated[0]])
        ids = [i for i in others if not is_part_of_a_date(index.names[i])]
        # Numbers inside a date may be ids, or hours: only the user knows.
        if any(i < dated[0] or levels[i].dtype.kind not in "iuf" for i in ids):
            raise ValueError(f"The rows hold {message(ids)}")
        if ids and index.names[ids[0]] is not None:
            warn(f"The rows seem to hold {message(ids)}")
        check_order(levels[dated[0]].unique())
    elif len(varying) > 1:
        outer, inner = levels[varying[0]], levels[varying[-1]]
        is_year = inner.dtype.kind in "iuf" and inner.min() >= 1000
        is_named = outer.dtype.kind == "O" and not str(outer[0])[:1].isdigit()
        if not inner.is_unique and (is_year or (is_named and inner.dtype.kind in "iuf")):
            warn(f"The rows seem to hold {message(varying[:1])}")
        elif index.is_monotonic_decreasing and outer.dtype.kind in "iuf":
            warn_not_increasing()


def warn_not_increasing() -> None:
    """Say that labels which are not dates are out of order."""
    warn(
        "The index is not increasing. Rows count as consecutive samples, in the order given. If "
        "they were shuffled, use sort_index(), or split with shuffle=False."
    )


def warn_uneven(index: pd.Index) -> None:
    """Name the first gap in an index that no rule generates."""
    row = _first_gap(index)
    cure = "asfreq" if isinstance(index, TIME_INDEXES) else "reindex (asfreq, for dates)"
    warn(
        f"The index is not evenly spaced: the first gap is between {index[row]} and "
        f"{index[row + 1]}. Rows count as consecutive samples, and forecasts are numbered, not "
        f"dated. Use {cure} to mark the missing rows with NaN."
    )


def _first_gap(index: pd.Index) -> int:
    """Return the row after which the spacing first jumps, or failing that, first changes."""
    spacing = np.diff(index.asi8 if isinstance(index, TIME_INDEXES) else index.to_numpy(float))
    if isinstance(index, pd.DatetimeIndex) and (index.day_of_week < 5).all():
        days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
        if (days[1:] > days[:-1]).all():
            spacing = np.busday_count(days[:-1], days[1:])  # A weekend is no gap in trading days.
    usual = np.sort(spacing)[(len(spacing) - 1) // 2]
    jumps = spacing > 1.4 * usual  # Above the 31 days over 28 of a calendar, below a missing row.
    return int((jumps if jumps.any() else spacing != usual).argmax())
