"""What a timeline says of time itself: its seasons, and where another label falls on it."""

from typing import Any

import pandas as pd

from skcee._labels.clocks import read_clock
from skcee._labels.steps import Months, Offset, Ruler
from skcee._labels.timeline import Timeline

_HOUR, _DAY, _WEEK, _YEAR = 1 / 24, 1.0, 7.0, 365.2425  # In days.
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
    last, step, day = timeline.last, timeline.step, pd.Timedelta(days=1)
    if last is None or step is None:
        return 0.0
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
