"""Zeros that are no values of a series: closed phases of a season, and runs too long for chance.

Their evidence is in −2 log L, as that of every shock, and has the same bar.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skcee._common import Array, choice_cost
from skcee._forecaster.events.shocks import EVIDENCE

DOUBT = 0.4  # The chance of the other reading, while an event is new.
FADING = 0.7  # What each cycle leaves of the say that earlier ones have in a phase's chance.
LEAST_CHANCE = 1e-6  # Marks a phase whose zeros are closures.
ZERO_AS = 0.01  # Of the usual value: what a zero counts as while the logarithm is searched.
_MOSTLY = 0.5  # Of a phase's values.
_FEWEST_CLOSED = 1 / 25  # Of the phases. Fewer are holidays.
_FEWEST_CYCLES = 3  # Two in a row may be Christmas and New Year.
_PURITY = 0.85  # The share of zeros in the closed phases.
_SLACK = 1 / 24  # Of a season: how far its opening may move.
_LONGEST_EXACT = 168  # A week of hours keeps to its times.


def phases_of(times: Array, period: float) -> Array:
    """Return each time's place in a season, which has ``round(period)`` of them."""
    return (times % period * (round(period) / period) + 1e-9).astype(int) % round(period)


def closed_phases(x: Array, times: Array, periods: list[float]) -> tuple[float, Array] | None:
    """Return the season that best explains the zeros of one series, and each phase's chance of one.

    ``x`` has no gaps. The chance is 0 where a zero would be an ordinary value.
    """
    sales, best, most = np.flatnonzero(x), None, EVIDENCE
    if len(sales) < 2:
        return None
    is_zero, inside = x == 0, slice(sales[0], sales[-1] + 1)
    for period in (p for p in periods if p < times[-1] - times[0]):
        phases, size = phases_of(times, period), round(period)
        counts, zeros = (np.bincount(phases[inside], w[inside], size) for w in (x * 0 + 1, is_zero))
        is_closed = (zeros > _MOSTLY * counts) & (zeros >= 2)
        n_closed, closed_zeros = counts[is_closed].sum(), zeros[is_closed].sum()
        if is_closed.mean() < _FEWEST_CLOSED or closed_zeros < _PURITY * n_closed:
            continue
        gain = choice_cost(counts.sum(), zeros.sum()) - choice_cost(n_closed, closed_zeros)
        gain -= choice_cost(counts.sum() - n_closed, zeros.sum() - closed_zeros)
        # The phases must be named, which in a long season is done by the edges of their stretches.
        edges = (is_closed != np.roll(is_closed, 1)).sum()
        if (evidence := 2 * (gain - choice_cost(size, edges))) > most:
            reach = int(_SLACK * period) * (period > _LONGEST_EXACT)
            is_near = np.any([np.roll(is_closed, k) for k in range(-reach, reach + 1)], axis=0)
            best, most = (period, _chances(is_zero, times, period) * is_near), evidence
    return best


def phases_closed_for_a_time(x: Array, times: Array, period: float) -> Array | None:
    """Return each phase's chance of a zero, if some were 0 for too many cycles in a row for chance.

    So a schedule is found that began late, or has ended.
    """
    sales = np.r_[times[0] - 1, times[x != 0], times[-1] + 1]
    # A whole cycle with no sale is a pause, and says nothing of any one phase.
    is_read = (x != 0) | (np.diff(sales)[np.cumsum(x != 0)] <= period)
    is_zero, times = x[is_read] == 0, times[is_read]
    phases, size = phases_of(times, period), round(period)
    order = np.argsort(phases, kind="stable")
    breaks = np.flatnonzero(np.diff(phases[order])) + 1  # No run goes on into the next phase.
    starts, stops = long_runs(np.insert(is_zero[order], breaks, False))
    in_runs = np.bincount(np.insert(phases[order], breaks, 0)[starts], stops - starts, size)
    is_closed = in_runs >= _FEWEST_CYCLES
    n_zeros = is_zero[is_closed[phases]].sum()
    if is_closed.mean() >= _FEWEST_CLOSED and in_runs.sum() >= _PURITY * n_zeros:
        return _chances(is_zero, times, period) * is_closed
    is_closing = _are_closing(is_zero, times, period)
    return DOUBT * is_closing if is_closing.mean() >= _FEWEST_CLOSED else None


def _are_closing(is_zero: Array, times: Array, period: float) -> Array:
    """Tell which phases were 0 in the last two cycles, where zeros are otherwise rare."""
    phases, size = phases_of(times, period), round(period)
    is_last_two = times > times[-1] - 2 * period
    is_closing = np.bincount(phases[is_last_two & is_zero], minlength=size) > 1
    others = is_zero[~(is_last_two & is_closing[phases])]
    habit = (others.sum() + 0.5) / (len(others) + 1)
    # There is only one place to try, so half the usual evidence will do.
    return is_closing & (-2 * np.log(size * habit**2) > EVIDENCE / 2)


def _chances(is_zero: Array, times: Array, period: float) -> Array:
    """Return each phase's share of zeros, in which the latest cycles count most."""
    phases, size = phases_of(times, period), round(period)
    recency = FADING ** ((times[-1] - times) // period)
    zeros, counts = (np.bincount(phases, weights, size) for weights in (recency * is_zero, recency))
    return np.maximum(zeros / counts.clip(1e-300), LEAST_CHANCE)


def schedules(x: Array, times: Array, periods: list[float]) -> Iterator[tuple[float, Array]]:
    """Yield each season in which one series closes, with the chances. ``x`` has no gaps."""

    def left_by(period: float, chances: Array) -> tuple[Array, Array]:
        is_left = (x != 0) | (chances[phases_of(times, period)] == 0)
        return x[is_left], times[is_left]

    unused = list(periods)
    while (best := closed_phases(x, times, unused)) is not None:
        yield best
        x, times = left_by(*best)
        unused.remove(best[0])
    for period in periods:
        if (x == 0).sum() < 2 or _FEWEST_CYCLES * period > np.ptp(times) + 1 or not x.any():
            return
        if (chances := phases_closed_for_a_time(x, times, period)) is not None:
            yield period, chances
            x, times = left_by(period, chances)


class Runs(NamedTuple):
    """Rows of one series, from each start up to its stop."""

    starts: Array
    stops: Array


def long_runs(is_member: Array) -> Runs:
    """Return the runs that the others cannot account for, if runs start and go on by chance.

    Long ones would hide each other, so each is held against the shorter ones alone.
    """
    edges = np.flatnonzero(np.diff(is_member, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    order = np.argsort(stops - starts, kind="stable")
    lengths, n_others = (stops - starts)[order], np.arange(len(order))
    members, n_rest = np.cumsum(lengths) - lengths, (~is_member).sum()
    habit = (members + 0.5) / (members + n_rest + 1)
    begins, goes_on = (n_others + 0.5) / (n_rest + 1), (members - n_others + habit) / (members + 1)
    evidence = -2 * (np.log(begins) + (lengths - 1) * np.log(np.maximum(goes_on, habit)))
    # Where the other values are few and scattered, even the shortest run is chance.
    size, total = len(is_member), lengths.sum()
    gain = 2 * (choice_cost(size, total) - choice_cost(members + n_rest, members))
    is_plain = gain > EVIDENCE * (len(order) - n_others + 1) / 2
    kept = np.sort(order[np.maximum.accumulate((evidence > EVIDENCE) & is_plain)])
    return Runs(starts[kept], stops[kept])
