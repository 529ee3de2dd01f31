"""Taking in new rows: judging them for shocks, settling old doubts, and reviving dead models."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.ensemble import Ensemble
from skcee._forecaster.events.effects import NEVER
from skcee._forecaster.events.recent import SETTLING_ROWS
from skcee._forecaster.events.revision import reopened, rescheduled, revised
from skcee._forecaster.events.search import cycles_of
from skcee._forecaster.fitting import fit_ensemble
from skcee._forecaster.mixing.coverage import Z95
from skcee._forecaster.request import Request

_SUSPECT = 3.0  # Standard deviations: a smaller error starts no search.
_MEMORY, _LOST = 0.9, 0.6  # Of the rate of misses, for each row; and nine in a row pass this.


class Update(NamedTuple):
    """The ensemble after the rows, with their standardised errors.

    Each series' shocks were judged anew from its time in ``since``, or ``NEVER``. One that
    ``was_lost`` kept missing its rows, and was fitted again, as was one that ``was_revived``
    from a constant or a launch.
    """

    model: Ensemble
    white: Array
    since: Array
    was_lost: Array
    was_revived: Array


def updated(model: Ensemble, block: Block, request: Callable[[], Request]) -> Update:
    """Move each series past its rows. ``request`` is slow to make, and seldom needed."""
    grid = model.following(block)[0]
    model = model._replace(events=reopened(model.events, grid))
    moved, white = model.advanced(block)
    since, first_errors = np.full(model.n_series, NEVER), white[:, :1].copy()
    if model.settings.holds_doubts:
        is_suspect = (np.abs(white) > _SUSPECT).any(axis=1) | (grid.X == 0).any(axis=1)
        since = np.minimum(model.open_events.time, np.where(is_suspect, grid.start, NEVER))
        since[(model.recent.n_rows == 0) | (model.counts.share == 1)] = NEVER
    if (rows := np.flatnonzero(since < NEVER)).size:
        judged = _judged(model.take(rows), block.take(rows), since[rows], request)
        again, white[rows] = judged.advanced(block.take(rows))
        moved = moved.replaced(rows, again)

    # The first row was missed, even if it is then called a shock.
    rate = _miss_rate(model.recent.miss_rate, np.c_[first_errors, white[:, 1:]])
    moved = moved._replace(recent=moved.recent._replace(miss_rate=rate))
    is_lost = (rate > _LOST) & model.settings.holds_doubts & model.members.use_no_regressor
    is_lost &= model.recent.n_rows > 0
    has_changed = moved.origin.low < moved.origin.peak
    is_due = (grid.start < model.recent.refit_until) & (has_changed | (since < NEVER))
    if (rows := np.flatnonzero(is_due | is_lost)).size:
        fresh, since[rows] = _refitted(model.take(rows), block.take(rows), request())
        moved = moved.replaced(rows, fresh)
    return Update(moved, white, since, is_lost & ~is_due, is_due)


def _all_recent(model: Ensemble, block: Block) -> tuple[Block, Array]:
    """Return the rows that the model has kept and then all the new ones, and what it explains."""
    grid = model.following(block)[0]
    recent = model.recent.after(grid, model.explained(grid), np.full(model.n_series, NEVER))
    return recent.in_time(grid.start + grid.lengths)


def _judged(
    model: Ensemble, block: Block, since: Array, request: Callable[[], Request]
) -> Ensemble:
    rows, explained = _all_recent(model, block)
    events = model.events
    if (rows.X == 0).any():
        events = rescheduled(events, rows, cycles_of(model.periods, request().calendar))
    events = revised(
        events,
        since,
        rows,
        explained=explained,
        on_log=model.recent.on_log,
        may_rescale=model.members.use_no_regressor,
        lags=model.members.recipes.longest_lags,
        digits=model.recent.digit,
        n_observed=model.facts.n_observed,
    )
    return model._replace(events=events)


def _miss_rate(rate: Array, white: Array) -> Array:
    is_seen = ~np.isnan(white)
    later = np.cumsum(is_seen[:, ::-1], axis=1)[:, ::-1] - 1
    added = ((np.abs(white) > Z95) * _MEMORY**later).sum(axis=1)
    return rate * _MEMORY ** is_seen.sum(axis=1) + (1 - _MEMORY) * added


def _refitted(model: Ensemble, block: Block, request: Request) -> tuple[Ensemble, Array]:
    """Fit the recent rows, whose regressors are not kept. Return their first times too."""
    rows = _all_recent(model, block)[0]
    no_regressors = np.zeros((1, model.regressor_means.shape[1], rows.n_rows))
    fresh = fit_ensemble(rows._replace(regressors=no_regressors), request)[0]
    now, until = block.start + block.lengths, model.recent.refit_until
    until = np.where(until == NEVER, now + SETTLING_ROWS, until)
    until = np.where(fresh.recent.refit_until == NEVER, NEVER, until)
    lead = rows.start + rows.lengths - now
    return fresh._replace(
        origin=fresh.origin._replace(now=now, lead=lead, on_wall=model.origin.on_wall),
        recent=fresh.recent._replace(refit_until=until),
        settings=model.settings,
    ), rows.start
