"""The choice of special days and their effects, on planted ones."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from skcee._forecaster.events import special_days
from skcee._forecaster.events.calendar_rules import in_words, names_of, weekdays
from tests.forecaster.data import noise

DATES = pd.date_range("2010-01-01", "2017-12-31")
DAYS = DATES.to_numpy().astype("M8[D]").astype(int)
NAMES = names_of(DAYS)
WEEK = np.array([30.0, 20, 25, 35, 40, 10, 0])
JULY_4 = np.flatnonzero((DATES.month == 7) & (DATES.day == 4))


def test_weekdays_are_those_of_pandas():
    assert_array_equal(weekdays(DAYS), DATES.day_of_week)


def test_a_day_belongs_to_the_first_rule_that_names_it():
    codes = np.array([10_704, 70_004])
    weights, lifts = np.array([[5, 0, 1, 2], [7, 1, 0, 0]]), np.arange(336.0)
    days, hours = DAYS[[JULY_4[0], JULY_4[0] + 1, 3]], np.array([6, 7, 8])  # Sunday, and Mondays.
    effects, own = special_days.effects_on(codes, weights, lifts, days, hours)
    assert_array_equal(own, [0, -1, 1])
    assert_array_equal(effects, [[5, 0, 7 + 8], [1 + 2 * (168 + 150), 0, 0]])


def test_a_trend_and_the_week_leave_only_the_special_days():
    days, hours = DAYS[:140].repeat(2), np.resize([6, 18], 280)
    slots, lift = 24 * weekdays(days) + hours, WEEK[weekdays(days)] * hours / 6
    values = 100 + hours + lift
    values[140:142] += 4, 10
    daily, rows, lifts = special_days._residuals(values, days - days[0], slots)
    assert_allclose(daily, 7 * (np.arange(140) == 70), atol=1e-9)
    assert_allclose(rows, values - (100 + hours + lift), atol=1e-9)
    assert_allclose(lifts[slots], lift)


def test_a_week_that_changes_shape_leaves_nothing_away_from_the_change():
    values = WEEK[weekdays(DAYS[:280])] + 50 * (np.arange(280) >= 200)
    values[200::7] += 9
    daily = special_days._residuals(values, np.arange(280), 24 * weekdays(DAYS[:280]))[0]
    assert_allclose(np.delete(daily, range(165, 235)), 0, atol=1e-9)


def chosen(effects, rows=JULY_4, unit=3.0, n_days=None, heights=0.0):
    """Return the names that are chosen, with these effects in deviations of a steady noise."""
    daily = 1.0364 * np.resize([1, -1], len(DAYS))
    daily[rows] = effects
    heights = heights + 0 * daily
    codes = special_days._choose(unit * daily[:n_days], NAMES[:, :n_days], heights[:n_days])
    return [in_words(code) for code in codes]


@pytest.mark.parametrize("unit", [3, -0.01])
@pytest.mark.parametrize(
    ("effects", "is_rule"),
    [
        ([1.9] * 8, True),
        ([1.6] * 8, False),
        ([99, 99] + [0.6] * 6, False),
        ([0, 0] + [9] * 6, True),
        ([0, 0, 0] + [9] * 5, False),
        ([nan] * 6 + [9, 9], True),
        ([nan] * 7 + [9], False),
    ],
)
def test_a_rule_needs_evidence_from_most_of_its_years(effects, is_rule, unit):
    assert ("4 July" in chosen(effects, unit=unit)) == is_rule


@pytest.mark.parametrize(("size", "moves"), [(-9, True), (9, False), (-2, False), (-2.2, True)])
def test_a_holiday_moves_off_the_weekend_if_that_day_differs_likewise(size, moves):
    found = chosen([-9] * 8 + [size] * 2, [*JULY_4, JULY_4[0] + 1, JULY_4[5] + 2])
    assert found == ["4 July"] + ["Monday after 4 July at a weekend"] * moves


def test_of_names_that_tie_a_known_holiday_is_taken_or_the_others_kept():
    names = np.array([[11, 11, 0, 12], [13, 13, 13, 0], [14, 14, 0, 0], [0, 15, 0, 21_143]])
    codes, rivals = special_days._with_rivals([11, 12, 13], names)
    assert codes == [11, 21_143, 13]
    assert_array_equal(rivals, [[14, 0, 0], [0, 0, 0], [0, 0, 0]])
    assert not special_days._with_rivals([50_704], np.array([[50_704], [14]]))[1].any()


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_holiday_that_looks_like_a_sunday_has_that_effect_on_both_scales(unit):
    usual = 100 + WEEK[DATES.day_of_week]
    x = usual.copy()
    x[JULY_4] = 80
    versions = np.array([unit * x, np.log(x)]) + [[0.1 * unit], [1e-3]] * noise(len(x), 0)
    found, lifts = special_days.find_special_days(versions, False, DAYS, 0 * DAYS)
    assert found.code.tolist() == [10_704]
    assert_allclose(found.weights, [[-20 * unit, -1, np.log(0.8), -1]], rtol=0.02)
    assert_allclose(lifts[::24], np.r_[unit * WEEK, np.log1p(WEEK / 100)], rtol=0.01)


def test_a_monthly_rule_needs_three_of_its_days_and_a_yearly_one_over_a_year():
    x = noise(len(DAYS), 0) + 30 * (DATES.day == 5)
    for n_days, codes in ((85, None), (100, [70_005])):
        versions, days = np.array([x, x])[:, :n_days], DAYS[:n_days]
        found = special_days.find_special_days(versions, False, days, 0 * days)
        assert (found and found[0].code.tolist()) == codes
    assert chosen(9, [1, 366], n_days=372) == []
    assert chosen(9, [1, 366], n_days=373) == ["2 January"]


def test_the_usual_week_is_read_across_a_shift():
    lift = WEEK[weekdays(DAYS[:280])]
    values = lift + np.repeat([100, 900], [143, 137])
    lifts = special_days._residuals(values, np.arange(280), 24 * weekdays(DAYS[:280]))[2]
    assert_allclose(lifts[::24], WEEK, atol=1e-9)


def test_where_wild_days_are_common_a_rule_needs_more_evidence():
    wild = np.setdiff1d(np.arange(0, len(DAYS), 5), JULY_4)
    for size, is_rule in ((2.5, False), (4, True)):
        effects = [*[size] * 8, *np.resize([9, -9], len(wild))]
        assert ("4 July" in chosen(effects, [*JULY_4, *wild])) == is_rule


@pytest.mark.parametrize("heights", [0, 1])
def test_the_name_that_explains_most_comes_first_however_few_its_days(heights):
    fifths = np.flatnonzero(DATES.day == 15)
    found = chosen([30] * 8 + [3] * 96, [*JULY_4, *fifths], heights=heights)
    assert found == ["4 July", "day 15 of the month"]


def test_the_day_to_which_a_holiday_moves_is_no_evidence_for_another():
    july_5 = np.flatnonzero((DATES.month == 7) & (DATES.day == 5))
    christmas = np.flatnonzero((DATES.month == 12) & (DATES.day == 25))
    effects = [30] * 8 + [1.6] * 7 + [9, 9] + [5] * 8
    found = chosen(effects, [*JULY_4, *july_5[1:], july_5[0], JULY_4[5] + 2, *christmas])
    assert found == ["4 July", "Monday after 4 July at a weekend", "25 December"]


def test_an_effect_is_shrunk_by_its_noise_alike_however_many_rows_a_day_has():
    x = noise(len(DAYS), 0)
    x[JULY_4] = 4
    days, hours = DAYS.repeat(3), np.resize([2, 9, 20], 3 * len(DAYS))
    once = special_days.find_special_days(np.array([x, x]), False, DAYS, 0 * DAYS)
    thrice = special_days.find_special_days(np.array([x, x]).repeat(3, 1), False, days, hours)
    assert_allclose(thrice[0].weights, once[0].weights)
    assert_allclose(thrice[1].reshape(14, 24)[:, [2, 9, 20]].T, [once[1][::24]] * 3)


def test_an_effect_is_the_posterior_mean_of_one_twice_as_variable_as_its_days():
    rows = np.flatnonzero(DATES.day == 5)[:12]
    places, slots = np.arange(365), 24 * weekdays(DAYS[:365])
    x = WEEK[weekdays(DAYS[:365])] + noise(365, 0) + 4 * np.isin(places, rows)
    found, _ = special_days.find_special_days(np.array([x, x]), False, DAYS[:365], 0 * places)
    _, left, lifts = special_days._residuals(x, places, slots, np.isin(places, rows))
    design = np.c_[np.ones(12), lifts[slots[rows]] / lifts.max()]
    prior, variance = 2 * np.mean(left[rows] ** 2), (np.quantile(abs(left), 0.7) / 1.0364) ** 2
    mean = (
        prior
        * design.T
        @ np.linalg.solve(prior * design @ design.T + variance * np.eye(12), left[rows])
    )
    assert_allclose(found.weights[0, :2] * [1, lifts.max()], mean, atol=1e-3)


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_day_that_looks_like_a_sunday_is_ranked_by_all_that_this_explains(unit):
    # It falls by 23.75 in the mean, and by 26.8 in the root mean square.
    x = WEEK[DATES.day_of_week] - 25.3 * ((DATES.month == 3) & (DATES.day == 9))
    x[JULY_4] = 0
    versions = unit * (x + 0.1 * noise((2, len(x)), 0))
    found, _ = special_days.find_special_days(versions, False, DAYS, 0 * DAYS)
    assert found.code.tolist() == [10_704, 10_309]


def test_the_rules_are_limited_in_number(monkeypatch):
    monkeypatch.setattr(special_days, "_MOST_DAYS", 1)
    assert chosen([30] * 8 + [9] * 8, [*JULY_4, *JULY_4 + 20]) == ["4 July"]
