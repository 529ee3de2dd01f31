"""Shocks, special days, counts and limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, poisson

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee import ForecastDisplay
from tests.forecaster.data import SEASON, ar1, daily, gaussian_series, holidays, months, noise

seeds = pytest.mark.parametrize("seed", range(3))


def damaged(seed):
    x = months(96, seed)
    x.iloc[30] += 3000
    x.iloc[70:] *= 2
    return x


@seeds
def test_events_say_what_happened_and_when(seed):
    x = damaged(seed)
    model = Forecaster().fit(x)
    events = model.events_
    assert events.columns.tolist() == ["kind", "start", "end", "name", "effect", "is_open"]
    assert events["kind"].tolist() == ["outlier", "shift"]
    assert events["start"].tolist() == [x.index[30], x.index[70]]
    assert_allclose(events["effect"], [3000, 1020], rtol=0.25)
    assert_allclose(model.forecast(12), 2 * SEASON, rtol=0.12)
    assert Forecaster(shocks=False).fit(x).events_.empty
    frame = pd.DataFrame({"calm": months(96, 9), "hit": x})
    assert Forecaster().fit(frame).events_["series"].tolist() == ["hit", "hit"]


@pytest.mark.parametrize("form", [pd.Series.copy, np.asarray])
def test_the_training_data_give_the_same_forecast_again(form):
    x = form(damaged(0))
    model = Forecaster().fit(x)
    assert_allclose(model.forecast_interval(12, x), model.forecast_interval(12), rtol=1e-6)


def test_predict_stays_causal_on_new_rows():
    x = months(96)
    model, wild = Forecaster().fit(x[:72]), x.mask(x.index == x.index[80], 9000)
    assert_allclose(model.predict(wild)[:81], model.predict(x)[:81])
    assert_allclose(model.predict(wild)[:83], model.predict(wild[:83]))


@pytest.mark.parametrize("period", [1, 12])
@pytest.mark.filterwarnings("ignore:.*marks it as open")
def test_gaussian_series_seldom_get_an_event(period):
    model = Forecaster(period).fit(gaussian_series(96, period, 300))
    assert model.events_["series"].nunique() <= 6


@seeds
def test_a_peak_that_recurs_or_has_a_cause_is_no_outlier(seed):
    x = months(60, seed)
    assert Forecaster().fit(x.mask(x.index.month == 12, 6 * x)).events_.empty
    sale = np.isin(np.arange(60), [7, 29, 44]).astype(float)
    frame = pd.DataFrame({"y": x + 4000 * sale, "sale": sale})
    assert Forecaster(regressors=["sale"]).fit(frame).events_.empty


@pytest.mark.filterwarnings("ignore:.*marks it as open")
def test_intervals_cover_wild_values_that_keep_coming():
    rng = np.random.default_rng(0)
    X = 50 + rng.standard_normal((400, 40)) + 25 * (rng.random((400, 40)) < 0.08)
    model = Forecaster(1).fit(X[:300])
    lower, upper = model.forecast_interval(100)
    assert ((lower <= X[300:]) & (X[300:] <= upper)).mean() > 0.93
    assert_allclose(model.forecast(1), 50, atol=0.8)


def test_rare_wild_values_move_only_their_own_bound_by_their_share():
    x = 50 + noise(1000, 0)
    x[20 + 9 * np.random.default_rng(0).choice(100, 15, replace=False)] += 25
    model = Forecaster(1, log=False).fit(x)
    plain = Forecaster(1, log=False).fit(np.where(x > 65, np.nan, x))
    (lower, upper), median = model.forecast_interval(1), model.forecast(1)
    assert_allclose(lower, plain.forecast_interval(1)[0], atol=0.02)
    rate = 15 / 1000 * 13 / 14  # All but one or two are expected again.
    score = norm.isf((0.025 - rate) / (1 - 2 * rate))
    assert_allclose((upper - median) / (median - lower), score / 1.96, rtol=0.01)


@seeds
def test_the_zeros_before_a_launch_are_no_part_of_the_series(seed):
    x = months(84, seed)
    x.iloc[:24] = 0
    model = Forecaster().fit(x)
    assert model.events_[["name", "start"]].to_numpy().tolist() == [["launch", x.index[24]]]
    assert_allclose(
        model.forecast_interval(12), Forecaster().fit(x[24:]).forecast_interval(12), 1e-6
    )


def test_jumps_that_keep_coming_widen_the_intervals_by_their_variance():
    sizes, n = np.array([40, -30, 50, -45]), 2000
    jumps = np.zeros(n)
    jumps[[300, 700, 1100, 1500]] = sizes
    model = Forecaster(1, log=False).fit(300 + jumps.cumsum() + noise(n, 0))
    assert model.events_["kind"].tolist() == ["shift"] * 4
    lower, upper = model.forecast_interval(100)
    # Of four, two thirds are expected again.
    expected = 1 + 2 / 3 * (sizes**2).sum() / n * np.arange(1, 101)
    assert_allclose(((upper - lower) / (2 * 1.96)) ** 2, expected, rtol=0.1)


def test_a_plain_model_looks_for_nothing():
    x, given = damaged(0)[:60].copy(), {"seasonal_differences": 0, "order": 0, "zeros": ()}
    model = Forecaster(1, differences=1, log=False, **given).fit(x)
    assert model.events_.empty
    assert model.forecast_interval(50)[0].min() < 0


@seeds
def test_special_days_are_named_and_forecast(seed):
    x, usual = holidays("2015-01-01", "2020-12-31", seed)
    model = Forecaster().fit(x[:"2020-10-31"])
    found = model.events_.query("kind == 'special day'").set_index("name")["effect"]
    assert {"4th Thursday of November", "25 December"} <= set(found.index)
    assert found["4th Thursday of November"] == pytest.approx(-40, abs=6)
    assert_allclose(model.forecast(61), usual["2020-11":], atol=8)
    assert_allclose(model.forecast(61, x[:"2020-10-31"]), model.forecast(61), rtol=1e-6)
    with pytest.warns(UserWarning, match="special place, add a regressor"):
        blind = Forecaster(special_days=False).fit(x[:"2020-10-31"]).forecast(61)
    assert blind["2020-11-26"] > usual["2020-11-26"] + 25


def test_special_days_in_hourly_data():
    index = pd.date_range("2017-10-01", "2020-12-26 23:00", freq="h")
    works = (index.day_of_week < 5) & ~((index.month == 12) & (index.day == 25))
    usual = pd.Series(20 + 100.0 * (works & (index.hour >= 8) & (index.hour < 18)), index)
    model = Forecaster().fit((usual + 2 * noise(len(index), 0))[:-96])
    assert_allclose(model.forecast(96), usual[-96:], atol=10)


def test_noise_seldom_has_a_special_day():
    X = pd.DataFrame(gaussian_series(1500, 7, 60), daily(np.zeros(1500)).index)
    assert Forecaster().fit(X).events_.query("kind == 'special day'")["series"].nunique() <= 1


def test_a_users_own_holiday_column_takes_the_effect():
    x, _ = holidays("2015-01-01", "2019-12-31")
    frame = x.to_frame().assign(christmas=(x.index.month == 12) & (x.index.day == 25))
    model = Forecaster(regressors=["christmas"]).fit(frame)
    assert model.coef_[0, 0] == pytest.approx(-60, abs=5)
    assert "25 December" not in set(model.events_["name"])


@pytest.mark.parametrize("rate", [0.2, 0.7, 2])
def test_counts_get_the_quantiles_of_their_own_distribution(rate):
    X, levels = np.random.default_rng(0).poisson(rate, (200, 20)), [0.05, 0.3, 0.6, 0.97]
    found = np.array(Forecaster(1).fit(X).forecast_quantiles(3, levels))
    assert found.min() >= 0
    assert_allclose(np.median(found, axis=(1, 2)), poisson.ppf(levels, rate), atol=1)
    assert np.median(found[0]) == 0


@pytest.mark.parametrize("x", [months(60), ar1(80), np.random.default_rng(0).poisson(0.5, 80)])
def test_quantiles_agree_with_the_forecast_and_its_interval(x):
    model = Forecaster().fit(x)
    low, middle, high = model.forecast_quantiles(6, [0.1, 0.5, 0.9])
    assert_allclose(middle, model.forecast(6))
    assert_allclose((low, high), model.forecast_interval(6, coverage=0.8))
    assert (np.diff(model.forecast_quantiles(6, np.linspace(0.01, 0.99, 25)), axis=0) >= 0).all()
    with pytest.raises(ValueError, match="between 0 and 1"):
        model.forecast_quantiles(6, [50])


def test_limits_hold_and_warn_of_data_outside_them():
    x = 60 - np.arange(50) + noise(50, 0)
    assert Forecaster().fit(x).forecast(30).min() == pytest.approx(0.5, abs=0.5)
    assert Forecaster(limits=(None, None)).fit(x).forecast(30)[-1] == pytest.approx(-19, abs=3)
    assert Forecaster(limits=(5, None)).fit(x).forecast_interval(30)[0].min() == 5
    with pytest.warns(UserWarning, match=r"outside limits=\(0, 30\)"):
        Forecaster(limits=(0, 30)).fit(x)


def test_the_display_marks_the_events():
    x = damaged(0)
    shown = ForecastDisplay.from_estimator(Forecaster().fit(x), x, 12, n_history=96)
    marks = {line.get_label(): line.get_ydata() for line in shown.ax_.lines}
    assert_array_equal(marks["outlier"], x.iloc[[30]])
    assert_array_equal(marks["shift"], x.iloc[[70]])


def test_a_forecast_that_is_too_long_is_refused_for_one_series():
    with pytest.raises(ValueError, match="steps is 1000000000, above the limit"):
        Forecaster().fit(months(60).to_numpy()).forecast(10**9)


@pytest.mark.parametrize("steps", [10_000_001, 199_000_000])
def test_too_many_steps_are_refused(steps):
    x = pd.Series(noise(30, 0))
    model = Forecaster().fit(x)
    for call in (lambda: model.forecast(steps), lambda: model.score(x[:1].set_axis([steps + 29]))):
        with pytest.raises(ValueError, match="above the limit of 10,000,000 steps"):
            call()
