"""Rows are placed in time by one rule, however their labels are written."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee.datasets import load_co2
from tests.estimators import FORECASTERS
from tests.forecaster.data import ar1, months, noise, shop

DATES = pd.date_range("2010-01-01", periods=160, freq="MS")
WRITTEN = {
    "dates": DATES,
    "periods": DATES.to_period(),
    "text": pd.Index(DATES.strftime("%Y-%m-%d")),
    "year and month": pd.MultiIndex.from_arrays([DATES.year, DATES.month], names=["year", "month"]),
    "numbers": pd.RangeIndex(500, 660),
}
VALUES = 10 * np.sin(2 * np.pi * np.arange(160) / 9.5) + ar1(160)
MODELS = {
    name: Forecaster(9.5).fit(pd.Series(VALUES, index)[:120]) for name, index in WRITTEN.items()
}


@settings(max_examples=25)
@given(st.sampled_from(list(WRITTEN)), st.integers(1, 140), st.integers(10, 20))
def test_results_do_not_depend_on_how_the_labels_are_written(name, first, count):
    def outcomes(name):
        model, rows = MODELS[name], pd.Series(VALUES, WRITTEN[name]).iloc[first : first + count]
        yield np.asarray(model.forecast(5, rows))
        for call in (model.score, lambda rows: copy.deepcopy(model).update(rows).forecast(2)):
            try:
                yield np.asarray(call(rows))
            except ValueError:
                yield np.nan

    found = list(outcomes(name))
    for own, expected in zip(found, outcomes("dates")):
        assert_allclose(own, expected, rtol=1e-6)
    assert np.isnan(found[1]) == (first < 120)
    assert np.isnan(found[2]).all() == (first != 120)


@pytest.mark.parametrize("form", [lambda x: x.set_axis(x.index.strftime("%Y-%m-%d")), np.asarray])
def test_the_last_rows_keep_their_place_in_the_season(form):
    x = load_co2()
    model = Forecaster(52.1775).fit(form(x[:-26]))
    assert np.abs(np.asarray(model.forecast(26, form(x[-52:-26]))) - x[-26:]).mean() < 0.6


def test_trading_days_keep_their_place():
    days = pd.bdate_range("2020", periods=700)
    days = days[np.arange(700) % 43 != 7]
    x = pd.Series(10 * np.sin(2 * np.pi * np.arange(len(days)) / 30.5) + ar1(len(days)), days)
    with pytest.warns(UserWarning, match="evenly|regular|spac"):
        model = Forecaster(30.5).fit(x)
    with warnings.catch_warnings(action="ignore"):
        found = model.forecast(9, x[-60:])
    assert_allclose(found, model.forecast(9), atol=0.3)


def test_a_whole_numbered_table_is_no_future():
    frame = shop(207).reset_index(drop=True)
    model = Forecaster(regressors=["price", "promotion"]).fit(frame[:200])
    with pytest.raises(ValueError, match="must be those of the forecast"):
        model.forecast(3, future=frame)
    with pytest.raises(ValueError, match="overlap"):
        model.score(frame[176:200])


@pytest.mark.parametrize("make", FORECASTERS)
@pytest.mark.parametrize("name", WRITTEN)
def test_an_update_refuses_rows_already_seen(make, name):
    x = pd.Series(ar1(160), WRITTEN[name])
    with pytest.raises(ValueError, match="overlap"):
        make().fit(x[:120]).update(x.iloc[115:125])


def test_predicting_only_start_up_rows_warns():
    x = months(72)
    with pytest.warns(UserWarning, match="only start-up rows.*use forecast"):
        Forecaster().fit(x[:60]).predict(x[60:])


@pytest.mark.parametrize("make", FORECASTERS)
def test_a_target_that_is_not_x_warns(make):
    price, sales = ar1(100), noise(100, 5)
    with pytest.warns(UserWarning, match="y is not used.*CovarianceExtensionRegressor"):
        expected = make().fit(price, sales).forecast(2)
    assert_allclose(make().fit(price, 3 * price + 1).forecast(2), expected)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("make", FORECASTERS)
def test_converged_has_one_meaning(make):
    assert make().fit(np.sin(0.7 * np.arange(300))).summary()["converged"].dtype == bool
    assert make().fit(ar1(300)).summary()["converged"].all()


def test_two_differences_take_no_logarithm():
    assert set(Forecaster(differences=2).fit(months(60)).members_["transform"]) == {"none"}
