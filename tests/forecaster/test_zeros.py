"""Closed phases and long runs of zeros, on planted schedules and at the edge of their evidence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import bernoulli

from skcee._forecaster.events import zeros


def deviance(is_zero):
    """Return −2 log L of independent chances, at the likeliest."""
    return -2 * bernoulli.logpmf(is_zero, np.mean(is_zero)).sum() if len(is_zero) else 0


def sales(n, *closed, period=7):
    x = np.full(n, 5.0)
    x[np.isin(np.arange(n) % period, closed)] = 0
    return x


def test_phases_divide_a_season_evenly():
    times = np.arange(-30, 3000)
    assert_array_equal(zeros.phases_of(times, 7), times % 7)
    assert_array_equal(zeros.phases_of(times, 10.25), 40 * times // 41 % 10)


def test_phases_are_closed_if_that_gains_more_than_it_costs_to_name_them():
    outcomes = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        times = np.arange(n := rng.integers(16, 70))
        is_closed = np.isin(times % 7, [[2], [2, 3], [2, 4]][seed % 3])
        is_zero = np.where(is_closed, rng.random(n) < 0.93, rng.random(n) < 0.08)
        is_zero[[0, -1]] = False
        counts = [is_zero[k::7] for k in range(7)]
        mostly = np.array([own.mean() > 0.5 and own.sum() > 1 for own in counts])
        inside, outside = is_zero[mostly[times % 7]], is_zero[~mostly[times % 7]]
        gain = deviance(is_zero) - deviance(inside) - deviance(outside)
        gain -= deviance(mostly != np.roll(mostly, 1))
        outcomes.append(gain > 22 and inside.mean() >= 0.85)
        found = zeros.closed_phases(1.0 - is_zero, times + 70, [7])
        assert (found is not None) == outcomes[-1]
        assert found is None or np.array_equal(found[1] > 0, mostly)
    assert 0.2 < np.mean(outcomes) < 0.8


def test_the_zeros_before_the_first_sale_and_after_the_last_say_nothing_of_a_schedule():
    x = np.r_[np.zeros(140), sales(70, 3), np.zeros(140)]
    period, chances = zeros.closed_phases(x, np.arange(350), [5, 7, 14, 400])
    assert period == 7
    assert_array_equal(chances, np.arange(7) == 3)


def test_a_long_seasons_opening_may_move_by_a_twenty_fourth():
    _, chances = zeros.closed_phases(sales(720, *range(50, 100), period=240), np.arange(720), [240])
    assert_array_equal(np.flatnonzero(chances), range(40, 110))
    assert_array_equal(np.flatnonzero(chances > 0.5), range(50, 100))
    assert zeros.closed_phases(sales(2400, 50, 51, period=240), np.arange(2400), [240]) is None


def test_later_cycles_have_more_say_in_a_phases_chance():
    is_zero = np.array([1, 0, 0, 0, 1, 0, 1, 1, 0], bool)
    expected = [1.49 / 2.19, 1.7 / 2.19, 1e-6]
    assert_allclose(zeros._chances(is_zero, np.arange(30, 39), 3), expected)


@pytest.mark.parametrize(("n_weeks", "chance"), [(1, None), (2, 0.4), (3, 0.657), (5, 0.83193)])
def test_a_day_that_has_begun_to_close(n_weeks, chance):
    x = np.r_[sales(700), sales(7 * n_weeks, 2)]
    found = zeros.phases_closed_for_a_time(x, 70 + np.arange(len(x)), 7)
    assert found is None if chance is None else np.allclose(found, chance * np.eye(7)[2])


def test_a_pause_of_whole_cycles_says_nothing_of_any_phase():
    for x in (np.r_[sales(350), np.zeros(35)], np.r_[np.zeros(35), sales(350)]):
        assert zeros.phases_closed_for_a_time(x, np.arange(385) + 9, 7) is None
    x = np.r_[sales(700), sales(28, 0, 1, 2, 3, 4, 5)]
    assert_array_equal(zeros.phases_closed_for_a_time(x, np.arange(728), 7) > 0, np.arange(7) < 6)


def test_a_run_of_closed_cycles_is_no_schedule_beside_that_phases_scattered_zeros():
    x = sales(1400)
    x[702:772:7] = 0
    assert_array_equal(zeros.phases_closed_for_a_time(x, np.arange(1400), 7) > 0, np.arange(7) == 2)
    x[[2, 72, 142]] = 0
    assert zeros.phases_closed_for_a_time(x, np.arange(1400), 7) is None


@pytest.mark.parametrize(
    ("n", "n_others", "expected"), [(21, 0, 0), (22, 0, 1), (104, 2, 0), (105, 2, 1)]
)
def test_two_zeros_in_a_phase_tell_only_where_others_are_rare(n, n_others, expected):
    # In any of 7 phases they have the chance 7 p², which is e^(−11/2) at p = 1 / 41.4.
    is_zero = np.zeros(n, bool)
    is_zero[[-2, -9]] = is_zero[:n_others] = True
    assert zeros._are_closing(is_zero, np.arange(n), 7).sum() == expected


def test_nights_and_sundays_are_two_schedules():
    hours = np.arange(168 * 8)
    x = 1.0 * ((hours % 24 >= 8) & ((hours % 168 < 144) | (hours < 168 * 4)))
    (day, nights), (week, sundays) = zeros.schedules(x, hours, [24, 168])
    assert (day, week) == (24, 168)
    assert_array_equal(nights > 0, np.arange(24) < 8)
    assert_array_equal(np.flatnonzero(sundays), range(152, 168))


def test_a_cycle_with_no_sale_is_a_pause_at_either_end_too():
    x = np.r_[np.zeros(7), sales(700), sales(21, 2)[1:], np.zeros(7)]
    found = zeros.phases_closed_for_a_time(x, np.r_[1:708, 708:735], 7)
    assert_allclose(found, zeros.phases_closed_for_a_time(x[7:-7], np.arange(8, 728), 7))


@pytest.mark.parametrize(("n", "n_found"), [(144, 1), (143, 0)])
def test_a_schedule_that_begins_late_needs_a_record_of_three_cycles(n, n_found):
    x = np.ones(n)
    x[[-3, -2, -51, -50]] = 0
    assert len(list(zeros.schedules(x, 1000 + np.arange(n), [48]))) == n_found


@pytest.mark.parametrize(("length", "is_long"), [(11, False), (12, True)])
def test_a_run_is_long_once_the_shorter_ones_give_it_no_chance(length, is_long):
    # A run began 5 times in 30 and went on 4 times in 9. With the priors, the chances are 5.5 / 31
    # and 0.424, so that of a run falls under e^(−11) at 11.8 rows.
    runs = [np.r_[np.ones(k), 0] for k in (1, 1, 2, 2, 3, length)]
    starts, stops = zeros.long_runs(np.concatenate([np.zeros(24), *runs]) > 0)
    assert (stops - starts).tolist() == [length] * is_long
