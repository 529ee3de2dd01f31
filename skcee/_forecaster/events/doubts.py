"""What the data cannot yet tell: other ways in which a forecast's rows may turn out."""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.block import Block, of_series
from skcee._forecaster.events.effects import NEVER, Events, Outliers, lasting_share
from skcee._forecaster.events.recent import Recent
from skcee._forecaster.events.search import cycles_of
from skcee._forecaster.events.shocks import is_like, longest_passing
from skcee._forecaster.events.special_days import effects_on
from skcee._forecaster.events.zeros import DOUBT
from skcee._forecaster.members.model import Recipes
from skcee._forecaster.request import Periods
from skcee._stacks import groups_of, take

_STILL_OPEN = 0.025  # With less, a 95% interval leaves it out.
_FADE = 8  # The power of an event's age at which that chance falls, once it has lasted.
_SLIGHT = 0.1  # Of what is in doubt about another shift. A lesser one must not hide that.
MOST_GAPS = 2  # Cycles with no value, across which a peak may still be returning.


class Alternative(NamedTuple):
    """With some chance, a value is times ``ratio``, plus ``offset``. Each is (B, 1) or (B, T)."""

    chance: Array
    ratio: Array
    offset: Array


class OpenEvents(NamedTuple):
    """For each series, the ``time`` of an event at its end that may yet turn out otherwise.

    That is ``NEVER`` if there is none. Unless it is a closure, ``others`` say what would follow.
    ``variance`` is that of the level, from a shift's size, and ``is_relative`` to it or not.
    ``lowest`` is a wild last value that is negative, or else infinity.
    """

    time: Array
    others: list[Alternative]
    variance: Array
    is_relative: Array
    lowest: Array

    def level_variance(self, recipes: Recipes, centre: Array) -> Array:
        """Return that variance on each member's own scale, given its forecast."""
        is_log, is_relative = recipes.is_log[:, None], self.is_relative[recipes.series, None]
        squared_level = np.where(is_log, np.exp(2 * centre.clip(-300, 300)), centre**2)
        power = is_relative.astype(int) - is_log
        return self.variance[recipes.series, None] * squared_level**power


def _doubt(age: Array, n_observed: Array) -> Array:
    return DOUBT / (1 + (age / (1.2 * longest_passing(n_observed))) ** _FADE)


def open_events(events: Events, now: Array, gap: Array, n_observed: Array) -> OpenEvents:
    """Read the events at an origin, ``gap`` rows after the last value that the members took."""
    size, time = len(now), np.full(len(now), NEVER)
    (chance, offset, variance), ratio = np.zeros((3, size)), np.ones(size)
    is_relative, lowest = np.zeros(size, bool), np.full(size, np.inf)

    shifts = take(events.shifts, events.shifts.is_jump)
    doubts = _doubt(now[shifts.series] - shifts.time, n_observed[shifts.series])
    stakes, highest = doubts * np.abs(shifts.effect), np.zeros(size)
    np.maximum.at(highest, shifts.series, stakes)
    matters = (doubts > _STILL_OPEN / 10) & (stakes >= _SLIGHT * highest[shifts.series])
    for k in sorted(np.flatnonzero(matters), key=shifts.time.__getitem__):
        i, rescales = shifts.series[k], shifts.rescales[k]  # A series' latest shift decides.
        time[i], chance[i], is_relative[i] = shifts.time[k], doubts[k], rescales
        ratio[i], offset[i] = np.exp(-shifts.log_effect[k]), -shifts.effect[k] * ~rescales
        variance[i] = shifts.variance[k] * doubts[k] / DOUBT

    back = now[events.outliers.series] - events.outliers.time
    last = take(events.outliers, (back > 0) & (back <= gap[events.outliers.series]))
    for i, rows in groups_of(last.series):
        value, effect = last.value[rows].mean(), last.effect[rows].mean()
        time[i], chance[i] = last.time[rows].min(), DOUBT
        usual, lowest[i] = value - effect, value if value < 0 else np.inf
        ratio[i] = value / usual if value >= 0 and usual > 0 else 1
        offset[i] = 0 if last.ratio[rows].any() else effect
    time[chance < _STILL_OPEN] = NEVER

    closures = take(events.pauses, events.pauses.stop == NEVER)
    is_new = _doubt(now[closures.series] - closures.time, n_observed[closures.series]) > _STILL_OPEN
    time[closures.series], chance[closures.series] = np.where(is_new, closures.time, NEVER), 0
    # What was found in the data's own units may yet multiply, so both are allowed for.
    others = [
        Alternative((chance * (ratio != 1))[:, None], ratio[:, None], np.zeros((1, 1))),
        Alternative((chance * (offset != 0))[:, None], np.ones((1, 1)), offset[:, None]),
    ]
    return OpenEvents(time, others, variance, is_relative, lowest)


def returning_peaks(
    outliers: Outliers, periods: list[Periods], recent: Recent, rows: Block, now: Array
) -> list[Alternative]:
    """Return what would follow if like wild values in the last two cycles were a new season.

    A cycle does not count if that place is a gap, or lies before the rows that are kept.
    """
    offset, cycles = np.zeros(rows.X.shape), cycles_of(periods, ())
    effects = dict(zip(zip(outliers.series.tolist(), outliers.time.tolist()), outliers.effect))
    ages = (now[outliers.series] - outliers.time)[:, None]  # The origin may lie before some.
    own = cycles[outliers.series]
    is_late = (ages > 0) & (ages <= (1 + MOST_GAPS) * own) & (own % 1 == 0)
    for k, place in zip(*is_late.nonzero()):
        i, time, effect = outliers.series[k], int(outliers.time[k]), outliers.effect[k]
        cycle, end = int(own[k, place]), int(now[i])
        last = end - 1 - (end - 1 - time) % cycle
        times = range(last, last - (2 + MOST_GAPS) * cycle, -cycle)
        seen = [t for t in times if (i, t) in effects or recent.has_value(i, end - t)]
        if seen[:1] == [time] and seen[1:] and is_like(effects.get((i, seen[1]), 0), effect):
            offset[i, (time - rows.start[i]) % cycle :: cycle] = effect
    return [Alternative(DOUBT * (offset != 0), np.ones((1, 1)), offset)] if offset.any() else []


def zero_chances(events: Events, rows: Block, now: Array, n_observed: Array) -> Array:
    """Return the chance that each row of a forecast falls in a closed phase, or in a pause."""
    chances = events.closed_chances(rows)
    if not events.pauses.series.size:
        return chances
    paused = np.zeros(rows.X.shape)
    for i, places in groups_of(events.pauses.series):
        pauses = take(events.pauses, places)
        lengths = (pauses.stop - pauses.time)[pauses.stop < now[i]]
        paused[i] = lasting_share(len(lengths)) * lengths.sum() / n_observed[i].clip(1)
        for start in pauses.time[pauses.stop == NEVER]:
            # It goes on as the series' own runs of zeros did, or for good.
            runs = np.sort(np.r_[lengths, _dips_to_zero(events, i)])
            age, ages = now[i] - start, rows.start[i] + np.arange(rows.n_rows) - start
            longer = len(runs) - np.searchsorted(runs, ages, "right")
            stays = (1 - _doubt(age, n_observed[i]) + longer) / (1 + (runs >= age).sum())
            paused[i] = np.maximum(paused[i], stays)
    return np.maximum(chances, paused.clip(max=1))


def _dips_to_zero(events: Events, series: int) -> Array:
    """Return the lengths of a series' runs of zeros that were too short to be pauses."""
    outliers = events.outliers
    zeros = take(outliers, (outliers.series == series) & (outliers.value == 0))
    return np.diff(np.flatnonzero(zeros.starts_run), append=len(zeros.time))


def rival_days(events: Events, rows: Block) -> Alternative | None:
    """Return what the rules that tie with a special day's would give, where they differ from it."""
    if rows.calendar is None or not events.days.rivals.any():
        return None
    offset, lifts = (
        np.zeros(rows.X.shape),
        dict(zip(events.weeks.series.tolist(), events.weeks.lifts)),
    )
    for i, places, (chosen, _), _ in events.on_days(rows):
        days, hours = (of_series(field, [i])[0] for field in rows.calendar[:2])
        rules = take(events.days, places)
        for rivals in rules.rivals.T.astype(int):
            codes = np.where(rivals, rivals, rules.code)
            change = effects_on(codes, rules.weights, lifts[i], days, hours)[0][0] - chosen
            offset[i] = np.where(change, change, offset[i])
    return Alternative(DOUBT * (offset != 0), np.ones((1, 1)), offset)
