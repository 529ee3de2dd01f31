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
from skcee._forecaster.events.doubts import (
    Alternative,
    OpenEvents,
    open_events,
    returning_peaks,
    rival_days,
    zero_chances,
)
from skcee._forecaster.events.effects import Events
from skcee._forecaster.events.recent import Recent, rows_to_keep
from skcee._forecaster.events.zeros import DOUBT
from skcee._forecaster.members.fresh_run import FreshRun
from skcee._forecaster.members.model import Members
from skcee._forecaster.mixing.alternatives import with_alternative, with_zeros
from skcee._forecaster.mixing.counts import Counts, with_counts
from skcee._forecaster.mixing.quantiles import Beliefs, quantiles, weighted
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
    coverage: Array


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


class Outlook(NamedTuple):
    """The members' beliefs so many rows ``ahead``, each row's chance of 0, and other outcomes."""

    beliefs: Beliefs
    ahead: Array
    zeros: Array
    others: list[Alternative]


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
    recent: Recent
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
            events=Events.side_by_side([part.events for part in parts], sizes),
            recent=concatenate([part.recent for part in parts]),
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
            recent=take(self.recent, series),
        )

    def replaced(self, series: Array, other: "Ensemble") -> "Ensemble":
        """Return it with some of its series, in increasing order, from another ensemble."""
        if len(series) == self.n_series:
            return other
        rest = np.setdiff1d(np.arange(self.n_series), series)
        return Ensemble.joined([self.take(rest), other]).take(np.argsort(np.r_[rest, series]))

    @property
    def n_series(self) -> int:
        """Each has one member or more."""
        return len(self.periods)

    @property
    def needs_calendar(self) -> bool:
        """Whether results depend on the dates of the rows."""
        return bool(self.events.days.series.size or self.origin.on_wall.any())

    @property
    def open_events(self) -> OpenEvents:
        """The events at the origin that may yet turn out otherwise."""
        origin, events = self.origin, self.events
        if not self.settings.holds_doubts:
            events = Events(pauses=events.pauses)
        return open_events(events, origin.now + origin.lead, origin.gap, self.facts.n_observed)

    def following(self, block: Block) -> tuple[Block, Array | None]:
        """Put the rows that come next on each series' own clock, as :meth:`Block.on_grid` does."""
        return block.on_grid(self.origin.on_wall, self.origin.lead, follows=True)

    def advanced(self, block: Block) -> tuple["Ensemble", Array]:
        """Move the origin past the rows that come next; return their standardised errors too."""
        raw, columns = self.following(block)
        grid = self.events.cleaned(raw)
        lengths = grid.lengths[self.members.recipes.series]
        found = self.predictor.run(
            self._unexplained(grid), "white", from_origin=True, lengths=lengths
        )
        white = weighted(self.members, found.white / np.sqrt(self.members.noise_variance)[:, None])
        moved = self._replace(predictor=found.after, origin=self.origin.after(block, grid))
        return moved.keeping(raw, self.recent), in_rows(white, columns)

    def restarted(self, block: Block) -> tuple["Ensemble", Array]:
        """Return the origin after a block of its own, and which members it is too short for."""
        raw = block.on_grid(self.origin.on_wall, self.origin.lead)[0]
        events = self.events.known_at(raw.start + raw.lengths) if block.is_placed else self.events
        model, grid = self._replace(events=events), events.cleaned(raw)
        run, origin = model._run(grid), self.origin.after(block, grid)
        moved = model._replace(members=run.members, predictor=run.found.after, origin=origin)
        moved = moved.keeping(raw, self.recent._replace(n_rows=0 * self.recent.n_rows))
        return moved, run.n_observed < run.members.recipes.start_up

    def keeping(self, grid: Block, earlier: Recent) -> "Ensemble":
        """Keep the last of these rows and the ``earlier`` ones, for the series that need them."""
        is_kept = (earlier.refit_until > 0) | (self.settings.holds_doubts & (self.facts.rmse >= 0))
        if not is_kept.any():
            return self
        most = rows_to_keep(self.members.recipes.longest_lags, self.periods, self.events) * is_kept
        return self._replace(recent=earlier.after(grid, self.explained(grid), most))

    def explained(self, grid: Block) -> Array | None:
        """Return what regressors, harmonics and special days add, on the scale that is searched."""
        members, on_log = self.members, self.recent.on_log
        if not (members.coef.size or members.harmonics.sines.size or self.events.days.series.size):
            return None
        zeros, recipes = 0 * members.level, members.recipes
        known = members._replace(level=zeros, drift=zeros).known_part(
            of_series(grid.times, recipes.series), grid.regressors
        )
        known[recipes.is_log != on_log[recipes.series]] = np.nan
        explained = weighted(members, known)
        for i, _, effects, _ in self.events.on_days(grid):
            explained[i] += effects[int(on_log[i])]
        return explained

    def forecast(self, future: Block, scores: list[float]) -> list[Array]:
        """Return the quantiles at these normal scores, for rows whose X is all NaN."""
        grid, columns = self.following(future)
        steps, series = grid.X.shape[1], self.members.recipes.series
        if steps * len(series) <= _VALUES_AT_ONCE:
            return [in_rows(values, columns) for values in self._forecast(grid, scores, 0)]
        results = np.empty((len(scores), *grid.X.shape))
        size = max(1, _VALUES_AT_ONCE * len(grid.X) // (len(series) * steps))
        for rows in np.split(np.arange(len(grid.X)), range(size, len(grid.X), size)):
            model = self.take(rows)
            some = grid.take(rows) if len(rows) < len(grid.X) else grid
            width = max(1, _VALUES_AT_ONCE // len(model.members.a)) if size == 1 else steps
            for first in range(0, steps, width):
                part = some.between(first, first + width)
                results[:, rows, first : first + width] = model._forecast(part, scores, first)
                if first + width < steps:
                    blank = np.full((len(model.members.a), width), np.nan)
                    model = model._replace(predictor=model.predictor.advanced(blank))
        return [in_rows(values, columns) for values in results]

    def _forecast(self, grid: Block, scores: list[float], n_before: int) -> list[Array]:
        beliefs, ahead, zeros, others = self.outlook(grid, any(scores), n_before)
        return self._quantiles(beliefs, scores, ahead, self.events.factors(grid), zeros, others)

    def outlook(self, grid: Block, with_std: bool, n_before: int = 0) -> Outlook:
        """Look over rows to come, of which the predictor has passed ``n_before`` already."""
        members, origin, events, steps = self.members, self.origin, self.events, grid.n_rows
        recipes, n_observed = members.recipes, self.facts.n_observed
        zeros, others, doubts = events.closed_chances(grid), [], None
        if grid.is_placed and events.has_shocks:
            now, doubts = origin.now + origin.lead, self.open_events
            zeros, others = zero_chances(events, grid, now, n_observed), list(doubts.others)
            if self.settings.holds_doubts:
                others += returning_peaks(events.outliers, self.periods, self.recent, grid, now)
            origin = origin._replace(low=np.minimum(origin.low, doubts.lowest))
        if (rivals := rival_days(events, grid)) is not None:
            others.append(rivals)

        with_std = bool(with_std or self.counts.share.any() or zeros.any())
        centre, std = self.predictor.forecast(steps, with_std)
        centre += self._known_part(members, grid, zero_filled(grid.regressors))
        centre += members.lean[:, None]
        ahead, variance = origin.gap[recipes.series, None] + n_before + np.arange(1, steps + 1), std
        if with_std:
            variance = members.noise_variance[:, None] * (std**2 + members.drift_variance(ahead))
            jumps = events.jump_variances(n_observed)
            variance += jumps[recipes.is_log.astype(int), recipes.series, None] * ahead
            if doubts is not None and doubts.variance.any():
                variance += doubts.level_variance(recipes, centre)
        centre[np.isnan(origin.peak)[recipes.series]] = np.nan  # A series with no value yet.
        latest, peak, low = origin.latest[:, None], origin.peak[:, None], origin.low[:, None]
        return Outlook(Beliefs(centre, variance, latest, peak, low), ahead, zeros, others)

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
        delay = int(self.settings.holds_doubts)  # A shift's own first row could not foresee it.
        centre += self._known_part(run.members, grid, self._filled(grid.regressors), delay)
        centre += run.members.lean[:, None]
        latest = np.c_[self.facts.mean, carried_forward(grid.X, self.facts.mean)[:, :-1]]
        beliefs = Beliefs(
            centre=centre,
            variance=run.members.noise_variance[:, None] * std**2,
            latest=latest,
            peak=np.maximum.accumulate(np.fmax(latest, self.origin.peak[:, None]), axis=1),
            low=np.minimum.accumulate(np.fmin(latest, self.origin.low[:, None]), axis=1),
        )
        factors, zeros = self.events.factors(grid, delay), self.events.closed_chances(grid)
        if grid.is_placed and self.events.pauses.series.size:
            zeros = np.maximum(zeros, (1 - DOUBT) * self.events.in_pauses(grid, delay=2))
        start_up = self.held(latest / factors * (zeros < 0.5), beliefs.low)
        return [
            in_rows(np.where(np.isnan(values), start_up, values), columns)
            for values in self._quantiles(beliefs, scores, None, factors, zeros, [])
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

    def _quantiles(
        self,
        beliefs: Beliefs,
        scores: list[float],
        ahead: Array | None,
        factors: Array,
        zeros: Array,
        others: list[Alternative],
    ) -> list[Array]:
        """``factors`` took the rows to the members' level, and ``zeros`` are their chances of 0."""
        members, facts = self.members, self.facts
        if self.settings.takes_medians:
            return median_quantiles(members.recipes, beliefs, scores, ahead)
        if not self.settings.keeps_means:
            members = members._replace(lean=0 * members.lean)  # Its median has it already.
        may_fall = self.settings.limits is not None and self.settings.limits[0] < 0
        unbound = beliefs._replace(low=0 * beliefs.low) if may_fall else beliefs

        def finished(found: list[Array], scores: Sequence[float | Array]) -> list[Array]:
            if self.counts.share.any():
                found = with_counts(
                    found,
                    scores,
                    members,
                    beliefs,
                    self.counts,
                    facts.mean,
                    self.settings.keeps_means,
                )
            return [values / factors for values in found]

        def at(score: Array) -> Array:
            score = np.broadcast_to(score, (self.n_series, score.shape[1]))
            return finished(quantiles(members, unbound, [score]), [score])[0]

        found = with_wild_values(members, unbound, scores, self.events.outliers, facts.n_observed)
        found = finished(found, scores)
        for other in others:
            found = [with_alternative(v, score, other, at) for v, score in zip(found, scores)]
        if zeros.any():
            found = [with_zeros(values, score, zeros, at) for values, score in zip(found, scores)]
        return [self.held(values, beliefs.low) for values in found]

    def held(self, values: Array, low: Array) -> Array:
        """Keep values within the limits, given each series' lowest so far."""
        floor, ceiling = self.settings.limits or (np.where(low >= 0, 0, -np.inf), np.inf)
        return np.minimum(np.maximum(values, floor), ceiling)

    def _cleaned(self, block: Block) -> tuple[Block, Array | None]:
        grid, columns = block.on_grid(self.origin.on_wall, self.origin.lead)
        return self.events.cleaned(grid), columns

    def _known_part(
        self, members: Members, grid: Block, regressors: Array, delay: int = 0
    ) -> Array:
        """Return all of y but x, a row a member."""
        recipes = members.recipes
        known = members.known_part(of_series(grid.times, recipes.series), regressors)
        if (effects := self.events.effects(grid, delay)) is not None:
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
