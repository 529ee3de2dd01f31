"""The rules that might have generated an index, likeliest first. The caller checks each."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.clocks import read_clock
from skcee._labels.steps import Months, Offset, Ruler, Step

TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
JITTER = 0.01  # Of a step: what floats, and stamps faster than a second, may be off by.
_MOST_DECIMALS = 6  # With more, rounding is within the jitter of any step that is written out.
_DAY = pd.Timedelta(days=1)


def guess_steps(index: pd.Index) -> Iterator[tuple[Step, bool]]:
    """Yield rules that stand at the first label, each with whether it reads the wall clock."""
    if isinstance(index, pd.DatetimeIndex):
        for on_wall in _clocks(index):
            yield from ((step, on_wall) for step in _date_steps(index, on_wall))
        return
    readings = read_clock(index, False)
    steps: list[Step | None]
    if isinstance(index, pd.TimedeltaIndex):
        steps = [*_declared(index, readings), *_durations(readings)]
    elif isinstance(index, pd.RangeIndex):
        steps = [Ruler(index.start, index.step)]
    elif len(index) < 2:
        is_period = isinstance(index, pd.PeriodIndex)
        steps = [Ruler(int(readings[0]), index.freq.n)] if is_period else []
    elif isinstance(index, pd.PeriodIndex):
        steps = [Ruler(int(readings[0]), int(readings[1] - readings[0]))]
    else:
        steps = [_float_ruler(readings) if index.dtype.kind == "f" else _ruler(readings, 1, 0)]
    yield from ((step, False) for step in steps if step is not None)


def runs_on_wall(offset: pd.offsets.BaseOffset) -> bool:
    """Tell whether pandas means an offset by the calendar, and not as a duration."""
    return isinstance(offset, pd.offsets.Day) or not isinstance(offset, pd.offsets.Tick)


def months_of(offset: Any) -> int:
    """Return the months in an offset such as ``DateOffset(months=3)``, and 0 for any other."""
    if type(offset) is not pd.DateOffset or not set(offset.kwds) <= {"months", "years"}:
        return 0
    return offset.n * (offset.kwds.get("months", 0) + 12 * offset.kwds.get("years", 0))


def monthly(first: pd.Timestamp, months: int, day: int) -> Months:
    """Return the rule that stands in the month of ``first``, at its time of day."""
    return Months(0, months, day, first - first.normalize()).placed(first)


def _clocks(index: pd.DatetimeIndex) -> list[bool]:
    if index.tz is None:
        return [False]
    if index.freq is not None:
        return [runs_on_wall(index.freq), not runs_on_wall(index.freq)]
    if len(index) < 3:
        return []
    spacing = min(index[1] - index[0], index[2] - index[1])
    # On the wall clock, an hourly record would hide the loss of the hour that came twice.
    if spacing < pd.Timedelta(hours=2):
        return [False]
    return [True, False] if spacing > 0.9 * _DAY else [False, True]


def _date_steps(index: pd.DatetimeIndex, on_wall: bool) -> Iterator[Step]:
    times = read_clock(index, on_wall)
    months = months_of(index.freq)
    if not months:
        yield from _declared(index, times)
    if on_wall:
        times = _at_usual_time(times)
        yield from _declared(index, times) if not months else ()
    if len(times) < 3 and not months:
        return

    first = times[0]
    offset = pd.DatetimeIndex(times.to_numpy(), freq="infer").freq if len(times) > 2 else None
    # A calendar goes before a duration: July, August and September also lie 31 days apart.
    if offset is not None and not isinstance(offset, pd.offsets.Tick | pd.offsets.Day):
        yield Offset(first, offset)
    months = months or 12 * (times[1].year - first.year) + times[1].month - first.month
    if months > 0:
        day = 31 if index.freq is None and times.is_month_end.all() else int(times.day.max())
        rule = monthly(first, months, day)
        # Up to the 28th pandas' own rule is the same, and gives the forecast a freq.
        yield Offset(first, index.freq or pd.DateOffset(months=months)) if day <= 28 else rule
        yield rule
    yield from _declared(index, times)
    yield from _durations(times)
    yield Offset(first, pd.offsets.SemiMonthBegin())
    yield Offset(first, pd.offsets.SemiMonthEnd())
    if times[-1].toordinal() - first.toordinal() >= 21:  # Three weeks show a working week.
        working = np.bincount(times.day_of_week, minlength=7) > 0
        yield Offset(first, pd.offsets.CDay(weekmask="".join(map(str, working.astype(int)))))


def _at_usual_time(walls: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Undo the moves that clock changes forced on a record with at most one label a day."""
    days = walls.normalize()
    if not days.is_unique:
        return walls
    times, counts = np.unique((walls - days).to_numpy(), return_counts=True)
    return days + times[counts.argmax()] if counts.max() > 1 else walls


def _declared(index: pd.Index, times: pd.Index) -> list[Step]:
    return [] if index.freq is None else [Offset(times[0], index.freq)]


def _durations(times: pd.Index) -> list[Step]:
    """Guess a fixed step, which may be a fraction of a tick."""
    if len(times) < 3:
        return []
    ticks, second = times.asi8, TICKS_A_SECOND[times.unit]
    spacing = np.diff(ticks)
    usual = int(np.partition(spacing, len(spacing) // 2)[len(spacing) // 2])
    if usual <= 0:
        return []
    days, rest = divmod(usual, 86_400 * second)
    duration = pd.Timedelta(np.array(usual, f"m8[{times.unit}]")[()])
    offset = pd.tseries.frequencies.to_offset(duration) if rest else pd.offsets.Day(days)
    ruler = _ruler(ticks, second, JITTER if usual < second else 0)
    return [Offset(times[0], offset), *([] if ruler is None else [ruler])]


def _float_ruler(values: Array) -> Ruler | None:
    first, k = float(values[0]), np.arange(len(values))
    step = (float(values[-1]) - first) / (len(values) - 1)
    if not 0 < step < np.inf:
        return None
    slack = min(JITTER, 0.5 / step)
    # The two ways in which such labels are usually made give them back bit for bit.
    for rise, run in ((1.0, round(min(1 / step, 1e15))), (float(f"{step:.9g}"), 1)):
        if run and np.array_equal(first + k * rise / run, values):
            return Ruler(first, rise, run, quantum=0, slack=slack)
    for scale in (10**decimals for decimals in range(_MOST_DECIMALS + 1)):
        ticks = np.rint(values * scale)
        if np.abs(ticks).max() < 2**52 and np.array_equal(ticks / scale, values):
            ruler = _ruler(ticks.astype(np.int64), scale, slack)
            if ruler is not None:
                return ruler._replace(scale=scale, slack=max(ruler.slack, slack))
            break
    return Ruler(first, step, quantum=0, slack=slack)


def _ruler(ticks: Array, unit: int, jitter: float) -> Ruler | None:
    """Find the simplest step that gives these whole numbers when rounded to a power of ten.

    ``unit`` is the ticks in one second or one whole number: no coarser rounding is assumed, and a
    whole number of samples a unit is tried first.
    """
    spacing, origin = np.diff(ticks), int(ticks[0])
    if spacing.min() <= 0:
        return None
    if spacing.min() == spacing.max():
        return Ruler(origin, int(spacing[0]))
    common, quantum = int(np.gcd.reduce(spacing)), 1
    while quantum < unit and common % (10 * quantum) == 0:
        quantum *= 10
    spacing = spacing // quantum
    least = int(spacing.min())
    allowed = max(1.25, jitter * least)  # Rounding spreads by 1; a fitted slope adds a little.
    # Spacings of 1 and 2 are a missing row, and a few coarse labels fit some step by chance.
    if spacing.max() - least > allowed or least < 2 or (len(ticks) < 8 and least < 50):
        return None

    k, excess = np.arange(len(ticks)), np.r_[0, np.cumsum(spacing - least)]
    fitted = least + Fraction(np.polyfit(k, excess, 1)[0])
    rate = round(unit / quantum / fitted)
    steps = [Fraction(unit, quantum * rate)] if rate else []
    steps += [fitted.limit_denominator(limit) for limit in (*range(2, 13), 100, 1000, 10**6)]
    for limit in (1 + 1e-9, allowed):
        for step in dict.fromkeys(steps):
            residuals = excess - k * float(step - least)
            low, high = residuals.min(), residuals.max()
            if high - low <= limit:
                phase, slack = float(low + high + 1) / 2 + 1e-9, max(allowed, 2) / float(step)
                return Ruler(origin, step.numerator, step.denominator, quantum, phase, 0, slack)
    return None
