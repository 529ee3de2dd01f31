"""Rounded readings: a step of the last digit is no shock, and a larger one still is."""

import pickle

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster.events.rounding import last_digits, least_shocks
from tests.forecaster.data import noise


@pytest.mark.parametrize(
    ("x", "known", "digit"),
    [
        ([20, 20.5] * 3 + [20], 0, 0.5),
        ([-20, nan, -20.5, nan] * 4, 0, 0.5),
        ([20, 20.5] * 3, 0, 0),
        ([20, 20.5, 21.5, 20.5, 21.5, 20.5, 21.5], 0, 0),
        ([0.3, 0.1 + 0.2, 0.31] * 4, 0, 0.01),
        ([3e8, 3e8 + 1e-7, 3.1e8] * 4, 0, 1e7),
        ([18.1, 20] * 4, 0, 1.9),
        ([17.9, 20] * 8, 0, 0),
        ([17.9, 20] * 9, 0, 2.1),
        ([1, 2, 1, 2, 3, nan, 4, 3], 0, 0),
        ([1, 2, 1, 2, 3, nan, 4, 5], 0, 1),
        ([20, 20, 20], 0.5, 0.5),
        ([20, 20, 25], 0.5, 0.5),
        ([20, 20, 20.1], 0.5, 0.1),
        ([20, 21] * 4, 0.5, 1),
    ],
)
def test_the_digit_is_a_least_step_that_is_common_or_known(x, known, digit):
    assert last_digits(np.array([x], float), [0], known) == pytest.approx([digit])


def test_a_coarse_step_that_keeps_to_a_season_is_no_digit():
    x = np.tile([4.0, 4, 5], (3, 40))
    x[2] = 4 + (noise(120, 0) > 0)
    assert_allclose(last_digits(x, np.array([0, 3, 3])), [1, 0, 1])


def test_on_the_logarithm_the_least_shock_is_a_share_of_the_higher_level():
    x = np.array([[10, 20, 0, 0, 5.0]] * 3)
    found = least_shocks(x, np.array([2, 2, 0]), np.array([False, True, False]))
    assert_allclose(found, [[3] * 5, [0.3, 0.15, 0.15, 0, 0.6], [2e-11] * 5])


@pytest.mark.parametrize("unit", [1, 0.1, 500])
@pytest.mark.parametrize(
    "truth",
    [
        20.3 + 0.1 * noise(300, 0),
        20.3 + 0.2 * noise(300, 0),
        20 + 0.01 * np.arange(300) + 0.08 * noise(300, 1),
        20 + 0.03 * np.arange(300) + 0.25 * noise(300, 2),
        50 + 0.01 * np.arange(300) + 8 * np.sin(np.arange(300) * np.pi / 6) + 0.1 * noise(300, 3),
        4.2 + 0.2 * noise(300, 4),
        2 + 0.015 * np.arange(300) + 0.08 * noise(300, 5),
    ],
    ids=["steady", "restless", "slow ramp", "noisy ramp", "season", "near 0", "ramp from near 0"],
)
def test_steps_of_the_last_digit_are_no_events_and_a_spike_still_is(truth, unit):
    x = unit * np.round(truth)
    x[170] += 4 * unit
    assert Forecaster().fit(x).events_["start"].tolist() == [170]


@pytest.mark.parametrize("level", [20, -20])
def test_an_update_knows_a_digit_that_its_recent_rows_do_not_show(level):
    x = np.full(300, float(level))
    x[[30, 125, 201]] += 1
    model = pickle.loads(pickle.dumps(Forecaster().fit(x)))
    model.update([level + 1.0])
    assert model.events_.empty
    assert_allclose(model.forecast(5), level, atol=0.2)
    with pytest.warns(UserWarning, match="wild new value"):
        model.update([level + 6.0])


def test_first_readings_that_are_equal_are_a_launch_only_if_later_ones_seldom_are():
    X = np.round(20 + 0.1 * np.c_[:300] + 0.1 * noise((300, 20), 0))
    X[:30, 7], X[30:, 7] = 20, np.round(20 + 5 * noise(270, 1))
    events = Forecaster().fit(X).events_
    assert events[["series", "start", "name"]].to_numpy().tolist() == [[7, 30, "launch"]]


@pytest.mark.parametrize("stuck", [20, 150, 370])
@pytest.mark.parametrize("spread", [1, 2])
def test_a_stuck_start_is_found_before_whole_readings(stuck, spread):
    x = np.round(20 + spread * noise(400, 0))
    x[:stuck], x[stuck] = 20, 21
    model = Forecaster().fit(x)
    assert model.events_[["start", "name"]].to_numpy().tolist() == [[stuck, "launch"]]
    assert np.ptp(model.forecast_interval(1)) == pytest.approx(4.3 * spread, rel=0.35)


def test_a_slow_ramp_that_starts_on_a_long_stair_has_no_launch():
    X = np.round(20 + 0.003 * np.c_[:300] + 0.1 * noise((300, 5), 0))
    assert Forecaster().fit(X).events_.empty


@pytest.mark.parametrize("unit", [1, 2.0**60])
@pytest.mark.parametrize("row", [200, 380])
def test_a_constant_with_one_spike_has_no_launch(row, unit):
    x = unit * np.where(np.arange(400) == row, 50.0, 20)
    assert Forecaster().fit(x).events_[["start", "name"]].to_numpy().tolist() == [[row, "spike"]]


@pytest.mark.parametrize("spread", [0.1, 0.2, 0.25])
@pytest.mark.parametrize("unit", [1, 0.18])
def test_a_wobble_of_the_last_digit_is_no_event_and_a_spike_still_is(spread, unit):
    x = unit * np.round(20.3 + spread * noise(300, 0))
    x[150] += 6 * unit
    assert Forecaster().fit(x).events_["start"].tolist() == [150]
