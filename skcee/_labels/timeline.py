"""The index of labelled data: its checks, its step, and its continuation."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skcee._common import warn

_TIME_INDEXES = (pd.DatetimeIndex, pd.PeriodIndex, pd.TimedeltaIndex)


class Timeline(NamedTuple):
    """The last label seen, as an index of one, and the step to the next; None where unknown."""

    last: pd.Index | None = None
    step: Any = None

    def future(self, steps: int) -> pd.Index:
        """Return the next labels, or 1 … steps where they cannot be known."""
        if self.last is None or self.step is None:
            return pd.RangeIndex(1, steps + 1, name="steps_ahead")
        return _run(self.last, self.step, steps + 1)[1:]

    def advanced(self, index: pd.Index | None, n_rows: int) -> "Timeline":
        """Move past new rows, which must follow on with no overlap and no skip."""
        if self.last is None:
            return self
        if index is None:
            return self if self.step is None else Timeline(self.future(n_rows)[-1:], self.step)
        index, last = _comparable(index), self.last[0]
        _check_order(index)
        if not _are_alike(index, self.last):
            raise ValueError(
                f"The new rows are labelled like {index[0]!r}, but the data so far like {last!r}. "
                "Use the same kind of index, or pass X.to_numpy() to append the rows as they are."
            )
        if index[0] <= last:
            raise ValueError(
                f"The new rows start at {index[0]} and so overlap the data already seen, which end "
                f"at {last}. Pass only later rows, or X.to_numpy() to append them as they are."
            )
        if self.step is None:
            return Timeline(index[-1:])
        expected = self.future(n_rows)
        wrong = np.flatnonzero(~_agree(index, expected, self.step))
        if wrong.size:
            raise ValueError(
                f"The new rows skip {expected[wrong[0]]}: found {index[wrong[0]]} in its place. "
                "Give a row of NaN for each missing sample, with asfreq or reindex."
            )
        return Timeline(expected[-1:], self.step)


def read_timeline(index: pd.Index | None, known: Timeline | None = None) -> Timeline:
    """Check an index and find its step. A ``known`` step serves where it fits."""
    if index is None or not len(index):
        return Timeline()
    index = _comparable(index)
    if _family(index) is None:
        return Timeline()
    _check_order(index)
    if not (index.is_monotonic_increasing and index.is_unique):
        warn("The index is not increasing. Rows count as consecutive samples, in the order given.")
        return Timeline()

    step = getattr(index, "freq", None) if not isinstance(index, pd.PeriodIndex) else None
    if isinstance(index, pd.RangeIndex):
        step = index.step
    if step is None:
        guesses = _plausible_steps(index)
        if known and known.last is not None and _are_alike(known.last, index):
            guesses = [known.step, *guesses]
        step = next((guess for guess in guesses if _has_step(index, guess)), None)
    if step is None and len(index) > 2:
        row = _first_gap(index)
        cure = "asfreq" if isinstance(index, _TIME_INDEXES) else "reindex (asfreq, for dates)"
        warn(
            f"The index is not evenly spaced: the first gap is between {index[row]} and "
            f"{index[row + 1]}. Rows count as consecutive samples, and forecasts are numbered, not "
            f"dated. Use {cure} to mark the missing rows with NaN."
        )
    return Timeline(index[-1:].copy(deep=True), step)


def _comparable(index: pd.Index) -> pd.Index:
    """Read Python dates, and dates in another storage, as a DatetimeIndex."""
    is_dates = index.dtype.kind in "OM" and index.inferred_type in (
        "date",
        "datetime",
        "datetime64",
    )
    return pd.DatetimeIndex(index) if is_dates and not isinstance(index, _TIME_INDEXES) else index


def _family(index: pd.Index) -> type | None:
    """Return the kind of an index that can be continued: one of the time indexes, or float."""
    if isinstance(index, _TIME_INDEXES):
        return type(index)
    return float if index.dtype.kind in "iuf" else None


def _are_alike(one: pd.Index, other: pd.Index) -> bool:
    """Tell whether the labels of two indexes can be compared."""
    if _family(one) is not _family(other):
        return False
    if isinstance(one, pd.DatetimeIndex):
        return (one.tz is None) == (other.tz is None)
    return not isinstance(one, pd.PeriodIndex) or one.freq == other.freq


def _check_order(index: pd.Index) -> None:
    if not isinstance(index, _TIME_INDEXES):
        return
    if index.hasnans:
        raise ValueError("The index has a missing date (NaT). Drop that row, or give it its date.")
    if not index.is_unique:
        raise ValueError(
            f"The date {index[index.duplicated()][0]} is repeated. Keep one row a date, for "
            "instance with groupby(level=0).mean()."
        )
    if not index.is_monotonic_increasing:
        problem = "reversed" if index.is_monotonic_decreasing else "not in increasing order"
        raise ValueError(
            f"The dates are {problem}, but rows must run forward in time. Use sort_index()."
        )


def _plausible_steps(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.PeriodIndex):
        return [index.freq.n if len(index) < 2 else (index[1] - index[0]).n]
    if len(index) < 2:
        return []
    if _family(index) is float:
        first, second, last = index[[0, 1, -1]].tolist()
        return [(last - first) / (len(index) - 1) if index.dtype.kind == "f" else second - first]
    if len(index) < 3:
        return []
    inferred = type(index)(index, freq="infer").freq
    steps = [] if inferred is None else [inferred]
    if isinstance(index, pd.DatetimeIndex):
        # Calendars that pandas does not infer: the same day of the month, and twice a month.
        months = 12 * (index[1].year - index[0].year) + index[1].month - index[0].month
        if months:
            steps.append(pd.DateOffset(months=months))
        steps += [pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthEnd()]
    return steps


def _has_step(index: pd.Index, step: Any) -> bool:
    if step is None:
        return False
    # The first few labels refute most guesses before a long index has to be generated.
    return all(
        _agree(part, _run(part[:1], step, len(part)), step).all() for part in (index[:8], index)
    )


def _agree(index: pd.Index, expected: pd.Index, step: Any) -> Any:
    if _family(index) is float:
        return np.abs(index.to_numpy(float) - expected.to_numpy(float)) <= min(1e-2 * step, 0.5)
    return np.asarray(index == expected)


def _run(first: pd.Index, step: Any, count: int) -> pd.Index:
    """Return ``count`` labels from ``first`` on, of the same type, zone and name."""
    start, name = first[0], first.name
    if isinstance(first, pd.DatetimeIndex):
        return pd.date_range(start, periods=count, freq=step, name=name, unit=first.unit)
    if isinstance(first, pd.TimedeltaIndex):
        return pd.timedelta_range(start, periods=count, freq=step, name=name, unit=first.unit)
    if isinstance(first, pd.PeriodIndex):
        ordinals = start.ordinal + step * np.arange(count)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=first.freq, name=name)
    if first.dtype.kind == "f":
        return pd.Index(float(start) + step * np.arange(count), name=name)
    return pd.RangeIndex(int(start), int(start) + count * int(step), int(step), name=name)


def _first_gap(index: pd.Index) -> int:
    """Return the row after which the spacing first jumps, or failing that, first changes."""
    times = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    spacing = (times[1:] - times[:-1]).to_numpy().astype(float)
    if isinstance(times, pd.DatetimeIndex) and (times.day_of_week < 5).all():
        days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
        if (days[1:] > days[:-1]).all():
            spacing = np.busday_count(days[:-1], days[1:])  # A weekend is no gap in trading days.
    usual = np.sort(spacing)[(len(spacing) - 1) // 2]
    jumps = spacing > 1.4 * usual
    return int((jumps if jumps.any() else spacing != usual).argmax())
