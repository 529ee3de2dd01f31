"""Finding each series' shocks, the largest first.

Each round takes some boxes out and looks again, since a shock also spoils the usual season of the
cycles around it. A long series is searched in windows, so that each stretch sets its own standard.
"""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.robust import running_median, tamed, usual_season
from skcee._forecaster.arrays.statistics import (
    carried_forward,
    count,
    differenced,
    last_observed,
    zero_filled,
)
from skcee._forecaster.events.boxes import best_boxes
from skcee._forecaster.request import ROWS_A_DAY
from skcee._stacks import groups_of

EVIDENCE = 22.0  # In −2 log L. It keeps events to under 2% of Gaussian series.
_LATE = 2.0  # What a box at the end is let off: there are few such places to try.
_SAME_ROUND = 0.5  # Of a series' best evidence. A lesser box may be only that one's echo.
_MOST_ROUNDS = 24
_CORE, _MARGIN = 128, 32  # A window takes the boxes that start in its core.
_FEWEST_VALUES, _FEWEST_FOR_A_LEVEL = 12, 3
_AROUND = 7  # Rows that show the level at a spike.
_EBBED = 0.4  # The share of a jump that may be left once it has passed.
_WEEKS = (5, 7, *(7 * rows for rows in ROWS_A_DAY))
# A series' moves are its shocks of more than a few rows, counted in a thousand. The bar rises in
# step with them, and as a power of its length. These were set on real hourly and daily series.
_BRIEF, _MOVES_ARE_OF, _RISE, _HIGHEST_BAR = 7, 1000, 0.3, 150.0


class Shock(NamedTuple):
    """A box of one series, from row ``start`` up to ``stop``; or a shift, whose ``stop`` is None.

    ``size`` and its ``variance`` are on the scale searched.
    """

    start: int
    stop: int | None
    size: float
    variance: float
    evidence: float


def longest_passing(n_observed: Array) -> Array:
    """Return the rows after which a change counts as a new level, and no longer as a shock."""
    return np.maximum(np.sqrt(n_observed), 10)


def is_like(other: Array | float, size: Array | float) -> Array:
    """Tell whether another shock goes the same way as one of this size, and over half as far."""
    return 2 * other * np.sign(size) > np.abs(size)


def find_shocks(z: Array, least: Array, lags: Array, cycles: Array) -> dict[int, list[Shock]]:
    """Return the shocks of each row that has any, in the order of time.

    A shock is larger than ``least`` at its first row. ``lags`` are the seasons to take out, 0 for
    none, or −1 for no search. ``cycles`` is (B, ·), padded with 0.
    """
    found: dict[int, list[Shock]] = {}
    counts = count(z)
    for lag, rows in groups_of(np.where(counts >= _FEWEST_VALUES, lags, -1)):
        left = z[rows]
        if lag < 0 or not (shocks := list(_search(left, least[rows], lag))):
            continue
        if lag > _MARGIN:
            shocks += _hidden_by_pairs(shocks, left, least[rows], lag)
        for i, shock in _measured_again(shocks, z[rows], left, lag):
            found.setdefault(int(rows[i]), []).append(shock)
    kept = {}
    for i in sorted(found):
        own = _with_shifts_paired(sorted(found[i], key=_start), longest_passing(counts[i]))
        is_kept = ~_are_seasonal(own, cycles[i]) & _stand_out(own, z[i])
        kept[i] = list(compress(own, is_kept))
    return {i: shocks for i, shocks in kept.items() if shocks}


def _start(shock: Shock) -> int:
    return shock.start


def _search(left: Array, least: Array, lag: int) -> Iterator[tuple[int, Shock]]:
    """Take the shocks out of ``left`` in place, and yield each with its series."""
    latest, longest = last_observed(left), longest_passing(count(left))
    lengths = latest[:, -1] + 1
    owners, firsts, cores = _windows(lengths)
    active, width = np.arange(len(owners)), min(_CORE + 2 * _MARGIN, left.shape[1])
    for _ in range(_MOST_ROUNDS):
        series = np.bincount(owners[active]).nonzero()[0]
        places = series.searchsorted(owners[active])
        adjusted = _less_season(left[series], lag) if lag else left[series]
        windows = adjusted[places[:, None], firsts[active, None] + np.arange(width)]
        is_full = count(windows) >= _FEWEST_VALUES // 2
        active, places = active[is_full], places[is_full]
        if not active.size:
            return
        boxes, owner = best_boxes(windows[is_full]), owners[active]
        starts = firsts[active] + boxes.start
        stops = np.where(boxes.stop < 0, starts, firsts[active] + boxes.stop)
        evidence = boxes.evidence + _LATE * (lengths[owner] - stops <= longest[owner])
        # After a gap, it may have begun at any of its rows.
        evidence += 2 * np.log(np.maximum(starts - latest[owner, starts - 1], 1))
        is_shown = (evidence > EVIDENCE) & (np.abs(boxes.size) > least[owner, starts])
        if not is_shown.any():
            return
        # A box in a margin is the neighbour's, unless it is so brief that both see all of it.
        is_in_core = (starts >= cores[active, 0]) & (starts < cores[active, 1])
        is_own = is_shown & (is_in_core | ((boxes.stop >= 0) & (stops - starts <= _BRIEF)))
        # But two windows must not each wait for the other.
        is_stuck = np.bincount(owner, is_own, len(left))[owner] == 0
        is_own |= is_shown & is_stuck & (boxes.stop >= 0)
        best, taken_until = np.zeros(len(left)), np.full(len(left), -1)
        np.maximum.at(best, owner[is_own], evidence[is_own])
        for k in np.flatnonzero(is_own & (evidence >= _SAME_ROUND * best[owner])).tolist():
            if starts[k] > taken_until[i := owner[k]]:
                stop = None if boxes.stop[k] < 0 else int(stops[k])
                box = Shock(int(starts[k]), stop, boxes.size[k], boxes.variance[k], evidence[k])
                # A phase with no season yet, as one that has just opened, can still end a shock.
                known = np.where(np.isnan(adjusted[places[k]]), left[i], adjusted[places[k]])
                box = _ended_if_ebbed(box, known, longest[i])
                taken_until[i] = (box.stop or box.start) + _MARGIN
                yield from ((i, shock) for shock in _taken_out(box, left[i], longest[i]))
        if not (active := active[is_shown & (taken_until[owner] >= 0)]).size:
            return


def _hidden_by_pairs(
    found: list[tuple[int, Shock]], left: Array, least: Array, lag: int
) -> list[tuple[int, Shock]]:
    """Search again where like shocks lay a season apart: a third looked usual beside them.

    A short season's lies in the same window, which the next round has searched already. One
    more search at the end costs half as much as opening the windows again after each pair.
    """
    sizes = {(i, shock.start): shock.size for i, shock in found}
    paired = {i for (i, t), size in sizes.items() if is_like(sizes.get((i, t + lag), 0), size)}
    if not (series := sorted(paired)):
        return []
    rest = left[series]
    more = [(series[k], shock) for k, shock in _search(rest, least[series], lag)]
    left[series] = rest
    return more


def _measured_again(
    found: list[tuple[int, Shock]], z: Array, left: Array, lag: int
) -> list[tuple[int, Shock]]:
    """Size a series' many spikes by the values that are ``left``: each had the others beside it."""
    owners = [i for i, shock in found if shock.stop == shock.start + 1]
    crowded = np.flatnonzero(np.bincount(owners, minlength=1) > 2)
    if not crowded.size:
        return found
    z, left = z[crowded], left[crowded]
    season = zero_filled(usual_season(left, lag)) if lag else 0
    shifts = carried_forward(z - left, np.zeros(len(z)))
    misses = z - shifts - season - running_median(left - season, _AROUND)
    sizes = dict(zip(crowded.tolist(), misses))

    def measured(i: int, shock: Shock) -> Shock:
        size = sizes[i][shock.start] if i in sizes and shock.stop == shock.start + 1 else np.nan
        return shock._replace(size=size) if size / shock.size > _EBBED else shock

    return [(i, measured(i, shock)) for i, shock in found]


def _less_season(z: Array, lag: int) -> Array:
    """Take out the usual season, as far as the changes bear it out: a weak one is mostly noise."""
    season = usual_season(z, lag)
    if (rows := (count(season + z) < count(z)).nonzero()[0]).size:
        season[rows] = _as_last_seen(season[rows] + 0 * z[rows], lag)  # As after a long pause.
    swings = differenced(season + 0 * z, 1)
    products = np.array([tamed(differenced(z, 1) - swings), swings]) * swings
    cross, power = zero_filled(products).sum(axis=2, keepdims=True)
    return z - np.minimum(np.maximum(1 + cross / (power + 1e-300), 0), 1) * season


def _as_last_seen(values: Array, lag: int) -> Array:
    """Fill each gap with the last value of its phase, if there is one."""
    size, length = values.shape
    cycles = np.pad(values, ((0, 0), (0, -length % lag))).reshape(size, -1, lag)
    phases = cycles.swapaxes(1, 2).reshape(size * lag, -1)
    filled = carried_forward(phases, np.full(len(phases), np.nan))
    return filled.reshape(size, lag, -1).swapaxes(1, 2).reshape(size, -1)[:, :length]


def _windows(lengths: Array) -> tuple[Array, Array, Array]:
    """Return each window's series, first row, and the bounds of its core, in the order of time."""
    size = _CORE + 2 * _MARGIN
    counts = 1 + -(-np.maximum(lengths - size, 0) // _CORE)
    owners = np.arange(len(lengths)).repeat(counts)
    later = counts.cumsum()[owners] - 1 - np.arange(len(owners))  # The windows after each.
    firsts = lengths[owners] - size - _CORE * later
    low = np.where(later == counts[owners] - 1, 0, firsts + _MARGIN)
    return owners, np.maximum(firsts, 0), np.array([low, firsts + size - _MARGIN * (later > 0)]).T


def _ended_if_ebbed(box: Shock, adjusted: Array, longest: float) -> Shock:
    """End a shift where the series has come most of the way back: a shock may ebb, and not stop."""
    if box.stop is not None:
        return box
    times = np.flatnonzero(~np.isnan(adjusted))
    before = adjusted[times[times < box.start][-_FEWEST_FOR_A_LEVEL:]].mean()
    times = times[times >= box.start][: int(longest) + 2]
    shares = (adjusted[times] - before) / box.size
    from_here_on = np.cumsum(shares[::-1])[::-1] / np.arange(len(times), 0, -1)
    is_back = (np.maximum(shares, from_here_on) < _EBBED)[1 : int(longest) + 1]
    return box._replace(stop=int(times[1 + is_back.argmax()])) if is_back.any() else box


def _taken_out(box: Shock, left: Array, longest: float) -> list[Shock]:
    """Make a gap of a short box. A long one is two shifts, whose rows stay of use."""
    if box.stop is not None and count(left[box.start : box.stop]) <= longest:
        left[box.start : box.stop] = np.nan
        return [box]
    shocks = [box._replace(stop=None)]
    if box.stop is not None:
        shocks.append(box._replace(start=box.stop, stop=None, size=-box.size))
    for k, shift in enumerate(shocks):
        if count(left[: shift.start]) < _FEWEST_FOR_A_LEVEL:
            left[: shift.start] = np.nan
            shocks[k] = shift._replace(start=0, stop=shift.start, size=-shift.size)
        else:
            left[shift.start :] -= shift.size
    return shocks


def _with_shifts_paired(shocks: list[Shock], longest: Array) -> list[Shock]:
    """Sum two shifts at one row, and make a box of two if the second soon undoes the first."""
    joined: list[Shock] = []
    for shock in shocks:
        last = next((s for s in reversed(joined) if s.stop is None), None)
        is_soon = last is not None and shock.stop is None and shock.start - last.start <= longest
        if last is not None and is_soon and shock.start == last.start:
            joined[joined.index(last)] = last._replace(size=last.size + shock.size)
        elif last is not None and is_soon and abs(1 + shock.size / last.size) < _EBBED:
            joined[joined.index(last)] = last._replace(stop=shock.start)
        else:
            joined.append(shock)
    return joined


def _are_seasonal(shocks: list[Shock], cycles: Array) -> Array:
    """Tell which shocks come again a cycle later, as a season's peaks do.

    Two a week apart may be Christmas and New Year, so a week needs three.
    """
    is_seasonal = np.zeros(len(shocks), bool)
    starts, sizes = np.array([(s.start, s.size) for s in shocks]).T
    lengths = np.array([0 if s.stop is None else s.stop - s.start for s in shocks])
    is_shift = lengths == 0
    for cycle in cycles[cycles > 0].tolist() if len(shocks) > 1 else ():
        slack = 0.5 + (cycle % 1 > 0) + lengths // 4  # A date moves about in its week.
        expected = starts + np.array([[-cycle], [cycle]])
        other = np.searchsorted(starts, expected - slack).clip(max=len(shocks) - 1)
        is_alike = (is_shift[other] == is_shift) & is_like(sizes[other], sizes)
        comes_again = is_alike & (np.abs(starts[other] - expected) <= slack)
        if cycle in _WEEKS:
            is_middle = comes_again.all(axis=0)
            comes_again &= is_middle | is_middle[other]
        is_seasonal |= comes_again.any(axis=0)
    return is_seasonal


def _stand_out(shocks: list[Shock], z: Array) -> Array:
    """Tell which shocks are more than the series' own wander.

    Real levels wander in ways that no pilot knows, so for more than a row the bar rises with the
    series' length and its other moves. A shift is as long as it has lasted so far.
    """
    times = np.flatnonzero(~np.isnan(z))
    lengths = np.array([(s.stop or times[-1] + 1) - s.start for s in shocks])
    n_moves = (lengths > _BRIEF).sum() * min(_MOVES_ARE_OF / len(times), 1)
    bar = EVIDENCE * max(len(times) / _CORE, 1) ** _RISE * max(n_moves / 2, 1)
    return (lengths == 1) | (np.array([s.evidence for s in shocks]) > min(bar, _HIGHEST_BAR))
