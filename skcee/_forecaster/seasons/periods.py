"""Finding the seasons of series: those of their calendar first, and then any."""

import numpy as np
from scipy import fft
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
from skcee._forecaster.request import LONGEST_DIFFERENCED, ROWS_A_DAY, USUAL_PERIODS, Periods
from skcee._forecaster.seasons.harmonics import FEW_CYCLES
from skcee._forecaster.seasons.lines import Lines, centred_changes
from skcee._realization.polynomials import padded, solve_each, windows
from skcee._signals.covariances import observed_spans
from skcee._stacks import groups_of

# How unlikely a season must be by chance: the fewer reasons to expect it, the more so. Together
# they give noise a season less than once in a hundred times.
_CALENDAR_LEVEL, _USUAL_LEVEL, _OTHER_LEVEL = 1e-3, 2e-4, 1e-6
_CALENDAR_GAIN, _MULTIPLE_GAIN, _LINE_HEIGHT = 6.0, 25.0, 50.0  # The same, in units of the noise.
_OF_A_WAVE = 0.25  # Of −2 log L. A random walk gains twice what noise would.
_HARMONIC_GAIN = 8.0  # For each step that a season lies below its strongest line.
_USUAL_MULTIPLE_LEVEL = 0.05  # Twelve over six, say, needs little evidence.
_MOST_TESTED = 5000  # Samples: a short season that needs more to show is of no use.
_FEWEST_FOR_CYCLES = 100  # A shorter record cannot tell a season from a cycle that wanders.
_FEWEST_FOR_LINES = 150  # A shorter record cannot tell a fraction from the nearest whole period.
_SHOULDERS, _OVER_SHOULDERS = np.r_[-10:-3, 4:11], 20.0  # Half bins; a pure line is 200 over.
_FLATTEST_TOP = 0.05  # A line's log amplitude has the curvature 0.32, in half bins.
_YEARS = (52.1775, 365.2425)  # In weeks and in days.
# In cycles over the record: what a season that evolves can follow, and where it puts side lines.
_MOST_SLIP, _SIDE_BAND = 0.3, 2.0
# The same for a line to count as a plain period's; and five standard errors of it, at height 1.
_PLAIN_SLIP, _LINE_ERROR = 0.1, 3.0
_RESONANCE = 8  # The order of an autoregression that has one, with its overtones.
_MOST_MULTIPLE = 12  # Months in a year, and more than the days in a week.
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
                found[row] = _with_lines(x, lag) if is_long else (lag,) * (lag > 0)
            elif lag and _stands_apart(x, lag, found[row][0]):
                found[row] = _borne_out(x, lag, longer)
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
            periods += (period,) * bool(gain * repeated > _CALENDAR_GAIN)
    return periods


def _stands_apart(x: Array, lag: int, longer: float) -> bool:
    """Tell whether a whole season is borne out by the lines, and is no harmonic of a longer one."""
    return _slip(1 / lag, longer, len(x)) > _MOST_SLIP and _with_lines(x, lag)[0] == lag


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


def _with_lines(x: Array, lag: int) -> Periods:
    """Correct or extend a whole season by the lines of the spectrum."""
    lines = Lines(centred_changes(x))
    line = _strongest_line(lines)
    if line is not None and (not lag or not _keeps_step(line, lag, len(x))):
        # The lines of a season that lies well apart are no evidence for this one's harmonics.
        other = lag if lag and _slip(line, lag, len(x)) > _SIDE_BAND else 0
        period = _period_of(centred_changes(x, other), line)
        if whole := _season_of_both(lines, line, lag, period):
            return whole
        shorter, longer = sorted((period, lag))
        is_apart = lag and _slip(1 / shorter, longer, longer) > 0.125
        return (shorter, longer) if is_apart else (period,)
    if not lag:
        return ()
    lines = Lines(centred_changes(x, lag))
    if multiples := _multiples(lag, len(x)):
        gains = lines.gains_of_multiples(lag, multiples)
        if lag in ROWS_A_DAY and 7 * lag in multiples:  # A week needs no more than a calendar's.
            gains[multiples.index(7 * lag)] += _MULTIPLE_GAIN - _CALENDAR_GAIN
        if gains.max() > _MULTIPLE_GAIN:
            return _with_multiple(lag, multiples[gains.argmax()])
    line = _strongest_line(lines)
    if line is None or _slip(line, lag, len(x)) < _SIDE_BAND:
        return (lag,)
    return tuple(sorted({lag, _period_of(lines.changes, line)}))


def _multiples(lag: int, length: int) -> list[int]:
    return [k * lag for k in range(2, _MOST_MULTIPLE + 1) if 0 < 3 * k * lag <= length]


def _with_multiple(lag: int, multiple: int) -> Periods:
    """A week's shorter season is its day, though a third of it may have shown better."""
    return multiple // 7 if multiple / 7 in ROWS_A_DAY else lag, multiple


def _season_of_both(lines: Lines, line: float, lag: int, period: float) -> Periods:
    """Return the longer season, if any, of which a whole one and a line's own are only parts."""
    for multiple in _multiples(lag, lines.length):
        is_shared = _slip(line, multiple, lines.length) < _MOST_SLIP
        if is_shared and lines.support(multiple, (lag, period)).gain > _MULTIPLE_GAIN:
            return _with_multiple(lag, multiple)
    return ()


def _slip(frequency: float, period: float, length: float) -> float:
    """Return the cycles by which a line drifts from a season's nearest harmonic over a record."""
    return abs(frequency - max(round(frequency * period), 1) / period) * length


def _keeps_step(line: float, lag: int, length: int) -> bool:
    """Tell whether a whole season accounts for a line, and better than a year just beside it."""
    slip = _slip(line, lag, length)
    rivals = [_slip(line, year, length) for year in _YEARS if round(year) == lag]
    return slip < min([_MOST_SLIP, *rivals])


def _strongest_line(lines: Lines) -> float | None:
    """Return the frequency of the line that stands highest over its surroundings, if any does."""
    changes, size = lines.changes, 2 * lines.length
    power = np.abs(fft.rfft(changes, size)) ** 2
    bins = np.arange(6, len(power) - 1)  # At least three cycles.
    bins = bins[(power[bins] > power[bins - 1]) & (power[bins] >= power[bins + 1])]
    # A cycle that wanders, as the sunspots' does, has shoulders that a line lacks.
    shoulders = power.take(np.abs(bins[:, None] + _SHOULDERS), mode="clip").mean(axis=1)
    if not (bins := bins[power[bins] > _OVER_SHOULDERS * shoulders]).size:
        return None
    heights = power[bins] / lines.noise(bins / size)
    return None if heights.max() < _LINE_HEIGHT else _summit(changes, bins[heights.argmax()]) / size


def _summit(changes: Array, start: int) -> float:
    """Return the top of the tapered periodogram within one of ``start``, both in half bins.

    Its logarithm is so near a parabola there that three of Newton's steps find it.
    """
    length, place = len(changes), float(start)
    slopes = -1j * np.pi * (np.arange(length) / length - 0.5)
    moments = changes * np.hanning(length) * np.array([slopes**0, slopes, slopes * slopes])
    for _ in range(3):
        value, first, second = moments @ np.exp(place * slopes)
        curvature = (second / value - (first / value) ** 2).real
        step = (first / value).real / max(-curvature, _FLATTEST_TOP)
        place = min(max(place + step, start - 1), start + 1)
    return place


def _period_of(changes: Array, line: float) -> float:
    """Return the season of which a line is a harmonic: a year or a whole number, if it fits."""
    # Without a taper, what leaks from a strong line would pass for harmonics of its multiples.
    lines = Lines(changes * np.hanning(len(changes)))
    periods = [k / line for k in range(1, 5) if k == 1 or 3 * k / line <= lines.length]
    (height,) = lines.heights(np.array([line]))
    for_a_whole = min(_PLAIN_SLIP, _LINE_ERROR / np.sqrt(height))
    for i, period in enumerate(periods):
        slips = {year: _PLAIN_SLIP for year in _YEARS if abs(year / period - 1) < 0.01}
        slips[round(period)] = for_a_whole
        fitting = [p for p, most in slips.items() if _slip(line, p, lines.length) < most]
        periods[i] = fitting[0] if fitting else float(period)
    gains = [lines.support(period).gain for period in periods]
    return periods[int(np.argmax(np.array(gains) - _HARMONIC_GAIN * np.arange(len(gains))))]
