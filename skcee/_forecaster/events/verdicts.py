"""From what a search has found to events. At a series' end, that takes the likelier reading."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.statistics import count, logarithm
from skcee._forecaster.events.effects import NEVER, ClosedPhases, Events, Outliers, Pauses, Shifts
from skcee._forecaster.events.shocks import Shock, longest_passing
from skcee._forecaster.events.zeros import ZERO_AS, long_runs, schedules
from skcee._stacks import concatenate, one_row, take

_NEARBY = 12  # Values that show the level beside an event.
# A last value this share of the level away is as likely to pass as to last, if no others tell.
_SMALL_JUMP = 0.1
_ALIKE = 0.7  # Of a shock's size, for an earlier one to say how it will go on.


class Past(NamedTuple):
    """What is settled of each series, for a search that sees only its latest rows."""

    events: Events = Events()
    n_observed: Array | int = 0

    def shocks(self, series: int, first_time: int, on_log: bool) -> list[Shock]:
        """Return a series' events as a search from ``first_time`` on would give them."""
        if not self.events.has_shocks:
            return []
        wild, jumps = self.events.outliers, self.events.shifts
        wild = take(wild, wild.series == series)
        jumps = take(jumps, (jumps.series == series) & jumps.is_jump)
        sizes = wild.effect
        if on_log:
            usual = wild.value - wild.effect
            sizes = logarithm(np.where(wild.value, wild.value, ZERO_AS * usual)) - logarithm(usual)
        rows, edges = wild.time - first_time, [*wild.starts_run.nonzero()[0], len(sizes)]
        runs = [(rows[a], rows[b - 1] + 1, sizes[a:b].mean()) for a, b in pairwise(edges)]
        steps = zip(jumps.time - first_time, jumps.log_effect if on_log else jumps.effect)
        runs += [(start, None, size) for start, size in steps]
        return [Shock(*run, variance=0.0, evidence=np.inf) for run in runs]


NO_PAST = Past()


def _with_zeros(X: Array, first_times: Array) -> Iterator[tuple[int, Array, Array]]:
    """Yield each series that has several zeros and no negative value, its values and times."""
    for i in np.flatnonzero(((X == 0).sum(axis=1) > 1) & ~(X < 0).any(axis=1)).tolist():
        rows = np.flatnonzero(~np.isnan(X[i]))
        yield i, X[i, rows], first_times[i] + rows


def closed_in(X: Array, first_times: Array, cycles: Array) -> ClosedPhases:
    """Return the closed phases of series that are never negative. ``cycles`` is padded with 0."""
    found = [Events().closed]
    for i, x, times in _with_zeros(X, first_times):
        own = schedules(x, times, sorted(set(cycles[i]) - {0}))
        found += [ClosedPhases(*one_row(i, period, chances)) for period, chances in own]
    return concatenate(found).merged() if len(found) > 1 else found[0]


def pauses_in(X: Array, first_times: Array) -> Pauses:
    """Return the runs of zeros that are too long for chance, in series that are never negative."""
    found = [Events().pauses]
    for i, x, times in _with_zeros(X, first_times):
        for start, stop in zip(*long_runs(x == 0)):
            if start:
                until = NEVER if stop == len(x) else times[stop - 1] + 1
                found.append(Pauses(*one_row(i, times[start], until, -_level(x, start))))
    return concatenate(found)


def _level(x: Array, row: int) -> float:
    """Return the mean of the last few values before a row, or else of the first few after."""
    before = x[:row][~np.isnan(x[:row])][-_NEARBY:]
    return float((before if before.size else x[~np.isnan(x)][:_NEARBY]).mean())


def events_of(
    found: dict[int, list[Shock]],
    X: Array,
    first_times: Array,
    on_log: Array,
    may_rescale: Array,
    past: Past = NO_PAST,
) -> Events:
    """Turn the shocks that were found in some series into events."""
    sizes = np.maximum(count(X), past.n_observed)
    outliers, shifts, pauses = [Events().outliers], [Events().shifts], [Events().pauses]
    for i, shocks in found.items():
        x, distances, first = X[i], np.full(X.shape[1], np.nan), first_times[i]
        jumps = [shock for shock in shocks if shock.stop is None]
        for box in (shock for shock in shocks if shock.stop is not None):
            distances[box.start : box.stop] = box.size
        if jumps:
            rows = slice(jumps[-1].start, None)
            since = x[rows][~np.isnan(x[rows])]
            every = past.shocks(i, first, on_log[i]) + shocks
            if len(since) > 1 and not since.any():
                pauses.append(
                    Pauses(*one_row(i, first + rows.start, NEVER, -_level(x, rows.start)))
                )
                distances[rows], jumps = np.nan, jumps[:-1]
            elif _would_pass(jumps[-1], since, every, sizes[i], on_log[i]):
                distances[rows], jumps = np.nan_to_num(distances[rows]) + jumps[-1].size, jumps[:-1]
        usual = np.where(np.isnan(distances), x, np.nan)
        outliers.append(_outliers(i, first, x, usual, distances, on_log[i]))
        shifts += [_shift(i, first, jump, usual, on_log[i], may_rescale[i]) for jump in jumps]
    return Events(concatenate(outliers), concatenate(shifts), pauses=concatenate(pauses))


def _would_pass(jump: Shock, since: Array, shocks: list[Shock], size: Array, on_log: bool) -> bool:
    """Tell whether a jump, with the values ``since``, is likelier to end than to stay.

    The odds are the series' like shocks that lasted as long and then ended, against its shifts.
    Before any, one value is a one-off unless it is near the level, and more are a new level.
    """
    if len(since) > longest_passing(size):
        return False
    returns = [s for s in shocks if s.start > jump.start and -s.size / jump.size > 0.5]
    if len(returns) > 1:  # It keeps coming back, so its other rows are the wild ones.
        return True
    boxes = [box for box in shocks if box.stop is not None and box.stop - box.start >= len(since)]
    ended: Array | float = sum(box.size / jump.size > _ALIKE for box in boxes)
    n_spikes = sum(s.stop == s.start + 1 and s.size / jump.size > _ALIKE for s in shocks)
    if len(since) > 1:  # Spikes that are common also come in a row.
        ended += size * (n_spikes / size) ** len(since)
    else:
        ended += abs(jump.size) / (1 if on_log else abs(since[0]) + 1e-150) / _SMALL_JUMP
    stayed = sum(s.stop is None and abs(s.size / jump.size) > _ALIKE for s in shocks)
    return bool(ended > stayed + (len(since) > 1))


def _outliers(
    i: int, first: int, x: Array, usual: Array, distances: Array, on_log: bool
) -> Outliers:
    rows = np.flatnonzero(~np.isnan(distances + x))
    value, effect, ratio = x[rows], distances[rows], np.zeros(len(rows))
    if on_log:
        ratio = np.expm1(effect)
        effect = value * ratio / (1 + ratio)
        for k in np.flatnonzero(value == 0):  # It has no logarithm, so look beside it.
            ratio[k], effect[k] = -1, -_level(usual, rows[k])
    return Outliers(np.full(len(rows), i), first + rows, value, effect, ratio)


def _shift(i: int, first: int, jump: Shock, x: Array, on_log: bool, may_rescale: bool) -> Shifts:
    """A jump's size on the other scale follows from the level before it."""
    before, rescales = _level(x, jump.start), bool(on_log and may_rescale)
    if on_log:
        effect, log_effect = before * np.expm1(jump.size), jump.size
    else:
        is_positive = min(before, before + jump.size) > 0
        effect, log_effect = jump.size, np.log1p(jump.size / before) if is_positive else 0.0
    variance = jump.variance * (before**2 if on_log and not rescales else 1)
    return Shifts(*one_row(i, first + jump.start, effect, log_effect, False, rescales, variance))
