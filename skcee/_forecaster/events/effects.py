"""What happened to each series besides its model: outliers, shifts and special days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, of_series
from skcee._forecaster.events.special_days import HOURS_A_WEEK, SpecialDays, Weeks, effects_on
from skcee._stacks import groups_of, owned_by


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

    One that ``is_restart`` is a launch or a closure: the rows before it say nothing of those after.
    """

    series: Array
    time: Array
    effect: Array
    log_effect: Array
    is_restart: Array


_INTEGERS, _FLOATS = np.zeros(0, int), np.zeros(0)


class Events(NamedTuple):
    """Stacks whose rows each belong to a series."""

    outliers: Outliers = Outliers(_INTEGERS, _INTEGERS, _FLOATS, _FLOATS, _FLOATS)
    shifts: Shifts = Shifts(_INTEGERS, _INTEGERS, _FLOATS, _FLOATS, np.zeros(0, bool))
    days: SpecialDays = SpecialDays(_INTEGERS, _INTEGERS, np.zeros((0, 4)))
    weeks: Weeks = Weeks(_INTEGERS, np.zeros((0, 2 * HOURS_A_WEEK)))

    def take(self, series: Array, size: int) -> "Events":
        """Return the events of some of ``size`` series, numbered in the order given."""
        return Events(*(owned_by(stack, series, size)[0] for stack in self))

    def with_gaps(self, block: Block) -> Block:
        """Blank the wild values that a block still holds, and the rows before a restart."""
        outliers, shifts = self.outliers, self.shifts
        if not block.is_placed or not (outliers.series.size or shifts.is_restart.any()):
            return block
        X, columns = block.X.copy(), outliers.time - block.start[outliers.series]
        is_inside = (columns >= 0) & (columns < X.shape[1])
        cells = outliers.series[is_inside], columns[is_inside]
        X[cells] = np.where(X[cells] == outliers.value[is_inside], np.nan, X[cells])
        for series, time in zip(shifts.series[shifts.is_restart], shifts.time[shifts.is_restart]):
            if 0 < (column := time - block.start[series]) < block.lengths[series]:
                X[series, :column] = np.nan
        return block._replace(X=X)

    def effects(self, block: Block) -> Array | None:
        """Return what shifts and special days add on each scale, (2, B, T), or None for nothing.

        The latest level is the model's own, so a shift lowers the rows before it.
        """
        shifts, width = self.shifts, block.X.shape[1]
        columns = (shifts.time - block.start[shifts.series]).clip(0, width) * block.is_placed
        has_days = self.days.series.size and block.calendar is not None
        if not (has_days or (columns * ~shifts.is_restart).any()):
            return None
        steps = np.zeros((2, len(block.X), width + 1))
        sizes = np.array([shifts.effect, shifts.log_effect]) * ~shifts.is_restart
        np.add.at(steps, (np.arange(2)[:, None], shifts.series, columns), sizes)
        effects = -np.cumsum(steps[:, :, :0:-1], axis=2)[:, :, ::-1]
        for series, _, own, _ in self.on_days(block):
            effects[:, series] += own
        return effects

    def on_days(self, block: Block) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield each series with special days, their rows in ``days``, and :func:`effects_on`."""
        if block.calendar is None:
            return
        lifts = dict(zip(self.weeks.series.tolist(), self.weeks.lifts))
        for series, rows in groups_of(self.days.series):
            days, hours = (of_series(field, [series])[0] for field in block.calendar[:2])
            own = self.days.code[rows], self.days.weights[rows], lifts[series]
            yield series, rows, *effects_on(*own, days, hours)

    def jump_variances(self, n_observed: Array) -> Array:
        """Return what shifts that keep coming add to each row's variance, on each scale: (2, B)."""
        series, size = self.shifts.series[~self.shifts.is_restart], len(n_observed)
        counts = np.bincount(series, minlength=size)
        share = lasting_share(counts) / n_observed.clip(1)
        sizes = self.shifts.effect, self.shifts.log_effect
        return np.array(
            [np.bincount(series, s[~self.shifts.is_restart] ** 2, size) * share for s in sizes]
        )


def lasting_share(count: Array | int) -> Array:
    """Return the share of some shocks that are expected again. One or two may be accidents."""
    return np.maximum(count - 2, 0) / np.maximum(count - 1, 1)
