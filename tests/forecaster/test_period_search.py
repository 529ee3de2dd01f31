"""The steps by which a period is found, on planted seasons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skcee._forecaster.seasons import periods as search
from skcee._forecaster.seasons.line_periods import (
    _keeps_step,
    _period_of,
    _strongest_line,
    _summit,
    with_lines,
)
from skcee._forecaster.seasons.lines import Lines
from skcee._forecaster.seasons.periods import (
    _are_cycles,
    _best_lags,
    _borne_out,
    _flattened,
    _wave_gain,
    find_periods,
)
from tests.forecaster.data import ar1, noise


def wave(period, n, phase=1.0):
    return np.cos(2 * np.pi * np.arange(n) / period + phase)


def season(period, n, seed=1):
    return np.resize(noise(period, seed), n)


def stack(*rows):
    width = max(map(len, rows))
    return np.array([np.r_[row, np.full(width - len(row), np.nan)] for row in rows])


def test_a_usual_season_needs_two_cycles_and_any_other_three():
    cases = [(12, 23, 12), (12, 22, 0), (11, 32, 11), (11, 31, 0), (60, 179, 60), (2, 12, 2)]
    rows = [season(period, n) + 1e-3 * noise(n, 0) for period, n, _ in cases]
    expected = [case[2] for case in cases]
    assert _best_lags(stack(*rows)).tolist() == expected
    assert [_best_lags(row[None])[0] for row in rows] == expected
    assert _best_lags(noise((2, 3), 0)).tolist() == [0, 0]


def test_a_season_is_not_taken_for_its_multiple_or_its_divisor():
    periods = np.resize([3, 5, 6, 7, 10, 12, 0], 42)
    rows = [3 * season(p, 120, 7) if p else np.zeros(120) for p in periods]
    found = _best_lags(np.array(rows) + noise((42, 120), 3))
    assert np.mean(found == periods) > 0.9


def test_a_calendars_season_needs_less_evidence_than_another():
    X = (0.85 * np.array([1, -1, 0, 1, 0] * 16) + noise((30, 80), 0)).cumsum(axis=1)
    hinted, plain = (np.mean([own == (5,) for own in find_periods(X, c)]) for c in [(5,), ()])
    assert hinted > 0.7
    assert hinted > plain + 0.2


def test_rows_of_a_stack_get_their_own_periods():
    e = 0.1 * noise(400, 0)
    rows = [
        season(7, 400) + 4 * wave(30.5, 400) + e,
        4 * wave(30.5, 400) + e,
        (season(7, 400) + e)[:36],
        (season(5, 400) + e)[:33],
        e.cumsum(),
        e[:30],
    ]
    assert find_periods(stack(*rows), (7, 30.5)) == [(7, 30.5), (30.5,), (7,), (5,), (), ()]


def test_the_less_of_a_long_season_comes_again_the_more_it_must_show():
    def found(n, size):
        return _borne_out(size * wave(100, n) + noise(n, 0).cumsum(), 0, [100.0])

    assert [found(n, 300) for n in (124, 130, 200, 500)] == [(), (100,), (100,), (100,)]
    assert [found(n, 0) for n in (130, 200, 500, 3000)] == [()] * 4
    assert [found(n, 25) for n in (127, 200)] == [(), (100,)]


def test_flattening_is_a_damped_autoregression_of_order_four():
    x = lfilter([1], [1, -1.2, 0.7], noise(80, 0))
    past = np.transpose([np.r_[np.zeros(k), x[:-k]] for k in range(1, 5)])
    a = np.r_[1, -np.linalg.lstsq(past, x, rcond=None)[0]]
    assert_allclose(_flattened(x), lfilter(np.poly(0.95 * np.roots(a)).real, [1], x), atol=1e-9)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_gain_of_a_wave_is_a_quarter_of_the_likelihood_ratio(unit):
    x, t = unit * (ar1(90) + wave(40, 90)), np.arange(2, 90)
    columns = np.c_[t**0, t, x[1:-1] / unit, x[:-2] / unit, wave(40, 88, 0), wave(40, 88, 1)]
    without, within = (np.linalg.lstsq(columns[:, :k], x[2:], rcond=None)[1][0] for k in (4, 6))
    assert _wave_gain(x, 40) == pytest.approx(90 * np.log(without / within) / 4)
    assert _wave_gain(unit * (1 + 0.9 ** np.arange(90)), 40) == pytest.approx(90 * np.log(3) / 4)


def test_a_resonance_is_a_cycle_and_a_season_is_not_at_any_length_or_drift():
    lengths, lags = np.array([300, 110, 200, 110, 300, 150]), np.array([11, 11, 11, 7, 3, 12])
    e = noise((6, 300), 2)
    rows = [lfilter([1], [1, -1.94 * np.cos(2 * np.pi / 11), 0.94], own) for own in e[:3]]
    rows += [3 * season(lag, 300) + own for lag, own in zip(lags[3:], e[3:])]
    changes = stack(*(row[:n] for row, n in zip(rows, lengths)))
    for own in (changes, 1e-6 * changes, 1e6 * (changes + 100)):
        assert _are_cycles(own, lengths, lags).tolist() == [True] * 3 + [False] * 3
    exact = season(5, 103)[None]
    assert not _are_cycles(exact, np.array([103]), np.array([5]))[0]


@pytest.mark.parametrize("place", [40.0, 40.4, 39.3, 170.9])
def test_the_summit_is_the_frequency_of_a_pure_wave(place):
    x = 5 * wave(400 / place, 200)
    assert _summit(x, round(place)) == pytest.approx(place, abs=1e-3)
    assert _summit(x, round(place) + 2) == round(place) + 1
    assert _summit(x, round(place) - 2) == round(place) - 1


def test_the_strongest_line_is_the_highest_over_its_own_noise():
    x = lfilter([1], [1, -0.9], noise(1000, 0) + wave(47.3, 1000) + 2 * wave(3.37, 1000))
    assert _strongest_line(Lines(x)) == pytest.approx(1 / 3.37, abs=5e-5)
    assert _strongest_line(Lines(ar1(1000))) is None
    assert _strongest_line(Lines(np.zeros(200))) is None
    # Over a periodogram of 1, these stand about 25 and 70 times as high as the noise.
    weak, strong = (Lines(np.eye(1, 400)[0] + k / 200 * wave(8, 400, 0)) for k in (5, 9))
    assert _strongest_line(weak) is None
    assert _strongest_line(strong) == pytest.approx(1 / 8)
    assert _strongest_line(Lines(strong.changes + wave(4, 400, 0) / 40)) == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        ([20.02], 20),
        ([20.2], 20.2),
        ([52.1], 52.1775),
        ([53.0], 53),
        ([20.25, 40.5, 13.5], 40.5),
        ([10.1, 30.3, 15.15], 30.3),
        ([120.0, 240.0], 120),
    ],
)
def test_a_line_gives_a_whole_period_or_a_year_where_it_fits(periods, expected):
    x = noise(600, 0) + sum(wave(period, 600) for period in periods)
    assert _period_of(Lines(x), 1 / periods[0]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("x", "lag", "expected"),
    [
        (np.zeros(600), 0, ()),
        (np.zeros(600), 7, (7,)),
        (2 * wave(12.2, 600), 12, (12.2,)),
        (2 * wave(17.3, 600), 5, (5, 17.3)),
        (2 * wave(5.3, 600), 12, (5.3, 12)),
        (2 * wave(6, 600), 12, (12,)),
        (9 * wave(10, 600) + wave(1 / (0.1 + 1.4 / 600), 600), 10, (10,)),
        (9 * wave(7, 600) + 0.8 * wave(3.27, 600), 7, (3.27, 7)),
        (9 * season(7, 600) + season(21, 600, 2), 7, (7, 21)),
        (9 * season(5, 600) + season(60, 600, 2), 5, (5, 60)),
        (9 * season(24, 600), 24, (24,)),
    ],
)
def test_lines_in_the_changes_correct_or_add_to_a_whole_season(x, lag, expected):
    assert with_lines((x + noise(600, 0)).cumsum(), lag) == pytest.approx(expected, rel=2e-3)


def test_a_year_of_days_is_preferred_to_365_where_it_is_nearer():
    assert [_keeps_step(1 / period, 365, 2000) for period in (365.05, 365.2)] == [True, False]


@pytest.mark.parametrize(
    ("n", "gains", "expected"),
    [
        # AICc charges 9 phases 10.7 more than 5.
        (60, {5: 50, 9: 60.3}, 5),
        (60, {5: 50, 9: 61}, 9),
        # The 0.1% point of χ² with 5 degrees is 20.5, and five sixths of the gain count.
        (60, {5: 50, 10: 74}, 5),
        (60, {5: 50, 10: 75.2}, 10),
        # The 5% point with 6 degrees is 12.6.
        (600, {6: 50, 12: 62.6}, 6),
        (600, {6: 50, 12: 63}, 12),
    ],
)
def test_a_longer_season_must_pay_for_its_phases(n, gains, expected, monkeypatch):
    def tested(_, periods):
        found = np.array([[gains.get(period, 0.0) for period in periods[0]]])
        return found, 1.0 * (found == 0)

    monkeypatch.setattr(search, "season_test", tested)
    assert _best_lags(np.ones((1, n))).tolist() == [expected]


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_a_season_is_tested_again_under_the_autoregression_of_what_it_leaves(unit, monkeypatch):
    found = []
    monkeypatch.setattr(search, "season_test", lambda e, _: found.append(e) or (None, e[:, :1]))
    rows, lags = [4 + season(5, 43) + ar1(43), 4 + season(12, 60) + ar1(60)], [5, 12]
    _are_cycles(unit * stack(*rows), np.array([43, 60]), np.array(lags))
    for x, lag, order, white in zip(rows, lags, [4, 8], found[0] / unit):
        left = x - [x[t % lag :: lag].mean() for t in range(len(x))]
        past = np.transpose([left[order - k : -k] for k in range(1, order + 1)])
        a = np.r_[1, -np.linalg.lstsq(past, left[order:], rcond=None)[0]]
        assert_allclose(white[order : len(x)], np.convolve(x - x.mean(), a, "valid"), atol=1e-6)


@pytest.mark.parametrize(("weeks", "swing"), [(4, 10), (12, 10), (12, 1)])
@pytest.mark.parametrize("hours", [3, 6])
def test_a_weekly_peak_in_undated_hours_is_not_taken_for_a_third_of_a_week(weeks, swing, hours):
    times = np.arange(168 * weeks)
    peaks = (times - np.c_[[20, 77, 138]]) % 168 < hours
    X = swing * np.sin(times * np.pi / 12) + 60 * peaks + 2 * noise(peaks.shape, 0)
    # A day that is weaker than the noise need not be found.
    assert set(find_periods(X, ())) <= ({(24, 168)} if swing > 2 else {(24, 168), (168,)})


@pytest.mark.parametrize("n", [700, 1200])
@pytest.mark.parametrize("other", [5, 23, 29.53, 45])
@pytest.mark.parametrize("year", [0, 8])
def test_a_calendar_neither_hides_a_second_season_nor_takes_it_for_the_year(n, other, year):
    x = 5 * wave(7, n) + 5 * wave(other, n) + year * wave(365.2425, n) + noise(n, 0)
    expected = sorted([7, other] + [365.2425] * bool(year))
    assert find_periods(x[None], (7, 365.2425))[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    "more",
    [
        wave(365.2425, 3000) * wave(7, 3000, 0),
        wave(365.2425 / 12, 3000),
        wave(365.2425 / 2.03, 3000),
    ],
    ids=["a week that swells", "a high harmonic", "a low one that is a little off"],
)
def test_what_the_year_brings_is_no_season_of_its_own(more):
    x = 5 * wave(7, 3000) + 8 * wave(365.2425, 3000) + 3 * more + noise(3000, 0)
    assert find_periods(x[None], (7, 365.2425)) == [(7, 365.2425)]


@pytest.mark.parametrize(("n", "other"), [(300, 11), (300, 13), (400, 30)])
def test_a_second_season_is_not_taken_for_a_multiple_of_the_first(n, other):
    x = 5 * wave(7, n) + 5 * wave(other, n) + noise(n, 0)
    assert with_lines(x, 7) == (7, other)


@pytest.mark.parametrize(
    ("n", "calendar", "other"),
    [(465, (7, 365.2425), 13), (720, (24, 168, 8765.82), 10), (720, (24, 168, 8765.82), 17)],
)
def test_a_season_near_a_harmonic_of_a_longer_one_is_found_in_a_short_record(n, calendar, other):
    X = 8 * wave(calendar[0], n) + 4 * wave(other, n) + noise((6, n), 0)
    assert find_periods(X, calendar) == [tuple(sorted((calendar[0], other)))] * 6


@pytest.mark.parametrize("line", [4.02 / 365.2425, 3 / 7 - 2 / 365.2425, 1 / 7 + 1.5 / 3000])
def test_a_line_beside_a_calendars_own_is_no_season(line):
    x = 5 * wave(7, 3000) + 8 * wave(365.2425, 3000) + 3 * wave(1 / line, 3000) + noise(3000, 0)
    assert find_periods(x[None], (7, 365.2425)) == [(7, 365.2425)]


def test_a_whole_season_with_no_high_line_is_found_beside_the_year():
    pattern = 0.3 * np.resize([1.0, -1, 0, 2, 0, 0, -2, 1, 1, -2], 900)
    x = pattern + 10 * wave(365.2425, 900) + noise(900, 0)
    assert find_periods(x[None], (7, 365.2425)) == [(10, 365.2425)]
