"""Finding the seasons of series: those of their calendar first, and then any."""

import numpy as np
from scipy.special import chdtrc

from skcee._common import Array
from skcee._forecaster.arrays.robust import tamed
from skcee._forecaster.arrays.statistics import (
    along,
    count,
    differenced,
    mean,
    season_test,
    zero_filled,
)
from skcee._forecaster.request import LONGEST_DIFFERENCED, USUAL_PERIODS, Periods
from skcee._forecaster.seasons.harmonics import FEW_CYCLES, fit_season
from skcee._forecaster.seasons.line_periods import (
    CALENDAR_GAIN,
    other_season,
    stands_apart,
    with_lines,
)
from skcee._forecaster.seasons.lines import Lines, centred_changes
from skcee._realization.polynomials import padded, solve_each, windows
from skcee._signals.covariances import observed_spans
from skcee._stacks import groups_of

# How unlikely a season must be by chance: the fewer reasons to expect it, the more so. Together
# they give noise a season less than once in a hundred times.
_CALENDAR_LEVEL, _USUAL_LEVEL, _OTHER_LEVEL = 1e-3, 2e-4, 1e-6
_OF_A_WAVE = 0.25  # Of −2 log L. A random walk gains twice what noise would.
_USUAL_MULTIPLE_LEVEL = 0.05  # Twelve over six, say, needs little evidence.
_MOST_TESTED = 5000  # Samples: a short season that needs more to show is of no use.
_FEWEST_FOR_CYCLES = 100  # A shorter record cannot tell a season from a cycle that wanders.
_FEWEST_FOR_LINES = 150  # A shorter record cannot tell a fraction from the nearest whole period.
_RESONANCE = 8  # The order of an autoregression that has one, with its overtones.
_IS_USUAL = np.isin(np.arange(LONGEST_DIFFERENCED + 1), USUAL_PERIODS)


def find_periods(X: Array, calendar: Periods) -> list[Periods]:
    """Return the seasons that each row bears out. The rows start with an observed sample."""
    lengths = observed_spans(X)[1]
    changes = tamed(differenced(X[:, :_MOST_TESTED], 1))
    short = [int(p) for p in calendar if p == int(p) and p <= LONGEST_DIFFERENCED][:1]
    lags = np.zeros(len(X), int)
    if short:
        pvalues = season_test(changes, np.array([short]))[1][:, 0]
        lags[pvalues < _CALENDAR_LEVEL] = short[0]
    longer = [period for period in calendar if period not in short]
    found = [_borne_out(x[:n], lag, longer) for x, n, lag in zip(X, lengths, lags.tolist())]
    dated = [row for row, own in enumerate(found) if own and lengths[row] >= _FEWEST_FOR_LINES]

    # A year's many harmonics can pass for a short season that the calendar does not suggest.
    is_open = np.array([not periods for periods in found]) | (bool(short) & (lags == 0))
    if (rows := is_open.nonzero()[0]).size:
        lags = _best_lags(changes[rows])
        if (own := (lags * (lengths[rows] >= _FEWEST_FOR_CYCLES)).nonzero()[0]).size:
            lags[own] *= ~_are_cycles(changes[rows[own]], lengths[rows[own]], lags[own])
        for row, lag in zip(rows, lags.tolist()):
            x = X[row, : lengths[row]]
            if not found[row]:
                is_long = len(x) >= _FEWEST_FOR_LINES
                found[row] = with_lines(x, lag) if is_long else (lag,) * (lag > 0)
            elif lag and stands_apart(x, lag, found[row][0]):
                found[row] = _borne_out(x, lag, longer)
    for row in dated:
        found[row] = _with_other_season(X[row, : lengths[row]], found[row], longer)
    return found


def _borne_out(x: Array, lag: int, longer: list[float]) -> Periods:
    periods: Periods = (lag,) * (lag > 0)
    for period in longer:
        # The less of a season comes again, the more it must show: one cycle could be any trend.
        if (repeated := min(len(x) / period - 1, 1)) > 0.25:
            changes = centred_changes(x, lag)
            gain = Lines(_flattened(changes)).support(period, periods).gain
            if len(x) < FEW_CYCLES * period:
                gain = max(gain, _wave_gain(changes.cumsum(), period))
            periods += (period,) * bool(gain * repeated > CALENDAR_GAIN)
    return periods


def _with_other_season(x: Array, periods: Periods, longer: list[float]) -> Periods:
    """Add to a calendar's seasons one that it does not suggest, which may have passed for them."""
    lag = 0 if periods[0] in longer else int(periods[0])
    if (found := other_season(x, lag, longer)) is None:
        return periods
    (other, rivals), times = found, np.arange(len(x))[None]
    (waves,) = fit_season(x, x, np.zeros((0, len(x))), 0, (other,), lag).at(times)
    rest = _borne_out(x - waves, lag, longer)
    return periods if rivals.intersection(rest) else tuple(sorted({other, *rest}))


def _flattened(changes: Array) -> Array:
    """Take out any broad resonance, whose top would pass for a line among its neighbours."""
    rows = windows(np.r_[np.zeros(4), changes][None], 5)[0]
    taps = np.linalg.lstsq(rows[:, :-1], changes, rcond=None)[0]
    return changes - rows[:, :-1] @ (taps * 0.95 ** np.arange(4, 0, -1))  # Damped, to spare lines.


def _wave_gain(x: Array, period: float) -> float:
    """Return the gain of one wave over a trend and two lags, in the units of a harmonic's.

    Over a few cycles a line fills the bins that should show the noise beside it.
    """
    times = np.arange(2, len(x))
    angles = 2 * np.pi * times / period
    columns = np.c_[times**0, times / len(x), x[1:-1], x[:-2], np.cos(angles), np.sin(angles)]
    triangle = np.asarray(np.linalg.qr(np.c_[columns, x[2:]], mode="r"))
    left = triangle[4:, -1] ** 2 + 1e-20 * (x @ x) + 1e-300
    return _OF_A_WAVE * len(x) * float(np.log(left.sum() / left[-1]))


def _best_lags(changes: Array) -> Array:
    """Return each row's short whole season, or 0."""
    counts = count(changes)[:, None]
    periods = np.arange(2, min(LONGEST_DIFFERENCED, (counts.max() + 1) // 2) + 1)
    is_usual = _IS_USUAL[periods]
    is_seen = counts + 1 >= np.where(is_usual, 2, 3) * periods
    is_tried = is_seen.any(axis=0)
    periods, is_usual, is_seen = periods[is_tried], is_usual[is_tried], is_seen[:, is_tried]
    if not periods.size:
        return np.zeros(len(changes), int)
    gains, pvalues = season_test(changes, periods[None])
    is_shown = is_seen & (pvalues < np.where(is_usual, _USUAL_LEVEL, _OTHER_LEVEL))
    if not is_shown.any():
        return np.zeros(len(changes), int)
    # A multiple of a season explains all that it does, so each phase is charged for.
    charges = 2 * periods * counts / np.maximum(counts - periods - 2, 1)
    scores = np.where(is_shown, gains - charges, -np.inf)
    best = scores.argmax(axis=1)[:, None]
    # AIC alone would still take a multiple one time in ten, so that must pass a test as well.
    extra = (along(gains, best) - gains) * (1 - periods[best] / np.maximum(counts, 1))
    chance = chdtrc(np.maximum(periods[best] - periods, 1), np.maximum(extra, 0))
    is_enough = chance > np.where(is_usual[best], _USUAL_MULTIPLE_LEVEL, _CALENDAR_LEVEL)
    is_enough &= is_shown & (periods[best] % periods == 0)
    return periods[is_enough.argmax(axis=1)] * is_shown.any(axis=1)


def _are_cycles(changes: Array, lengths: Array, lags: Array) -> Array:
    """Tell whether what is left beside each row's season resonates enough to account for it.

    So it does for the sunspots' eleven years.
    """
    white = np.full(changes.shape, np.nan)
    for lag, rows in groups_of(lags):
        order, own = min(lag - 1, _RESONANCE), changes[rows] - mean(changes[rows])[:, None]
        phases = padded(own, -(-own.shape[1] // lag) * lag).reshape(len(rows), -1, lag)
        phases.reshape(len(rows), -1)[:, own.shape[1] :] = np.nan
        left = (phases - mean(phases.swapaxes(1, 2))[:, None]).reshape(len(rows), -1)
        past = windows(zero_filled(left[:, : own.shape[1]]), order + 1)
        past = past * (np.arange(order, own.shape[1]) < lengths[rows, None])[:, :, None]
        gram = past.swapaxes(1, 2) @ past
        ridge = (1e-9 * gram[:, :1, :1] + 1e-12 * mean(own**2)[:, None, None]) * np.eye(order)
        taps = solve_each(gram[:, :-1, :-1] + ridge, gram[:, :-1, -1:])
        white[rows, order:] = (
            own[:, order:] - (windows(zero_filled(own), order)[:, :-1] @ taps)[..., 0]
        )
    levels = np.where(_IS_USUAL[lags], _CALENDAR_LEVEL, _OTHER_LEVEL)
    return season_test(white, lags[:, None])[1][:, 0] > levels
