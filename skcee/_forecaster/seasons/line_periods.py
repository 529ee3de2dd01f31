"""Seasons read from the lines of a spectrum: long ones, second ones, and those of a fraction."""

import numpy as np
from scipy import fft

from skcee._common import Array
from skcee._forecaster.request import ROWS_A_DAY, Periods
from skcee._forecaster.seasons.lines import Lines, centred_changes

# What a season must show, in units of the noise: the fewer reasons to expect it, the more.
CALENDAR_GAIN, _MULTIPLE_GAIN, _LINE_HEIGHT = 6.0, 25.0, 50.0
_HARMONIC_GAIN = 8.0  # For each step that a season lies below its strongest line.
_FIRST_HARMONICS = 4  # One of these is a season's strongest line, as a rule.
_MOST_MULTIPLE = 12  # Months in a year, and more than the days in a week.
_SHOULDERS, _OVER_SHOULDERS = np.r_[-10:-3, 4:11], 20.0  # Half bins; a pure line is 200 over.
_FLATTEST_TOP = 0.05  # A line's log amplitude has the curvature 0.32, in half bins.
_YEARS = (52.1775, 365.2425)  # In weeks and in days.
# In cycles over the record: what a season that evolves can follow, and where it puts side lines.
_MOST_SLIP, _SIDE_BAND = 0.3, 2.0
# The same for a line to count as a plain period's; and five standard errors of it, at height 1.
_PLAIN_SLIP, _LINE_ERROR = 0.1, 3.0


def with_lines(x: Array, lag: int) -> Periods:
    """Correct or extend a whole season by the lines of the spectrum."""
    lines = Lines(centred_changes(x))
    line = _strongest_line(lines)
    if line is not None and (not lag or not _keeps_step(line, lag, len(x))):
        # The lines of a season that lies well apart are no evidence for this one's harmonics.
        is_far = lag and _slip(line, lag, len(x)) > _SIDE_BAND
        period = _period_of(Lines(centred_changes(x, lag)) if is_far else lines, line)
        if whole := _season_of_both(lines, line, lag, period):
            return whole
        shorter, longer = sorted((period, lag))
        is_apart = lag and _slip(1 / shorter, longer, longer) > 0.125
        return (shorter, longer) if is_apart else (period,)
    if not lag:
        return ()
    lines = Lines(centred_changes(x, lag))
    multiple = _best_multiple(lines, lag)
    # What leaks from another season's line can pass for a multiple. A week is beyond that doubt.
    line = None if multiple / 7 in ROWS_A_DAY else _strongest_line(lines)
    found = _with_multiple(lag, multiple) if multiple else (lag,)
    if line is None or _is_harmonic(lines, line, found[-1]):
        return found
    if _slip(line, lag, len(x)) < _SIDE_BAND:
        return found
    return tuple(sorted({lag, _period_of(lines, line)}))


def other_season(x: Array, lag: int, longer: list[float]) -> tuple[float, set[float]] | None:
    """Return the period of a line beside a calendar's seasons, and those that could explain it."""
    lines = Lines(centred_changes(x, lag))
    # The longer seasons have their first harmonics. A year puts them beside the short one's too.
    own = np.arange(lag // 2 + 1)[:, None] / max(lag, 1)
    ranks = np.arange(-_FIRST_HARMONICS, _FIRST_HARMONICS + 1)
    known = [own, *(ranks / period + own * (period % 1 > 0) for period in longer)]
    line = _strongest_line(lines, np.concatenate(known, axis=None))
    if line is None or (lag and _slip(line, lag, len(x)) < _SIDE_BAND):
        return None
    return _period_of(lines, line), {p for p in longer if _is_harmonic(lines, line, p)}


def stands_apart(x: Array, lag: int, longer: float) -> bool:
    """Tell whether a whole season is borne out by the lines, and is no harmonic of a longer one."""
    return _slip(1 / lag, longer, len(x)) > _MOST_SLIP and with_lines(x, lag)[0] == lag


def _best_multiple(lines: Lines, lag: int) -> int:
    """Return the multiple of a season that the lines bear out, or 0."""
    if not (multiples := _multiples(lag, lines.length)):
        return 0
    gains = lines.gains_of_multiples(lag, multiples)
    if lag in ROWS_A_DAY and 7 * lag in multiples:  # A week needs no more than a calendar's.
        gains[multiples.index(7 * lag)] += _MULTIPLE_GAIN - CALENDAR_GAIN
    return multiples[gains.argmax()] if gains.max() > _MULTIPLE_GAIN else 0


def _multiples(lag: int, length: int) -> list[int]:
    return [k * lag for k in range(2, _MOST_MULTIPLE + 1) if 0 < 3 * k * lag <= length]


def _with_multiple(lag: int, multiple: int) -> Periods:
    """A week's shorter season is its day, though a third of it may have shown better."""
    return multiple // 7 if multiple / 7 in ROWS_A_DAY else lag, multiple


def _season_of_both(lines: Lines, line: float, lag: int, period: float) -> Periods:
    """Return the longer season, if any, of which a whole one and a line's own are only parts."""
    for multiple in _multiples(lag, lines.length):
        is_shared = _is_harmonic(lines, line, multiple)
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


def _strongest_line(lines: Lines, known: Array | None = None) -> float | None:
    """Return the frequency of the line that stands highest over its surroundings, if any does.

    Those within a bin of a ``known`` frequency are passed over.
    """
    changes, size = lines.changes, 2 * lines.length
    power = np.abs(fft.rfft(changes, size)) ** 2
    bins = np.arange(6, len(power) - 1)  # At least three cycles.
    bins = bins[(power[bins] > power[bins - 1]) & (power[bins] >= power[bins + 1])]
    # A cycle that wanders, as the sunspots' does, has shoulders that a line lacks.
    shoulders = power.take(np.abs(bins[:, None] + _SHOULDERS), mode="clip").mean(axis=1)
    if not (bins := bins[power[bins] > _OVER_SHOULDERS * shoulders]).size:
        return None
    heights = power[bins] / lines.noise(bins / size)
    if known is not None:
        heights *= np.abs(bins[:, None] - size * known).min(axis=1) > 2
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


def _line_error(lines: Lines, line: float) -> float:
    """Return the cycles over the record by which noise may have moved a line."""
    return float(_LINE_ERROR / np.sqrt(lines.tapered.heights(np.array([line]))[0]))


def _is_harmonic(lines: Lines, line: float, period: float) -> bool:
    return _slip(line, period, lines.length) < max(_PLAIN_SLIP, _line_error(lines, line))


def _period_of(lines: Lines, line: float) -> float:
    """Return the season of which a line is a harmonic: a year or a whole number, if it fits."""
    periods = [k / line for k in range(1, _FIRST_HARMONICS + 1)]
    periods = periods[:1] + [period for period in periods[1:] if 3 * period <= lines.length]
    for_a_whole = min(_PLAIN_SLIP, _line_error(lines, line))
    for i, period in enumerate(periods):
        slips = {year: _PLAIN_SLIP for year in _YEARS if abs(year / period - 1) < 0.01}
        slips[round(period)] = for_a_whole
        fitting = [p for p, most in slips.items() if _slip(line, p, lines.length) < most]
        periods[i] = fitting[0] if fitting else float(period)
    gains = [lines.tapered.support(period).gain for period in periods]
    return periods[int(np.argmax(np.array(gains) - _HARMONIC_GAIN * np.arange(len(gains))))]
