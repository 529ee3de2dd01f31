"""Long tables, in which each row names its series and its date: reading them, and answering."""

import importlib
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.clocks import TIME_INDEXES
from skcee._labels.names import Names
from skcee._labels.rows import is_dated, is_name_of_an_id, is_part_of_a_date
from skcee._labels.tables import Layout, Table, read_table
from skcee._labels.timeline import comparable, is_ordered

ID, TIME = "unique_id", "ds"


class LongForm(NamedTuple):
    """How a long table is laid out.

    ``keys`` name its id levels or column and its time, which is the one at ``time_place``.
    ``time_like`` is one time as it was written. ``library`` is "index", "pandas" or "polars".
    ``enum`` has the categories of ids that are a polars Enum.
    """

    library: str
    keys: list[Any]
    time_place: int
    time_like: Any
    enum: list[str] | None = None

    def build(self, ids: pd.Index, times: pd.Index, values: Array, layout: Layout) -> Any:
        """Return a table of this form, with ``values`` (columns, rows) named as in ``layout``."""
        times = self.as_written(times)
        if self.library == "index":
            levels = [ids.get_level_values(i) for i in range(ids.nlevels)]
            levels.insert(self.time_place, times)
            return layout.wrap(values, pd.MultiIndex.from_arrays(levels, names=self.keys))
        columns = dict(zip(layout.columns or [], values))
        if self.library == "pandas":
            return pd.DataFrame({ID: ids, TIME: times, **columns})
        polars = importlib.import_module("polars")
        labels = polars.Series(ids.to_numpy() if ids.dtype.kind in "iuf" else ids.tolist())
        if self.enum is not None:
            labels = labels.cast(polars.String).cast(polars.Enum(self.enum))
        elif isinstance(ids, pd.CategoricalIndex):
            labels = labels.cast(polars.Categorical)
        if isinstance(times, pd.DatetimeIndex):
            stamps = polars.Series(
                (times if times.tz is None else times.tz_convert(None)).to_numpy()
            )
            if times.tz is not None:
                stamps = stamps.dt.replace_time_zone("UTC").dt.convert_time_zone(str(times.tz))
        else:
            stamps = polars.Series(times.tolist() if times.dtype.kind == "O" else times.to_numpy())
        return polars.DataFrame({ID: labels, TIME: stamps, **columns})

    def as_written(self, times: pd.Index) -> pd.Index:
        """Write times as the table did: as text, or as Python's dates."""
        like = self.time_like
        if not isinstance(times, TIME_INDEXES) or isinstance(
            like, pd.Timestamp | pd.Period | pd.Timedelta
        ):
            return times
        codes, distinct = pd.factorize(times)
        if not isinstance(like, str):
            return pd.Index(distinct.date if type(like).__name__ == "date" else distinct)[codes]
        if isinstance(distinct, pd.PeriodIndex):
            return pd.Index(distinct.strftime("%Y-Q%q" if "-" in like else "%YQ%q"))[codes]
        clock, zone = re.findall(r"^(.{0,16}(?::\d\d(?:\.\d+)?)?)(.*)$", like.strip())[0]
        text = [t.isoformat(like[10:11] or "T", "nanoseconds") for t in distinct]
        zones = [zone if zone == "Z" else t[29:] * bool(zone) for t in text]
        text = [t[:10].replace("-", like.strip()[4]) + t[10:29] for t in text]
        return pd.Index([t[: len(clock)] + own for t, own in zip(text, zones)])[codes]


class LongTable(NamedTuple):
    """A long table's rows, by id and then by time. ``order`` has their places in the one given.

    ``ids`` and ``times`` are distinct and sorted, and the codes point into them. ``table`` has
    the other columns, with its rows as they were given.
    """

    form: LongForm
    ids: pd.Index
    times: pd.Index
    id_codes: Array
    time_codes: Array
    order: Array
    table: Table

    @property
    def firsts(self) -> Array:
        """The first sorted row of each id that has any."""
        return np.flatnonzero(np.diff(self.id_codes, prepend=-1))

    def take(self, rows: Array) -> "LongTable":
        """Return some of the sorted rows."""
        return self._replace(
            id_codes=self.id_codes[rows], time_codes=self.time_codes[rows], order=self.order[rows]
        )

    def name(self, id_code: int) -> str:
        """Name an id, for a message."""
        return repr(self.ids[[id_code]].tolist()[0])

    def date(self, row: int) -> Any:
        """Return the date of a sorted row, for a message."""
        return self.form.as_written(self.times[self.time_codes[[row]]])[0]

    def warn(self, id_codes: Array, message: str) -> None:
        """Say the same of some ids once."""
        Names(self.ids, "Series").warn(id_codes, message)


def read_long(X: Any, wanted: list[Any] | None = None) -> LongTable | None:
    """Read X if it is a long table; of its other columns, only any that are ``wanted``."""
    found = _by_index(X) if isinstance(X, pd.Series | pd.DataFrame) else None
    found = found or _by_columns(X)
    if found is None:
        return None
    form, ids, times, values = found
    if not len(times):
        raise ValueError("X has 0 samples. Give at least 1 row.")
    id_codes, distinct_ids = ids.factorize(sort=True)
    time_codes, written = pd.factorize(times)
    if (id_codes < 0).any() or (time_codes < 0).any():
        row = int(((id_codes < 0) | (time_codes < 0)).argmax())
        raise ValueError(f"Row {row} has no id or no date. Drop that row, or fill it in.")
    parsed = comparable(written)
    if not is_ordered(parsed):
        raise ValueError(
            f"The dates, such as {written[0]!r}, are text in no clear order. Convert them with "
            "pandas.to_datetime, and give it their format."
        )
    ranks, distinct_times = pd.factorize(parsed, sort=True)
    time_codes = ranks[time_codes]
    keys = id_codes.astype(np.int64) * len(distinct_times) + time_codes
    order = np.argsort(keys, kind="stable")
    if (repeated := np.flatnonzero(np.diff(keys[order]) == 0)).size:
        row = order[repeated[0]]
        raise ValueError(
            f"The series {ids[[row]].tolist()[0]!r} has the date {times[row]} more than once. Keep "
            "one row for each id and date, for instance by summing the repeated ones."
        )
    form = form._replace(time_like=written[:1].tolist()[0])
    if isinstance(ids, pd.MultiIndex):  # Its distinct labels have lost their types.
        distinct_ids = ids[order[np.diff(id_codes[order], prepend=-1) > 0]].remove_unused_levels()
    distinct_ids = distinct_ids.set_names(ids.names)
    if wanted and set(wanted) <= set(getattr(values, "columns", ())):
        values = values[wanted]
    table = read_table(values)
    return LongTable(
        form, distinct_ids, distinct_times, id_codes[order], time_codes[order], order, table
    )


def _by_columns(X: Any) -> tuple[LongForm, pd.Index, pd.Index, Any] | None:
    is_polars = type(X).__module__.partition(".")[0] == "polars" and hasattr(X, "get_column")
    if not (is_polars or isinstance(X, pd.DataFrame)):
        return None
    if not is_polars and TIME in X.columns and X.index.name == ID:
        X = X.reset_index()
    if not {ID, TIME} <= set(X.columns):
        return None
    if not is_polars:
        form = LongForm("pandas", [ID, TIME], 1, None)
        return form, pd.Index(X[ID]), pd.Index(X[TIME]), X.drop(columns=[ID, TIME])
    ids, stamps = pd.Index(X[ID].to_numpy()), X[TIME]
    if str(X[ID].dtype).startswith("Categorical"):
        ids = pd.CategoricalIndex(ids)
    times, zone = pd.Index(stamps.to_numpy()), getattr(stamps.dtype, "time_zone", None)
    if zone is not None:
        times = times.tz_localize("UTC").tz_convert(zone)
    elif str(stamps.dtype) == "Date":
        times = pd.Index(stamps.to_numpy().astype(object))
    enum = X[ID].dtype.categories.to_list() if str(X[ID].dtype).startswith("Enum") else None
    return LongForm("polars", [ID, TIME], 1, None, enum), ids, times, X.drop(ID, TIME)


def _by_index(X: pd.Series | pd.DataFrame) -> tuple[LongForm, pd.Index, pd.Index, Any] | None:
    index = X.index
    if not isinstance(index, pd.MultiIndex) or index.nlevels < 2 or not len(index):
        return None
    place = _time_level(index)
    if place is None:
        return None
    form = LongForm("index", list(index.names), place, None)
    return form, index.droplevel(place), index.get_level_values(place), X


def _time_level(index: pd.MultiIndex) -> int | None:
    """Return the level that holds the times, if the others name series and not parts of a date."""
    levels, names = index.levels, index.names
    is_part = [is_part_of_a_date(name) or str(name).lower() == "year" for name in names]
    dated = [i for i, level in enumerate(levels) if is_dated(level)]
    if not dated:  # Numbers: the last level, unless its name says that it is the id.
        others = [i for i, name in enumerate(names) if not is_name_of_an_id(name)]
        dated = others[:1] if len(others) == 1 and levels[others[0]].dtype.kind in "iuf" else []
    if not dated and levels[-1].dtype.kind not in "iuf":
        return None
    place = dated[-1] if dated else len(levels) - 1
    for i, level in enumerate(levels):
        is_number = level.dtype.kind in "iuf"
        # Numbers with no name may be hours after a date, or years before a month.
        is_unclear = is_number and names[i] is None and (i > place or not dated)
        if i != place and not is_part[i] and not is_unclear and i not in dated:
            return place
    return None
