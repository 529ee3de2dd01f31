"""Days that recur each year or each month by a rule, and that the data show to differ.

A day's effect is α + β × (how far its hour usually stands above that of the week's quietest day).
So a holiday can look like a Sunday at every hour, and cost nothing when it falls on one.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.robust import deviation, group_medians, running_median, usual_season
from skcee._forecaster.arrays.statistics import zero_filled
from skcee._forecaster.events.calendar_rules import (
    FRIDAY_BEFORE,
    MONDAY_AFTER,
    MONTHLY,
    N_CODES,
    WELL_KNOWN,
    moved_from,
    names_of,
    weekdays,
)

HOURS_A_WEEK = 168
SHORTEST_SPAN = 85  # Days: three of a monthly rule's.
_A_YEAR = 372  # With the week in which a weekday's date moves.
_TREND_DAYS = 29  # A fortnight at Christmas does not move the median of this many.
_MOST_A_YEAR = 4.0  # Deviations that one year can count for: a single wild day is no rule.
_EVIDENCE = 4.75  # In standard errors. A thousand names of noise pass it once in 500 series.
_MOVED_EVIDENCE = 3.0  # Only two names are tried for each date that was found.
_MOST_DAYS = 60
MOST_RIVALS = 3


class SpecialDays(NamedTuple):
    """A row for each series and name, the surest first. ``weights`` are (α, β) on each scale.

    ``rivals`` are other names that fell on just the same days, padded with 0.
    """

    series: Array
    code: Array
    weights: Array
    rivals: Array


class Weeks(NamedTuple):
    """For each series with special days, what β multiplies: the hours of a week, on each scale."""

    series: Array
    lifts: Array


def find_special_days(
    versions: Array, on_log: bool, days: Array, hours: Array
) -> tuple[SpecialDays, Array] | None:
    """Return one series' days, and its lifts. ``versions`` is (2, T)."""
    is_seen = ~np.isnan(versions[0])
    versions, days, hours = versions[:, is_seen], days[is_seen], hours[is_seen]
    if not len(days) or days[-1] - days[0] < SHORTEST_SPAN:
        return None
    places, slots = days - days[0], 24 * weekdays(days) + hours
    names = names_of(days[0] + np.arange(places[-1] + 1))
    daily, _, lift = _residuals(versions[int(on_log)], places, slots)
    heights = np.bincount(places, lift[slots])
    heights = heights / (np.abs(heights).max() or 1)
    codes = _choose(daily, names, heights)
    if len(codes) > 1 and max(codes) >= 10_000 * MONTHLY:
        # Days that come so often bend their neighbours' usual values, so choose again without them.
        is_special = _owners(np.array(codes), names) >= 0
        daily = _residuals(versions[int(on_log)], places, slots, is_special)[0]
        confirmed = _choose(daily, names, heights)
        codes = [code for code in codes if code in confirmed]
    if not codes:
        return None
    codes, rivals = _with_rivals(codes, names[:, ~np.isnan(daily)])
    own = _owners(np.array(codes), names)
    weights, lifts = np.zeros((len(codes), 2, 2)), np.zeros((2, HOURS_A_WEEK))
    for scale, values in enumerate(versions):
        daily, rows, lifts[scale] = _residuals(values, places, slots, own >= 0)
        noise, size = deviation(daily[None])[0], np.abs(lifts[scale]).max() or 1.0
        for k in range(len(codes)):
            mine = own[places] == k
            design = np.c_[np.ones(mine.sum()), lifts[scale, slots[mine]] / size]
            # The ridge is that of effects drawn with the size that these have, a day at a time.
            ridge = 1e-4 + min(noise**2 / (np.mean(rows[mine] ** 2) + 1e-300), 1) / 2
            gram = design.T @ design + ridge * mine.sum() / len(set(places[mine])) * np.eye(2)
            weights[k, scale] = np.linalg.solve(gram, design.T @ rows[mine]) / (1, size)
    found = SpecialDays(np.zeros(len(codes), int), np.array(codes), weights.reshape(-1, 4), rivals)
    return found, lifts.ravel()


def _with_rivals(codes: list[int], names: Array) -> tuple[list[int], Array]:
    """Of names that fell on the same days, take a well-known holiday, or else keep them all."""
    chosen, rivals = [], np.zeros((len(codes), MOST_RIVALS))
    known, counts = np.unique(names, return_counts=True)
    for code, row in zip(codes, rivals):
        days = names[:, (names == code).any(axis=0)]
        shared, n_shared = np.unique(days[days > 0], return_counts=True)
        is_tied = (n_shared == days.shape[1]) & (counts[known.searchsorted(shared)] == n_shared)
        others = [other for other in shared[is_tied].tolist() if other != code]
        holidays = [name for name in (code, *others) if name in WELL_KNOWN]
        chosen.append(holidays[0] if holidays else code)
        if not holidays and code // 10_000 not in (MONDAY_AFTER, FRIDAY_BEFORE):
            row[: len(others)] = others[:MOST_RIVALS]
    return chosen, rivals


def effects_on(
    codes: Array, weights: Array, lifts: Array, days: Array, hours: Array
) -> tuple[Array, Array]:
    """Return one series' effects on each scale, (2, T), and which name each row has, or −1."""
    distinct, places = np.unique(days, return_inverse=True)
    own = _owners(codes, names_of(distinct))[places]
    alpha, beta = weights.reshape(-1, 2, 2)[own].T
    lift = lifts.reshape(2, -1)[:, 24 * weekdays(days) + hours]
    return (alpha + beta * lift) * (own >= 0), own


def _owners(codes: Array, names: Array) -> Array:
    """Return the first of ``codes`` that each day has, or −1."""
    ranks = np.full(N_CODES, len(codes))
    ranks[codes] = np.arange(len(codes))
    first = ranks[names].min(axis=0)
    return np.where(first < len(codes), first, -1)


def _residuals(
    values: Array, places: Array, slots: Array, is_special: Array | bool = False
) -> tuple[Array, Array, Array]:
    """Return what a trend and the usual week leave of each day and of each row, and the lifts."""

    def by_day(rows: Array) -> Array:
        counts = np.bincount(places)
        return np.bincount(places, rows) / np.where(counts, counts, np.nan)

    def trend(daily: Array) -> Array:
        return running_median(np.where(is_special, np.nan, daily)[None], _TREND_DAYS)[0]

    rough = trend(by_day(values))[places]
    week = group_medians(values - rough, slots, HOURS_A_WEEK)
    rows = values - zero_filled(week)[slots]
    daily = by_day(rows)
    usual = np.where(is_special, np.nan, daily)[None]
    usual = zero_filled(usual_season(usual, 7))[0]  # The week's shape changes over the years.
    usual += trend(daily - usual)
    week = week.reshape(7, 24)
    totals = np.where(np.isnan(week).all(axis=1), np.inf, zero_filled(week).sum(axis=1))
    lifts = zero_filled(week - week[totals.argmin()]).ravel()
    return daily - usual, zero_filled(rows - usual[places]), lifts


def _choose(daily: Array, names: Array, heights: Array) -> list[int]:
    """Take the name whose days differ most, set those days aside, and repeat.

    ``heights`` are those of the days' usual values over the quietest weekday's.
    """
    noise = max(deviation(daily[None])[0], 1e-3 * np.nanmax(np.abs(daily), initial=0), 1e-300)
    is_open, z = ~np.isnan(daily), zero_filled(daily / noise)
    held = z.clip(-_MOST_A_YEAR, _MOST_A_YEAR)
    known, places = np.unique(names, return_inverse=True)
    places = places.reshape(names.shape)
    codes: list[int] = []
    is_barred = (known == 0) | np.isin(known // 10_000, (MONDAY_AFTER, FRIDAY_BEFORE))
    is_barred |= (known < 10_000 * MONTHLY) & (len(daily) <= _A_YEAR)
    while len(codes) < _MOST_DAYS and is_open.any():
        open_places = places[:, is_open].ravel()
        counts = np.bincount(open_places, minlength=len(known))
        sums, plain, lifted, squares = (
            np.bincount(open_places, np.tile(own[is_open], len(places)), len(known))
            for own in (held, z, z * heights, heights**2)
        )
        spread = max(np.sqrt(np.mean(held[is_open] ** 2)), 1)  # Where wild days are common.
        scores = np.abs(sums) / np.sqrt(counts.clip(1)) / spread * (counts > 1) * ~is_barred
        if scores.max() < _EVIDENCE:
            break
        # Of the names that pass, that which explains most: as α alone, or as β alone.
        explained = np.maximum(plain**2 / counts.clip(1), lifted**2 / squares.clip(1))
        best = (explained * (scores >= _EVIDENCE)).argmax()
        is_barred[best], mine = True, (places == best).any(axis=0) & is_open
        sign = np.sign(sums[best])
        if np.quantile(sign * z[mine], 0.3, method="lower") < 0.5:  # A few years are no rule.
            continue
        codes.append(int(known[best]))
        is_open &= ~mine
        for code in moved_from(codes[-1]):
            mine = (names == code).any(axis=0) & is_open
            if sign * held[mine].sum() > _MOVED_EVIDENCE * np.sqrt(max(mine.sum(), 1)):
                codes.append(code)
                is_open &= ~mine
    return codes
