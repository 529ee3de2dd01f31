"""The regular steps on which the series of a long table lie, though dates may be missing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.calendar import Calendar, calendar_at, offsets_of
from skcee._labels.clocks import read_clock
from skcee._labels.guesses import JITTER, monthly
from skcee._labels.long import LongTable
from skcee._labels.steps import Offset, Ruler, Step
from skcee._labels.timeline import Timeline, are_alike, find_rule
from skcee._stacks import groups_of

_FINEST = 8  # A grid may be this many times as fine as the closest two dates.
_FEWEST_STEPS = 5  # That show a series to keep a coarser step of its own.
_EVEN = 1.15  # The longest step over the shortest: months differ by less.


class Grids(NamedTuple):
    """Timelines, and for each id the one that it lies on and the offset there of its first row."""

    timelines: list[Timeline]
    grid: Array
    first: Array

    @classmethod
    def of(cls, long: LongTable) -> tuple["Grids", Array]:
        """Find the grids; also return each sorted row's time, counted from its id's first."""
        firsts = np.flatnonzero(np.diff(long.id_codes, prepend=-1))
        timelines = [rule_through(long.times)]
        grid, offsets = (
            np.zeros(len(firsts), int),
            offsets_of(timelines[0], long.times)[0][long.time_codes],
        )
        for ids in _coarser(offsets, long, firsts):
            rows = np.isin(long.id_codes, ids)
            codes, places = np.unique(long.time_codes[rows], return_inverse=True)
            timelines.append(rule_through(long.times[codes]))
            grid[ids], offsets[rows] = (
                len(timelines) - 1,
                offsets_of(timelines[-1], long.times[codes])[0][places],
            )
        return cls(timelines, grid, offsets[firsts]), offsets - offsets[firsts][long.id_codes]

    @classmethod
    def ending_at(cls, timeline: Timeline, n_rows: int) -> "Grids":
        """Return the grid of one id, whose timeline stands at the last of its rows."""
        return cls([timeline], np.zeros(1, int), np.array([1 - n_rows]))

    def take(self, ids: Array) -> "Grids":
        """Return the grids of some ids."""
        return self._replace(grid=self.grid[ids], first=self.first[ids])

    def times_of(self, long: LongTable, ids: Array) -> Array:
        """Return the time of each sorted row of a new table, whose ids are those at ``ids``."""
        owners, times = ids[long.id_codes], np.empty(len(long.id_codes), int)
        for grid in np.unique(self.grid[owners]).tolist():
            timeline, rows = self.timelines[grid], np.flatnonzero(self.grid[owners] == grid)
            assert timeline.last is not None
            if not are_alike(long.times, timeline.last):
                raise ValueError(
                    f"The dates are like {long.times[0]!r}, but those of the fit like "
                    f"{timeline.last[0]!r}. Use the same kind."
                )
            codes, places = np.unique(long.time_codes[rows], return_inverse=True)
            offsets, is_on = offsets_of(timeline, long.times[codes])
            if not is_on.all():
                row = rows[(~is_on[places]).argmax()]
                raise ValueError(
                    f"The series {long.name(long.id_codes[row])} has the date "
                    f"{long.times[long.time_codes[row]]}, which is off the step of the fit. Move "
                    "it onto that step, or drop it."
                )
            times[rows] = offsets[places] - self.first[owners[rows]]
        return times

    def labels(self, ids: Array, times: Array) -> pd.Index:
        """Return the label of each pair of an id and a time."""
        parts, places = [], []
        for timeline, rows, offsets in self._by_grid(ids, times):
            low = int(offsets.min())
            parts.append(timeline.labels_at(low, int(offsets.max()) - low + 1)[offsets - low])
            places.append(rows)
        if not parts:
            return self.timelines[0].labels_at(0, 1)[:0]
        return (
            parts[0]
            if len(parts) == 1
            else parts[0].append(parts[1:])[np.argsort(np.concatenate(places))]
        )

    def calendar(self, ids: Array, times: Array) -> Calendar:
        """Return the calendar of ``times``, which have a row an id; zeros on a coarse grid."""
        fields = np.zeros((3, *times.shape), int)
        for timeline, rows, offsets in self._by_grid(ids, times):
            low = int(offsets.min())
            if (own := calendar_at(timeline, low, int(offsets.max()) - low + 1)) is not None:
                fields[:, rows] = np.array(own)[:, 0, offsets - low]
        return Calendar(*fields)

    def _by_grid(self, ids: Array, times: Array) -> Iterator[tuple[Timeline, Array, Array]]:
        for grid in np.unique(self.grid[ids]).tolist():
            rows = np.flatnonzero(self.grid[ids] == grid)
            yield self.timelines[grid], rows, (times[rows].T + self.first[ids[rows]]).T


def _coarser(offsets: Array, long: LongTable, firsts: Array) -> Iterator[Array]:
    """Group the ids that keep a step of several rows, such as weekly series among daily ones."""
    steps, counts = np.diff(offsets, prepend=0), np.diff(firsts, append=len(offsets))
    steps[firsts] = 0
    common, longest = np.gcd.reduceat(steps, firsts), np.maximum.reduceat(steps, firsts)
    steps[firsts] = longest
    shortest = np.minimum.reduceat(steps, firsts)
    is_even = (longest <= _EVEN * shortest) | ((common > 1) & (counts > 3 * _FEWEST_STEPS))
    ids = np.flatnonzero((shortest > 1) & is_even & (counts > _FEWEST_STEPS))
    phases = offsets[firsts[ids]] % common[ids]
    if isinstance(long.times, pd.DatetimeIndex):  # Months differ in length, but keep their day.
        days = np.minimum(long.times.day[long.time_codes[firsts[ids]]], 28)
        phases = np.where(common[ids] == 1, days, phases)
    sizes = np.where(common[ids] == 1, -np.rint(np.log2(shortest[ids])), common[ids])
    yield from (ids[rows] for _, rows in groups_of(list(zip(sizes.tolist(), phases.tolist()))))


def rule_through(times: pd.Index) -> Timeline:
    """Return the coarsest rule that passes through distinct, sorted times."""
    if (timeline := find_rule(times)) is not None:
        return timeline
    for step, on_wall in _rules_with_gaps(times) if len(times) > 1 else ():
        timeline = Timeline(times[:1], step, on_wall)
        try:
            offsets, is_on = offsets_of(timeline, times)
        except ValueError:  # A wrong guess can run out of dates.
            continue
        if is_on.all() and np.diff(offsets).min() <= _FINEST:
            return timeline
    raise ValueError(
        f"The dates, from {times[0]} to {times[-1]}, show no regular step. Round them to one, "
        "with dt.floor or to_period, and give at least two."
    )


def _rules_with_gaps(times: pd.Index) -> Iterator[tuple[Step, bool]]:
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        values = read_clock(times, False)
        if values.dtype.kind == "f":
            rise = np.ptp(values) / np.rint(np.ptp(values) / np.diff(values).min())
            yield Ruler(float(values[0]), float(rise), quantum=0, slack=JITTER), False
        else:
            yield Ruler(int(values[0]), int(np.gcd.reduce(np.diff(values)))), False
        return
    if isinstance(times, pd.DatetimeIndex):
        walls, on_wall = read_clock(times, True), times.tz is not None
        days = np.diff(walls.to_numpy().astype("M8[D]").astype(int))
        months = np.diff(12 * walls.year + walls.month)
        if months.min() > 0:
            day = 31 if walls.is_month_end.all() else int(walls.day.max())
            yield monthly(walls[0], int(np.gcd.reduce(months)), day), on_wall
        if days.min() == 1 and days.sum() >= 14 and (walls.day_of_week < 5).all():
            yield Offset(walls[0], pd.offsets.BusinessDay()), on_wall
        if days.min() > 0:
            yield Offset(walls[0], pd.offsets.Day(int(np.gcd.reduce(days)))), on_wall
    duration = pd.Timedelta(int(np.gcd.reduce(np.diff(times.asi8))), times.unit)
    yield Offset(read_clock(times, False)[0], pd.tseries.frequencies.to_offset(duration)), False
