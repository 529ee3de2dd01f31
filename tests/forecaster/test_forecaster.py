import copy
from contextlib import ExitStack

import joblib
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skcee import CovarianceExtensionForecaster, ForecastDisplay, PoleZeroDisplay, ResidualDisplay
from skcee.datasets import load_co2
from tests.forecaster.data import AIRLINE, ar1, shop, stacked, stores

T = np.arange(72.0)


@pytest.mark.parametrize(
    "x",
    [3 + 2 * T, 60 - T, T**2, 1.05**T, np.tile([1.0, 5, 0, -8], 18), T + np.tile(T[:12] % 5, 6)],
    ids=["line", "through zero", "parabola", "growth", "season", "season and line"],
)
def test_an_exact_pattern_continues(x):
    model = CovarianceExtensionForecaster(limits=(None, None)).fit(x[:60])
    for values in (model.forecast(12), *model.forecast_interval(12)):
        assert_allclose(values, x[60:], atol=1e-4 * np.ptp(x))


@pytest.mark.parametrize("value", [0.0, 4.2, -1e9])
def test_a_constant_continues_with_a_warning(value):
    with pytest.warns(UserWarning, match="'c' is constant"):
        model = CovarianceExtensionForecaster().fit(pd.DataFrame({"c": np.full(30, value)}))
    assert_allclose(model.forecast_interval(5), value, atol=1e-9)


@given(
    st.integers(3, 90),
    st.sampled_from([1, 4, 12, "auto"]),
    st.sampled_from([np.asarray, np.cumsum, lambda e: np.exp(3 * e), lambda e: np.rint(e).clip(0)]),
    st.integers(0, 10**6),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_results_are_finite_ordered_and_in_proportion(n, period, shape, seed):
    rng = np.random.default_rng(seed)
    x = shape(rng.standard_normal(n))
    x[3:][rng.random(n - 3) < 0.1 * (seed % 2)] = np.nan
    model = CovarianceExtensionForecaster(period).fit(x)
    forecast, (lower, upper) = model.forecast(8), model.forecast_interval(8)
    assert ((lower <= forecast) & (forecast <= upper)).all()
    assert np.abs([lower, upper]).max() <= 1e4 * np.nanmax(np.abs(x)) + 1e-9
    assert np.isfinite(model.predict(x)).all()
    if (model.members_["transform"] == "log").any():
        assert lower.min() > 0
    assert lower.min() >= 0 or np.nanmin(x) < 0


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e9)])
def test_units_do_not_matter(scale, shift):
    model = CovarianceExtensionForecaster(log=False if shift else "auto")
    expected = model.fit(AIRLINE).forecast(12)
    assert_allclose(
        (model.fit(AIRLINE * scale + shift).forecast(12) - shift) / scale, expected, 1e-6
    )


def test_a_prediction_uses_only_the_rows_before_it():
    model = CovarianceExtensionForecaster().fit(AIRLINE)
    before = model.predict(AIRLINE)
    for row in (0, 5, 60):
        after = model.predict(AIRLINE + 1000 * (np.arange(144) >= row))
        assert_allclose(after[: row + 1], before[: row + 1])
        assert after.iloc[row + 1] != pytest.approx(before.iloc[row + 1])
    assert before.iloc[80] == pytest.approx(model.forecast(1, AIRLINE[:80]).iloc[0])


@pytest.mark.parametrize("x", [AIRLINE, load_co2()[-500:]], ids=["differenced", "harmonics"])
def test_updates_singly_or_at_once_agree_with_a_pass(x):
    at_once = CovarianceExtensionForecaster().fit(x[:-20])
    singly, passed = copy.deepcopy(at_once), at_once.forecast(6, x)
    for i in range(len(x) - 20, len(x)):
        singly.update(x[i : i + 1])
    for model in (singly, at_once.update(x[-20:])):
        pd.testing.assert_series_equal(model.forecast(6), passed, rtol=1e-7)
    with pytest.raises(ValueError, match="overlap"):
        singly.update(x[-1:])
    pd.testing.assert_series_equal(singly.forecast(6), passed, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*marks it as open")
def test_a_zero_after_a_fit_on_logarithms():
    with pytest.warns(UserWarning, match="wild new value"):
        model = CovarianceExtensionForecaster().fit(AIRLINE).update(0.0)
    assert np.isfinite([model.forecast(12), *model.forecast_interval(12)]).all()
    logs = CovarianceExtensionForecaster(log=True).fit(AIRLINE)
    expected = logs.forecast(13)[1:]
    with pytest.warns(UserWarning, match="count as missing"):
        assert_allclose(logs.update(0.0).forecast(12), expected)


def test_a_column_gets_the_same_model_in_a_frame_as_alone():
    columns = [AIRLINE, AIRLINE[30:] - 300, AIRLINE[:100] ** 2, AIRLINE[-9:]]
    frame = pd.concat([*columns, pd.Series(ar1(144), AIRLINE.index)], axis=1, keys=list("abcde"))
    frame.iloc[50:53, 1] = np.nan
    model = CovarianceExtensionForecaster().fit(frame)
    for name in frame:
        alone = CovarianceExtensionForecaster().fit(
            frame[name].loc[frame[name].first_valid_index() :]
        )
        assert_allclose(model.forecast(12)[name], alone.forecast(12), rtol=1e-6)
        assert_allclose(model.forecast_interval(3)[1][name], alone.forecast_interval(3)[1], 1e-6)
    assert model.period_.tolist() == [12, 12, 12, 1, 1]
    assert model.summary()["n_members"].equals(model.members_["series"].value_counts().sort_index())
    parallel = CovarianceExtensionForecaster(n_jobs=2).fit(frame)
    assert_allclose(parallel.forecast(12), model.forecast(12), rtol=1e-6)


def test_a_grid_search_ranks_by_forecast_error():
    cv, model = TimeSeriesSplit(3, test_size=12), CovarianceExtensionForecaster()
    search = GridSearchCV(model, {"period": [1, 5, 12]}, cv=cv).fit(AIRLINE)
    assert search.best_params_ == {"period": 12}
    error = (model.fit(AIRLINE[:132]).forecast(12) - AIRLINE[132:]).abs().mean()
    scale = AIRLINE[:132].diff(12).abs().mean()
    assert search.cv_results_["split2_test_score"][2] == pytest.approx(-error / scale)


def test_displays():
    frame = shop(320)
    model = CovarianceExtensionForecaster(regressors=["price", "promotion"]).fit(frame[:300])
    shown = ForecastDisplay.from_estimator(
        model, frame[:300], 9, future=frame[300:], column="sales"
    )
    assert_allclose(shown.line_.get_ydata(), model.forecast(9, future=frame[300:])["sales"])
    assert_array_equal(shown.history, frame["sales"][264:300])
    assert np.abs(ResidualDisplay.from_estimator(model, frame).autocorrelation).max() < 0.2
    with pytest.raises(TypeError, match="has no roots"):
        PoleZeroDisplay.from_estimator(model)


@pytest.mark.parametrize(
    ("parameters", "x", "message"),
    [
        ({"period": 0}, T, "period must be"),
        ({"period": "monthly"}, T, "period must be"),
        ({"period": (7, np.nan)}, T, "period must be"),
        ({"differences": 3}, T, "differences must be"),
        ({"log": "yes"}, T, "log must be"),
        ({"log": True}, T, "is 0 at row 0, but log=True"),
        ({"period": 52.18, "seasonal_differences": 1}, T, "whole number"),
        ({"seasonal_differences": 1}, ar1(50), "show none"),
        ({"shocks": "yes"}, T, "shocks must be"),
        ({"special_days": True}, T, "needs rows with evenly spaced dates"),
        ({"limits": (5, 1)}, T, "low below high"),
        ({"period": 12, "seasonal_differences": 1}, T[:13], "has 13 samples.*needs at least 15"),
        ({"order": 10**6}, T, "limit"),
        ({}, T[:2], "has 2 samples.*needs at least 3"),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_a_failed_fit_says_why_and_changes_nothing(parameters, x, message):
    model = CovarianceExtensionForecaster().fit(AIRLINE)
    before = model.forecast(3)
    with pytest.raises(ValueError, match=message):
        model.set_params(**parameters).fit(x)
    assert model.forecast(3).equals(before)


def test_a_record_too_short_to_forecast_from():
    with pytest.raises(ValueError, match="need 13 observed values"):
        CovarianceExtensionForecaster().fit(AIRLINE).forecast(3, AIRLINE[:8])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_zeros_that_crowd_the_circle_do_not_upset_the_filter():
    model = CovarianceExtensionForecaster((52, 52.530983467291364)).fit(load_co2())
    assert_allclose(model.forecast(4), 372, atol=1.5)


@pytest.mark.parametrize("backend", ["loky", "dask"])
def test_workers_give_the_same_forecasts_and_name_a_column_at_fault(backend):
    frame = pd.DataFrame({f"s{k}": AIRLINE + 30 * ar1(144, seed=k) + 100 for k in range(5)})
    expected = CovarianceExtensionForecaster().fit(frame).forecast(6)
    long = stacked(stores())
    expected_long = CovarianceExtensionForecaster().fit(long).forecast(6)
    model = CovarianceExtensionForecaster(n_jobs=2)
    with ExitStack() as stack:
        if backend == "dask":
            stack.enter_context(Client(processes=False, n_workers=2, dashboard_address=None))
        stack.enter_context(joblib.parallel_config(backend=backend))
        assert_allclose(model.fit(frame).forecast(6), expected, rtol=1e-9)
        pd.testing.assert_frame_equal(model.fit(long).forecast(6), expected_long)
        with pytest.raises(ValueError, match=r"Column 's3' could not be fitted.*Rescale"):
            model.fit(frame.assign(s3=frame["s3"] * 1e200))


@pytest.mark.parametrize("given", [{"zeros": ()}, {"order": 1}, {"differences": 1}])
def test_a_model_that_is_given_leaves_no_smoother(given):
    kinds = CovarianceExtensionForecaster(1, **given).fit(ar1(60, 1)).members_["kind"]
    assert not set(kinds) & {"flat", "damped trend", "straight trend"}
    assert "flat" in set(CovarianceExtensionForecaster(1).fit(ar1(60, 1)).members_["kind"])


@pytest.mark.parametrize("unit", [0.01, 100])
def test_innovations_are_standardised(unit):
    x = unit * ar1(500)
    assert np.nanstd(CovarianceExtensionForecaster(1).fit(x)._innovations(x, 0)) == pytest.approx(
        1, abs=0.05
    )


def test_rows_that_run_past_the_last_ones_seen_are_placed_by_them():
    curve = 10 * np.sin(2 * np.pi * np.arange(620) / 70.5)
    x = curve + 0.3 * ar1(620)
    assert_allclose(
        CovarianceExtensionForecaster(70.5).fit(x[:500]).forecast(20, x[333:600]),
        curve[600:],
        atol=1,
    )
