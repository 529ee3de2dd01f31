"""Rules that generate regular labels.

A rule stands at one label and works on the readings of one clock: plain numbers, or times with no
zone. It counts from a fixed origin, never from the last label, so that a short month, a clock
change or rounding moves one label and not all those after it.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array

_LARGEST_TICK = 2**63 - 1
# A label further than this share of a step from its place could be another row's.
_WIDEST_SLACK = 0.4


class Ruler(NamedTuple):
    """Label k is ``origin + k * rise / run``, perhaps rounded.

    With a ``quantum`` the label is ``origin + quantum * floor(phase + k * rise / run)``, a whole
    number; with a ``scale`` too, it is that number over ``scale``. ``slack`` is how far a label
    may lie from its place, as a share of the step.
    """

    origin: Any
    rise: Any
    run: int = 1
    quantum: int = 1
    phase: float = 0.0
    scale: int = 0
    slack: float = 0.0
    position: int = 0

    @property
    def length(self) -> float:
        """The mean step, in the units of the labels."""
        return self.rise / self.run * (self.quantum or 1) / (self.scale or 1)

    def readings(self, count: int, unit: str | None = None) -> Array:
        """Return the label that the rule stands at, and those after it."""
        k = np.arange(self.position, self.position + count)
        if not self.quantum:
            return self.origin + k * self.rise / self.run
        if self.origin + self.quantum * int(k[-1]) * self.rise // self.run > _LARGEST_TICK:
            raise OverflowError
        # The whole part stays in integers: nanoseconds outgrow a float within months.
        whole, part = divmod(self.rise, self.run)
        quanta = whole * k + np.floor(self.phase + k * (part / self.run)).astype(np.int64)
        ticks = self.origin + self.quantum * quanta
        return ticks / self.scale if self.scale else ticks

    def moved(self, count: int, reading: Any = None) -> "Ruler":
        """Move on by ``count`` labels; if the last was read elsewhere, pass through it."""
        rule = self._replace(position=self.position + count)
        if reading is None or rule.readings(1)[0] == reading:
            return rule
        if not self.quantum:
            return rule._replace(rise=float(reading) - self.origin, run=rule.position)
        ticks = round(float(reading) * self.scale) if self.scale else int(reading)
        rise = (ticks - self.origin) // self.quantum
        return rule._replace(rise=rise, run=rule.position, phase=0.5)

    def back(self, count: int) -> "Ruler":
        """Return the same rule, standing ``count`` labels earlier."""
        return self._replace(position=self.position - count)

    def placed(self, reading: Any) -> "Ruler":
        """Return the same step, standing at ``reading``."""
        start = self.origin / (self.scale or 1)
        rule = self._replace(position=round((float(reading) - start) / self.length))
        if rule.position >= 0 and rule.readings(1)[0] == reading:
            return rule
        if self.quantum:
            reading = round(float(reading) * self.scale) if self.scale else int(reading)
        return self._replace(origin=reading if self.quantum else float(reading), position=0)

    def tolerance(self, count: int) -> Array:
        """Return how far each of ``count`` labels may stray: the step itself is only so sure."""
        growth = 1 + np.arange(count) / max(self.position, 1)
        return np.minimum(self.slack * growth, _WIDEST_SLACK) * self.length


class Months(NamedTuple):
    """The same day and time of every ``months``-th month, or the last day of a shorter one."""

    month: int  # Counted from January 1970.
    months: int
    day: int
    time: pd.Timedelta

    def readings(self, count: int, unit: str | None = None) -> pd.DatetimeIndex:
        """Return the label that the rule stands at, and those after it."""
        months = (self.month + self.months * np.arange(count)).astype("M8[M]")
        days = np.minimum(months.astype("M8[D]") + self.day, (months + 1).astype("M8[D]")) - 1
        return pd.DatetimeIndex(days.astype("M8[s]")).as_unit(unit) + self.time.as_unit(unit)

    def moved(self, count: int, reading: Any = None) -> "Months":
        """Move on by ``count`` labels."""
        return self._replace(month=self.month + count * self.months)

    def back(self, count: int) -> "Months":
        """Return the same rule, standing ``count`` labels earlier."""
        return self.moved(-count)

    def placed(self, reading: pd.Timestamp) -> "Months":
        """Return the same step, standing in the month of ``reading``."""
        return self._replace(month=12 * (reading.year - 1970) + reading.month - 1)


class Offset(NamedTuple):
    """One of pandas' own calendars, from a time or a duration that lies on it."""

    start: pd.Timestamp | pd.Timedelta
    offset: pd.offsets.BaseOffset

    def readings(self, count: int, unit: str | None = None) -> pd.Index:
        """Return the label that the rule stands at, and those after it."""
        start = self.start if self.start.unit == unit else self.start.as_unit(unit)
        if isinstance(start, pd.Timedelta):
            return pd.timedelta_range(start, periods=count, freq=self.offset, unit=unit)
        # pandas walks most calendars a label at a time, so find a hopeless end by one jump.
        if count > 1000 and (start + self.offset * count).year > 10_000:
            raise OverflowError
        return pd.date_range(start, periods=count, freq=self.offset, unit=unit)

    def moved(self, count: int, reading: Any = None) -> "Offset":
        """Move on by ``count`` labels, the last of which belongs at ``reading``."""
        return Offset(reading, self.offset)

    def back(self, count: int) -> "Offset":
        """Return the same rule, standing ``count`` labels earlier."""
        return Offset(self.start - self.offset * count, self.offset) if count else self

    def placed(self, reading: pd.Timestamp | pd.Timedelta) -> "Offset":
        """Return the same step, standing at ``reading``."""
        return Offset(reading, self.offset)


Step = Ruler | Months | Offset
