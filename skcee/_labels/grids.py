"""The regular steps on which the series of a table lie, though dates may be missing or odd."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.calendar import Calendar, calendar_at, nearest_offsets, offsets_of
from skcee._labels.long import LongTable
from skcee._labels.own_steps import StepSearch
from skcee._labels.thin_grids import check_steps
from skcee._labels.timeline import Timeline, are_alike, find_rule
from skcee._labels.written_dates import refuse_dates_as_numbers
from skcee._stacks import groups_of

_NEAR = 1 / 3  # Of a step: how far an odd date may be moved.


class Places(NamedTuple):
    """The time of each sorted row of a long table, and the rows whose values are ``left_out``."""

    times: Array
    left_out: Array


class Grids(NamedTuple):
    """Timelines, and for each id the one that it lies on and the offset there of its first row.

    ``like`` is one of the table's own times: a timeline may keep another zone.
    """

    timelines: list[Timeline]
    grid: Array
    first: Array
    like: pd.Index | None = None

    @classmethod
    def of(cls, long: LongTable) -> tuple["Grids", Places]:
        """Find each id's step. Its times count from its first row."""
        refuse_dates_as_numbers(long.times)
        if len(long.ids) == len(long.id_codes) and (timeline := find_rule(long.times)) is not None:
            timelines, grid = [timeline], np.zeros(len(long.ids), int)  # No id has a step to show.
            offsets, is_on = offsets_of(timeline, long.times[long.time_codes])
        else:
            timelines, grid, offsets, is_on = _by_search(long)
        found = cls(timelines, grid, 0 * grid, long.times[:1])
        times, left_out = found._settled(long, np.arange(len(grid)), offsets, is_on, False)
        first = times[long.firsts]
        return found._replace(first=first), Places(times - first[long.id_codes], left_out)

    @classmethod
    def ending_at(cls, timeline: Timeline, n_rows: int) -> "Grids":
        """Return the grid of one id, whose timeline stands at the last of its rows."""
        return cls([timeline], np.zeros(1, int), np.array([1 - n_rows]))

    def take(self, ids: Array) -> "Grids":
        """Return the grids of some ids."""
        return self._replace(grid=self.grid[ids], first=self.first[ids])

    def place(self, long: LongTable, ids: Array, needs_all: bool = False) -> Places:
        """Place a new table's ids, which are at ``ids``. With ``needs_all``, no row is left out."""
        assert self.like is not None
        if not are_alike(long.times, self.like):
            raise ValueError(
                f"The dates are like {long.times[0]!r}, but those of the fit like "
                f"{self.like[0]!r}. Use the same kind."
            )
        owners = ids[long.id_codes]
        offsets, is_on = np.empty(len(owners), int), np.empty(len(owners), bool)
        for grid, rows in groups_of(self.grid[owners]):
            codes, places = np.unique(long.time_codes[rows], return_inverse=True)
            timeline = self.timelines[grid]
            found = offsets_of(timeline, _zoned_for(timeline, long.times[codes]))
            offsets[rows], is_on[rows] = (values[places] for values in found)
        offsets, left_out = self._settled(long, ids, offsets, is_on, needs_all)
        return Places(offsets - self.first[owners], left_out)

    def labels(self, ids: Array, times: Array) -> pd.Index:
        """Return the label of each pair of an id and a time."""
        parts, places = [], []
        for timeline, rows, offsets in self._by_grid(ids, times):
            low = int(offsets.min())
            labels = timeline.labels_at(low, int(offsets.max()) - low + 1)
            parts.append(self._as_in_table(labels)[offsets - low])
            places.append(rows)
        if not parts:
            return self._as_in_table(self.timelines[0].labels_at(0, 1))[:0]
        if len(parts) == 1:
            return parts[0]
        return parts[0].append(parts[1:])[np.argsort(np.concatenate(places))]

    def calendar(self, ids: Array, times: Array) -> Calendar:
        """Return the calendar of ``times``, which have a row an id; zeros on a coarse grid."""
        fields = np.zeros((3, *times.shape), int)
        for timeline, rows, offsets in self._by_grid(ids, times):
            low = int(offsets.min())
            if (own := calendar_at(timeline, low, int(offsets.max()) - low + 1)) is not None:
                fields[:, rows] = np.array(own)[:, 0, offsets - low]
        return Calendar(*fields)

    def _by_grid(self, ids: Array, times: Array) -> Iterator[tuple[Timeline, Array, Array]]:
        for grid, rows in groups_of(self.grid[ids]):
            yield self.timelines[grid], rows, (times[rows].T + self.first[ids[rows]]).T

    def _as_in_table(self, labels: pd.Index) -> pd.Index:
        like = labels if self.like is None else self.like
        if getattr(labels, "tz", None) is not None:
            return labels.tz_convert(like.tz)
        is_whole = isinstance(like.dtype, np.dtype) and like.dtype.kind in "iu"
        if is_whole and labels[0] >= 0 and labels[-1] <= np.iinfo(like.dtype).max:
            return labels.astype(like.dtype)
        return labels

    def _settled(
        self, long: LongTable, ids: Array, offsets: Array, is_on: Array, needs_all: bool
    ) -> Places:
        """Move each odd date to the step beside it, or leave it out if that is far or taken."""
        odd = np.flatnonzero(~is_on)
        distances = np.zeros(len(offsets))
        for grid, rows in groups_of(self.grid[ids[long.id_codes[odd]]]):
            timeline, rows = self.timelines[grid], odd[rows]
            dates = _zoned_for(timeline, long.times[long.time_codes[rows]])
            offsets[rows], distances[rows] = nearest_offsets(timeline, dates, _NEAR)
        if not (odd := np.flatnonzero(distances)).size:  # A clock change moves a date, rightly.
            return Places(offsets, odd)
        nearest_first = np.lexsort((distances, offsets, long.id_codes))
        is_second = (np.diff(offsets[nearest_first]) == 0) & (np.diff(long.id_codes) == 0)
        left_out = np.union1d(nearest_first[1:][is_second], odd[distances[odd] > _NEAR])
        row = left_out[0] if left_out.size else odd[0]
        has_it = f" has the date {long.date(row)}, which is off the step of its other dates"
        cure = "Move it onto that step, or drop it."
        if needs_all:
            cure += " If the step or the clocks have changed, or the fit had few rows, fit again."
        if left_out.size and needs_all:
            raise ValueError(f"The series {long.name(long.id_codes[row])}{has_it}. {cure}")
        owner = ids[long.id_codes[[row]]]
        moved = long.form.as_written(self.labels(owner, offsets[[row]] - self.first[owner]))[0]
        fate = "is left out" if left_out.size else f"counts as {moved}"
        more = f" In all, {odd.size} dates are off, and {left_out.size} left out." * (odd.size > 1)
        long.warn(
            pd.unique(long.id_codes[np.r_[row, odd]]), f"{has_it}, so it {fate}. {cure}{more}"
        )
        return Places(offsets, left_out)


def _zoned_for(timeline: Timeline, times: pd.Index) -> pd.Index:
    """Times with no zone are in UTC, if their timeline has been found to keep one."""
    is_bare = getattr(timeline.last, "tz", None) is not None and times.tz is None
    return times.tz_localize("UTC") if is_bare else times


def _by_search(long: LongTable) -> tuple[list[Timeline], Array, Array, Array]:
    """Return the timelines, each id's, and each row's offset there and whether it is exact."""
    search = StepSearch(long)
    rules, timelines, grid = search.rules, [], np.empty(len(long.ids), int)
    groups = [ids for _, ids in groups_of(rules.identity)]
    for number, ids in enumerate(groups):
        grid[ids] = number
    check_steps(long, search, groups)

    offsets, is_on = np.empty(len(long.id_codes), int), np.empty(len(long.id_codes), bool)
    for number, rows in groups_of(grid[long.id_codes]):
        first, codes = groups[number][0], long.time_codes[rows]
        counting, stride = search.countings[rules.counting[first]], int(rules.stride[first])
        is_on[rows] = search.is_on(long.id_codes[rows], codes)
        start = int(codes[is_on[rows]].min())
        offsets[rows] = (counting.numbers[codes] - counting.numbers[start]) // stride
        timelines.append(counting.timeline(start, stride))
    return timelines, grid, offsets, is_on
