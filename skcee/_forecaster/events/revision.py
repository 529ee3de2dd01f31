"""Judging the end of each series again, once new rows have come."""

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.arrays.statistics import count, logarithm
from skcee._forecaster.events.effects import NEVER, Events, Shifts
from skcee._forecaster.events.rounding import last_digits, least_shocks
from skcee._forecaster.events.search import are_sparse, with_zeros_lifted
from skcee._forecaster.events.shocks import find_shocks
from skcee._forecaster.events.verdicts import Past, closed_in, events_of, pauses_in
from skcee._forecaster.events.zeros import FADING, LEAST_CHANCE, phases_of
from skcee._stacks import concatenate, take


def reopened(events: Events, rows: Block) -> Events:
    """End each closure at the first new value that is not 0, and let closed phases follow them."""
    pauses, closed = events.pauses, events.closed
    if (pauses.stop == NEVER).any():
        is_sale = np.abs(rows.X[pauses.series]) > 0
        has_ended = (pauses.stop == NEVER) & is_sale.any(axis=1)
        first = rows.start[pauses.series] + is_sale.argmax(axis=1)
        events = events._replace(
            pauses=pauses._replace(stop=np.where(has_ended, first, pauses.stop))
        )
    if not closed.series.size:
        return events
    chances = closed.chances.copy()
    for i, period, by_phase in zip(closed.series, closed.period, chances):
        phases = phases_of(rows.start[i] + np.arange(rows.n_rows), period)
        is_read = (by_phase[phases] > 0) & ~np.isnan(rows.X[i])
        for phase, is_zero in zip(phases[is_read].tolist(), (rows.X[i, is_read] == 0).tolist()):
            by_phase[phase] = max(FADING * by_phase[phase] + (1 - FADING) * is_zero, LEAST_CHANCE)
    return events._replace(closed=closed._replace(chances=chances))


def rescheduled(events: Events, recent: Block, cycles: Array) -> Events:
    """Add the phases that the ``recent`` rows show closed, and drop their zeros' shocks."""
    X = Events(closed=events.closed).cleaned(recent).X
    closed = closed_in(X, recent.start, cycles)
    if not closed.series.size:
        return events
    closed = concatenate([events.closed, closed]).merged()

    def are_closed(series: Array, times: Array) -> Array:
        found = np.zeros(len(series), bool)
        for i, period, chances in zip(*closed):
            found |= (series == i) & (chances[phases_of(times, period)] > 0)
        return found

    outliers, pauses = events.outliers, events.pauses
    is_zero = are_closed(outliers.series, outliers.time) & (outliers.value == 0)
    stops = np.minimum(pauses.stop, (recent.start + recent.lengths)[pauses.series])
    is_scheduled = [
        are_closed(np.full(stop - start, i), np.arange(start, stop)).all()
        for i, start, stop in zip(pauses.series, pauses.time, stops)
    ]
    return events._replace(
        outliers=take(outliers, ~is_zero),
        pauses=take(pauses, ~np.array(is_scheduled, bool)),
        closed=closed,
    )


def revised(
    events: Events,
    since: Array,
    recent: Block,
    *,
    explained: Array,
    on_log: Array,
    may_rescale: Array,
    lags: Array,
    digits: Array,
    n_observed: Array,
) -> Events:
    """Search the ``recent`` rows, and replace each series' shocks from its time in ``since`` on."""
    outliers, shifts = events.outliers, events.shifts
    is_undone = (shifts.time >= since[shifts.series]) & ~shifts.is_restart
    kept = events._replace(
        outliers=take(outliers, outliers.time < since[outliers.series]),
        shifts=shifts._replace(time=np.where(is_undone, NEVER, shifts.time)),
    )
    pauses = pauses_in(kept.cleaned(recent).X, recent.start)
    pauses = pauses._replace(time=np.maximum(pauses.time, since[pauses.series]))
    kept = kept.plus(Events(pauses=take(pauses, pauses.time < pauses.stop)))

    x = kept.cleaned(recent).X
    z = np.where(on_log[:, None], logarithm(with_zeros_lifted(x)), x) - explained
    if (effects := kept.effects(recent)) is not None:
        z -= effects[on_log.astype(int), np.arange(len(z))]
    lags = np.where(are_sparse(x), -1, lags * (count(x) >= 3 * lags))
    no_cycles = np.zeros((len(z), 0))  # The models are kept, so no shock can join their season.
    least = least_shocks(x, last_digits(recent.X, lags.clip(0), digits), on_log)
    found = {
        i: [shock for shock in shocks if recent.start[i] + shock.start >= since[i]]
        for i, shocks in find_shocks(z, least, lags, no_cycles).items()
    }
    past = Past(kept, n_observed)
    new = events_of(found, recent.X + 0 * x, recent.start, on_log, may_rescale, past)

    # The members stay at their level, so what a new shift adds to the earlier rows is taken back.
    taken_back = new.shifts._replace(
        time=np.full(len(new.shifts.time), NEVER),
        effect=-new.shifts.effect,
        log_effect=-new.shifts.log_effect,
    )
    joined = kept.plus(new)
    in_order = take(joined.outliers, np.lexsort((joined.outliers.time, joined.outliers.series)))
    return joined._replace(
        outliers=in_order, shifts=_with_one_way_back(concatenate([joined.shifts, taken_back]))
    )


def _with_one_way_back(shifts: Shifts) -> Shifts:
    """Sum each series' shifts at ``NEVER`` that are of one sort, so that they do not pile up."""
    back = take(shifts, shifts.time == NEVER)
    _, firsts, places = np.unique(2 * back.series + back.rescales, True, True)
    summed = take(back, firsts)._replace(
        effect=np.bincount(places, back.effect).astype(float),
        log_effect=np.bincount(places, back.log_effect).astype(float),
    )
    return concatenate([take(shifts, shifts.time < NEVER), summed])
