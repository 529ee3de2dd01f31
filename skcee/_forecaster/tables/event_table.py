"""The events of a fitted forecaster, by their labels."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.events.calendar_rules import in_words, names_of
from skcee._forecaster.events.effects import NEVER, Events
from skcee._forecaster.tables.catalog import Catalog
from skcee._forecaster.tables.collection import Collection, Part
from skcee._labels.names import Names
from skcee._labels.timeline import comparable
from skcee._stacks import take


class _Row(NamedTuple):
    """An event of the series at a position. ``time`` is its start on that series' own clock."""

    series: int
    kind: str
    start: int
    end: int
    name: str
    effect: float
    time: int


EVENT_COLUMNS, _TYPES = list(_Row._fields), (int, object, int, int, object, float, int)


def event_rows(model: Ensemble, data: Collection) -> pd.DataFrame:
    """Return one row an event of the training data."""
    found = []
    touched = np.concatenate([stack.series for stack in model.events])
    n_events = np.bincount(touched, minlength=model.n_series)
    for series, block in data.parts:
        if (rows := n_events[series].nonzero()[0]).size:
            some = data._replace(parts=[Part(series[rows], block.take(rows))])
            block = some.dated(model.needs_calendar).parts[0].block
            events = model.events.take(series[rows], model.n_series)
            own = _of_training(events, model.origin.on_wall[series[rows]], block)
            found += [row._replace(series=series[rows[row.series]]) for row in own]
    return _table(found, data.catalog.row_labels)


def _of_training(events: Events, on_wall: Array, block: Block) -> Iterator[_Row]:
    grid, columns = block.on_grid(on_wall, 0 * block.start)
    for row in (*_shocks(events), *_closed_phases(events, grid), *_special_days(events, grid)):
        if columns is not None:
            start, end = columns[row.series].searchsorted(
                [row.start, row.end] - grid.start[row.series]
            )
            row = row._replace(start=start, end=end)
        yield row


def revised_rows(
    old: pd.DataFrame, model: Ensemble, catalog: Catalog, since: Array
) -> pd.DataFrame:
    """Replace each series' shocks from its time in ``since`` on, and any closure that has ended."""
    closures, pauses = old[old["name"] == "closure"], model.events.pauses
    since, starts = since.copy(), set(zip(pauses.series.tolist(), pauses.time.tolist()))
    for i, time in zip(closures["series"], closures["time"]):
        since[i] = min(since[i], time) if (i, time) in starts else since[i]
    changed, lead = np.flatnonzero(since < NEVER), model.origin.lead
    if not changed.size:
        return old
    some = model.take(changed)
    shocks = [row._replace(series=changed[row.series]) for row in _shocks(some.events)]
    schedules = []
    if some.events.closed.series.size:
        recent = some.recent.in_time(some.origin.now + some.origin.lead)[0]
        schedules = [
            r._replace(series=changed[r.series]) for r in _closed_phases(some.events, recent)
        ]
    found = [
        row._replace(start=row.start - lead[row.series], end=row.end - lead[row.series])
        for row in (*(row for row in shocks if row.time >= since[row.series]), *schedules)
    ]
    standing = {(row.series, row.time) for row in shocks if row.time < since[row.series]}
    stands = np.array([key in standing for key in zip(old["series"], old["time"])], bool)
    is_judged = old["kind"].isin(["outlier", "shift"]) & old["series"].isin(changed)
    kept = old[~is_judged | stands]
    tables = [table for table in (kept, _table(found, catalog.later_labels)) if len(table)]
    joined = pd.concat(tables or [kept], ignore_index=True)
    joined = _with_schedules_joined(joined) if schedules else joined
    return joined.sort_values(["series", "time"], kind="stable", ignore_index=True)


def _with_schedules_joined(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the first row of each series' closed season, with the name and the end of its last."""
    closed = table[table["kind"] == "closed"]
    rows = closed.groupby(["series", closed["name"].str.split().str[-1]])
    table.loc[closed.index, ["name", "end"]] = rows[["name", "end"]].transform("last")
    return table.drop(closed.index[rows.cumcount() > 0])


def _table(rows: list[_Row], label: Callable[[Array, Array], pd.Index]) -> pd.DataFrame:
    if not rows:
        return _no_events(label(*np.zeros((2, 0), int)).to_flat_index().dtype)
    rows = sorted(rows, key=lambda row: (row.series, row.start))
    columns: dict[str, Any] = {
        name: np.array([getattr(row, name) for row in rows], kind)
        for name, kind in zip(EVENT_COLUMNS, _TYPES)
    }
    dates = {
        end: label(columns["series"], columns[end]).to_flat_index() for end in ("start", "end")
    }
    return pd.DataFrame(columns | dates, copy=False)


@lru_cache(maxsize=32)  # Building it would take a twentieth of a short fit. It is never changed.
def _no_events(label_type: Any) -> pd.DataFrame:
    columns: dict[str, Any] = {name: np.zeros(0, kind) for name, kind in zip(EVENT_COLUMNS, _TYPES)}
    return pd.DataFrame(columns | dict.fromkeys(("start", "end"), pd.Index([], label_type)))


def _shocks(events: Events) -> Iterator[_Row]:
    outliers = events.outliers
    firsts = np.flatnonzero(outliers.starts_run)
    for first, stop in zip(firsts, [*firsts[1:], len(outliers.series)]):
        start, effect = outliers.time[first], outliers.effect[first:stop].mean()
        name = "spike" if effect > 0 else "dip"
        yield _Row(
            outliers.series[first], "outlier", start, outliers.time[stop - 1], name, effect, start
        )
    shifts = take(events.shifts, events.shifts.time < NEVER)
    for i, time, effect, is_launch in zip(
        shifts.series, shifts.time, shifts.effect, shifts.is_restart
    ):
        name = "launch" if is_launch else "rise" if effect > 0 else "fall"
        yield _Row(i, "shift", time, time, name, effect, time)
    for i, time, stop, effect in zip(*events.pauses):
        if stop == NEVER:
            yield _Row(i, "shift", time, time, "closure", effect, time)
        else:
            yield _Row(i, "outlier", time, stop - 1, "pause", effect, time)


def _closed_phases(events: Events, grid: Block) -> Iterator[_Row]:
    for k, (i, period, chances) in enumerate(zip(*events.closed)):
        alone = Events(closed=take(events.closed, [k])._replace(series=np.zeros(1, int)))
        x = grid.X[i]
        is_closed = (alone.closed_chances(grid.take([i]))[0] > 0) & (x == 0)
        if not is_closed.any():  # It had ended before the rows that an update keeps.
            continue
        start, end = grid.start[i] + np.flatnonzero(is_closed)[[0, -1]]
        name = f"{(chances > 0.5).sum() or (chances > 0).sum()} in every {period:g}"
        yield _Row(i, "closed", start, end, name, -np.nanmean(x[~is_closed]), start)


def _special_days(events: Events, grid: Block) -> Iterator[_Row]:
    for i, rules, effects, owners in events.on_days(grid):
        for k, rule in enumerate(rules):
            rows = np.flatnonzero((owners == k) & ~np.isnan(grid.X[i]))
            start, end = grid.start[i] + rows[[0, -1]]
            name = in_words(int(events.days.code[rule]))
            yield _Row(i, "special day", start, end, name, effects[0, rows].mean(), start)


def event_table(rows: pd.DataFrame, model: Ensemble, names: Names) -> pd.DataFrame:
    """Mark the events that are open, and name their series unless there is only the one."""
    table = rows[["kind", "start", "end", "name", "effect"]].copy()
    is_late = rows["time"] >= model.open_events.time[rows["series"]]
    table["is_open"] = is_late & rows["kind"].isin(["outlier", "shift"])
    return table if names.is_1d else table.assign(series=names.labels[rows["series"]].tolist())


def marks(model: Ensemble, events: pd.DataFrame, series: int, index: pd.Index) -> pd.Series:
    """Return the kind of event at each of some labels that has one."""
    kinds, own = pd.Series(None, index, object), events[events["series"] == series]
    labels, codes = comparable(index), model.events.days.code[model.events.days.series == series]
    if codes.size and isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        dates = (
            labels.to_timestamp()
            if isinstance(labels, pd.PeriodIndex)
            else labels.tz_localize(None)
        )
        days = dates.to_numpy().astype("M8[D]").astype(int)
        kinds[np.isin(names_of(days), codes).any(axis=0)] = "special day"
    for kind, start, end in own.loc[
        own["kind"].isin(["outlier", "shift"]), ["kind", "start", "end"]
    ].values:
        first, last = (
            np.flatnonzero(index.to_flat_index().isin([label])) for label in (start, end)
        )
        if last.size:
            kinds.iloc[first[0] if first.size else 0 : last[0] + 1] = kind
    return kinds
