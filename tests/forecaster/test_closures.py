"""Closed days, hours and seasons, pauses, and the rules of special days."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._forecaster.events.zeros import phases_of
from tests.forecaster.data import daily, noise

seeds = pytest.mark.parametrize("seed", range(3))
SCHEDULES = {
    "Sundays": ("D", 200, lambda t: t.day_of_week < 6),
    "weekends": ("D", 200, lambda t: t.day_of_week < 5),
    "nights": ("h", 600, lambda t: (t.hour >= 8) & (t.hour < 20)),
    "office": ("h", 840, lambda t: (t.hour >= 9) & (t.hour < 17) & (t.day_of_week < 5)),
}


def days(start, end, seed):
    index = pd.date_range(start, end)
    return pd.Series(100 + 10 * noise(len(index), seed), index)


@pytest.mark.parametrize("is_dated", [True, False])
@pytest.mark.parametrize("spread", [0.02, 0.3])
@pytest.mark.parametrize("name", SCHEDULES)
def test_closed_times_are_zero_and_leave_the_open_ones_alone(name, spread, is_dated):
    step, n, opens = SCHEDULES[name]
    index = pd.date_range("2024-01-01", periods=n + (14 if step == "D" else 168), freq=step)
    values = 200 * (1 + spread * noise((len(index), 4), 0)).clip(0.01) * opens(index)[:, None]
    model = Forecaster().fit(pd.DataFrame(values, index)[:n] if is_dated else values[:n])
    bounds, is_open = np.array(model.forecast_interval(len(index) - n)), opens(index[n:])
    assert_array_equal(bounds[:, ~is_open], 0)
    assert 0.9 < np.diff(norm.cdf(bounds[:, is_open], 200, 200 * spread), axis=0).mean() < 0.98
    assert "closed" in set(model.events_["kind"])


def test_predictions_know_the_closed_days_and_a_closure():
    x = days("2024-01-01", "2024-09-30", 0)
    x[(x.index.day_of_week == 6) | (x.index >= "2024-08-01")] = 0
    model = Forecaster().fit(x)
    errors = (model.predict(x) - x).abs()
    assert errors.index[errors > 50].tolist() == [*pd.date_range("2024-08-01", periods=2)]
    assert_array_equal(model.forecast_interval(9), 0)
    assert model.events_["name"].tolist() == ["1 in every 7", "closure"]


def test_a_closed_day_that_starts_to_open_is_followed():
    x = days("2024-01-01", "2024-12-28", 0)
    x[(x.index.day_of_week == 6) & (x.index < "2024-07-01")] = 0
    model = Forecaster().fit(x[:"2024-06-30"]).update(x["2024-07-01":"2024-07-13"])
    assert model.forecast(1).item() == 0
    assert model.forecast_interval(1)[1].item() > 90
    model.update(x["2024-07-14":])
    assert_allclose(model.forecast_interval(1), [[80], [120]], atol=12)


@seeds
@pytest.mark.parametrize("longer", [["2023-09-29", "2023-09-30"], ["2024-05-01", "2024-05-02"]])
def test_a_pool_opens_again_after_a_longer_winter(longer, seed):
    x = days("2021-05-01", max("2024-04-30", longer[1]), seed)
    x[(x.index.month < 5) | (x.index.month > 9) | x.index.isin(pd.to_datetime(longer))] = 0
    forecast = Forecaster().fit(x).forecast(300)
    assert_allclose(forecast["2024-06"], 100, atol=10)
    assert_array_equal(forecast["2024-10-05":], 0)


@seeds
def test_a_pause_that_has_ended_is_a_gap(seed):
    x = daily(100 + 10 * noise(200, seed))
    x.iloc[190:197] = 0
    assert_allclose(Forecaster().fit(x).forecast(7), Forecaster().fit(x.where(x > 0)).forecast(7))


@pytest.mark.filterwarnings("ignore:.*marks it as open")
def test_a_pause_lasts_as_the_series_own_have():
    x = daily(100 + 5 * noise(400, 0))
    x.iloc[np.r_[40:50, 133:145, 230:241, 301:311, 396:400]] = 0
    model = Forecaster().fit(x)
    assert_allclose(model.forecast(12).iloc[[0, 5, 8, 11]], [0, 0, 100, 100], atol=8)
    assert_array_equal(model.forecast_interval(30)[0], 0)  # More may come.


@pytest.mark.parametrize("sales", [[0, 1, 19, 38], [25, 37, 38], [6, 19, 38]])
def test_the_waits_between_rare_sales_are_no_pauses(sales):
    model = Forecaster(12).fit(np.isin(np.arange(39), sales) * 1.0)
    assert model.events_.empty
    assert model.forecast(6)[-1] == 0


def test_sparse_sales_have_no_closures():
    X = np.random.default_rng(0).poisson(np.linspace(0.1, 2, 200), (120, 200))
    assert Forecaster(7).fit(X).events_["series"].nunique() <= 2


@seeds
@pytest.mark.parametrize(
    ("end", "rule", "name"),
    [
        ("2024-09-26", "ME", "last day of the month"),
        ("2026-12-30", "BME", "last working day of the month"),
        ("2024-12-30", "BMS", "first working day of the month"),
        ("2024-06-30", "WOM-2FRI", "2nd Friday of the month"),
    ],
)
def test_monthly_rules(end, rule, name, seed):
    x, peaks = days("2024-01-01", end, seed), pd.date_range("2024-01-01", "2028", freq=rule)
    model = Forecaster().fit(x + 100 * x.index.isin(peaks))
    forecast = model.forecast(100)
    assert_allclose(forecast, 100 + 100 * forecast.index.isin(peaks), rtol=0.16)
    assert name in set(model.events_["name"])


@pytest.mark.parametrize(
    ("past", "forecast", "allowed"),
    [
        (["2024-05-27", "2025-05-26", "2026-05-25"], ["2027-05-31"], ["2027-05-31"]),
        (["2021-11-26", "2022-11-25", "2023-11-24"], ["2024-11-29"], ["2024-11-29"]),
        (["2020-07-27", "2021-07-26", "2022-07-25"], None, ["2023-07-24", "2023-07-31"]),
    ],
)
def test_of_rules_that_tie_a_known_holiday_wins_or_the_interval_holds_each(past, forecast, allowed):
    x = days(past[0][:4], f"{past[-1][:4]}-12-31", 0)
    model = Forecaster().fit(x + 100 * x.index.isin(pd.to_datetime(past)))
    median, (lower, upper) = model.forecast(365), model.forecast_interval(365)
    assert upper.index[upper > 180].tolist() == [*pd.to_datetime(allowed)]
    if forecast:
        assert median.index[median > 150].tolist() == [*pd.to_datetime(forecast)]
    else:
        assert (lower[allowed] < 100).all()


def test_skewed_data_get_their_median():
    X = np.exp(3 + noise((200, 40), 0))
    model = Forecaster().fit(X)
    assert np.median(model.forecast(5)) == pytest.approx(np.exp(3), rel=0.08)
    assert np.mean(model.predict(X) > X) == pytest.approx(0.5, abs=0.04)


@pytest.mark.filterwarnings("ignore:.*marks it as open")
@pytest.mark.parametrize("batch", [None, 1, 200])
@pytest.mark.parametrize("weeks", [3, 5, 20])
@pytest.mark.parametrize(("before", "after"), [([], [5, 6]), ([6], [2])])
def test_a_schedule_that_changes_is_learnt(before, after, weeks, batch):
    x = days("2024-01-01", "2024-12-31", weeks)[: 182 + 7 * weeks]
    weekday = x.index.day_of_week
    x[np.where(np.arange(len(x)) < 182, weekday.isin(before), weekday.isin(after))] = 0
    model = Forecaster().fit(x[:182] if batch else x)
    for start in range(182, len(x), batch) if batch else ():
        model.update(x[start : start + batch])
    is_open = ~np.isin(np.arange(7), after)
    assert_allclose(model.forecast(7), 100 * is_open, rtol=0.15)
    is_usual = is_open & ~np.isin(np.arange(7), before)
    bounds = np.array(model.forecast_interval(7))[:, is_usual]
    assert np.diff(norm.cdf(bounds, 100, 10), axis=0).min() > 0.9
    assert bounds.min() > 60  # No trace of the closed days.
    assert set(model.events_["name"]) == {f"{len(after)} in every 7"}


@seeds
def test_strong_days_make_no_rules_of_their_neighbours(seed):
    x = days("2022-01-03", "2023-04-12", seed)
    events = Forecaster().fit(x + 120 * x.index.day.isin([1, 15])).events_
    assert sorted(events["name"]) == ["day 1 of the month", "day 15 of the month"]


WEEK = np.array([1, 0.9, 0.95, 1, 1.2, 1.4, 0.8])


def shop_days(n, seed, before=(), after=()):
    """Return days from a Monday on, with weekdays closed before row 140 and from then on."""
    weekday = np.arange(n) % 7
    is_closed = np.where(np.arange(n) < 140, np.isin(weekday, before), np.isin(weekday, after))
    return daily(100 * WEEK[weekday] * (1 + 0.05 * noise(n, seed)) * ~is_closed)


def taken_in(x, n_fitted, batch):
    """Fit all of x if ``batch`` is 0, or else update with so many rows at a time."""
    model = Forecaster().fit(x[:n_fitted] if batch else x)
    for start in range(n_fitted, len(x), batch) if batch else ():
        model.update(x[start : start + batch])
    return model


batches = pytest.mark.parametrize("batch", [0, 1, 1000])
quietly = pytest.mark.filterwarnings("ignore:.*later rows can tell")


@seeds
@batches
@quietly
@pytest.mark.parametrize(("before", "after"), [([2], [1]), ([5, 6], [4, 5]), ([6], [5])])
def test_a_closed_day_that_moves_earlier_is_no_shift(before, after, batch, seed):
    x = shop_days(161, seed, before, after)
    expected = 100 * WEEK * ~np.isin(np.arange(7), after)
    assert_allclose(taken_in(x, 140, batch).forecast(7), expected, rtol=0.25)
    assert_allclose(taken_in(x[:147], 140, batch).forecast(1), 100, rtol=0.25)


@seeds
@batches
@quietly
def test_two_closed_mondays_put_zero_in_the_interval_of_the_third(batch, seed):
    model = taken_in(shop_days(154, seed, [6], [0, 6]), 140, batch)
    lower, upper = model.forecast_interval(2)
    assert lower.iloc[0] == 0 < 100 < upper.iloc[0]
    assert lower.iloc[1] > 70
    assert_allclose(model.forecast(2), [100, 90], rtol=0.15)


@quietly
@pytest.mark.parametrize("batch", [0, 24, 1000])
def test_an_hourly_shop_starts_to_close_on_sundays(batch):
    times = pd.date_range("2024-01-01", periods=168 * 10, freq="h")
    is_open = (times.hour >= 9) & (times.hour < 18)
    is_open &= (times.day_of_week < 6) | (times < "2024-02-12")
    x = pd.Series(60 * (1 + 0.07 * noise(len(times), 0)) * is_open, times)
    assert_allclose(taken_in(x[:-168], 1008, batch).forecast(168), 60 * is_open[-168:], rtol=0.1)


@batches
@quietly
def test_opening_hours_that_move_are_learnt_in_four_days(batch):
    times = pd.date_range("2024-01-01", periods=768, freq="h")
    since_opening = times.hour - np.where(np.arange(768) < 672, 8, 11)
    is_open = (since_opening >= 0) & (since_opening < 8)
    x = pd.Series(60 * (1 + 0.07 * noise(768, 0)) * is_open, times)
    assert_allclose(taken_in(x, 672, batch).forecast(24), 60 * is_open[-24:], rtol=0.15)


@seeds
@batches
@quietly
@pytest.mark.parametrize("closed", [[], [6]])
@pytest.mark.parametrize("n_back", [1, 2, 5])
def test_a_new_level_after_a_long_pause_is_open(n_back, closed, batch, seed):
    x = shop_days(170 + n_back, seed, closed, closed)
    x[140:170], x[170:] = 0, x[170:] / 2
    model, usual = taken_in(x, 140, batch), 100 * WEEK[len(x) % 7]
    lower, upper = (bound.iloc[0] for bound in model.forecast_interval(1))
    assert lower < usual / 2 < usual < upper
    assert model.forecast(1).iloc[0] == pytest.approx(usual / min(n_back, 2), rel=0.2)


def test_a_few_closed_days_leave_the_open_ones_their_spread():
    X = np.transpose([shop_days(21, seed, [6]) for seed in range(24)])
    bounds, usual = np.array(Forecaster(7).fit(X).forecast_interval(6)), 100 * WEEK[:6, None]
    coverage = np.diff(norm.cdf(bounds, usual, 0.05 * usual), axis=0).mean(axis=(0, 1))
    assert coverage.min() > 0.8


@quietly
def test_a_closure_ends_as_the_series_earlier_dips_to_zero_did():
    x = daily(200 + 14 * noise(110, 0))
    x.iloc[[60, 61, -2, -1]] = 0
    assert Forecaster().fit(x).forecast(1).iloc[0] == pytest.approx(200, rel=0.1)


@seeds
def test_closed_days_are_listed_from_the_first_to_the_last(seed):
    x = shop_days(200, seed, [6], [6])
    x.iloc[2] = 0
    events = Forecaster().fit(x).events_.set_index("kind")
    assert events.loc["closed", ["start", "end"]].tolist() == [x.index[6], x.index[195]]


@seeds
@pytest.mark.parametrize(
    ("roll", "name"), [("backward", "Friday before"), ("forward", "Monday after")]
)
def test_a_payday_moves_off_the_weekend(roll, name, seed):
    x = days("2021-01-01", "2023-12-31", seed)
    paydays = np.busday_offset(x.index[x.index.day == 25].to_numpy("M8[D]"), 0, roll)
    lift = 100 * x.index.isin(pd.DatetimeIndex(paydays))
    model = Forecaster().fit((x + lift)[:-365])
    rules = model.events_.query("kind == 'special day'")
    assert rules["name"].tolist() == [f"day 25 of the month, or the {name}"]
    assert_allclose(model.forecast(365), 100 + lift[-365:], rtol=0.1)


@quietly
def test_an_update_keeps_the_list_of_closed_days_up_to_date():
    x = shop_days(175, 0, [6], [5, 6])
    events = taken_in(x, 140, 1).events_
    assert events[["name", "start", "end"]].values.tolist() == [["2 in every 7", *x.index[[6, -1]]]]


def test_a_special_day_is_listed_from_its_first_date_to_its_last():
    x = days("2020-01-01", "2023-12-31", 1)
    x[(x.index.month == 3) & (x.index.day == 9)] += 100
    (event,) = Forecaster().fit(x).events_.query("kind == 'special day'").itertuples()
    assert (event.start, event.end) == (pd.Timestamp("2020-03-09"), pd.Timestamp("2023-03-09"))


def test_the_phases_of_a_year_are_its_days():
    times = np.arange(0, 20 * 365)
    phases = phases_of(times, 365.2425)
    assert set(phases) == set(range(365))
    assert np.abs(phases - times % 365.2425 * 365 / 365.2425).max() < 1
