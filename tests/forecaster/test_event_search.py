"""Training data on both scales, and the choices that come before the search for shocks."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster.events import search
from skcee._forecaster.events.effects import Events, Shifts
from skcee._forecaster.events.search import BothScales
from skcee._forecaster.request import forecast_request
from skcee._labels.calendar import Calendar
from tests.forecaster.data import noise
from tests.forecaster.parts import block_of, rows_of, shift, shock, stack_of


def test_both_scales_start_at_the_first_value_and_leave_out_the_shifts():
    block = block_of([[nan, 2, 4, 8], [1, -2, 3, 4], [100, 0, 300, 400]])
    events = Events(shifts=stack_of(Shifts, shift(0, 2, 1, 0.5), shift(1, 1, 3, 0.5)))
    scales = BothScales.of(block, events, takes_zeros=True)
    assert_allclose(scales.y[0], [[3, 4, 8, nan], [4, -2, 3, 4], block.X[2]])
    logs = np.log([[2 * np.exp(0.5), 4, 8, nan], [100, 2, 300, 400]])
    assert_allclose(scales.y[1], [logs[0], [4, -2, 3, 4], logs[1]])
    assert_array_equal(BothScales.of(block, events).can_log, [1, 0, 0])


def test_regressors_are_aligned_with_their_series_and_taken_out_for_tests():
    inputs = noise((2, 1, 40), 0)
    X = 5 + 3 * inputs[:, 0]
    X[1, :4] = nan
    scales = BothScales.of(block_of(X, regressors=inputs), Events())
    assert_array_equal(scales.regressors[0], inputs[0])
    assert_array_equal(scales.regressors[1, :, :36], inputs[1, :, 4:])
    assert np.nanstd(scales.tested[0], axis=1).max() < 0.1


def test_a_series_is_sparse_with_over_a_fifth_of_zeros():
    X = np.array([[0, 1, 1, 1, 1], [0, 1, 1, 1, nan], [1] * 5])
    assert_array_equal(search.are_sparse(X), [0, 1, 0])


def test_the_cycles_are_those_shown_the_calendars_and_a_days_week():
    cycles = search.cycles_of([(24, 100), (7,), ()], (12,))
    assert_array_equal(cycles, [[12, 24, 100, 168], [7, 12, 0, 0], [12, 0, 0, 0]])
    assert_array_equal(search.cycles_of([(24, 168)], (24,)), [[24, 168, 0, 0]])


@pytest.mark.parametrize(
    ("periods", "length", "lag"),
    [
        ((24, 168), 672, 168),
        ((24, 168), 671, 24),
        ((7, 30), 999, 7),
        ((7, 365.25), 2000, 7),
        ((52.18,), 156, 52),
        ((12,), 35, 0),
    ],
)
def test_the_season_to_take_out_is_the_longest_whole_one_seen_four_times(periods, length, lag):
    assert search.seasons_to_take_out([periods], np.array([length])) == lag


def test_a_day_keeps_to_the_wall_clock_unless_it_plainly_does_not():
    hours = np.arange(480)
    lead = (hours >= 240)[None].astype(int)
    X = noise((3, 480), 0) + 9 * np.array([(hours + lead[0]) % 24 == 8, hours % 24 == 8, 0 * hours])
    X = np.r_[X, X[1:2]]
    X[3, 242:] = nan  # It ends too soon to tell.
    block = block_of(X, calendar=Calendar(0 * lead, 0 * lead, lead))
    request = forecast_request(Forecaster())._replace(rows_a_zoned_day=24)
    assert_array_equal(search.follows_wall_clock(block, request), [1, 0, 0, 1])
    for change in ({"periods": ()}, {"rows_a_zoned_day": 0}):
        assert not search.follows_wall_clock(block, request._replace(**change)).any()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize("lag", [0, 4])
def test_noise_that_grows_with_the_level_suits_the_logarithm(unit, lag):
    level, e = np.linspace(10, 200, 200), noise(200, 0)
    if lag:
        level = np.resize([10, 200, 50, 400], 200) + level / 20
    scales = BothScales.of(
        block_of(unit * np.array([level * (1 + 0.05 * e), level + 2 * e])), Events()
    )
    assert_array_equal(search._suits_logarithm(scales, np.zeros(2), np.full(2, lag)), [1, 0])


def test_even_noise_about_a_steady_level_is_left_to_the_logarithm():
    scales = BothScales.of(block_of(100 + noise((20, 100), 0)), Events())
    assert search._suits_logarithm(scales, np.zeros(20), np.zeros(20, int)).all()


def test_small_counts_keep_their_spikes_and_their_zeros_are_no_dips():
    rng = np.random.default_rng(0)
    X = rng.poisson(10, (253, 100)) + 60.0 * (np.c_[:253] == 160)
    assert (Forecaster(1).fit(X).events_["start"] == 160).sum() == 100
    X = rng.poisson(3, (40, 50))
    X[-1] = 3
    assert len(Forecaster(1).fit(X).events_) <= 0.02 * 50  # The rate that the bar allows noise.


@pytest.mark.parametrize("start", [200, 310, 380])
@pytest.mark.parametrize(("factor", "step"), [(1, 50), (3, 0)])
@pytest.mark.parametrize("day", [np.repeat([2.0, 7, 2], [8, 10, 6]), 9e5 + 2e5 * noise(24, 0)])
def test_a_shift_in_an_exact_schedule_is_found_on_its_own_scale(start, factor, step, day):
    x, step = np.resize(day, 528), step * day.min() / 2
    x[start:] = factor * x[start:] + step
    model = Forecaster(24).fit(x[:504])
    assert model.events_[["start", "name"]].to_numpy().tolist() == [[start, "rise"]]
    assert_allclose(model.forecast(24), x[504:], rtol=0.01)


@pytest.mark.parametrize("length", [200, 260])
def test_two_unlike_values_after_a_constant_leave_its_level_in_the_interval(length):
    with pytest.warns(UserWarning, match="open"):
        model = Forecaster().fit(np.r_[np.full(length, 5.0), 30, 28])
    assert_allclose(np.ravel(model.forecast_interval(1)), [5, 28], atol=1.5)


def test_a_first_value_must_stay_for_long_enough_to_be_a_launch():
    # Before n values that all differ, k equal ones have the evidence 2 (k − 1) log n.
    for n, k, start in [(300, 3, 3), (200, 3, 0), (200, 4, 4)]:
        assert search._first_live(np.r_[np.full(k, 7.0), 50 + np.arange(n)]) == start
    # A few moves may come late by chance: 2 k (1 + log(200 / k)) is 13 for one, and 22.4 for two.
    assert [search._first_live(np.r_[[7.0] * (200 - k), 10 : 11 + k]) for k in (1, 2)] == [0, 198]
    assert not search._first_live(np.repeat([7.0, 8, 9, 8], [100, 3, 3, 2]))


def test_a_launch_ends_a_first_value_that_stays_too_long():
    live, steps = 50 + np.arange(80.0), np.repeat([8.0, 9], 40)
    X = [
        np.r_[nan, nan, np.zeros(18), live],
        np.r_[np.full(20, 7), live],
        np.r_[np.zeros(20), steps],
        np.r_[np.full(20, 7), steps],
        np.r_[np.full(20, 7), 50 + np.arange(80) % 11],
        np.r_[np.full(20, 7), 50 + np.arange(80) % 10],
        np.r_[0, 0, 1, np.zeros(17), live],
        np.r_[np.zeros(71), live[:29]],
    ]
    found = rows_of(search._launches(block_of(X, 100), needed=np.full(8, 30)))
    expected = [[0, 120, 51.5], [1, 120, 44.5], [2, 120, 8], [4, 120, 44.5], [5, 120, 44.5]]
    assert_array_equal(found[:, :3], expected)


def test_zeros_stay_values_where_too_few_others_would_be_left():
    X = np.ones((3, 140)) + np.arange(140)
    X[0, 3::7] = X[1, 20:] = X[2, 60:] = 0
    events = search._zero_events(block_of(X), np.full((3, 1), 7.0), 30)
    assert (events.closed.series.tolist(), events.pauses.series.tolist()) == ([0], [2])
    assert search._zero_events(block_of(X[:1]), np.full((1, 1), 7.0), 121).closed.series.size == 0


@pytest.mark.parametrize(
    ("plain", "logged", "moves"),
    [
        ([shock(90), shock(95, 96)], [shock(90)], True),
        ([shock(81)], [shock(10), shock(79, 81)], True),
        ([shock(80)], [shock(90)], False),
        ([shock(90)], [shock(90), shock(95, 96)], False),
        ([shock(90)], [shock(90, 91)], False),
        ([shock(90)], [shock(99)], False),
        ([shock(90)], [shock(98)], True),
        ([shock(90)], [shock(40)], False),
    ],
)
def test_a_series_moves_to_the_logarithm_if_that_explains_its_end_with_no_more_shocks(
    monkeypatch, plain, logged, moves
):
    def find_shocks(z, least, lags, cycles):
        return {i: logged if row[0] else plain for i, row in enumerate(z)}

    monkeypatch.setattr(search, "find_shocks", find_shocks)
    tested, on_log = np.array([np.zeros((4, 100)), np.ones((4, 100))]), np.arange(4) == 2
    lags, can_log = np.array([4, 0, 4, 4]), np.arange(4) > 0
    scales = BothScales(tested[1], tested, tested, None, None, can_log)
    found, on_log = search.shocks_on_either_scale(scales, np.zeros(4), on_log, lags, lags[:, None])
    assert_array_equal(on_log, [False, False, True, moves])
    assert found == {0: plain, 1: plain, 2: logged, 3: logged if moves else plain}


def events_in(X, periods=(), fields=None, **parameters):
    block, request = block_of(X, 100, **fields or {}), forecast_request(Forecaster(**parameters))
    raw, digits = BothScales.of(block, Events()), np.zeros(len(X))
    return search.find_events(block, raw, digits, [periods] * len(X), request)


def test_shocks_have_their_series_times_and_a_sparse_series_has_none():
    X = 50 + noise((3, 120), 0)
    X[1] *= noise(120, 1) > 0
    X[:, 70], X[0, :10], X[2, 30] = 200, nan, 0
    events, on_log = events_in(X)
    assert_array_equal(rows_of(events.outliers)[:, :3], [[0, 170, 200], [2, 130, 0], [2, 170, 200]])
    assert not on_log[1]
    assert not events_in(X, shocks=False)[0].has_shocks


def test_a_zero_counts_as_a_hundredth_of_the_median_or_as_half_a_digit():
    assert_array_equal(search.with_zeros_lifted(np.array([[0, 200, 300.0]])), [[2, 200, 300]])
    assert search.with_zeros_lifted(np.arange(0, 20, 2.0)[None])[0, 0] == 1
    assert_array_equal(search.with_zeros_lifted(np.zeros((1, 3))), np.zeros((1, 3)))


def test_neither_a_zero_nor_a_launch_keeps_a_series_from_the_logarithm():
    x = np.geomspace(10, 300, 150) * (1 + 0.02 * noise(150, 0))
    events, on_log = events_in([np.where(np.arange(150) == 70, 0, x)])
    assert (events.outliers.time, on_log) == (170, True)
    events, on_log = events_in([np.r_[np.full(30, -5), x]])
    assert (events.shifts.time, on_log) == (130, True)


def test_a_shift_rescales_only_a_series_with_no_regressor():
    X = np.repeat([50, 150], 60) * (1 + 0.02 * noise((2, 120), 0))
    regressors = np.array([np.ones((1, 120)), noise((1, 120), 1)])
    shifts = events_in(X, fields={"regressors": regressors})[0].shifts
    assert_array_equal([shifts.time, shifts.rescales], [[160, 160], [1, 0]])


def test_a_series_is_searched_only_with_twice_the_rows_that_its_model_needs():
    needed = forecast_request(Forecaster(order=12)).samples_needed(0)
    X = noise((2, 2 * needed + 1), 0)
    X[:, 9], X[0, -1] = 50, nan
    assert events_in(X, order=12)[0].outliers.series.tolist() == [1]


def test_a_neighbours_regressors_do_not_decide_whether_a_short_series_is_searched():
    X, regressors = noise((2, 14), 0), np.array([np.ones((5, 14)), noise((5, 14), 1)])
    X[0, 6] = 50
    assert events_in(X, fields={"regressors": regressors})[0].outliers.time.tolist() == [106]


def test_each_series_has_its_own_special_days():
    days = np.arange(200)[None]
    X = noise((2, 200), 0)
    X[1, [4, 35, 63, 94, 124, 155, 185]] += 30  # The 5th of each month of 1970.
    events = events_in(X, fields={"calendar": Calendar(days, 0 * days, 0 * days)})[0]
    assert (events.days.series, events.days.code, events.weeks.series) == (1, 70_005, 1)
    assert not events.has_shocks
