"""What happened to each series besides its model, and what that does to its rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, of_series
from skcee._forecaster.events.special_days import (
    HOURS_A_WEEK,
    MOST_RIVALS,
    SpecialDays,
    Weeks,
    effects_on,
)
from skcee._forecaster.events.zeros import phases_of
from skcee._stacks import concatenate, groups_of, owned_by, side_by_side, take

NEVER = 2**52  # A time after all others, which a float still holds.


class Outliers(NamedTuple):
    """A row for each wild value. ``ratio`` is its effect over the usual value, or 0 if it adds."""

    series: Array
    time: Array
    value: Array
    effect: Array
    ratio: Array

    @property
    def starts_run(self) -> Array:
        """Whether each value is the first of a run."""
        return (np.diff(self.time, prepend=-2) != 1) | (np.diff(self.series, prepend=-1) != 0)


class Shifts(NamedTuple):
    """A row for each lasting jump, with its size on each scale.

    The members keep one level, so a shift moves the rows before it to the level after. It adds to
    them, or if it ``rescales`` it multiplies them. ``variance`` is that of its size, on the
    logarithm if it rescales. A shift at the time ``NEVER`` takes all rows back to the members'
    level from a later one. One that ``is_restart`` is a launch: the rows before it count for
    nothing.
    """

    series: Array
    time: Array
    effect: Array
    log_effect: Array
    is_restart: Array
    rescales: Array
    variance: Array

    @property
    def is_jump(self) -> Array:
        """Whether each is a change of level that has happened."""
        return ~self.is_restart & (self.time < NEVER)


class Pauses(NamedTuple):
    """A row for each run of zeros, from ``time`` up to ``stop``. A closure's is ``NEVER``."""

    series: Array
    time: Array
    stop: Array
    effect: Array


class ClosedPhases(NamedTuple):
    """A row for each season in which a series closes, with each phase's chance of that."""

    series: Array
    period: Array
    chances: Array

    def merged(self) -> "ClosedPhases":
        """Make one row of those for the same series and season."""
        _, firsts, places = np.unique(np.c_[self.series, self.period], True, True, axis=0)
        chances = np.zeros((len(firsts), self.chances.shape[1]))
        np.maximum.at(chances, places.ravel(), self.chances)
        return take(self, firsts)._replace(chances=chances)


_INTEGERS, _FLOATS, _FLAGS = np.zeros(0, int), np.zeros(0), np.zeros(0, bool)


class Events(NamedTuple):
    """Stacks whose rows each belong to a series."""

    outliers: Outliers = Outliers(_INTEGERS, _INTEGERS, _FLOATS, _FLOATS, _FLOATS)
    shifts: Shifts = Shifts(_INTEGERS, _INTEGERS, _FLOATS, _FLOATS, _FLAGS, _FLAGS, _FLOATS)
    days: SpecialDays = SpecialDays(
        _INTEGERS, _INTEGERS, np.zeros((0, 4)), np.zeros((0, MOST_RIVALS))
    )
    weeks: Weeks = Weeks(_INTEGERS, np.zeros((0, 2 * HOURS_A_WEEK)))
    pauses: Pauses = Pauses(_INTEGERS, _INTEGERS, _INTEGERS, _FLOATS)
    closed: ClosedPhases = ClosedPhases(_INTEGERS, _FLOATS, np.zeros((0, 0)))

    @classmethod
    def side_by_side(cls, parts: list["Events"], sizes: list[int]) -> "Events":
        """Join the events of groups of series, numbering each one's on from those before it."""
        return cls(*(side_by_side(stacks, sizes) for stacks in zip(*parts)))

    @property
    def has_shocks(self) -> bool:
        """Whether any series has an outlier, a shift or a pause."""
        return any(stack.series.size for stack in (self.outliers, self.shifts, self.pauses))

    def take(self, series: Array, size: int) -> "Events":
        """Return the events of some of ``size`` series, numbered in the order given."""
        return Events._make(owned_by(s, series, size)[0] if s.series.size else s for s in self)

    def plus(self, other: "Events") -> "Events":
        """Return the events of both, for the same series."""
        return Events._make(map(concatenate, zip(self, other)))

    def known_at(self, now: Array) -> "Events":
        """Return them as they stood before each series' time ``now``: no later shift has come."""
        shifts, pauses = self.shifts, self.pauses
        is_later = (shifts.time >= now[shifts.series]) & ~shifts.is_restart
        is_going_on = (pauses.time + 2 <= now[pauses.series]) & (pauses.stop >= now[pauses.series])
        return self._replace(
            shifts=shifts._replace(time=np.where(is_later, NEVER, shifts.time)),
            pauses=pauses._replace(stop=np.where(is_going_on, NEVER, pauses.stop)),
        )

    def cleaned(self, block: Block) -> Block:
        """Make gaps of the rows that are no part of the model, and rescale the others."""
        outliers, shifts = self.outliers, self.shifts
        if not (self.has_shocks or self.closed.series.size):
            return block
        X = np.where((block.X == 0) & (self.closed_chances(block) > 0), np.nan, block.X)
        if block.is_placed:
            columns = outliers.time - block.start[outliers.series]
            is_inside = (columns >= 0) & (columns < X.shape[1])
            cells = outliers.series[is_inside], columns[is_inside]
            X[cells] = np.where(X[cells] == outliers.value[is_inside], np.nan, X[cells])
            for i, time in zip(shifts.series[shifts.is_restart], shifts.time[shifts.is_restart]):
                if 0 < (column := time - block.start[i]) < block.lengths[i]:
                    X[i, :column] = np.nan
            if self.pauses.series.size:
                X[(X == 0) & self.in_pauses(block)] = np.nan
        return block._replace(X=X * self.factors(block))

    def in_pauses(self, block: Block, delay: int = 0) -> Array:
        """Tell which rows lie in a pause, from ``delay`` rows after its start on."""
        pauses, ones = self.pauses, np.ones(len(self.pauses.series))
        stops = _until(block, pauses.series, pauses.stop + delay // 2, ones)
        return stops > _until(block, pauses.series, pauses.time + delay, ones)

    def closed_chances(self, block: Block) -> Array:
        """Return the chance that each row falls where its series' seasons close it."""
        chances = np.zeros(block.X.shape if self.closed.series.size else (1, 1))
        for i, period, by_phase in zip(*self.closed):
            times = block.start[i] + np.arange(block.n_rows)
            chances[i] = np.maximum(chances[i], by_phase[phases_of(times, period)])
        return chances

    def factors(self, block: Block, delay: int = 0) -> Array:
        """Return what takes each row to the members' level. Shifts may be known only so late."""
        shifts = self.shifts
        if not shifts.rescales.any():
            return np.ones((1, 1))
        sizes = shifts.log_effect * shifts.rescales
        return np.exp(_until(block, shifts.series, shifts.time + delay, sizes))

    def effects(self, block: Block, delay: int = 0) -> Array | None:
        """Return what shifts and special days add on each scale, (2, B, T), or None for nothing."""
        shifts = self.shifts
        adds = ~shifts.is_restart & ~shifts.rescales
        if not (adds.any() or (self.days.series.size and block.calendar is not None)):
            return None
        effects = -np.array(
            [
                _until(block, shifts.series, shifts.time + delay, sizes * adds)
                for sizes in (shifts.effect, shifts.log_effect)
            ]
        )
        for series, _, added, _ in self.on_days(block):
            effects[:, series] += added
        return effects

    def on_days(self, block: Block) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield each series with special days, their rows in ``days``, and :func:`effects_on`."""
        if block.calendar is None:
            return
        lifts = dict(zip(self.weeks.series.tolist(), self.weeks.lifts))
        for series, rows in groups_of(self.days.series):
            days, hours = (of_series(field, [series])[0] for field in block.calendar[:2])
            rules = self.days.code[rows], self.days.weights[rows], lifts[series]
            yield series, rows, *effects_on(*rules, days, hours)

    def jump_variances(self, n_observed: Array) -> Array:
        """Return what shifts that keep coming add to each row's variance, on each scale: (2, B)."""
        is_jump, size = self.shifts.is_jump, len(n_observed)
        series = self.shifts.series[is_jump]
        share = lasting_share(np.bincount(series, minlength=size)) / n_observed.clip(1)
        sizes = self.shifts.effect, self.shifts.log_effect
        return np.array([np.bincount(series, s[is_jump] ** 2, size) * share for s in sizes])


def _until(block: Block, series: Array, times: Array, sizes: Array) -> Array:
    """Return, for each row, the sum of the sizes whose times are still to come.

    Rows that are not placed count as the latest.
    """
    width = block.n_rows
    columns = (times - block.start[series]).clip(0, width)
    steps = np.zeros((block.n_series, width + 1))
    np.add.at(steps, (series, columns * (block.is_placed | (times >= NEVER))), sizes)
    return np.cumsum(steps[:, :0:-1], axis=1)[:, ::-1]


def lasting_share(count: Array | int) -> Array:
    """Return the share of some shocks that are expected again. One or two may be accidents."""
    return np.maximum(count - 2, 0) / np.maximum(count - 1, 1)
