"""The ways to count through a table's dates: by months, by days, by working days, by the clock."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.calendar import offsets_of
from skcee._labels.clocks import read_clock
from skcee._labels.guesses import JITTER, monthly
from skcee._labels.steps import Offset, Ruler, Step
from skcee._labels.timeline import Timeline, find_rule

MONDAY_TO_FRIDAY = 0b0011111
# One for each set of clock changes that many people live under.
_ZONES = (
    *(f"Europe/{city}" for city in ("Berlin", "London", "Athens", "Moscow")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Anchorage")),
    *(f"America/{city}" for city in ("Halifax", "Mexico_City", "Santiago", "Sao_Paulo")),
    *("Africa/Cairo", "Asia/Jerusalem", "Asia/Tehran"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)


class Counting(NamedTuple):
    """A number and a key for each of some distinct times. The key −1 is a time that is not counted.

    Times of one key, such as the 15th at noon, lie on one rule. ``timeline`` gives that rule from
    the position of one of them and a stride, which must be 1 unless it ``has_strides``. ``charge``
    is the log of the odds against a calendar that is rare.
    """

    numbers: Array
    keys: Array
    timeline: Callable[[int, int], Timeline]
    has_strides: bool = True
    charge: float = 0.0


def countings(times: pd.Index) -> Iterator[Counting]:
    """Yield the usual countings. Of two that suit a series alike, the first is meant."""
    if isinstance(times, pd.DatetimeIndex):
        yield from Dates(times).calendars()
    if times.dtype.kind in "Mm":
        yield _by_clock(times, on_wall=False)
        if getattr(times, "tz", None) is not None:
            yield _by_clock(times, on_wall=True)._replace(charge=10.0)
    elif times.dtype.kind != "f":
        numbers = read_clock(times, False)
        yield Counting(
            numbers,
            np.zeros(len(times), int),
            lambda i, stride: Timeline(times[[i]], Ruler(int(numbers[i]), stride)),
        )


def zoned_countings(times: pd.DatetimeIndex) -> Iterator[Counting]:
    """Read times in UTC as local ones: as midnights first, since that tells most of the zone."""
    aware = times.tz_localize("UTC") if times.tz is None else times
    for takes_any_hour, zone in product((False, True), _ZONES):
        dates = Dates(aware.tz_convert(zone))
        if (is_counted := (dates.walls.hour == 0) | takes_any_hour).any():
            for counting in dates.calendars():
                yield counting._replace(keys=np.where(is_counted, counting.keys, -1))


def ruler_counting(times: pd.Index, own: Array) -> Counting | None:
    """Count by the step of the times at ``own``, which may be a fraction that they round."""
    labels, timeline = times[own], find_rule(times[own])
    if timeline is None and times.dtype.kind == "f":
        span = labels[-1] - labels[0]
        rise = float(span / np.rint(span / np.diff(labels).min()))
        timeline = Timeline(labels[:1], Ruler(float(labels[0]), rise, quantum=0, slack=JITTER))
    if timeline is None or not isinstance(ruler := timeline.step, Ruler):
        return None

    def strided(i: int, stride: int) -> Timeline:
        return Timeline(times[[i]], ruler._replace(rise=ruler.rise * stride)).standing_at(
            times[[i]]
        )

    numbers, is_on = offsets_of(timeline, times)
    return Counting(numbers, np.where(is_on, 0, -1), strided)


def _by_clock(times: pd.Index, on_wall: bool) -> Counting:
    readings = read_clock(times, on_wall)

    def timeline(i: int, stride: int) -> Timeline:
        offset = pd.tseries.frequencies.to_offset(pd.Timedelta(stride, times.unit))
        return Timeline(times[[i]], Offset(readings[i], offset), on_wall)

    return Counting(readings.asi8, np.zeros(len(times), int), timeline)


class Dates:
    """Times as days on the wall clock. A rule of days keeps its time of day."""

    def __init__(self, times: pd.DatetimeIndex) -> None:
        self.times, self.walls = times, read_clock(times, True)
        stamps = self.walls.to_numpy()
        self.days = stamps.astype("M8[D]")
        self.months = stamps.astype("M8[M]")
        self.time_of_day = pd.factorize((stamps - self.days).view(np.int64))[0]
        self.weekdays = self.walls.day_of_week.to_numpy()

    def calendars(self) -> Iterator[Counting]:
        """Yield the countings by months and by days."""
        offsets, months = pd.offsets, self.months.astype(int)
        day, last = self.walls.day.to_numpy(), self.walls.days_in_month.to_numpy()
        yield self._counting(months, day == last, partial(monthly, day=31))
        yield self._counting(months, day <= 28, lambda t, n: monthly(t, n, t.day), day)
        yield self._by(self.days.astype(int), True, offsets.Day)
        yield self.working_days(MONDAY_TO_FRIDAY)
        for late in (30, 29):
            yield self._counting(months, day == np.minimum(last, late), partial(monthly, day=late))
        starts, ends = self.months.astype("M8[D]"), (self.months + 1).astype("M8[D]") - 1
        yield self._by(
            months, self.days == np.busday_offset(ends, 0, "backward"), offsets.BMonthEnd
        )
        is_first = self.days == np.busday_offset(starts, 0, "forward")
        yield self._by(months, is_first, offsets.BMonthBegin)
        week = (day - 1) // 7
        yield self._counting(months, week < 4, _nth_weekday, 7 * week + self.weekdays)
        for first, second, kind in (
            (1, 15, offsets.SemiMonthBegin),
            (15, last, offsets.SemiMonthEnd),
        ):
            halves = self._by(2 * months + (day == second), (day == first) | (day == second), kind)
            yield halves._replace(has_strides=False)
        yield self._business_hours()

    def working_days(self, mask: int) -> Counting:
        """Count the weekdays whose bits are set, Monday being the lowest."""
        is_open = (mask >> np.arange(7)) & 1
        weeks = (self.days.astype(int) + 3) // 7
        numbers = weeks * is_open.sum() + is_open.cumsum()[self.weekdays]
        kind, charge = pd.offsets.BusinessDay, 0.0
        if mask != MONDAY_TO_FRIDAY:
            kind = partial(pd.offsets.CDay, weekmask="".join(map(str, is_open)))
            charge = np.log(2**7)
        counting = self._by(numbers, is_open[self.weekdays] > 0, kind)
        return counting._replace(has_strides=False, charge=charge)

    def _business_hours(self) -> Counting:
        hours = self.walls.hour.to_numpy()
        is_open = (self.weekdays < 5) & (hours >= 9) & (hours < 17)
        is_open &= self.walls == self.walls.floor("h")
        numbers = 8 * self.working_days(MONDAY_TO_FRIDAY).numbers + hours
        counting = self._by(numbers, True, pd.offsets.BusinessHour)
        return counting._replace(keys=np.where(is_open, 0, -1), has_strides=False, charge=0.1)

    def _by(self, numbers: Array, is_counted: Any, kind: Callable[[int], Any]) -> Counting:
        return self._counting(numbers, is_counted, lambda t, stride: Offset(t, kind(stride)))

    def _counting(
        self,
        numbers: Array,
        is_counted: Any,
        step: Callable[[pd.Timestamp, int], Step],
        detail: Array | int = 0,
    ) -> Counting:
        def timeline(i: int, stride: int) -> Timeline:
            return Timeline(self.times[[i]], step(self.walls[i], stride), self.times.tz is not None)

        return Counting(numbers, np.where(is_counted, 32 * self.time_of_day + detail, -1), timeline)


def _nth_weekday(first: pd.Timestamp, stride: int) -> Step:
    week = (first.day - 1) // 7
    return Offset(first, pd.offsets.WeekOfMonth(stride, week=week, weekday=first.day_of_week))
