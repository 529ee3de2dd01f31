"""The members of every series of a table, at a forecast origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, in_rows, of_series
from skcee._forecaster.arrays.statistics import (
    carried_forward,
    logarithm,
    medians,
    zero_filled,
)
from skcee._forecaster.events.effects import Events
from skcee._forecaster.members.fresh_run import FreshRun
from skcee._forecaster.members.model import Members
from skcee._forecaster.mixing.counts import Counts, with_counts
from skcee._forecaster.mixing.quantiles import Beliefs, weighted
from skcee._forecaster.mixing.tails import with_wild_values
from skcee._forecaster.mixing.version2 import median_quantiles
from skcee._forecaster.request import Periods, Settings
from skcee._signals.predictor import Predictor
from skcee._stacks import concatenate, owned_by, side_by_side, take

_VALUES_AT_ONCE = 1 << 21  # Of all members' forecasts: each has a dozen temporaries.


class Facts(NamedTuple):
    """What is kept of each series' training data.

    ``scale`` is the MASE's, and ``shortfall`` the worst miss of a member's lags, over c₀.
    """

    mean: Array
    scale: Array
    n_observed: Array
    rmse: Array
    shortfall: Array
    ljung_box_lags: Array
    ljung_box_statistic: Array
    ljung_box_pvalue: Array


class Origin(NamedTuple):
    """Where each series stands: its last observed value, the rows since then, and its extremes.

    ``now`` is the next row's time. If its seasons are ``on_wall``, that clock has the ``lead``.
    """

    latest: Array
    gap: Array
    peak: Array
    low: Array
    now: Array
    on_wall: Array
    lead: Array

    @classmethod
    def before_data(cls, on_wall: Array) -> "Origin":
        """Return the origin of series that have had no rows."""
        unknown, zeros = np.full(len(on_wall), np.nan), np.zeros(len(on_wall), int)
        return cls(unknown, zeros, unknown, unknown, zeros, on_wall, zeros)

    def after(self, block: Block, grid: Block) -> "Origin":
        """Take in a block, which :meth:`Block.on_grid` has made ``grid``."""
        X = grid.usable
        last = X.shape[1] - 1 - np.isnan(X[:, ::-1]).argmin(axis=1)
        latest, now = X[np.arange(len(X)), last], block.start + block.lengths
        gap = np.where(np.isnan(latest), self.gap + grid.lengths, grid.lengths - 1 - last)
        peak, low = (
            np.fmax(self.peak, np.fmax.reduce(X, 1)),
            np.fmin(self.low, np.fmin.reduce(X, 1)),
        )
        latest, lead = (
            np.where(np.isnan(latest), self.latest, latest),
            grid.start + grid.lengths - now,
        )
        return Origin(latest, gap, peak, low, now, self.on_wall, lead)


class Ensemble(NamedTuple):
    """A fitted forecaster. ``predictor`` has a row a member, and the stacks after it a series."""

    members: Members
    predictor: Predictor
    periods: list[Periods]
    facts: Facts
    origin: Origin
    counts: Counts
    regressor_means: Array
    events: Events
    settings: Settings

    @classmethod
    def joined(cls, parts: Sequence["Ensemble"]) -> "Ensemble":
        """Put ensembles side by side."""
        if len(parts) == 1:
            return parts[0]
        sizes = [part.n_series for part in parts]
        members = concatenate([part.members for part in parts])
        recipes = side_by_side([part.members.recipes for part in parts], sizes)
        return parts[0]._replace(
            members=members._replace(recipes=recipes),
            predictor=Predictor.side_by_side([part.predictor for part in parts]),
            periods=[periods for part in parts for periods in part.periods],
            facts=concatenate([part.facts for part in parts]),
            origin=concatenate([part.origin for part in parts]),
            counts=concatenate([part.counts for part in parts]),
            regressor_means=np.concatenate([part.regressor_means for part in parts]),
            events=Events(*(side_by_side(same, sizes) for same in zip(*(p.events for p in parts)))),
        )

    def take(self, series: Array) -> "Ensemble":
        """Return some of the series, in the order given."""
        size = self.n_series
        if len(series) == size and (series == np.arange(size)).all():
            return self
        recipes, rows = owned_by(self.members.recipes, series, size)
        return self._replace(
            members=take(self.members, rows)._replace(recipes=recipes),
            predictor=self.predictor.take(rows),
            periods=[self.periods[i] for i in series.tolist()],
            facts=take(self.facts, series),
            origin=take(self.origin, series),
            counts=take(self.counts, series),
            regressor_means=self.regressor_means[series],
            events=self.events.take(series, size),
        )

    @property
    def n_series(self) -> int:
        """Each has one member or more."""
        return len(self.periods)

    @property
    def needs_calendar(self) -> bool:
        """Whether results depend on the dates of the rows."""
        return bool(self.events.days.series.size or self.origin.on_wall.any())

    def advanced(self, block: Block) -> tuple["Ensemble", Array]:
        """Move the origin past the rows that come next; return their standardised errors too."""
        grid, columns = block.on_grid(self.origin.on_wall, self.origin.lead, follows=True)
        lengths = grid.lengths[self.members.recipes.series]
        found = self.predictor.run(
            self._unexplained(grid), "white", from_origin=True, lengths=lengths
        )
        white = weighted(self.members, found.white / np.sqrt(self.members.noise_variance)[:, None])
        moved = self._replace(predictor=found.after, origin=self.origin.after(block, grid))
        return moved, in_rows(white, columns)

    def restarted(self, block: Block) -> tuple["Ensemble", Array]:
        """Return the origin after a block of its own, and which members it is too short for."""
        grid = self._cleaned(block)[0]
        run, origin = self._run(grid), self.origin.after(block, grid)
        moved = self._replace(members=run.members, predictor=run.found.after, origin=origin)
        return moved, run.n_observed < run.members.recipes.start_up

    def forecast(self, future: Block, scores: list[float]) -> list[Array]:
        """Return the quantiles at these normal scores, for rows whose X is all NaN."""
        grid, columns = future.on_grid(self.origin.on_wall, self.origin.lead, follows=True)
        steps, series = grid.X.shape[1], self.members.recipes.series
        if steps * len(series) <= _VALUES_AT_ONCE:
            return [in_rows(values, columns) for values in self._forecast(grid, scores)]
        results = np.empty((len(scores), *grid.X.shape))
        size = max(1, _VALUES_AT_ONCE * len(grid.X) // (len(series) * steps))
        for rows in np.split(np.arange(len(grid.X)), range(size, len(grid.X), size)):
            model = self.take(rows)
            some = grid.take(rows) if len(rows) < len(grid.X) else grid
            width = max(1, _VALUES_AT_ONCE // len(model.members.a)) if size == 1 else steps
            for first in range(0, steps, width):
                part = some.between(first, first + width)
                results[:, rows, first : first + width] = model._forecast(part, scores)
                if first + width < steps:
                    blank = np.full((len(model.members.a), width), np.nan)
                    origin = model.origin._replace(gap=model.origin.gap + width)
                    model = model._replace(predictor=model.predictor.advanced(blank), origin=origin)
        return [in_rows(values, columns) for values in results]

    def _forecast(self, grid: Block, scores: list[float]) -> list[Array]:
        members, origin, steps = self.members, self.origin, grid.X.shape[1]
        recipes, with_std = members.recipes, any(scores) or self.counts.share.any()
        centre, std = self.predictor.forecast(steps, bool(with_std))
        centre += self._known_part(members, grid, zero_filled(grid.regressors))
        ahead, variance = origin.gap[recipes.series, None] + np.arange(1, steps + 1), std
        if with_std:
            variance = members.noise_variance[:, None] * (std**2 + members.drift_variance(ahead))
            jumps = self.events.jump_variances(self.facts.n_observed)
            variance += jumps[recipes.is_log.astype(int), recipes.series, None] * ahead
        centre[np.isnan(origin.peak)[recipes.series]] = np.nan  # A series with no value yet.
        latest, peak, low = origin.latest[:, None], origin.peak[:, None], origin.low[:, None]
        return self._quantiles(Beliefs(centre, variance, latest, peak, low), scores, ahead)

    def predict(
        self, block: Block, scores: list[float], regressors: Array | None = None
    ) -> list[Array]:
        """Return quantiles of each row, given those before it.

        Until the differences have their start, each is the last value, or the training mean. Any
        ``regressors`` serve each row's own prediction, and the block's the rows before it.
        """
        grid, columns = self._cleaned(block)
        run = self._run(grid, "mean", "std")
        centre, std = run.in_rows(run.found.mean), run.in_rows(run.found.std)
        # A stationary member has its mean and its spread even before the first observed value.
        is_early = (run.members.recipes.start_up == 0)[:, None] & np.isnan(std)
        centre, std = np.where(is_early, 0, centre), np.where(is_early, run.found.std[:, :1], std)

        if regressors is not None:
            grid = self._cleaned(block._replace(regressors=regressors))[0]
        centre += self._known_part(run.members, grid, self._filled(grid.regressors))
        latest = np.c_[self.facts.mean, carried_forward(grid.X, self.facts.mean)[:, :-1]]
        beliefs = Beliefs(
            centre=centre,
            variance=run.members.noise_variance[:, None] * std**2,
            latest=latest,
            peak=np.maximum.accumulate(np.fmax(latest, self.origin.peak[:, None]), axis=1),
            low=np.minimum.accumulate(np.fmin(latest, self.origin.low[:, None]), axis=1),
        )
        start_up = self._held(latest, beliefs.low)
        return [
            in_rows(np.where(np.isnan(values), start_up, values), columns)
            for values in self._quantiles(beliefs, scores, None)
        ]

    def innovations(self, block: Block) -> Array:
        """Return the members' standardised one-step errors, combined."""
        grid, columns = self._cleaned(block)
        run = self._run(grid, "white", "std")
        white = run.in_rows(run.found.white / np.sqrt(run.members.noise_variance)[:, None])
        if self.settings.takes_medians:
            return medians(white, run.members.recipes.series)
        return in_rows(weighted(run.members, white), columns)

    def _filled(self, regressors: Array) -> Array:
        """Give a missing regressor its last value, or else its mean in training."""
        shape = self.n_series, *regressors.shape[1:]
        if not np.isnan(regressors).any():
            return np.broadcast_to(regressors, shape)
        flat = np.broadcast_to(regressors, shape).reshape(-1, shape[2])
        return carried_forward(flat, self.regressor_means.ravel()).reshape(shape)

    def _quantiles(self, beliefs: Beliefs, scores: list[float], ahead: Array | None) -> list[Array]:
        members, facts = self.members, self.facts
        if self.settings.takes_medians:
            return median_quantiles(members.recipes, beliefs, scores, ahead)
        may_fall = self.settings.limits is not None and self.settings.limits[0] < 0
        unbound = beliefs._replace(low=0 * beliefs.low) if may_fall else beliefs
        found = with_wild_values(members, unbound, scores, self.events.outliers, facts.n_observed)
        if self.counts.share.any():
            found = with_counts(found, scores, members, beliefs, self.counts, facts.mean)
        return [self._held(values, beliefs.low) for values in found]

    def _held(self, values: Array, low: Array) -> Array:
        floor, ceiling = self.settings.limits or (np.where(low >= 0, 0, -np.inf), np.inf)
        return np.minimum(np.maximum(values, floor), ceiling)

    def _cleaned(self, block: Block) -> tuple[Block, Array | None]:
        grid, columns = block.on_grid(self.origin.on_wall, self.origin.lead)
        return self.events.with_gaps(grid), columns

    def _known_part(self, members: Members, grid: Block, regressors: Array) -> Array:
        """Return all of y but x, a row a member."""
        recipes = members.recipes
        known = members.known_part(of_series(grid.times, recipes.series), regressors)
        if (effects := self.events.effects(grid)) is not None:
            known += effects[recipes.is_log.astype(int), recipes.series]
        return known

    def _unexplained(self, grid: Block) -> Array:
        """Return x, a row a member."""
        recipes = self.members.recipes
        y = grid.X[recipes.series]
        y[recipes.is_log] = logarithm(y[recipes.is_log])
        return y - self._known_part(self.members, grid, grid.regressors)

    def _run(self, grid: Block, *wanted: str) -> FreshRun:
        lengths = grid.lengths[self.members.recipes.series]
        return FreshRun.of(self.members, self._unexplained(grid), lengths, *wanted)
