"""Futures drawn from a forecast, and the parts that it is a sum of."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skcee import CovarianceExtensionForecaster as Forecaster
from tests.forecaster.data import SEASON, ar1, daily, known_parts, months, noise, stacked, stores

quiet = pytest.mark.filterwarnings(
    "ignore:.*(later rows can tell|is constant|fewer than|outside limits)"
)
LEVELS = np.array([0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97])


def ending_in(x, factor):
    return x * np.where(np.arange(len(x)) < len(x) - 3, 1, factor)


def level_days(n=150):
    return daily(100 + 10 * noise(n, 0))


FORMS = {
    "months": lambda: (months(72), {}),
    "logarithm": lambda: (months(72), {"log": True}),
    "limits": lambda: (level_days(), {"limits": (95, 110)}),
    "counts": lambda: (daily(np.random.default_rng(0).poisson(0.7, 200)), {}),
    "closed days": lambda: (level_days() * (np.arange(150) % 7 > 0), {}),
    "an open rise": lambda: (ending_in(level_days(), 3), {}),
    "an open closure": lambda: (ending_in(level_days(), 0), {}),
    "spikes": lambda: (level_days(300) + 200 * (np.random.default_rng(0).random(300) < 0.05), {}),
    "a constant": lambda: (np.full(30, 4.0), {}),
}


@quiet
@pytest.mark.parametrize("form", FORMS)
def test_each_step_has_the_forecasts_quantiles_and_the_parts_sum_to_it(form):
    x, parameters = FORMS[form]()
    model = Forecaster(**parameters).fit(x)
    paths = model.forecast_paths(9, 20_000, random_state=0)
    low, high = (np.array(model.forecast_quantiles(9, LEVELS + step)) for step in (-0.02, 0.02))
    found = np.quantile(paths, LEVELS, axis=0, method="nearest")
    assert ((low - 1e-9 <= found) & (found <= high + 1e-9)).all()
    assert_allclose(model.forecast_components(9).sum(axis=1), model.forecast(9), atol=1e-9)
    if form == "counts":
        assert_array_equal(paths, paths.round())
    if form == "limits":
        assert (paths.min(), paths.max()) == (95, 110)


def test_the_steps_have_the_correlation_of_the_model():
    steps = np.arange(6)
    walk = Forecaster(1, differences=1, order=0, log=False).fit(noise(3000, 0).cumsum())
    expected = np.sqrt(
        np.minimum.outer(steps + 1, steps + 1) / np.maximum.outer(steps + 1, steps + 1)
    )
    assert_allclose(
        np.corrcoef(walk.forecast_paths(6, 20_000, random_state=0).T), expected, atol=0.02
    )
    stationary = Forecaster().fit(ar1(3000, -0.6)).forecast_paths(26, 20_000, random_state=0)
    assert_allclose(np.corrcoef(stationary[:, 20:].T)[0], (-0.6) ** steps, atol=0.06)


def test_an_unsure_drift_is_one_draw_for_the_whole_path():
    x = (3 + noise(12, 0)).cumsum()
    paths = (
        Forecaster(1, differences=1, order=0, log=False)
        .fit(x)
        .forecast_paths(200, 5000, random_state=0)
    )
    # Its variance grows as h² / 11, and that of the shocks as h.
    shared, first, last = 50 + 50 * 200 / 11, 50 + 50**2 / 11, 200 + 200**2 / 11
    assert np.corrcoef(paths[:, 49], paths[:, 199])[0, 1] == pytest.approx(
        shared / np.sqrt(first * last), abs=0.05
    )


@pytest.mark.parametrize("phi", [0, 0.8, 1])
def test_the_interval_of_a_total_covers(phi):
    X = 500 + np.transpose([ar1(132, phi, seed) for seed in range(200)])
    totals = Forecaster().fit(X[:-12]).forecast_paths(12, 400, random_state=0).sum(axis=1)
    low, high = np.quantile(totals, [0.05, 0.95], axis=0)
    assert 0.85 < np.mean((low < X[-12:].sum(axis=0)) & (X[-12:].sum(axis=0) < high)) <= 0.995


@quiet
@pytest.mark.parametrize("factor", [0, 0.3, 3])
def test_a_path_keeps_to_one_reading_of_an_open_event(factor):
    paths = Forecaster().fit(ending_in(level_days(), factor)).forecast_paths(10, random_state=0)
    is_back = np.abs(paths - 100) < np.abs(paths - 100 * factor)
    assert np.mean(is_back.mean(axis=1) > 0.75) == pytest.approx(0.4, abs=0.08)
    assert np.mean(is_back.mean(axis=1) < 0.25) == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize("rate", [0.1, 0.4, 1.5])
def test_sparse_sales_add_up_to_their_rate(rate):
    X = np.random.default_rng(0).poisson(rate, (100, 100))
    paths = Forecaster().fit(X).forecast_paths(6, 500, random_state=0)
    assert paths.mean() == pytest.approx(X.mean(), rel=0.04)
    assert np.mean(paths == 0) == pytest.approx(np.exp(-rate), abs=0.05)
    assert abs(np.corrcoef(paths[:, :, 0].ravel(), paths[:, :, 1].ravel())[0, 1]) < 0.08


def test_sales_in_lots_keep_their_size():
    X = 12 * (np.random.default_rng(0).random((200, 20)) < 0.3)
    paths = Forecaster().fit(X).forecast_paths(6, random_state=0)
    assert paths.mean() == pytest.approx(X.mean(), rel=0.05)
    assert np.median(paths[paths > 0]) == pytest.approx(12, abs=1)


def test_paths_are_shaped_like_the_forecasts_values():
    table = stacked(stores())
    table["double"] = 2 * table["y"]
    wide = pd.DataFrame({"a": months(48), "b": 9 * months(48, 1)})
    for X in (table, table.set_index(["unique_id", "ds"])["y"], wide, wide["a"].to_numpy()):
        model = Forecaster().fit(X)
        forecast, paths = model.forecast(4), model.forecast_paths(4, random_state=0)
        values = np.asarray(forecast[["y", "double"]] if X is table else forecast)
        assert paths.shape == (1000, *values.shape)
        assert_allclose(np.median(paths, axis=0), values, rtol=0.03)
        assert_array_equal(paths, model.forecast_paths(4, random_state=0))


def test_paths_and_parts_take_regressors_and_other_rows():
    X, _ = known_parts(300)
    model, future = Forecaster(regressors=["price"]).fit(X[:250]), X[["price"]][200:205]
    forecast = model.forecast(5, X[:200], future=future)
    paths = model.forecast_paths(5, 2000, X[:200], future=future, random_state=0)
    assert_allclose(np.median(paths, axis=0), forecast, rtol=0.005)
    parts = model.forecast_components(5, X[:200], future=future)
    assert parts.index.equals(forecast.index)
    assert_allclose(parts.sum(axis=1), forecast["sales"])
    with pytest.raises(ValueError, match="future"):
        model.forecast_components(5)


@pytest.mark.parametrize("seed", range(2))
def test_each_part_of_a_sum_is_found(seed):
    X, truth = known_parts(1500, seed)
    model = Forecaster(regressors=["price"]).fit(X[:-365])
    found = model.forecast_components(365, future=X[["price"]][-365:])
    assert list(found) == list(truth)
    errors = np.sqrt(((found - truth[-365:]) ** 2).mean())
    assert (errors < 0.1 * (truth[-365:].max() - truth[-365:].min())).all()
    assert found["special days"].min() == pytest.approx(-50, rel=0.1)


def test_parts_of_a_logarithm_share_what_they_add_together():
    t, promotion = np.arange(132), 1.0 * (np.random.default_rng(0).random(132) < 0.2)
    level, season = 1000 * np.exp(0.01 * t), np.resize(SEASON / np.exp(np.log(SEASON).mean()), 132)
    y = level * season * np.exp(0.3 * promotion + 0.005 * noise(132, 1))
    model = Forecaster(12, log=True, regressors=[1]).fit(np.c_[y, promotion][:120])
    parts, ahead = model.forecast_components(12, future=promotion[120:]), slice(120, None)
    assert list(parts) == ["trend", "season 12", "special days", 1]
    assert_allclose(parts["trend"], level[ahead], rtol=0.03)
    sizes = np.log(y / level)[ahead]
    added = (y - level)[ahead] / sizes
    assert np.abs(parts[1] - added * 0.3 * promotion[ahead]).max() < 0.03 * level[-1]
    assert_array_equal(parts[1][promotion[ahead] == 0], 0)


@quiet
def test_a_closed_day_is_its_seasons_and_a_shift_the_trends():
    x = level_days(154) * (np.arange(154) % 7 > 0) * np.where(np.arange(154) < 100, 1, 3)
    for model in (Forecaster().fit(x), Forecaster().fit(x[:98]).update(x[98:])):
        parts = model.forecast_components(7)
        assert_allclose(parts["trend"], 300, rtol=0.1)
        assert_allclose(parts["season 7"], [-300, 0, 0, 0, 0, 0, 0], atol=30)


def test_a_closed_day_takes_nothing_from_a_regressors_part():
    price, is_open = noise(161, 1), np.arange(161) % 7 > 0
    X = np.c_[(100 + 10 * price + noise(161, 2)) * is_open, price]
    parts = Forecaster(regressors=[1]).fit(X[:154]).forecast_components(7, future=np.full(7, 2.0))
    assert_allclose(parts[1], parts[1][1], atol=1)
    assert parts[1][1] == pytest.approx(20, abs=2)
    assert parts["season 7"][0] == pytest.approx(-120, abs=3)


def test_hours_follow_the_wall_clock_across_a_change():
    times = pd.date_range("2021-02-01", "2021-03-29", freq="h", tz="Europe/Berlin")
    day = 10 * np.sin(times.hour.to_numpy() * np.pi / 12)
    model = Forecaster().fit(pd.Series(50 + day + 0.2 * noise(len(times), 0), times)[:-48])
    assert_allclose(model.forecast_components(48)["season 24"], day[-48:], atol=0.5)
    assert_allclose(model.forecast_paths(48, random_state=0).mean(axis=0), 50 + day[-48:], atol=0.5)


def test_a_season_that_is_not_differenced_is_still_a_season():
    x = 100 + np.resize([6.0, -2, -7, 3], 400) + 0.3 * noise(400, 0)
    parts = Forecaster(4, seasonal_differences=0, differences=0).fit(x).forecast_components(8)
    assert_allclose(parts["season 4"], np.resize([6, -2, -7, 3], 8), atol=0.7)


def test_several_series_have_rows_by_series_and_time():
    wide = pd.DataFrame({"a": months(48), "b": 50 + noise(48, 1), "trend": noise(48, 2)})
    model = Forecaster(regressors=["trend"]).fit(wide)
    parts = model.forecast_components(3, future=[1, 2, 3])
    assert list(parts) == ["trend", "season 12", "special days", "trend (regressor)"]
    assert parts.index.names == ["series", "time"]
    assert_allclose(parts.sum(axis=1).unstack("series"), model.forecast(3, future=[1, 2, 3]))
    assert_array_equal(parts.loc["b", "season 12"], 0)
    long = Forecaster().fit(stacked(stores()))
    expected = long.forecast(3).set_index(["unique_id", "ds"])["y"]
    assert long.forecast_components(3).sum(axis=1).to_dict() == pytest.approx(expected.to_dict())


@quiet
@settings(max_examples=20)
@given(
    st.integers(0, 999), st.integers(8, 90), st.integers(1, 30), st.sampled_from([-50, 0, 3, 500])
)
def test_on_any_series_the_parts_sum_and_the_paths_are_finite(seed, n, steps, level):
    x = level + ar1(n, 0.9, seed) + np.resize(noise(6, seed), n)
    model = Forecaster().fit(x.clip(0) if level == 0 else x)
    assert_allclose(model.forecast_components(steps).sum(axis=1), model.forecast(steps), atol=1e-8)
    assert np.isfinite(model.forecast_paths(steps, 20, random_state=seed)).all()


@pytest.mark.parametrize("version", range(2, 9))
def test_saved_forecasters_of_every_version_have_them(version):
    model = Forecaster.load(
        Path(__file__).parents[1] / "fixtures" / f"version{version}_forecaster.json"
    )
    future = [[10, 0], [11, 1]]
    forecast = model.forecast(2, future=future).to_numpy()
    assert_allclose(model.forecast_components(2, future=future).sum(axis=1), forecast[:, 0])
    assert_allclose(
        np.median(model.forecast_paths(2, future=future, random_state=0), axis=0),
        forecast,
        rtol=0.03,
    )


def test_the_mean_of_skewed_data_is_not_a_lognormal_tails():
    X = np.random.default_rng(0).exponential(10, (1000, 12))
    model = Forecaster().fit(X)
    assert model.forecast_paths(10, random_state=0).mean() == pytest.approx(10, rel=0.15)
    assert model.forecast_interval(1)[1].mean() == pytest.approx(-10 * np.log(0.025), rel=0.15)


@quiet
@pytest.mark.parametrize("seed", range(4))
def test_a_holiday_that_closes_the_shop_is_a_special_day(seed):
    x = daily(100 + noise(1449, seed), "2021-01-04")
    x[(x.index.month == 12) & (x.index.day == 25)] = 0
    parts = Forecaster().fit(x).forecast_components(4)
    assert_allclose(parts["trend"], 100, atol=2)
    assert_allclose(parts["special days"], [0, 0, -100, 0], atol=2)


def test_the_week_of_sparse_counts_is_their_season():
    rates = np.resize([0.2, 0.2, 0.2, 0.5, 1, 3, 3], 700)
    parts = Forecaster().fit(daily(np.random.default_rng(0).poisson(rates))).forecast_components(7)
    assert np.ptp(parts["trend"]) < 0.1 < 2 < np.ptp(parts["season 7"])


@quiet
def test_a_closure_leaves_no_part():
    x = ending_in(level_days(154) + np.resize([30, 0, 0, 0, 0, 0, -30], 154), 0)
    assert_array_equal(Forecaster().fit(x).forecast_components(3), 0)


def test_the_chance_of_no_sale_follows_each_days_rate():
    rates = np.resize([0.3, 0.3, 0.5, 1, 1, 3, 3], 1400)
    X = np.random.default_rng(0).poisson(rates, (10, 1400)).T
    paths = Forecaster(7).fit(X).forecast_paths(7, random_state=0)
    assert_allclose((paths == 0).mean(axis=(0, 2)), np.exp(-rates[:7]), atol=0.04)


def test_one_zero_does_not_make_a_series_sparse():
    x = (20 + 7 * noise(200, 0)).round().clip(1)
    x[50] = 0
    lower, upper = Forecaster().fit(x).forecast_interval(1)
    assert upper + lower == pytest.approx(2 * Forecaster().fit(x).forecast(1), rel=1e-6)


@quiet
def test_a_path_keeps_to_one_reading_beside_a_series_with_no_open_event():
    X = np.c_[ending_in(level_days(), 3), 100 + 10 * noise(150, 1)]
    is_back = Forecaster().fit(X).forecast_paths(10, random_state=0)[:, :, 0] < 200
    assert np.mean(is_back.mean(axis=1) > 0.75) == pytest.approx(0.4, abs=0.08)
    assert np.mean(is_back.mean(axis=1) < 0.25) == pytest.approx(0.6, abs=0.08)
