"""Training data on both scales, ready for tests, and the search for its events."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array, choice_cost
from skcee._forecaster.arrays.block import Block, of_series
from skcee._forecaster.arrays.robust import quantile, tamed
from skcee._forecaster.arrays.statistics import (
    count,
    differenced,
    last_observed,
    left_aligned,
    logarithm,
    mean,
    season_test,
)
from skcee._forecaster.events.effects import Events, Shifts
from skcee._forecaster.events.rounding import last_digits, least_shocks
from skcee._forecaster.events.shocks import EVIDENCE, Shock, find_shocks, longest_passing
from skcee._forecaster.events.special_days import Weeks, find_special_days
from skcee._forecaster.events.verdicts import closed_in, events_of, pauses_in
from skcee._forecaster.events.zeros import ZERO_AS, long_runs
from skcee._forecaster.members.least_squares import less_regression
from skcee._forecaster.request import ROWS_A_DAY, Periods, Request
from skcee._signals.covariances import check_reach, observed_spans
from skcee._stacks import concatenate, groups_of, one_row, take

_MOST_ZEROS = 0.2  # With more, zeros are the series' own habit, and no value is wild.
_LOG_LEAD = 5.0  # In log L. Shocks to positive data more often multiply than add.
_SMALL_COUNT = 20  # In digits. Under it the logarithm swells dips and hides spikes, and must lead.
_WILD_CHANGES = 8  # Those that two wild values make, over a row and a season.
_WALL_LEAD = 10.0  # In −2 log L. People keep the wall clock, so UTC must prove itself.


class BothScales(NamedTuple):
    """Each series from its first observed value, at column ``starts`` of its block, on.

    ``y`` is (2, B, T): the data and their logarithm, less their events. ``tested`` is that less a
    first estimate of the regressors' effects. A series that cannot have a logarithm repeats itself.
    """

    x: Array
    y: Array
    tested: Array
    regressors: Array
    starts: Array
    can_log: Array

    @classmethod
    def of(cls, block: Block, events: Events, takes_zeros: bool = False) -> "BothScales":
        """With ``takes_zeros``, a few zeros do not rule the logarithm out."""
        X = events.cleaned(block).usable
        starts = observed_spans(X)[0]
        x = left_aligned(X, starts)
        low, high = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
        check_reach((high - low)[low < high])
        positive = with_zeros_lifted(x) if takes_zeros else x
        can_log = np.fmin.reduce(positive, axis=1) > 0
        y = np.array([x, np.where(can_log[:, None], logarithm(positive), x)])
        if (effects := events.effects(block)) is not None:
            y[0] -= left_aligned(effects[0], starts)
            y[1] = np.where(can_log[:, None], y[1] - left_aligned(effects[1], starts), y[0])
        if not block.regressors.shape[1]:
            return cls(x, y, y, np.empty((len(x), 0, x.shape[1])), starts, can_log)
        columns = (starts[:, None] + np.arange(x.shape[1])).clip(0, X.shape[1] - 1)
        inputs = block.regressors[np.arange(len(X))[:, None] % len(block.regressors), :, columns]
        inputs = inputs.swapaxes(1, 2)
        tested = np.stack([less_regression(version, inputs) for version in y])
        return cls(x, y, tested, inputs, starts, can_log)


def follows_wall_clock(block: Block, request: Request) -> Array:
    """Tell for each series whether it has a day that keeps to the wall clock."""
    never = np.zeros(len(block.X), bool)
    if request.is_plain or request.periods == () or not request.rows_a_zoned_day:
        return never
    day = np.full((len(never), 1), request.rows_a_zoned_day)
    (utc, _), (wall, pvalues) = (
        season_test(tamed(differenced(own.usable, 1)), day)
        for own in (block, block.on_grid(~never, 0 * block.start)[0])
    )
    return ((wall > utc - _WALL_LEAD) & (pvalues < 1e-3))[:, 0]


def with_zeros_lifted(x: Array) -> Array:
    """Give each zero a logarithm, by a small value in its place: at least half a digit."""
    if not (x == 0).any():
        return x
    small = np.maximum(ZERO_AS * quantile(x), last_digits(x, np.zeros(len(x), int)) / 2)
    return np.where(x == 0, small[:, None], x)


def are_sparse(x: Array) -> Array:
    """Tell in which series zeros are so common that no value is wild."""
    return (x == 0).sum(axis=1) > _MOST_ZEROS * count(x)


def find_events(
    block: Block, raw: BothScales, digits: Array, periods: list[Periods], request: Request
) -> tuple[Events, Array]:
    """Find the zeros that are no values, then special days, then shocks in what those leave.

    ``raw`` is the block with no events. Also tell which series were searched on their logarithm.
    """
    events = Events()
    if not (request.finds_shocks or request.finds_days):
        return events, np.zeros(block.n_series, bool)
    needed = request.samples_needed(block.n_varying)
    lags = seasons_to_take_out(periods, observed_spans(block.usable)[1])
    cycles = cycles_of(periods, request.calendar)
    if request.finds_shocks:
        events = _zero_events(block, cycles, needed)
    is_untouched = not (events.has_shocks or (raw.x == 0).any())
    scales = raw if is_untouched else BothScales.of(block, events, takes_zeros=True)
    lags *= 3 * lags <= observed_spans(scales.x)[1]
    is_sparse = are_sparse(scales.x)
    on_log = scales.can_log & ~is_sparse & _suits_logarithm(scales, digits, lags)
    if request.finds_days and block.calendar is not None:
        events = _with_days(events, block, scales, on_log)
        if events.days.series.size:
            scales = BothScales.of(block, events, takes_zeros=True)
    if not request.finds_shocks:
        return events, on_log
    is_searched = ~is_sparse & (count(scales.x) > 2 * needed)
    lags = np.where(is_searched, lags, -1)
    found, on_log = shocks_on_either_scale(scales, digits, on_log, lags, cycles)
    if not found:
        return events, on_log
    first_times, may_rescale = block.start + scales.starts, block.n_varying == 0
    return events.plus(events_of(found, scales.x, first_times, on_log, may_rescale)), on_log


def shocks_on_either_scale(
    scales: BothScales, digits: Array, on_log: Array, lags: Array, cycles: Array
) -> tuple[dict[int, list[Shock]], Array]:
    """Search each series on its scale; return the shocks, and the scales in the end.

    Noise may add while a shock multiplies, and in a strong season that is no box in the data's
    units. So a series moves to the logarithm if that explains its end with no more shocks.
    """

    def search(rows: Array, on_log: Array) -> dict[int, list[Shock]]:
        least = least_shocks(scales.x[rows], digits[rows], on_log)
        return find_shocks(scales.tested[on_log.astype(int), rows], least, lags[rows], cycles[rows])

    if not (found := search(np.arange(len(lags)), on_log)):
        return found, on_log
    ends = last_observed(scales.tested[0])[:, -1] + 1
    recent = ends - 2 * longest_passing(count(scales.tested[0]))

    def late(i: int, shocks: list[Shock]) -> list[Shock]:
        return [shock for shock in shocks if (shock.stop or shock.start) > recent[i]]

    is_doubtful, on_log = scales.can_log & ~on_log & (lags > 0), on_log.copy()
    doubtful = [i for i, shocks in found.items() if is_doubtful[i] and late(i, shocks)]
    again = search(np.array(doubtful), is_doubtful[doubtful]) if doubtful else {}
    for place, shocks in again.items():
        i = doubtful[place]
        lasting = [s for s in late(i, shocks) if (s.stop or ends[i]) > s.start + 1]
        if lasting and len(late(i, shocks)) <= len(late(i, found[i])):
            found[i], on_log[i] = shocks, True
    return found, on_log


def _zero_events(block: Block, cycles: Array, needed: Array) -> Events:
    """Find closed phases, launches and pauses, unless they would leave a series too little."""
    has_zeros = not block.X.all()
    events = Events(closed=closed_in(block.usable, block.start, cycles)) if has_zeros else Events()
    events = events._replace(shifts=_launches(events.cleaned(block), needed))
    if has_zeros:
        events = events._replace(pauses=pauses_in(events.cleaned(block).usable, block.start))
    if not (events.has_shocks or events.closed.series.size):
        return events
    has_enough = count(events.cleaned(block).usable) >= needed
    return Events._make(take(stack, has_enough[stack.series]) for stack in events)


def _launches(block: Block, needed: Array) -> Shifts:
    """Find a first value, most often 0, that stays for too long to be one like the others."""
    X, found = block.usable, [Events().shifts]
    first = X[np.arange(len(X)), np.isnan(X).argmin(axis=1)]
    for i in ((first[:, None] == X).sum(axis=1) > 2).nonzero()[0].tolist():
        rows = np.flatnonzero(~np.isnan(X[i]))
        x = X[i, rows]
        start = _first_live(x) if x[1] == x[0] else 0
        if start and len(x) - start >= needed[i]:
            time, effect = block.start[i] + rows[start], np.median(x[start : start + 4]) - x[0]
            found.append(Shifts(*one_row(i, time, effect, 0.0, True, False, 0.0)))
    return concatenate(found)


def _first_live(x: Array) -> int:
    """Return the row at which a first value ends that has stayed for too long, or else 0."""
    if x[0] == 0:
        runs = long_runs(x == 0)
        return int(runs.stops[0]) if runs.starts.size and not runs.starts[0] else 0
    start, *later = np.diff(np.diff(x).nonzero()[0] + 1, prepend=0, append=len(x))
    if not later:
        return 0
    # A price or a rounded reading also stands still later on. So the moves must be crowded after
    # the start, and its length be unlikely in an exponential tail that reaches their longest.
    n_moves = len(later) - 1
    crowded = choice_cost(len(x) - 2, n_moves) - choice_cost(len(x) - start - 1, n_moves)
    unlikely = (start - 1) * np.log(len(later)) / max(later)
    return int(start) if 2 * min(crowded, unlikely) > EVIDENCE else 0


def _suits_logarithm(scales: BothScales, digits: Array, lags: Array) -> Array:
    """Tell whose noise is more even on the logarithm, by Laplace's likelihood of its changes."""
    changes = differenced(scales.tested, 1)
    for lag, rows in groups_of(lags):
        if lag:
            changes[:, rows] = differenced(changes[:, rows], lag)
    held = tamed(changes.reshape(2 * len(lags), -1), _WILD_CHANGES)
    sizes, counts = mean(np.abs(held)).reshape(2, -1) + 1e-300, count(changes[0])
    level = mean(logarithm(scales.x) + 0 * changes[0])
    lead = np.where(_SMALL_COUNT * digits > np.exp(level), -_LOG_LEAD, _LOG_LEAD)
    suits = counts * (np.log(sizes[1]) + level - np.log(sizes[0])) < lead
    # An exact pattern has no noise to go by, so the scale with fewer changes has it.
    moves = np.abs(changes)
    n_moves = (moves > 1e-9 * np.fmax.reduce(moves, axis=2, keepdims=True)).sum(axis=2)
    is_exact = n_moves.min(axis=0) <= np.minimum(_WILD_CHANGES, counts // 12)
    return np.where(is_exact, n_moves[1] < n_moves[0], suits)


def _with_days(events: Events, block: Block, scales: BothScales, on_log: Array) -> Events:
    assert block.calendar is not None
    days, weeks = [events.days], [events.weeks]
    for i, start in enumerate(scales.starts.tolist()):
        dates, hours = (of_series(field, [i])[0, start:] for field in block.calendar[:2])
        found = find_special_days(scales.tested[:, i, : len(dates)], on_log[i], dates, hours)
        if found is not None:
            rules, lifts = found
            days.append(rules._replace(series=rules.series + i))
            weeks.append(Weeks(*one_row(i, lifts)))
    return events._replace(days=concatenate(days), weeks=concatenate(weeks))


def seasons_to_take_out(periods: list[Periods], lengths: Array) -> Array:
    """Return each series' longest season that is whole and often seen, or 0."""
    lags = []
    for own, length in zip(periods, lengths.tolist()):
        shown = [p for p in own if 3 * round(p) <= length]
        whole = [p for p in shown if p == int(p)]
        often = [p for p in whole if p % whole[0] == 0 and 4 * p <= length]
        lags.append(round((often or whole[:1] or shown[:1] or [0])[-1]))
    return np.array(lags)


def cycles_of(periods: list[Periods], calendar: Periods) -> Array:
    """Return the cycles that each series shows or that its dates suggest, padded with 0."""
    cycles = np.zeros((len(periods), 1 + len(calendar) + max(map(len, periods))))
    for row, own in zip(cycles, periods):
        weeks = [7 * p for p in own if p in ROWS_A_DAY][:1]
        expected = sorted({*own, *calendar, *weeks})
        row[: len(expected)] = expected
    return cycles
