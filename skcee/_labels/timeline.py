"""The index of labelled data, continued by the first rule that generates all of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.clocks import TIME_INDEXES, agree, as_labels, read_clock
from skcee._labels.guesses import guess_steps
from skcee._labels.rows import (
    as_times,
    check_levels,
    check_order,
    parts_as_times,
    text_as_times,
    warn_not_increasing,
    warn_uneven,
)
from skcee._labels.steps import Offset, Ruler, Step
from skcee._labels.tables import Layout

_END_OF_DATES = np.datetime64("10000-01-01")  # Later ones can be stored, but not shown or zoned.
_OUT_OF_RANGE = (OverflowError, ValueError, NotImplementedError)  # pandas raises all three.


_MOST_REMEMBERED = 2048  # Labels with no rule: eight years of trading days.


class Timeline(NamedTuple):
    """The last label seen, as an index of one, and the rule that stands at it; None if unknown.

    Labels with no rule are looked up among the ``recent`` ones. Those that came as text or in
    parts are kept as times, but their forecasts are numbered: ``is_numbered``.
    """

    last: pd.Index | None = None
    step: Step | None = None
    on_wall: bool = False
    is_numbered: bool = False
    recent: pd.Index | None = None

    def future(self, steps: int) -> pd.Index:
        """Return the rows of a forecast: the next labels, or else 1 … steps."""
        if self.last is None or self.step is None or self.is_numbered:
            return pd.RangeIndex(1, steps + 1, name="steps_ahead")
        return self._labels(self._readings(steps + 1)[1:])

    def labels_at(self, first: int, count: int) -> pd.Index:
        """Return the labels that the rule gives from ``first`` steps after the last one on."""
        assert self.step is not None
        if first > 0:
            return self._labels(self._readings(first + count)[first:])
        return self._labels(self._replace(step=self.step.back(-first))._readings(count))

    def counted_on(self, n_rows: int, rows: pd.Index | None) -> "Timeline":
        """Move past rows that are taken to come next, whatever their labels."""
        if self.last is not None and self.step is not None:
            readings = self._readings(n_rows + 1)
            return self._moved(n_rows, readings[-1], self._labels(readings[-1:]))
        if rows is None or self.recent is None or self.recent.dtype != rows.dtype:
            return self._replace(last=self.last if rows is None else rows[-1:], recent=None)
        return _without_rule(self.recent.append(rows), self.is_numbered)

    def one_on(self, index: pd.Index) -> "Timeline | None":
        """Recognise the next label of a stream without building an index to compare it with."""
        step, last = self.step, self.last
        if len(index) != 1 or last is None or not isinstance(step, Offset):
            return None
        if not (isinstance(index.dtype, np.dtype) and index.dtype == last.dtype):
            return None
        label = index[0]
        if label > step.start and label == step.start + step.offset:
            return Timeline(index.rename(last.name), step.placed(label), False, self.is_numbered)
        return None

    def followed_by(self, index: pd.Index) -> "Timeline | None":
        """Return the timeline after these labels, if they are the rule's next ones."""
        n_rows = len(index)
        # Until a clock change, the data cannot show which clock they keep.
        for timeline in (self, *self._on_other_clocks(index)):
            expected, seen = timeline._readings(n_rows + 1), timeline._read(index)
            if timeline._agree(seen, expected[1:]).all():
                if isinstance(timeline.step, Ruler):
                    return timeline._moved(n_rows, _numbers(seen)[-1], self._labels(seen[-1:]))
                return timeline._moved(n_rows, expected[-1], timeline._labels(expected[-1:]))
        return None

    def first_stray(self, index: pd.Index) -> int:
        """Return the position of the first label that is not the rule's next one."""
        return int(self._agree(self._read(index), self._readings(len(index) + 1)[1:]).argmin())

    def standing_at(self, label: pd.Index) -> "Timeline":
        """Return the same rule at another label, given as an index of one."""
        assert self.step is not None
        reading = self._read(label)
        if isinstance(self.step, Ruler):
            reading = _numbers(reading)
        return self._replace(step=self.step.placed(reading[0]))

    def stands_at_last(self) -> bool:
        """Tell whether the rule gives the last label, as it does unless a file was damaged."""
        return bool(self._agree(self._read(self.last), self._readings(1))[0])

    def _moved(self, count: int, reading: Any, last: pd.Index) -> "Timeline":
        assert self.step is not None
        if isinstance(self.step, Ruler) and isinstance(reading, pd.Timestamp | pd.Timedelta):
            reading = None
        return self._replace(last=last, step=self.step.moved(count, reading))

    def _on_other_clocks(self, index: pd.Index) -> Iterator["Timeline"]:
        if getattr(index, "tz", None) is None or not isinstance(self.step, Offset):
            return
        assert self.last is not None
        if self.step.start + self.step.offset - self.step.start >= pd.Timedelta(hours=22):
            other = read_clock(self.last, not self.on_wall)[0]
            yield self._replace(step=self.step.placed(other), on_wall=not self.on_wall)
            if self.on_wall and self.last.tz.utcoffset(None) is not None:
                # A fixed offset that has changed: a zone's days, read back from text.
                yield self._replace(last=self.last.tz_localize(None).tz_localize(index.tz))

    def _readings(self, count: int) -> Any:
        """Return the readings from the last label on, in microseconds past the end of ``ns``."""
        assert self.last is not None
        assert self.step is not None
        unit = getattr(self.last, "unit", None)
        is_whole = unit == "ns" and not self.last.asi8[0] % 1000
        for attempt in (unit, "us") if is_whole and not isinstance(self.step, Ruler) else (unit,):
            try:
                readings = self.step.readings(count, attempt)
                if unit is not None and isinstance(self.step, Ruler):
                    readings = pd.Index(readings.view(f"{self.last.dtype.kind}8[{unit}]"))
                if (
                    attempt in (None, "ns")
                    or readings.dtype.kind == "m"
                    or np.asarray(readings)[-1] < _END_OF_DATES
                ):
                    return readings
            except _OUT_OF_RANGE:
                continue
        raise ValueError(
            f"{count - 1} steps after {self.last[0]} is past the last label that pandas can hold. "
            "Ask for fewer steps, or fit X.to_numpy() to get results without labels."
        )

    def _labels(self, readings: Any) -> pd.Index:
        assert self.last is not None
        step = self.step
        if isinstance(step, Ruler) and step.run == 1 and self.last.dtype.kind in "iu":
            first, rise = int(readings[0]), step.rise * step.quantum
            return pd.RangeIndex(first, first + len(readings) * rise, rise, name=self.last.name)
        return as_labels(readings, self.last, self.on_wall)

    def _read(self, index: pd.Index) -> Any:
        """Read labels on this timeline's clock."""
        zone = getattr(self.last, "tz", None)
        readings = read_clock(index if zone is None else index.tz_convert(zone), self.on_wall)
        if not isinstance(self.step, Ruler):
            return readings
        assert self.last is not None
        if isinstance(readings, pd.Index):
            return readings.as_unit(self.last.unit)
        # A whole number among floats must not turn the labels into a count.
        return readings.astype(float, copy=False) if self.last.dtype.kind == "f" else readings

    def _agree(self, seen: Any, expected: Any) -> Array:
        if isinstance(self.step, Ruler):
            errors = np.abs(_numbers(seen) - _numbers(expected))
            return errors <= self.step.tolerance(len(seen) if self.step.position else 1)
        return agree(seen, expected, getattr(self.last, "tz", None) if self.on_wall else None)


class Labels(NamedTuple):
    """All that a model keeps of how its data were labelled."""

    layout: Layout
    timeline: Timeline
    feature_names: list[str] | None

    def future(self, steps: int) -> pd.Index | None:
        """Return the rows of a forecast, or None if the data were not from pandas."""
        return None if self.layout.labels is None else self.timeline.future(steps)


def read_timeline(index: pd.Index | None, known: Timeline | None = None) -> Timeline:
    """Check an index and find its rule. A ``known`` rule serves where it fits."""
    if index is None or not len(index):
        return Timeline()
    if isinstance(index, pd.MultiIndex):
        check_levels(index)
    if type(index) is pd.RangeIndex and index.step > 0:
        return Timeline(index[-1:], Ruler(index.start, index.step, position=len(index) - 1))
    plain = as_times(index)
    is_category = isinstance(index, pd.CategoricalIndex) and _family(plain) is float
    is_numbered = is_category or _family(plain) is None
    index = comparable(index, known) if is_numbered else plain
    check_order(index)
    if not is_ordered(index):
        return _without_rule(index, True)
    if not (index.is_monotonic_increasing and index.is_unique):
        warn_not_increasing()
        return Timeline()

    if (timeline := find_rule(index, known)) is not None:
        return timeline._replace(is_numbered=is_numbered)
    if len(index) > 2:
        warn_uneven(index)
    return _without_rule(index, is_numbered)


def find_rule(index: pd.Index, known: Timeline | None = None) -> Timeline | None:
    """Return the first rule that generates increasing times or numbers, at the last of them."""
    last = index[-1:].copy(deep=True)
    for step, on_wall in _rules(index, known):
        timeline = Timeline(index[:1], step, on_wall)
        try:
            # The first few labels refute most guesses before a long index has to be generated.
            for part in (index[:8], index) if len(index) > 200 else (index,):
                expected = timeline._readings(len(part))
                if not timeline._agree(timeline._read(part), expected).all():
                    break
            else:
                return timeline._moved(len(index) - 1, expected[-1], last)
        except ValueError:  # A wrong guess can run out of dates.
            continue
    return None


def _without_rule(index: pd.Index, is_numbered: bool) -> Timeline:
    recent = index[-_MOST_REMEMBERED:].copy(deep=True)
    if not recent.is_unique:  # Such labels name no row.
        return Timeline()
    return Timeline(recent[-1:], None, False, is_numbered, recent)


def comparable(index: pd.Index, known: Timeline | None = None) -> pd.Index:
    """Return labels as times or numbers, however they are written, and any others as text."""
    if isinstance(index, pd.MultiIndex):
        times = parts_as_times(index, None if known is None else known.last)
    elif _family(times := as_times(index)) is None:
        times = text_as_times(index)
    elif isinstance(index, pd.CategoricalIndex) and _family(times) is float:
        times = None  # Categories have no distances.
    return pd.Index([str(label) for label in index], object) if times is None else times


def is_ordered(index: pd.Index) -> bool:
    """Tell whether comparable labels are times or numbers, and not mere names."""
    return _family(index) is not None


def _rules(index: pd.Index, known: Timeline | None) -> Iterator[tuple[Step, bool]]:
    """Yield the known rule, moved to the first label, and then guesses."""
    if known and known.last is not None and known.step and are_alike(known.last, index):
        step, first = known.step, read_clock(index[:1], known.on_wall)
        if isinstance(step, Ruler):
            if known.last.dtype == index.dtype:
                yield step.placed(_numbers(first)[0]), known.on_wall
        elif index.freq in (None, getattr(step, "offset", index.freq)):
            if isinstance(step, Offset) and known.on_wall:
                # The first label may be one that a clock change moved.
                time = step.start - step.start.normalize()
                yield step.placed(first[0].normalize() + time), True
            yield step.placed(first[0]), known.on_wall
    yield from guess_steps(index)


def _numbers(readings: Any) -> Array:
    return readings.asi8 if isinstance(readings, pd.Index) else readings


def _family(index: pd.Index) -> type | None:
    """Return the kind of an index that can be continued: one of the time indexes, or float."""
    if isinstance(index, TIME_INDEXES):
        return type(index)
    return float if index.dtype.kind in "iuf" else None


def are_alike(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether the labels of two indexes can be compared."""
    if _family(one) is not _family(other):
        return False
    if isinstance(one, pd.DatetimeIndex):
        return (one.tz is None) == (other.tz is None)
    return not isinstance(one, pd.PeriodIndex) or one.freq == other.freq
