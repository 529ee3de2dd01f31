"""The regular steps on which the series of a table lie, though dates may be missing or odd."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.calendar import Calendar, calendar_at, nearest_offsets, offsets_of
from skcee._labels.long import LongTable
from skcee._labels.own_steps import FINEST, StepSearch
from skcee._labels.timeline import Timeline, are_alike, find_rule
from skcee._labels.written_dates import refuse_dates_as_numbers
from skcee._stacks import groups_of

_NEAR = 1 / 3  # Of a step: how far an odd date may be moved.
_FEW_DATES = 1 / 8  # Of a series' slots.
_HOPELESS_SHARE, _MANY_SLOTS = 0.01, 100_000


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
        for grid, rows in _rows_by(self.grid[owners]):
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
        for grid, rows in _rows_by(self.grid[ids]):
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
        distances = np.zeros(len(offsets)) if odd.size else np.zeros(0)
        for grid, rows in _rows_by(self.grid[ids[long.id_codes[odd]]]):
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
        if left_out.size and needs_all:
            raise ValueError(
                f"The series {long.name(long.id_codes[row])}{has_it}. Move it onto that step, or "
                "drop it."
            )
        owner = ids[long.id_codes[[row]]]
        moved = long.form.as_written(self.labels(owner, offsets[[row]] - self.first[owner]))[0]
        fate = "is left out" if left_out.size else f"counts as {moved}"
        more = f" In all, {odd.size} dates are off, and {left_out.size} left out." * (odd.size > 1)
        cure = "Move it onto that step, or drop it."
        long.warn(
            pd.unique(long.id_codes[np.r_[row, odd]]), f"{has_it}, so it {fate}. {cure}{more}"
        )
        return Places(offsets, left_out)


def _rows_by(grids: Array) -> Iterator[tuple[int, Array]]:
    order = np.argsort(grids, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(grids[order])) + 1) if len(grids) else ():
        yield int(grids[rows[0]]), rows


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
        if np.isinf(rules.cost[ids[0]]) or FINEST < rules.closest[ids].min() < 2**40:
            raise _no_step(long, ids[0])
    _check_fill(long, search)

    offsets, is_on = np.empty(len(long.id_codes), int), np.empty(len(long.id_codes), bool)
    for number, rows in _rows_by(grid[long.id_codes]):
        first, codes = groups[number][0], long.time_codes[rows]
        counting, stride = search.countings[rules.counting[first]], int(rules.stride[first])
        is_on[rows] = search.is_on(long.id_codes[rows], codes)
        start = int(codes[is_on[rows]].min())
        offsets[rows] = (counting.numbers[codes] - counting.numbers[start]) // stride
        timelines.append(counting.timeline(start, stride))
    return timelines, grid, offsets, is_on


def _no_step(long: LongTable, id_code: int) -> ValueError:
    first, last = np.flatnonzero(long.id_codes == id_code)[[0, -1]].tolist()
    return ValueError(
        f"The dates of the series {long.name(id_code)}, from {long.date(first)} to "
        f"{long.date(last)}, show no regular step. Round them to one, with dt.floor or to_period, "
        "and give at least two."
    )


def _check_fill(long: LongTable, search: StepSearch) -> None:
    """Speak of series that would be mostly gaps, and refuse those that would fill the memory."""
    slots = search.rules.span + 1
    shares = search.counts / slots

    def description(id_code: int) -> str:
        rows = np.flatnonzero(long.id_codes == id_code)
        numbers = search.countings[search.rules.counting[id_code]].numbers[long.time_codes[rows]]
        row = int(rows[np.diff(numbers).argmax()])
        return (
            f" has dates that fill little of their grid: {len(rows):,} of {slots[id_code]:,} "
            f"steps, with the widest gap from {long.date(row)} to {long.date(row + 1)}."
        )

    cure = "Drop any stray date, and check that to_datetime read day and month in the right order"
    if (ids := np.flatnonzero((shares < _HOPELESS_SHARE) & (slots > _MANY_SLOTS))).size:
        raise ValueError(
            f"The series {long.name(ids[0])}{description(ids[0])} {cure}; or round the dates to a "
            "longer step, with dt.floor."
        )
    is_sparse = shares < _FEW_DATES
    if (ids := np.flatnonzero(is_sparse)).size:
        zeros = "A missing date is a gap: if it means no sales, give it a row of 0."
        long.warn(ids, f"{description(ids[0])} {cure}. {zeros}")
    long.warn(
        np.flatnonzero(search.has_borrowed & ~is_sparse),
        " has too few dates to show a step of its own, so it takes the finer one of other series, "
        "with gaps. If its step is longer, fit it on its own.",
    )
