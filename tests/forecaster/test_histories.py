"""Histories as users hold them: the right forecast, with no hints."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionForecaster as Forecaster
from tests.forecaster.data import SEASON, daily, gaussian_series, monthly, months, noise

seeds = pytest.mark.parametrize("seed", range(4))


@seeds
@pytest.mark.parametrize("period", ["auto", 7])
def test_a_shop_closed_at_weekends_keeps_its_week(period, seed):
    week = np.array([420, 270, 285, 315, 180.0])
    x = pd.Series(
        np.tile(week, 26) + 8 * noise(130, seed), pd.bdate_range("2024-01-01", periods=130)
    )
    with pytest.warns(UserWarning, match="no value at some place in its season"):
        forecast = Forecaster(period).fit(x.asfreq("D")).forecast(14)
    assert_allclose(forecast[forecast.index.day_of_week < 5], np.tile(week, 2), atol=15)
    assert forecast.between(100, 500).all()


@seeds
def test_a_month_that_is_always_missing(seed):
    x = months(72, seed)
    with pytest.warns(UserWarning, match="no value at some place in its season"):
        forecast = Forecaster().fit(x.mask(x.index.month == 8)).forecast(12)
    assert_allclose(np.delete(forecast, 7), np.delete(SEASON, 7), rtol=0.1)


@seeds
@pytest.mark.parametrize(("freq", "year"), [("W", 52.1775), ("D", 365.2425)])
@pytest.mark.parametrize("cycles", [1.8, 2])
def test_two_years_show_the_year(freq, year, cycles, seed):
    n, steps = int(cycles * int(year)), int(year / 2)
    curve = 100 + 35 * np.sin(2 * np.pi * np.arange(n + steps) / year + seed)
    x = pd.Series(
        curve[:n] * (1 + 0.08 * noise(n, seed)), pd.date_range("2020", periods=n, freq=freq)
    )
    assert np.abs(Forecaster().fit(x).forecast(steps) - curve[n:]).mean() < 8


@seeds
@pytest.mark.parametrize("is_dated", [True, False])
@pytest.mark.parametrize(("row", "factor"), [(20, 3), (0, 0.02), (45, 4), (30, 0)])
def test_one_wild_month(row, factor, is_dated, seed):
    x = months(48, seed)
    x.iloc[row] *= factor
    model = Forecaster().fit(x if is_dated else x.to_numpy())
    assert_allclose(model.forecast(12), SEASON, rtol=0.12)
    lower, upper = (np.asarray(bound)[-1] for bound in model.forecast_interval(12))
    assert 1150 < lower < 1500 < upper < 1900


@seeds
@pytest.mark.parametrize("n", [99, 100, 101])
def test_a_running_total_that_has_stopped_stays(n, seed):
    rates = 300 * np.exp(-((np.arange(n) - 45) ** 2) / 392)
    x = daily(np.random.default_rng(seed).poisson(rates).cumsum())
    assert_allclose(Forecaster().fit(x).forecast(30), x.iloc[-1], rtol=0.007)


@seeds
def test_a_ramp_that_ended_does_not_live_on(seed):
    x = monthly(np.r_[np.linspace(100, 1000, 18), np.full(30, 1000)] + 10 * noise(48, seed))
    model = Forecaster().fit(x)
    assert_allclose(model.forecast(12), x.iloc[-1], atol=25)
    assert_allclose(model.forecast_interval(12), 1000, atol=350)


def test_growth_that_saturates():
    X = 100 - 60 * np.exp(-np.arange(30) / 9)[:, None] + 0.5 * noise((30, 40), 0)
    ends = Forecaster(1).fit(X).forecast(12)[-1]
    assert np.median(ends) == pytest.approx(99.4, abs=0.7)
    model = Forecaster(1, limits=(0, 100)).fit(X)
    assert max(model.forecast(12).max(), model.forecast_interval(12)[1].max()) <= 100


@pytest.mark.xfail(strict=True, reason="The median is right, but one series in ten is 4 too high.")
def test_growth_that_saturates_in_every_series():
    X = 100 - 60 * np.exp(-np.arange(30) / 9)[:, None] + 0.5 * noise((30, 40), 0)
    assert_allclose(Forecaster(1).fit(X).forecast(12)[-1], 99.4, atol=3.5)


@pytest.mark.filterwarnings("ignore:.*marks it as open")
def test_a_line_that_falls_goes_on_falling():
    paths = 130 - np.arange(124)[:, None] + noise((124, 60), 0)
    model = Forecaster().fit(paths[:100])
    is_clean = ~np.isin(np.arange(60), model.events_["series"])
    assert is_clean.mean() >= 0.98  # Of Gaussian series, 2% may get an event.
    assert_allclose(model.forecast(24)[-1, is_clean], 7, atol=1.2)
    lower, upper = model.forecast_interval(24)
    assert ((lower < paths[100:]) & (paths[100:] < upper)).mean() > 0.9


@seeds
@pytest.mark.filterwarnings("ignore:.*marks it as open")
def test_sales_that_stop_stay_near_zero(seed):
    stopped = months(48, seed)
    stopped.iloc[-6:] = 0
    fading = daily(np.random.default_rng(seed).poisson(300 * np.exp(-np.arange(90) / 12)))
    for x in (stopped, fading):
        model = Forecaster().fit(x)
        assert model.forecast(12).between(0, 2).all()
        assert model.forecast_interval(12)[0].min() >= 0


@pytest.mark.parametrize("end", ["2024-04-28", "2024-11-24", "2024-03-29", "2024-10-26"])
def test_seasons_follow_the_wall_clock(end):
    index = pd.date_range(end=pd.Timestamp(end, tz="Europe/Berlin"), periods=24 * 84, freq="h")

    def load(times):
        return np.where((times.hour >= 8) & (times.hour < 18) & (times.day_of_week < 5), 120, 20)

    x = pd.Series(load(index) + 2 * noise(len(index), 0), index)
    model = Forecaster().fit(x[:-100]).update(x[-100:])
    forecast = model.forecast(168)
    assert_allclose(forecast, load(forecast.index), atol=8)
    assert_allclose(model.forecast(168, x), forecast, rtol=1e-6)
    assert (model.predict(x) - x)[48:].abs().max() < 15


def test_a_season_that_keeps_to_utc_is_left_there():
    index = pd.date_range("2024-03-01", periods=24 * 60, freq="h", tz="Europe/Berlin")
    curve = 50 + 40 * (np.arange(len(index) + 24) % 24 < 6)
    x = pd.Series(curve[:-24] + noise(len(index), 0), index)
    assert_allclose(Forecaster().fit(x).forecast(24), curve[-24:], atol=3)


def test_growth_with_a_promotion():
    errors = {"auto": [], True: []}
    for seed in range(6):
        promotion = (np.random.default_rng(seed).random(108) < 0.25).astype(float)
        sales = 100 * 1.02 ** np.arange(108) * 1.1**promotion * (1 + 0.02 * noise(108, 50 + seed))
        X = monthly(sales).to_frame().assign(promotion=promotion)
        for log, own in errors.items():
            model = Forecaster(log=log, regressors=["promotion"]).fit(X[:96])
            own.append((model.forecast(12, future=X[96:])["y"] - X["y"][96:]).abs().mean())
            assert model.events_.empty
    assert np.mean(errors["auto"]) < 1.2 * np.mean(errors[True])


@seeds
@pytest.mark.parametrize("n", [17, 24, 25])
def test_units_do_not_pick_the_model_of_a_short_season(n, seed):
    x = months(n, seed)
    one, other = (Forecaster(12).fit(x * scale).forecast_interval(12) for scale in (1, 10))
    assert_allclose(np.array(other) / 10, one, rtol=1e-6)


def test_a_spike_of_one_sample_in_a_long_season():
    x = 0.5 * noise(7 * 1440, 0) + 30 * (np.arange(7 * 1440) % 1440 == 600)
    forecast = Forecaster(1440).fit(x).forecast(1440)
    assert forecast[600] == pytest.approx(30, abs=1)
    assert np.abs(np.delete(forecast, 600)).max() < 1.2


@settings(max_examples=12)
@given(
    st.sampled_from([23, 24, 35, 36, 47, 60, 99, 199]), st.sampled_from([1, 12]), st.integers(0, 99)
)
def test_one_more_row_seldom_moves_a_forecast_by_its_own_deviation(n, period, seed):
    X = pd.DataFrame(gaussian_series(n, period, 30, seed), months(n).index)
    before = Forecaster(period).fit(X)
    # The most ordinary row is the one that was expected.
    after = Forecaster(period).fit(pd.concat([X, before.forecast(1)]))
    median, high = (q[1:] for q in before.forecast_quantiles(7, [0.5, 0.841]))
    assert ((after.forecast(6) - median).abs() > high - median).any().mean() <= 0.1
