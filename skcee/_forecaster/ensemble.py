"""The members of every series of a table, at a forecast origin."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.combination import anchor_pull, combine, held_down
from skcee._forecaster.members import UNKNOWN_STD, Members
from skcee._forecaster.request import Periods
from skcee._forecaster.statistics import (
    count,
    covers_season,
    differenced,
    last_observed,
    left_aligned,
    logarithm,
    mean,
    medians,
    zero_filled,
)
from skcee._signals.predictor import Pass, Predictor
from skcee._stacks import concatenate, groups_of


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


class Recent(NamedTuple):
    """Each series' last observed value, the rows since then, and its highest value so far."""

    latest: Array
    gap: Array
    peak: Array

    @classmethod
    def of(cls, X: Array) -> "Recent":
        """Read a record; a series with no observed value gets NaN."""
        gap = np.isnan(X[:, ::-1]).argmin(axis=1)
        return cls(X[np.arange(len(X)), -1 - gap], gap, np.fmax.reduce(X, axis=1))

    def after(self, X: Array) -> "Recent":
        """Take in the next rows."""
        new = Recent.of(X)
        is_empty = np.isnan(new.latest)
        latest = np.where(is_empty, self.latest, new.latest)
        gap = np.where(is_empty, self.gap + X.shape[1], new.gap)
        return Recent(latest, gap, np.fmax(self.peak, new.peak))


class Record(NamedTuple):
    """Rows of data: the series and the regressors, a row each, and the time of the first."""

    X: Array
    regressors: Array
    start: int

    @property
    def times(self) -> Array:
        """Each row's time; 0 is the first row of training."""
        return self.start + np.arange(self.X.shape[1])

    @property
    def usable(self) -> Array:
        """The series, with a gap wherever a regressor has one."""
        return np.where(np.isnan(self.regressors).any(axis=0), np.nan, self.X)


class Ensemble(NamedTuple):
    """A fitted forecaster. ``predictor`` has a row a member, and ``now`` is the next row's time."""

    members: Members
    predictor: Predictor
    periods: list[Periods]
    facts: Facts
    recent: Recent
    regressor_means: Array
    now: int
    regressor_columns: tuple[int, ...] = ()

    @classmethod
    def joined(cls, parts: Sequence["Ensemble"]) -> "Ensemble":
        """Put the ensembles of a table's chunks side by side."""
        members, n_series = [], 0
        for part in parts:
            recipes = part.members.recipes
            shifted = recipes._replace(series=recipes.series + n_series)
            members.append(part.members._replace(recipes=shifted))
            n_series += len(part.periods)
        return parts[0]._replace(
            members=concatenate(members),
            predictor=Predictor.side_by_side([part.predictor for part in parts]),
            periods=[periods for part in parts for periods in part.periods],
            facts=concatenate([part.facts for part in parts]),
            recent=concatenate([part.recent for part in parts]),
        )

    def advanced(self, record: Record) -> "Ensemble":
        """Move the origin past the rows that come next."""
        predictor = self.predictor.advanced(self._unexplained(record))
        now = self.now + record.X.shape[1]
        return self._replace(predictor=predictor, recent=self.recent.after(record.usable), now=now)

    def restarted(self, record: Record) -> tuple["Ensemble", Array]:
        """Return the origin after a record of its own, and which members it is too short for."""
        members, found, x, _ = self._pass(record)
        is_short = count(x) < members.recipes.start_up
        for lag, rows in groups_of(members.recipes.lag):
            is_short[rows] |= lag > 0 and ~covers_season(x[rows], lag)
        recent, now = self.recent.after(record.usable), record.start + record.X.shape[1]
        moved = self._replace(members=members, predictor=found.after, recent=recent, now=now)
        return moved, is_short

    def forecast(self, steps: int, future: Array, quantile: float | None = None) -> list[Array]:
        """Return the forecast, or with a normal ``quantile``, the lower and the upper bound."""
        members, (latest, gap, peak) = self.members, self.recent
        recipes, latest, peak = members.recipes, latest[:, None], peak[:, None]
        centre, std = self.predictor.forecast(steps, quantile is not None)
        centre += members.known_part(self.now + np.arange(steps), future)
        ahead = gap[recipes.series, None] + np.arange(1, steps + 1)
        pull = anchor_pull(recipes, centre, latest, peak, ahead)
        forecast = combine(recipes, centre, latest, peak, pull)
        if quantile is None:
            return [forecast]
        variance = members.noise_variance[:, None] * (std**2 + members.drift_variance(ahead))
        half = quantile * np.sqrt(variance)
        lower, upper = (
            combine(recipes, centre + side, latest, peak, pull) for side in (-half, half)
        )
        return [lower, held_down(recipes, upper, forecast, peak)]

    def predict(self, record: Record) -> Array:
        """Predict each row from those before it.

        Until the differences have their start, that is the last value, or the training mean.
        """
        members, found, _, starts = self._pass(record, "mean", "std")
        guesses = _put_back(np.where(found.std < UNKNOWN_STD, found.mean, np.nan), starts, record)
        is_stationary = members.recipes.start_up == 0
        guesses[is_stationary] = zero_filled(guesses[is_stationary])
        inputs = _carried_forward(record.regressors, self.regressor_means)
        guesses += members.known_part(record.times, inputs)
        before = np.c_[self.facts.mean, _carried_forward(record.X, self.facts.mean)[:, :-1]]
        peak = np.maximum.accumulate(np.maximum(before, self.recent.peak[:, None]), axis=1)
        combined = combine(members.recipes, guesses, before, peak)
        return np.where(np.isnan(combined), before, combined)

    def innovations(self, record: Record) -> Array:
        """Return the median of the members' standardised one-step errors."""
        members, found, _, starts = self._pass(record, "white", "std")
        white = np.where(found.std < UNKNOWN_STD, found.white, np.nan)
        white /= np.sqrt(members.noise_variance)[:, None]
        return medians(_put_back(white, starts, record), members.recipes.series)

    def is_out_of_phase(self, record: Record) -> Array:
        """Tell for each member whether taking its harmonics out of a record makes it rougher."""
        harmonics, recipes = self.members.harmonics, self.members.recipes
        if not harmonics.frequencies.any():
            return np.zeros(len(recipes.series), bool)
        left, season = differenced(self._unexplained(record), 1), harmonics.at(record.times)
        season = differenced(season, 1) + 0 * left
        left, season = (zero_filled(v - mean(v)[:, None]) for v in (left, season))
        # What is left holds −1 times the season if the record lacks it, and 0 times if it has it.
        overlap, size = (left * season).sum(axis=1), (season**2).sum(axis=1)
        noise = np.sqrt(size * mean(left**2))
        return -overlap > np.maximum(size / 2, 4 * noise)

    def _unexplained(self, record: Record) -> Array:
        """Return x, a row a member."""
        recipes = self.members.recipes
        y = record.X[recipes.series]
        y[recipes.is_log] = logarithm(y[recipes.is_log])
        return y - self.members.known_part(record.times, record.regressors)

    def _pass(self, record: Record, *wanted: str) -> tuple[Members, Pass, Array, Array]:
        """Run each member from its first observed value, which sets the level if it has none.

        The diffuse start is accurate only near that level, and would grow over leading gaps.
        """
        x, members = self._unexplained(record), self.members
        starts = np.isnan(x).argmin(axis=1)
        first = zero_filled(x[np.arange(len(x)), starts]) * (members.recipes.start_up > 0)
        x = left_aligned(x - first[:, None], starts)
        found = self.predictor.run(x, *wanted, lengths=record.X.shape[1] - starts)
        return members._replace(level=members.level + first), found, x, starts


def _put_back(aligned: Array, starts: Array, record: Record) -> Array:
    """Undo ``left_aligned``."""
    columns = np.arange(record.X.shape[1]) - starts[:, None]
    return np.where(columns < 0, np.nan, np.take_along_axis(aligned, columns.clip(0), 1))


def _carried_forward(x: Array, default: Array) -> Array:
    """Fill each gap with the last value before it, or else the row's ``default``."""
    return np.take_along_axis(np.c_[default, x], last_observed(x) + 1, 1)
