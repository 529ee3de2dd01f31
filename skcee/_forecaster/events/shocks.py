"""Wild values, short wild runs and lasting jumps, found by running medians.

Each round takes a series' largest shocks out and looks again, since a shock also spoils the usual
season of the cycles around it.
"""

from typing import NamedTuple

import numpy as np

from skcee._common import Array
from skcee._forecaster.arrays.robust import deviation, quantile, running_median, usual_season
from skcee._forecaster.arrays.statistics import count, differenced, zero_filled
from skcee._stacks import groups_of

# In robust deviations: a wild value, one that joins its run, the jump into or out of the run, a
# value in the data's own units, and a shift. They keep events to under 2% of Gaussian series.
_WILD, _IN_RUN, _SUDDEN, _FAR_IN_UNITS, _SHIFT = 5.0, 2.25, 3.0, 3.0, 6.0
_SHORT_RECORD = 12  # Values at which the deviation counts double.
_LONG_RECORD = 200  # Past it the deviation grows as the largest of that many normal values does.
_OF_CHANGES, _OF_LOCAL_CHANGES = 0.75, 0.6  # The least deviation, against that of the changes.
_RARE = 2.0  # A shift, against the level's other large moves.
_LONGEST_RUN = 4  # A longer one is two shifts.
_SIDE, _FEWEST_AFTER = 4, 3  # Values that bear a shift out.
_ROUNDS, _WITHIN = 4, 0.6  # All but the last round take only shocks this near their largest.
FEWEST_VALUES = 12


class Findings(NamedTuple):
    """Tables (B, T). ``wild`` is NaN but at a wild value, where it is the distance from the usual.

    That distance is on the scale searched. ``jumps`` is (2, B, T): each shift, on each scale.
    """

    wild: Array
    jumps: Array


def find_shocks(versions: Array, on_log: Array, lags: Array, cycles: Array) -> Findings:
    """Search each series on one of its ``versions``, (2, B, T): the data and their logarithm.

    ``lags`` are the seasons to take out, or 0. A wild value that comes again after one of a
    series' ``cycles``, (B, ·) and padded with 0, is a season's peak.
    """
    found = Findings(np.full(versions.shape[1:], np.nan), np.zeros(versions.shape))
    for lag, rows in groups_of(np.where(count(versions[0]) >= FEWEST_VALUES, lags, -1)):
        for turn in range(_ROUNDS if lag >= 0 else 0):
            later = found.jumps[:, rows].cumsum(axis=2)
            both = np.where(np.isnan(found.wild[rows]), versions[:, rows] - later, np.nan)
            z = both[on_log[rows].astype(int), np.arange(len(rows))]
            within = _WITHIN * (turn < _ROUNDS - 1)
            is_prone = count(found.wild[rows]) > _LONGEST_RUN
            traits = on_log[rows], is_prone, cycles[rows]
            wild, is_shift = _search(_adjusted(z, lag), *traits, within, lag)
            found.wild[rows] = np.where(np.isnan(wild), found.wild[rows], wild)
            if (shifted := np.flatnonzero(is_shift.any(axis=1))).size:
                for scale, version in enumerate(both[:, shifted]):
                    found.jumps[scale, rows[shifted]] += _sizes(version, lag, is_shift[shifted])
            if not (rows := rows[(count(wild) > 0) | is_shift.any(axis=1)]).size:
                break
    return found


def _adjusted(z: Array, lag: int) -> Array:
    """Take out the usual season, and the usual change."""
    u = z - usual_season(z, lag) if lag else z
    u = u - zero_filled(quantile(differenced(u, 1)))[:, None] * np.arange(z.shape[1])
    return u + 0 * z


def _packed(u: Array) -> tuple[Array, Array]:
    """Close the gaps up; return the values, and the time of each."""
    times = np.argsort(np.isnan(u), axis=1, kind="stable")
    return np.take_along_axis(u, times, 1), times


def _unpacked(values: Array, times: Array) -> Array:
    out = np.empty_like(values)
    np.put_along_axis(out, times, values, 1)
    return out


def _contrasts(u: Array) -> Array:
    """Return the median of the values from each one on, less that of those before it."""
    ahead = running_median(np.c_[np.full((len(u), _SIDE), np.nan), u], _SIDE, 0)
    return ahead[:, _SIDE:] - ahead[:, :-_SIDE]


def _sizes(z: Array, lag: int, is_shift: Array) -> Array:
    """Size each shift: its own jump suits a wandering level, and the medians a noisy one."""
    u, times = _packed(_adjusted(z, lag))
    return zero_filled(_unpacked((differenced(u, 1) + 2 * _contrasts(u)) / 3, times)) * is_shift


def _search(
    adjusted: Array, on_log: Array, is_prone: Array, cycles: Array, within: float, lag: int
) -> tuple[Array, Array]:
    """Return the wild values' distances, and in the series that have none, where shifts start."""
    u, times = _packed(adjusted)
    counts, places = count(u)[:, None], np.arange(u.shape[1])
    errors = u - running_median(u, 2 * _LONGEST_RUN + 1)
    jumps = differenced(u, 1) / np.sqrt(np.diff(times, prepend=-1).clip(1))
    scale = np.maximum(deviation(errors, 0.8), _OF_CHANGES * deviation(jumps))
    scale = np.maximum(scale, 1e-6 * zero_filled(np.fmax.reduce(np.abs(errors), axis=1)) + 1e-300)
    # A stormy stretch sets its own standard, and a short record shows its scale only roughly.
    local = _OF_LOCAL_CHANGES * running_median(np.abs(jumps), 4 * _LONGEST_RUN + 1) / 0.6745
    unit = np.fmax(scale[:, None], local) * (1 + _SHORT_RECORD / counts.clip(1))
    unit *= np.sqrt(np.log(counts.clip(_LONG_RECORD)) / np.log(_LONG_RECORD))

    # A logarithm makes much of a value near 0, which must also be far out in the data's own units.
    is_far = ~on_log[:, None] | (
        np.abs(np.expm1(errors.clip(max=5))) > _FAR_IN_UNITS * scale[:, None]
    )
    is_far &= ~_recurs(errors, times, cycles)
    # Where wild values keep coming, one at the end is more likely another than a shift.
    wild = _wild_runs(errors / unit, jumps / unit, is_far, counts + is_prone[:, None])
    wild &= _at_least(np.abs(errors), wild, within)

    contrasts = _contrasts(u)
    lasting = _FEWEST_AFTER if lag <= 12 else min(lag, 24)  # An odd afternoon is no new level.
    sizes = np.minimum(np.abs(contrasts), 1.3 * jumps * np.sign(contrasts)) / unit
    is_shift = (sizes > _SHIFT) & (places >= _FEWEST_AFTER) & (places <= counts - lasting)
    is_shift &= ~wild.any(axis=1, keepdims=True) & ~_recurs(jumps, times, cycles)
    if is_shift.any():
        # Where the level often moves as far, the members' own differences are the better guide.
        rank = np.minimum(np.maximum(3 * _SIDE, counts // 50), counts // 3)
        usual = np.take_along_axis(
            np.sort(zero_filled(np.abs(contrasts))), len(places) - 1 - rank, 1
        )
        is_shift &= np.abs(contrasts) > _RARE * usual
        heights = np.where(is_shift, np.abs(jumps), 0)
        is_shift &= heights >= within * heights.max(axis=1, keepdims=True)
        for k in range(1, _SIDE):  # Of jumps that share their evidence, the largest.
            is_shift[:, k:] &= heights[:, k:] > heights[:, :-k]
            is_shift[:, :-k] &= heights[:, :-k] >= heights[:, k:]
    return _unpacked(np.where(wild, errors, np.nan), times), _unpacked(is_shift, times)


def _run_numbers(is_member: Array, signs: Array) -> Array:
    """Number the runs of one sign through the whole table, from 1; 0 is outside them."""
    keys = np.where(is_member, signs, 0)
    is_first = is_member & (np.diff(keys, prepend=0) != 0)
    return np.cumsum(is_first).reshape(keys.shape) * is_member


def _wild_runs(errors: Array, jumps: Array, is_far: Array, ends: Array) -> Array:
    """Mark the runs that hold a wild value, begin or end with a jump, and have ended.

    A run that reaches its series' entry in ``ends`` cannot be told from a shift, so it stays.
    """
    is_wild = is_far & (np.abs(errors) > _WILD)
    if not is_wild.any():
        return is_wild
    signs = np.sign(zero_filled(errors))
    runs = _run_numbers(np.abs(errors) > _IN_RUN, signs)

    def anywhere(condition: Array) -> Array:
        return np.bincount(runs[condition], minlength=runs.max() + 1) > 0

    is_sudden = signs * jumps > _SUDDEN
    is_sudden[:, :-1] |= -signs[:, :-1] * jumps[:, 1:] > _SUDDEN
    is_open = anywhere(np.arange(errors.shape[1]) == ends - 1)
    return (anywhere(is_wild) & anywhere(is_sudden) & ~is_open)[runs] & (runs > 0)


def _at_least(sizes: Array, wild: Array, share: float) -> Array:
    """Tell which runs of ``wild`` reach a share of their series' largest."""
    sizes, runs = np.where(wild, sizes, 0), _run_numbers(wild, np.ones(wild.shape))
    is_large = sizes >= share * sizes.max(axis=1, keepdims=True)
    return (np.bincount(runs[is_large], minlength=runs.max() + 1) > 0)[runs]


def _recurs(values: Array, times: Array, cycles: Array) -> Array:
    """Tell which packed values have half their like one cycle before or after."""
    timed, width = zero_filled(_unpacked(values, times)), values.shape[1]
    recurs = np.zeros(values.shape, bool)
    for cycle in np.unique(cycles[(cycles > 0) & (cycles < width)]).tolist():
        rows = np.flatnonzero((cycles == cycle).any(axis=1))
        own, slack = timed[rows], int(cycle != int(cycle))  # A date moves about in its week.
        for lag in range(round(cycle) - slack, min(round(cycle) + slack + 1, width)):
            product = 2 * own[:, lag:] * own[:, :-lag]
            recurs[rows, lag:] |= product > own[:, lag:] ** 2
            recurs[rows, :-lag] |= product > own[:, :-lag] ** 2
    return np.take_along_axis(recurs, times, 1)
