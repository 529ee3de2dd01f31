"""Shocks at the end of a series: the likelier forecast, intervals that hold both, and updates."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from skcee import CovarianceExtensionForecaster as Forecaster
from tests.forecaster.data import SEASON, daily, months, noise, stacked

seeds = pytest.mark.parametrize("seed", range(3))
quiet = pytest.mark.filterwarnings("ignore:.*(later rows can tell|is constant)")
FIXTURES = Path(__file__).parents[1] / "fixtures"


def days(n, seed):
    return daily(100 + 10 * noise(n, seed))


def times(x, rows, factor):
    x = x.copy()
    x.iloc[rows] *= factor
    return x


def one_by_one(model, x):
    for row in range(len(x)):
        model.update(x[row : row + 1])
    return model


def holds(model, values):
    lower, upper = model.forecast_interval(len(values))
    return np.mean((lower <= values) & (values <= upper))


@pytest.mark.parametrize("factor", [0, 0.3, 3])
@pytest.mark.parametrize(("length", "since"), [(1, 1), (3, 1), (6, 1), (9, 3), (6, 8)])
def test_a_shock_that_has_passed_is_forgotten(factor, length, since):
    x = months(96, length)
    model = Forecaster().fit(times(x, slice(-length - since, -since), factor))
    assert_allclose(model.forecast(12), SEASON, rtol=0.12)
    assert_allclose(model.forecast_interval(12) / SEASON, 1, atol=0.3)
    (event,) = model.events_.itertuples()
    assert (event.start, event.end) == (x.index[-length - since], x.index[-since - 1])
    assert event.effect == pytest.approx((factor - 1) * x[event.start : event.end].mean(), rel=0.2)
    assert not event.is_open


@pytest.mark.parametrize("factor", [0, 0.3, 3])
@pytest.mark.parametrize("length", [1, 2, 5, 9])
def test_a_shock_that_goes_on_is_open_and_the_interval_holds_both(factor, length):
    x = times(months(96, length), slice(-length, None), factor)
    with pytest.warns(UserWarning, match="marks it as open"):
        model = Forecaster().fit(x)
    assert_allclose(model.forecast(12), SEASON * (1 if length == 1 else factor), rtol=0.15)
    assert holds(model, SEASON) == holds(model, factor * SEASON) == 1
    assert model.forecast_interval(12)[1].max() < 1.5 * max(factor, 1) * SEASON.max()
    assert model.events_[["start", "is_open"]].to_numpy().tolist() == [[x.index[-length], True]]
    quantiles = model.forecast_quantiles(3, np.linspace(0.01, 0.99, 25))
    assert (np.diff(quantiles, axis=0) >= 0).all()


@quiet
def test_the_doubt_fades_with_no_step():
    lows = [
        Forecaster()
        .fit(times(days(80 + age, 0), slice(80, None), 3))
        .forecast_interval(1)[0]
        .item()
        for age in (3, 10, 30)
    ]
    # The old level rests on the shift's size, which few values give: 10 × √2 × 1.96 at the most.
    assert_allclose(lows, [72, 80, 240], rtol=0.08)


def test_one_warning_counts_the_open_series():
    X = pd.DataFrame({k: times(months(60, k), -1, 1 + 2 * (k % 2)) for k in range(6)})
    with pytest.warns(UserWarning, match="3 series: 1, 3, 5") as caught:
        model = Forecaster().fit(X)
    assert len(caught) == 1
    assert model.events_.query("is_open")["series"].tolist() == [1, 3, 5]


@quiet
def test_a_shock_that_adds_to_data_around_zero():
    x = noise(100, 0) + 20 * (np.arange(100) >= 96)
    model = Forecaster().fit(x)
    assert_allclose(model.forecast(5), 20, atol=1.5)
    assert_allclose(model.forecast_interval(5), np.full((2, 5), [[-2], [22.3]]), atol=1.5)


@quiet
def test_the_likelier_is_what_the_series_own_shocks_did():
    x = days(300, 0)
    for start in (50, 123, 210, 297):
        x.iloc[start : start + 4] *= 3
    assert_allclose(Forecaster().fit(x).forecast(5), 100, atol=6)
    walk = 1000 + noise(300, 0).cumsum() + 20 * (np.arange(300) == 299)
    assert_allclose(Forecaster().fit(walk).forecast(2), walk[-1], atol=2)


@quiet
@seeds
def test_a_doubled_week_is_followed(seed):
    x = days(200, seed) + 15 * np.sin(2 * np.pi * np.arange(200) / 7)
    found = Forecaster().fit(times(x, slice(-4, None), 2)).forecast(7)
    assert found.mean() == pytest.approx(200, rel=0.08)


def test_a_fall_that_ebbs_is_no_new_level():
    x = daily(100 + noise(60, 0))
    x.iloc[52:57] *= [0.2, 0.35, 0.5, 0.7, 0.9]
    model = Forecaster().fit(x)
    assert_allclose(model.forecast_interval(3), 100, atol=25)
    assert set(model.events_["kind"]) == {"outlier"}


@quiet
@pytest.mark.parametrize("form", [pd.Series.copy, np.asarray])
def test_a_later_shift_is_not_foreseen(form):
    x = form(times(months(96), slice(70, None), 2))
    model = Forecaster().fit(x)
    assert_allclose(model.forecast(4, x[:68]), SEASON[8:], rtol=0.1)
    assert_allclose(model.forecast(4, x[:72]), 2 * SEASON[:4], rtol=0.1)
    assert model.forecast_interval(1, x[:72])[0].item() < SEASON[0]
    assert_allclose(model.predict(x)[69:72], SEASON[9:] * [1, 1, 2], rtol=0.1)


@pytest.mark.parametrize("factor", [0, 0.3, 3])
def test_ordinary_rows_settle_a_wild_one(factor):
    x = times(months(80), 72, factor)
    model = Forecaster().fit(x[:72])
    with pytest.warns(UserWarning, match="wild new value.*open.*pass NaN"):
        model.update(x[72:73])
    assert holds(model, factor * SEASON[1:]) == holds(model, SEASON[1:]) == 1
    assert model.events_["is_open"].tolist() == [True]
    model = pickle.loads(pickle.dumps(model)).update(x[73:])
    blind = Forecaster().fit(x[:72]).update(x[72:].mask(x.index[72:] == x.index[72]))
    assert_allclose(model.forecast_interval(12), blind.forecast_interval(12))
    assert model.events_[["start", "is_open"]].to_numpy().tolist() == [[x.index[72], False]]


@quiet
@settings(max_examples=25)
@given(
    factor=st.sampled_from([0, 0.3, 3]),
    length=st.sampled_from([1, 2, 5, 20, 100]),
    seen=st.integers(0, 4),
    batch=st.sampled_from([1, 7, 60]),
    level=st.sampled_from([0, 100]),
    seed=st.integers(0, 50),
)
def test_after_enough_rows_an_update_agrees_with_a_new_fit(
    factor, length, seen, batch, level, seed
):
    x = daily(level + 10 * np.sin(2 * np.pi * np.arange(180) / 7) + 5 * noise(180, seed))
    x.iloc[120 : 120 + length] += (factor - 1) * (x.iloc[120 : 120 + length] if level else 100)
    with warnings.catch_warnings(action="ignore"):
        model, fresh = Forecaster().fit(x[: 120 + seen]), Forecaster().fit(x)
        for start in range(120 + seen, 180, batch):
            model.update(x[start : start + batch])
    assert holds(model, fresh.forecast(7)) == holds(fresh, model.forecast(7)) == 1


@quiet
@pytest.mark.parametrize("rows", [slice(74, 75), slice(73, None)])
def test_new_rows_in_a_forecasts_own_data_are_judged_as_an_update(rows):
    x = times(months(76), rows, 3)
    model = Forecaster().fit(x[:72])
    assert_allclose(model.forecast_interval(6, x), model.update(x[72:]).forecast_interval(6), 1e-5)


@quiet
def test_an_update_of_a_long_table_judges_each_series():
    frames = {name: months(75, k).rename_axis("ds").to_frame() for k, name in enumerate("abc")}
    frames["b"].iloc[72:] *= 2
    model = Forecaster().fit(stacked({name: frame[:72] for name, frame in frames.items()}))
    model.update(stacked({name: frames[name][72:] for name in "bc"}))
    events = model.events_[["series", "name", "start", "is_open"]].to_numpy().tolist()
    assert events == [["b", "rise", pd.Timestamp("2021-01-01"), True]]
    assert_allclose(model.forecast(1)["y"], SEASON[[0, 3, 3]] * [1, 2, 1], rtol=0.12)


@quiet
def test_a_new_level_keeps_the_effect_of_a_regressor():
    price = noise(160, 1)
    X = pd.DataFrame(
        {"y": 100 - 5 * price + noise(160, 0) + 60 * (np.arange(160) >= 140), "p": price}
    )
    model = one_by_one(Forecaster(regressors=["p"]).fit(X[:135]), X[135:150])
    assert_allclose(model.forecast(10, future=X[150:])["y"], 160 - 5 * price[150:], atol=3.5)
    assert model.events_["name"].tolist() == ["rise"]


@quiet
@seeds
@pytest.mark.parametrize("take_in", [Forecaster.update, one_by_one])
@pytest.mark.parametrize(("first", "stop", "end"), [(57, 60, 74), (57, 90, 120), (0, 30, 60)])
def test_a_closed_or_constant_series_comes_back(first, stop, end, take_in, seed):
    x, seen = times(days(end, seed), slice(first, stop), 0), min(stop, 60)
    model = Forecaster().fit(x[:seen])
    assert_array_equal(model.forecast(3), 0)
    assert holds(model, np.full(3, 100)) == bool(first)
    model = take_in(model, x[seen:])
    assert_allclose(model.forecast(3), 100, atol=8)
    assert_allclose(model.forecast_interval(1), [[80], [120]], atol=12)
    assert model.events_[["name", "is_open"]].to_numpy().tolist() == [
        ["pause" if first else "launch", False]
    ]


@quiet
def test_a_constant_that_is_not_zero_comes_alive_with_its_season():
    x = days(100, 0) + 40 * (np.arange(100) % 7 == 2)
    x.iloc[:40] = 7
    model = Forecaster().fit(x[:40]).update(x[40:])
    assert model.period_ == 7
    assert_frame_equal(model.events_, Forecaster().fit(x).events_, check_dtype=False)
    assert_allclose(model.forecast(7), Forecaster().fit(x).forecast(7), rtol=1e-6)


def test_a_series_that_keeps_missing_is_fitted_again():
    x = daily(np.r_[noise(100, 0), 30 * noise(60, 1)])
    model = Forecaster().fit(x[:100])
    with warnings.catch_warnings(record=True, action="always") as caught:
        one_by_one(model, x[100:])
    assert any("fitted again" in str(warning.message) for warning in caught)
    assert holds(model, 30 * noise(100, 2)) > 0.8


def test_noise_that_has_grown_widens_the_intervals_and_warns():
    x = noise(480, 0) * np.where(np.arange(480) < 360, 1, 4)
    with pytest.warns(UserWarning, match="covered only [5-7].% of its latest"):
        model = Forecaster(1).fit(x)
    assert_allclose(model.forecast_interval(1), [[-7.8], [7.8]], rtol=0.25)
    plain = Forecaster(1, shocks=False).fit(x)
    lower, upper = plain.forecast_interval(1)
    inside = np.abs(x - plain.predict(x)) < (upper - lower) / 2
    assert plain.summary()["coverage"].item() == pytest.approx(inside.mean(), abs=0.015)
    assert upper < 5


def test_an_older_model_warns_of_a_wild_value_and_follows_it():
    model = Forecaster.load(FIXTURES / "version5_events.json")
    assert not model.events_["is_open"].any()
    assert model.summary()["coverage"].isna().all()
    before = model.forecast(2).iloc[1]
    with pytest.warns(UserWarning, match="earlier release follows it"):
        assert model.update(590).forecast(1).item() > before + 1


def test_an_older_closed_model_comes_back():
    model = Forecaster.load(FIXTURES / "version3_closed.json")
    assert_array_equal(model.forecast(2), 0)
    assert_allclose(model.update(days(74, 0)[60:]).forecast(3), 100, atol=12)


@quiet
def test_a_series_that_comes_alive_says_that_it_left_its_regressor():
    X = pd.DataFrame({"y": days(200, 0) * (np.arange(200) >= 120), "p": noise(200, 1)})
    with warnings.catch_warnings(action="ignore"):
        model = Forecaster(regressors=["p"]).fit(X[:120])
    with pytest.warns(UserWarning, match="without its regressors"):
        model.update(X[120:])


@seeds
def test_a_shift_is_sized_as_it_is_alone_beside_a_longer_series(seed):
    short = times(months(54, seed), slice(20, None), 2).to_numpy()
    X = np.c_[np.r_[np.full(72, np.nan), short], months(126, seed)]
    alone = Forecaster(12).fit(short).events_["effect"]
    assert len(alone) == 1
    assert_allclose(Forecaster(12).fit(X).events_["effect"], alone, rtol=1e-9)


def test_a_forecast_after_new_rows_warns_of_an_open_event():
    x = times(months(76), slice(75, None), 3)
    model = Forecaster().fit(x[:72])
    with pytest.warns(UserWarning, match="wild new value") as caught:
        model.forecast(3, x)
    assert "events_" not in str(caught[0].message)  # It has not changed.
    assert model.events_.empty


@quiet
@seeds
def test_a_level_that_multiplies_a_strong_season_with_even_noise(seed):
    season = np.resize([20, 30, 50, 80, 130, 200, 260, 200, 130, 80, 50, 30], 150) * 10.0
    factors = np.where(np.arange(150) >= 134, 2, 1)
    model = Forecaster(12).fit(((season + 40 * noise(150, seed)) * factors)[:138])
    assert model.forecast(12).sum() == pytest.approx(2 * season[-12:].sum(), rel=0.1)
    assert_allclose(model.forecast(12)[:3], 2 * season[138:141], rtol=0.15)


@quiet
@seeds
def test_two_spikes_in_a_row_pass_where_spikes_are_common(seed):
    x = days(300, seed)
    x.iloc[np.r_[np.random.default_rng(seed).choice(np.arange(0, 290, 3), 32, False), -2, -1]] += (
        150
    )
    assert Forecaster(1).fit(x).forecast(1).iloc[0] == pytest.approx(100, rel=0.2)


@quiet
def test_a_wild_last_value_across_zero_is_held_by_adding():
    x = daily(10 + noise(100, 0))
    x.iloc[-1] = -20
    lower, upper = Forecaster().fit(x).forecast_interval(1)
    assert -25 < lower.iloc[0] < -20 < 11.5 < upper.iloc[0] < 13


@quiet
@seeds
def test_a_shift_that_an_update_takes_back_leaves_no_trace(seed):
    x = times(days(130, seed), slice(117, 120), 3)
    model = one_by_one(Forecaster().fit(x[:120]), x[120:])
    assert model.events_["kind"].tolist() == ["outlier"]
    assert_allclose(model.forecast(3), 100, rtol=0.07)
    assert_allclose(model.predict(x)[100:117], 100, rtol=0.1)


def test_a_price_that_is_set_now_and_then_has_no_launch():
    price = np.repeat([5.0, 6, 7, 6, 8], [60, 20, 20, 20, 20])
    assert "launch" not in set(Forecaster().fit(price).events_["name"])
    sales = np.r_[np.full(60, 5.0), 50 + 5 * noise(80, 0)]
    assert Forecaster().fit(sales).events_["name"].tolist() == ["launch"]


@quiet
def test_a_launched_series_that_is_fitted_again_drops_its_coefficient():
    price = noise(90, 1)
    X = pd.DataFrame({"y": np.r_[np.zeros(50), (100 + 9 * price + noise(90, 0))[50:]], "p": price})
    model = Forecaster(regressors=["p"]).fit(X[:80])
    assert model.coef_.item() == pytest.approx(9, rel=0.1)
    with pytest.warns(UserWarning, match="without its regressors"):
        model.update(X[80:])
    assert model.coef_.item() == 0
