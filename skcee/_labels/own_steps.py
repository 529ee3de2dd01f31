"""Choosing each series' step from its own dates.

One measure decides: the *cost* of a rule, which is minus the log of the chance that it gives just
these dates, if each of its slots is filled at random. A rule with no gaps costs nothing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from skcee._common import Array, choice_cost
from skcee._labels.countings import (
    MONDAY_TO_FRIDAY,
    Counting,
    Dates,
    countings,
    ruler_counting,
    zoned_countings,
)
from skcee._labels.long import LongTable
from skcee._stacks import groups_of, take

FINEST = 8  # A rule may be this many times as fine as the closest two dates.
_ODD_COST = 3.0  # Of saying where a date lies that is off its rule; and once, that any is.
_ROWS_AN_ODD_ONE, _FEWEST_REGULAR = 4, 4
_MOST_LENDERS = 16
_SHORTEST_DAY = pd.Timedelta(hours=22)


class Rules(NamedTuple):
    """For each series, the times of one counting and ``key`` that are ``phase`` past a stride.

    ``span`` is the steps from its first date to its last, and ``closest`` those between the
    closest two. ``n_odd`` of its dates are off the rule.
    """

    counting: Array
    key: Array
    stride: Array
    phase: Array
    span: Array
    closest: Array
    n_odd: Array
    cost: Array

    @property
    def identity(self) -> list[tuple[int, ...]]:
        """What two series on one rule have in common."""
        return list(zip(*(f.tolist() for f in (self.counting, self.key, self.stride, self.phase))))


class _Rows(NamedTuple):
    """The sorted rows of some series: ``codes`` of their times, and which series ``owns`` each."""

    series: Array
    codes: Array
    owners: Array
    firsts: Array

    @classmethod
    def of(cls, ids: Array, codes: Array) -> "_Rows":
        is_first = np.diff(ids, prepend=-1) > 0
        return cls(ids[is_first], codes, np.cumsum(is_first) - 1, np.flatnonzero(is_first))

    def where(self, is_kept: Array) -> "_Rows":
        """Keep some rows."""
        if is_kept.all():
            return self
        return _Rows.of(self.series[self.owners[is_kept]], self.codes[is_kept])

    def of_series(self, is_kept: Array) -> "_Rows":
        """Keep the series for which an entry of the whole table's is true."""
        is_kept = is_kept[self.series]
        return self if is_kept.all() else self.where(is_kept[self.owners])

    @property
    def counts(self) -> Array:
        return np.diff(self.firsts, append=len(self.codes))

    def steps(self, values: Array) -> Array:
        """Return the change from each row's predecessor, and 0 at a series' first."""
        steps = np.diff(values, prepend=0)
        steps[self.firsts] = 0
        return steps

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.firsts, dtype=np.int64)

    def least(self, steps: Array) -> Array:
        """Return each series' least step, leaving out its first row."""
        steps = steps.copy()
        steps[self.firsts] = np.iinfo(steps.dtype).max
        return np.minimum.reduceat(steps, self.firsts)

    def ranked(self, values: Array, share: float) -> Array:
        """Return the value that this share of each series' rows lie below."""
        codes, distinct = pd.factorize(values, sort=True)
        ordered = np.sort(self.owners * len(distinct) + codes) % len(distinct)
        return distinct[ordered[self.firsts + (share * self.counts).astype(int)]]


class StepSearch:
    """Finds ``rules``, a row a series, whose ``counting`` points into ``countings``.

    A series with no rule has an infinite cost. ``has_borrowed`` marks those that took the finer
    step of others.
    """

    def __init__(self, long: LongTable) -> None:
        self.times, self.rows = long.times, _Rows.of(long.id_codes, long.time_codes)
        self.counts, size = self.rows.counts, len(self.rows.series)
        self.rules = Rules(*np.zeros((8, size), np.int64))._replace(cost=np.full(size, np.inf))
        self.countings: list[Counting] = []
        self.has_borrowed = np.zeros(size, bool)

        usual, rows = [], self.rows.of_series(self.counts > 1)
        for counting in countings(self.times):
            if not (rows := rows.of_series(self.rules.cost > 0)).series.size:
                break
            usual.append(self._try(counting, rows))
        if isinstance(self.times, pd.DatetimeIndex):
            usual += self._try_working_weeks()
            self._try_zones()
        self._try_rulers()
        rows = self.rows.of_series(
            (self.rules.cost > 2 * _ODD_COST) & (self.counts > _FEWEST_REGULAR)
        )
        for number in usual if rows.series.size else ():
            self._allow_odd_dates(number, rows)
        self._borrow()

    def is_on(self, series: Array, codes: Array) -> Array:
        """Tell whether each time lies on the rule of its series. They all have one counting."""
        rules = self.rules
        counting = self.countings[rules.counting[series[0]]]
        is_in_step = counting.numbers[codes] % rules.stride[series] == rules.phase[series]
        return is_in_step & (counting.keys[codes] == rules.key[series])

    @property
    def _irregular(self) -> Array:
        return (self.counts > 1) & (np.isinf(self.rules.cost) | (self.rules.closest > FINEST))

    def _try(self, counting: Counting, rows: _Rows) -> int:
        """Give a counting to the series that it suits better; return its place in the list."""
        self.countings.append(counting)
        first, second = (counting.keys[rows.codes[rows.firsts + k]] for k in (0, 1))
        if (is_possible := (first == second) & (first >= 0)).any():  # This spares most of the work.
            rows = rows.where(is_possible[rows.owners])
            self._adopt(rows.series, self._fitted(len(self.countings) - 1, rows))
        return len(self.countings) - 1

    def _adopt(self, series: Array, rules: Rules, is_better: Array | None = None) -> None:
        is_better = rules.cost < self.rules.cost[series] if is_better is None else is_better
        for field, values in zip(self.rules, take(rules, is_better)):
            field[series[is_better]] = values

    def _fitted(self, number: int, rows: _Rows, stride: int | None = None) -> Rules:
        """Return the coarsest rule of a counting through each series' rows, or that of a stride."""
        counting = self.countings[number]
        numbers, keys = counting.numbers[rows.codes], counting.keys[rows.codes]
        steps, key = rows.steps(numbers), keys[rows.firsts]
        common, least = np.gcd.reduceat(steps, rows.firsts), rows.least(steps)
        strides = common.clip(1, None if counting.has_strides else 1)
        strides = strides if stride is None else np.full(len(key), stride)
        is_valid = (key >= 0) & (least > 0) & (common % strides == 0)
        is_valid &= rows.total(keys != key[rows.owners]) == 0
        span, filled = rows.total(steps) // strides * is_valid, (rows.counts - 1) * is_valid
        cost = choice_cost(span, filled) + counting.charge * (stride is None)
        return Rules(
            counting=np.full(len(key), number),
            key=key,
            stride=strides,
            phase=numbers[rows.firsts] % strides,
            span=span,
            closest=least // strides,
            n_odd=0 * key,
            cost=np.where(is_valid, cost, np.inf),
        )

    def _try_working_weeks(self) -> list[int]:
        """Try the weekdays that each series has, and those that it often has, if it lacks some."""
        rows = self.rows.of_series((self.rules.cost > 0) & (self.counts > _FEWEST_REGULAR))
        if not rows.series.size:
            return []
        dates, tried = Dates(self.times), []
        cells = 7 * rows.owners + dates.weekdays[rows.codes]
        counts = np.bincount(cells, minlength=7 * len(rows.series)).reshape(-1, 7)
        is_open = np.array([counts > 0, 2 * counts > counts.max(axis=1, keepdims=True)])
        masks = is_open @ (1 << np.arange(7))
        for mask in np.unique(masks).tolist():
            if 1 < mask.bit_count() < 7 and mask != MONDAY_TO_FRIDAY:
                alike = rows.where((masks == mask).any(axis=0)[rows.owners])
                tried.append(self._try(dates.working_days(mask), alike))
        return tried

    def _try_zones(self) -> None:
        """Local days that were stored in UTC lie 23 or 25 hours apart at a clock change."""
        rows = self.rows.of_series(self._irregular)
        if not rows.series.size or (self.times.tz and self.times.tz.utcoffset(None) is None):
            return
        a_day = _SHORTEST_DAY // pd.Timedelta(1, self.times.unit)
        is_daily = rows.least(rows.steps(self.times.asi8[rows.codes])) >= a_day
        hours = self.times.asi8[rows.codes] / (a_day / 22)
        is_daily &= rows.total(np.abs((rows.steps(hours) + 12) % 24 - 12) > 1.01) == 0
        rows = rows.where(is_daily[rows.owners])
        for counting in zoned_countings(self.times):
            if not (rows := rows.of_series(self.rules.cost > 0)).series.size:
                return
            number = self._try(counting, rows)
            if not (self.rules.counting == number).any():
                self.countings.pop()

    def _try_rulers(self) -> None:
        """Try the step of the longest series that is left, for as long as that helps."""
        while (rows := self.rows.of_series(self._irregular)).series.size:
            longest = int(rows.counts.argmax())
            if (counting := ruler_counting(self.times, rows.codes[rows.owners == longest])) is None:
                return
            self._try(counting, rows)
            if self._irregular[rows.series[longest]]:
                return

    def _allow_odd_dates(self, number: int, rows: _Rows) -> None:
        """Try the rule that most of a series' dates keep to."""
        counting, rules = self.countings[number], self.rules
        # A quick look spares the sorting below for most series. A longer stride leaves gaps.
        is_open = 4 * rows.total((counting.keys >= 0)[rows.codes]) >= 3 * rows.counts
        if counting.has_strides:
            is_poor = (4 * self.counts < 3 * rules.span) | np.isinf(rules.cost) | (rules.n_odd > 0)
            is_open &= is_poor[rows.series]
        if not is_open.any():
            return
        rows = rows.where(is_open[rows.owners])
        keys, steps = counting.keys[rows.codes], rows.steps(counting.numbers[rows.codes])
        is_plain = (keys >= 0) & (rows.steps(keys) == 0) & (steps > 0)
        rows = rows.where((rows.total(is_plain) >= 0.4 * rows.counts)[rows.owners])
        if not rows.series.size:
            return
        keys = counting.keys[rows.codes]
        rows = rows.where(keys == rows.ranked(keys, 0.5)[rows.owners])
        if counting.has_strides:
            numbers = counting.numbers[rows.codes]
            phases = numbers % rows.ranked(rows.steps(numbers), 0.45).clip(1)[rows.owners]
            rows = rows.where(phases == rows.ranked(phases, 0.5)[rows.owners])
        found, counts = self._fitted(number, rows), self.counts[rows.series]
        n_odd = counts - rows.counts
        is_plausible = (_ROWS_AN_ODD_ONE * n_odd <= counts) & (2 * counts > found.span)
        # An odd date has most often been moved, and so fills the slot that it seems to leave.
        cost = choice_cost(found.span, np.minimum(counts - 1, found.span)) + counting.charge
        cost += choice_cost(counts, n_odd) + _ODD_COST * (n_odd + 1)
        cost[~is_plausible | np.isinf(found.cost)] = np.inf
        self._adopt(rows.series, found._replace(n_odd=n_odd, cost=cost))

    def _borrow(self) -> None:
        """Let a series take a rule that its dates fit, if the rows on it outweigh its own evidence.

        The odds of a rule are the rows that keep to it. Any two dates keep to some rule.
        """
        rules, has_rule = self.rules, np.flatnonzero(np.isfinite(self.rules.cost))
        groups = [has_rule[own] for _, own in groups_of(take(rules, has_rule).identity)]
        if len(groups) == 1 and len(has_rule) == len(self.counts):
            return
        log_odds, own_span = np.full(len(self.counts), -np.inf), rules.span.copy()
        for series in groups:
            log_odds[series] = np.log((self.counts[series] - 2).clip(1e-3).sum())
        ranked = sorted(groups, key=lambda series: -log_odds[series[0]])[:_MOST_LENDERS]
        lenders = [(take(rules, series[0]), log_odds[series[0]]) for series in ranked]
        scores = rules.cost - log_odds
        for keeps_phase in (True, False):  # A lone date that is on no rule takes the stride alone.
            is_open = (self.counts == 1) & np.isinf(scores) | keeps_phase
            for lender, odds in lenders:
                rows = self.rows.of_series(is_open & (log_odds < odds))
                if not rows.series.size:
                    continue
                found = self._fitted(int(lender.counting), rows, int(lender.stride))
                is_better = found.cost - odds < scores[rows.series]
                if keeps_phase:
                    is_better &= (found.key == lender.key) & (found.phase == lender.phase)
                scores[rows.series[is_better]] = found.cost[is_better] - odds
                self._adopt(rows.series, found, is_better)
        self.has_borrowed = (rules.span > own_span) & np.isin(np.arange(len(scores)), has_rule)
