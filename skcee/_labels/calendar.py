"""What a timeline says of time itself: its seasons, and where another label falls on it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array, check_size, warn
from skcee._labels.clocks import read_clock
from skcee._labels.steps import Months, Offset, Ruler
from skcee._labels.timeline import Timeline

_HOUR, _DAY, _WEEK, _YEAR = 1 / 24, 1.0, 7.0, 365.2425  # In days.
_SAME_STEP = 0.1  # In the logarithm: months differ by less.
_STEPS_MEASURED = 210  # A whole number of weeks of five, six or seven days.


def calendar_periods(timeline: Timeline) -> tuple[float, ...]:
    """Return the rows in an hour, a day, a week and a year, of those that span several."""
    days = _step_in_days(timeline)
    if not days:
        return ()
    periods = [span / days for span in (_HOUR, _DAY, _WEEK, _YEAR)]
    # A few rows an hour are better seen as harmonics of the day.
    periods = periods[periods[0] < 10 :]
    return tuple(round(p) if abs(p - round(p)) < 0.02 else round(p, 4) for p in periods if p > 1.9)


def _step_in_days(timeline: Timeline) -> float:
    """Return the mean step, or 0 if the labels are not times."""
    last, step = timeline.last, timeline.step
    if last is None or step is None:
        return 0.0
    day = pd.Timedelta(days=1)
    if isinstance(step, Months):
        return step.months * _YEAR / 12
    if isinstance(step, Offset):
        if isinstance(step.offset, pd.offsets.Tick):
            return step.offset.nanos / day.value
        start = step.offset.rollforward(pd.Timestamp("2001-01-01").as_unit("us"))
        count = _STEPS_MEASURED if start + step.offset - start < 13 * day else 24
        return (start + step.offset * count - start) / day / count
    if isinstance(last, pd.PeriodIndex):
        first = pd.Period("2001-01-01", last.freq)
        later = pd.Period(ordinal=first.ordinal + _STEPS_MEASURED, freq=last.freq)
        return (later.start_time - first.start_time) / day / _STEPS_MEASURED * step.length
    if last.dtype.kind in "Mm":
        return step.length * (pd.Timedelta(1, last.unit) / day)
    is_decimal_year = last.dtype.kind == "f" and 1000 < last[0] < 3000
    return step.length * _YEAR if is_decimal_year else 0.0


def warn_if_steps_differ(fitted: Timeline, new: Timeline) -> None:
    """Say that dated rows lie further apart, or closer, than those that a model was fitted on."""
    if not (has_dates(fitted) and has_dates(new)):
        return
    ratio = _step_in_days(new) / _step_in_days(fitted)
    if abs(np.log(ratio)) > _SAME_STEP:
        warn(
            f"The rows of X lie {ratio:.3g} times as far apart as those of the fit, but each "
            "counts as one step. Use asfreq to give X the fit's step, or fit on data like X."
        )


def steps_to(timeline: Timeline, index: pd.Index) -> int:
    """Count the rule's steps, forward or back, from the last label to the first of ``index``."""
    last, step, first = timeline.last, timeline.step, index[:1]
    assert last is not None
    assert step is not None
    if getattr(last, "tz", None) is not None:
        first = first.tz_convert(last.tz)
    here, there = (read_clock(labels, timeline.on_wall)[0] for labels in (last, first))
    if isinstance(step, Months):
        return round((12 * (there.year - here.year) + there.month - here.month) / step.months)
    if isinstance(step, Ruler):
        if last.dtype.kind not in "Mm":
            return round((there - here) / step.length)
        return round(_nanoseconds(there, here) / (pd.Timedelta(1, last.unit).value * step.length))
    if isinstance(step.offset, pd.offsets.Tick):
        return round(_nanoseconds(there, here) / step.offset.nanos)
    between = pd.date_range(min(here, there), max(here, there), freq=step.offset, unit=last.unit)
    return len(between) - 1 if there > here else 1 - len(between)


def _nanoseconds(later: Any, earlier: Any) -> int:
    """Subtract in Python's integers: pandas' own durations end at three centuries."""
    ticks = [int(t.asm8.view("i8")) * pd.Timedelta(1, t.unit).value for t in (later, earlier)]
    return ticks[0] - ticks[1]


class Calendar(NamedTuple):
    """Rows by the wall clock: days since 1970, hours, and the rows by which it is ahead of UTC."""

    days: Array
    hours: Array
    lead: Array


def has_dates(timeline: Timeline) -> bool:
    """Tell whether a rule gives every row a date."""
    return timeline.step is not None and isinstance(
        timeline.last, pd.DatetimeIndex | pd.PeriodIndex
    )


def has_days(timeline: Timeline) -> bool:
    """Tell whether the rows are dated, and are days, working days or parts of a day."""
    return has_dates(timeline) and _step_in_days(timeline) < 1.8


def rows_a_zoned_day(timeline: Timeline) -> int:
    """Return the rows in a day if they are hours, or parts of them, in a zone; or else 0."""
    if getattr(timeline.last, "tz", None) is None or timeline.on_wall or not has_days(timeline):
        return 0
    an_hour = _HOUR / _step_in_days(timeline)
    return 24 * round(an_hour) if abs(an_hour - round(an_hour)) < 1e-9 else 0


def calendar_at(timeline: Timeline, first: int, count: int) -> Calendar | None:
    """Return the calendar from ``first`` steps after the last label on, each field as one row."""
    if not has_days(timeline):
        return None
    labels = timeline.labels_at(first, count)
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    wall, utc = (read_clock(labels, on_wall).to_numpy() for on_wall in (True, False))
    lead = np.rint((wall - utc) / np.timedelta64(1, "D") * rows_a_zoned_day(timeline)).astype(int)
    days, hours = np.divmod(wall.astype("M8[h]").astype(np.int64), 24)
    return Calendar(days[None], hours[None] * (_step_in_days(timeline) < 0.9), lead[None])


def offsets_of(timeline: Timeline, labels: pd.Index) -> tuple[Array, Array]:
    """Return the steps from the last label to each of these, and whether it lies on the rule."""
    step, last = timeline.step, timeline.last
    assert last is not None
    if isinstance(step, Ruler):
        apart = read_clock(labels, False) - read_clock(last, False)[0]
        if last.dtype.kind in "Mm":
            apart = (apart / pd.Timedelta(1, last.unit)).to_numpy()
        exact = apart / step.length
        return np.rint(exact).astype(int), np.abs(exact - np.rint(exact)) <= 2 * step.slack + 1e-9
    first, grid = _labels_around(timeline, labels, 0)
    places = grid.get_indexer(labels.tz_convert(grid.tz) if getattr(grid, "tz", None) else labels)
    return first + places, places >= 0


def nearest_offsets(timeline: Timeline, labels: pd.Index, near: float) -> tuple[Array, Array]:
    """Return the step before each label, or the next if that is ``near``, and the way to it.

    Distances are shares of the rule's usual step.
    """
    first, grid = _labels_around(timeline, labels, 3)
    origin = read_clock(grid[:1], False)[0]
    slots, given = (read_clock(index, False) - origin for index in (grid, labels))
    if grid.dtype.kind in "Mm":
        slots, given = (index.total_seconds().to_numpy() for index in (slots, given))
    before, step = np.searchsorted(slots, given, "right") - 1, np.median(np.diff(slots))
    places = before + (slots[before + 1] - given <= near * step)
    return first + places, np.abs(slots[places] - given) / step


def _labels_around(timeline: Timeline, labels: pd.Index, margin: int) -> tuple[int, pd.Index]:
    """Return the rule's labels over the span of these, and the offset of the first."""
    first, final = (steps_to(timeline, labels[[i]]) for i in (labels.argmin(), labels.argmax()))
    count = check_size(final - first + 1, "The number of steps that the dates span", 1, 4)
    return first - margin, timeline.labels_at(first - margin, count + 2 * margin)
