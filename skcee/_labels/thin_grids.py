"""Series whose dates leave most of their steps empty, and the usual causes."""

import numpy as np
import pandas as pd

from skcee._common import Array
from skcee._labels.clocks import read_clock
from skcee._labels.long import LongTable
from skcee._labels.own_steps import FINEST, StepSearch

_FEW_DATES = 1 / 8  # Of a series' slots.
_HOPELESS_SHARE, _MANY_SLOTS = 0.01, 100_000
_FEWEST_FOR_A_STRAY, _FEWEST_FOR_A_SWAP = 8, 28  # Dates that show it.
_CURE = (
    "Drop any stray date, check that to_datetime read day and month in the right order, and round "
    "the dates if their step is longer."
)


def check_steps(long: LongTable, search: StepSearch, groups: list[Array]) -> None:
    """Refuse series with no step or a grid too large, and warn of the thin ones.

    ``groups`` are the ids that share a rule.
    """
    rules, counts = search.rules, search.counts
    for ids in groups:
        shown = ids[counts[ids] > 1]
        if np.isinf(rules.cost[ids[0]]) or (shown.size and rules.closest[shown].min() > FINEST):
            raise _no_step(long, ids[0])
    slots = rules.span + 1
    if not (slots > counts).any() and not rules.n_odd.any():
        return
    clock = read_clock(long.times, False)
    ticks = (clock.asi8 if isinstance(clock, pd.Index) else clock)[long.time_codes].astype(float)

    def description(id_code: int) -> str:
        rows = np.flatnonzero(long.id_codes == id_code)
        row = int(rows[np.diff(ticks[rows]).argmax()])
        return (
            f" has dates that fill little of their grid: {len(rows):,} of them, with the widest "
            f"gap from {long.date(row)} to {long.date(row + 1)}. {_CURE}"
        )

    if (ids := np.flatnonzero((counts < _HOPELESS_SHARE * slots) & (slots > _MANY_SLOTS))).size:
        raise ValueError(f"The series {long.name(ids[0])}{description(ids[0])}")
    long.warn(
        np.flatnonzero(search.has_borrowed),
        " has too few dates to show a step of its own, so it takes the finer one of other series, "
        "with gaps. If its step is longer, fit it on its own.",
    )
    is_thin = (counts < _FEW_DATES * slots) | _has_a_stray(long, ticks, counts)
    is_thin |= _is_whole_if_swapped(long, counts) & (slots > counts)
    if (ids := np.flatnonzero(is_thin & ~search.has_borrowed)).size:
        zeros = "A missing date is a gap: if it means no sales, give it a row of 0."
        long.warn(ids, f"{description(ids[0])} {zeros}")


def _no_step(long: LongTable, id_code: int) -> ValueError:
    first, last = np.flatnonzero(long.id_codes == id_code)[[0, -1]].tolist()
    cure = "Round them to one, with dt.floor or to_period, and give at least two."
    if long.times.dtype.kind in "iuf":
        cure = "Give evenly spaced numbers, or dates: for seconds, pandas.to_datetime(unit='s')."
    return ValueError(
        f"The dates of the series {long.name(id_code)}, from {long.date(first)} to "
        f"{long.date(last)}, show no regular step. {cure}"
    )


def _has_a_stray(long: LongTable, ticks: Array, counts: Array) -> Array:
    """Tell whose first or last date lies further off than all the others span."""
    first, last = long.firsts, long.firsts + counts - 1
    is_long = counts >= _FEWEST_FOR_A_STRAY
    end_gap = np.maximum(ticks[first + is_long] - ticks[first], ticks[last] - ticks[last - is_long])
    return is_long & (2 * end_gap > ticks[last] - ticks[first])


def _is_whole_if_swapped(long: LongTable, counts: Array) -> Array:
    """Tell whose dates would be consecutive days, with day and month swapped where they can be."""
    if not isinstance(long.times, pd.DatetimeIndex):
        return np.zeros(len(counts), bool)
    year, month, day = (getattr(long.times, part).to_numpy() for part in ("year", "month", "day"))
    month, day = np.where(day <= 12, [day, month], [month, day])
    days = (12 * (year - 1970) + month - 1).astype("M8[M]").astype("M8[D]").astype(int) + day
    low, high = (
        end.reduceat(days[long.time_codes], long.firsts) for end in (np.minimum, np.maximum)
    )
    return (high - low + 1 == counts) & (counts >= _FEWEST_FOR_A_SWAP)
