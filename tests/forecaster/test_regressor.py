import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee import CovarianceExtensionRegressor as Regressor
from skcee import ForecastDisplay, ResidualDisplay
from tests.forecaster.data import AIRLINE, noise, shop, stacked, stores

FRAME, NAMES = shop(320), ["price", "promotion"]
X, Y = FRAME[NAMES], FRAME["sales"]


@pytest.fixture(scope="module")
def forecaster():
    return Forecaster(regressors=NAMES).fit(FRAME[:300])


@pytest.fixture(scope="module")
def model():
    return Regressor().fit(X[:300], Y[:300])


def test_it_is_the_forecaster(model, forecaster):
    expected = forecaster.forecast(20, future=X[300:])["sales"].to_numpy()
    assert_allclose(model.predict(X[300:]), expected)
    bounds = forecaster.forecast_interval(20, future=X[300:], coverage=0.8)
    assert_allclose(model.predict_interval(X[300:], coverage=0.8), np.squeeze(bounds))
    assert_allclose(model.coef_, forecaster.coef_[0])
    assert model.feature_names_in_.tolist() == NAMES
    assert_allclose(model.forecaster_.forecast(20, future=X[300:])["sales"], expected)


def test_labels_place_the_rows(model, forecaster):
    ahead, seen = model.predict(X[300:]), forecaster.predict(FRAME[:300])["sales"]
    assert_allclose(model.predict(X[310:]), ahead[10:])
    assert_allclose(model.predict(X.iloc[[315, 302]]), ahead[[15, 2]])
    assert_allclose(model.predict(X[290:305]), np.r_[seen[290:], ahead[:5]])
    assert_allclose(model.predict(X[300:].reset_index(drop=True)), ahead)
    dearer = X[200:210].assign(price=lambda rows: rows["price"] + 1)
    assert_allclose(model.predict(dearer) - seen[200:210], model.coef_[0], atol=0.1)
    with pytest.raises(ValueError, match="neither among the training rows"):
        model.predict(X[:5].shift(-30, "D"))


def test_dates_come_from_y_or_else_x(model):
    expected, numbered = model.predict(X[305:]), X.reset_index(drop=True)
    assert_allclose(Regressor().fit(X[:300], Y[:300].to_numpy()).predict(X[305:]), expected)
    assert_allclose(Regressor().fit(numbered[:300], Y[:300]).predict(numbered[305:]), expected)
    arrays = Regressor().fit(X[:300].to_numpy(), Y[:300])
    assert_allclose(arrays.predict(X[300:].to_numpy())[5:], expected)


def test_a_fresh_count_is_not_mistaken_for_the_training_rows():
    numbered = X.reset_index(drop=True)
    model = Regressor().fit(numbered[:300], Y[:300].to_numpy())
    with pytest.warns(UserWarning, match="numbered from 0"):
        found = model.predict(numbered[300:].reset_index(drop=True))
    assert_allclose(found, model.predict(numbered[300:]))
    assert np.abs(model.predict(numbered[:300]) - Y[:300])[20:].mean() < 0.7


def test_dropped_rows_are_gaps():
    kept = np.arange(300) % 11 != 5
    holed = Regressor().fit(X[:300], Y[:300].where(kept)).predict(X[300:])
    assert_allclose(Regressor().fit(X[:300][kept], Y[:300][kept]).predict(X[300:]), holed, 1e-3)


@pytest.mark.parametrize("gap", [0, 5])
def test_a_scorer_gives_the_true_forecast_error(forecaster, gap):
    cv = TimeSeriesSplit(2, test_size=20 - gap, gap=gap)
    scores = cross_val_score(Regressor(), X, Y, cv=cv, scoring="neg_mean_absolute_error")
    errors = (forecaster.forecast(20, future=X[300:])["sales"] - Y[300:]).abs()
    assert scores[-1] == pytest.approx(-errors[gap:].mean())


def test_with_no_columns_a_grid_search_finds_the_season():
    cv, scoring = TimeSeriesSplit(3, test_size=12), "neg_root_mean_squared_error"
    search = GridSearchCV(Regressor(), {"period": [1, 5, 12]}, cv=cv, scoring=scoring)
    assert search.fit(np.empty((144, 0)), AIRLINE).best_params_ == {"period": 12}


def test_no_columns_may_come_as_empty_lists():
    found = Regressor().fit([[]] * 144, AIRLINE).predict([[]] * 3)
    assert_allclose(found, Forecaster().fit(AIRLINE).forecast(3))


def test_in_a_pipeline_with_sparse_dummies_and_splines():
    rng = np.random.default_rng(0)
    features = pd.DataFrame({"heat": rng.uniform(0, 30, 400), "shift": rng.choice([*"abc"], 400)})
    features["idle"] = noise(400, 1)
    curve = 100 + (features["heat"] - 18) ** 2 / 5 + 6 * (features["shift"] == "b")
    y = curve + 0.1 * noise(400, 2).cumsum()
    steps = [(SplineTransformer(), ["heat"]), (OneHotEncoder(), ["shift"])]
    columns = [(str(i), *step) for i, step in enumerate([*steps, (StandardScaler(), ["idle"])])]
    inner = TransformedTargetRegressor(Regressor(), transformer=StandardScaler())
    pipeline = make_pipeline(ColumnTransformer(columns, sparse_threshold=1), inner)
    pipeline.fit(features[:370], y[:370])
    assert np.abs(pipeline.predict(features[370:]) - y[370:]).mean() < 1
    found = permutation_importance(pipeline, features[370:], y[370:], n_repeats=2, random_state=0)
    assert found.importances_mean.argsort().tolist() == [2, 1, 0]


def test_columns_that_are_constant_in_a_fold_cost_no_rows():
    wide = np.c_[X[:30], np.zeros((30, 40))]
    assert_allclose(Regressor().fit(wide, Y[:30]).coef_[0], -2, atol=0.6)


def test_feature_names_are_checked():
    check_dataframe_column_names_consistency("CovarianceExtensionRegressor", Regressor())


def test_mistakes_are_named_and_change_nothing():
    model = Regressor().fit(X[:300], Y[:300])
    before, long = model.predict(X[300:]), stacked(stores())
    for features, y, message in [
        (X["price"], Y, "must be 2-D"),
        (X, Y[:10], "320 rows, but y has 10"),
        (long, long["y"], "long table"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(features, y)
    assert_allclose(model.predict(X[300:]), before)


def test_displays(model):
    shown = ForecastDisplay.from_estimator(model, X[300:])
    assert_allclose(shown.line_.get_ydata(), model.predict(X[300:]))
    assert_allclose(shown.history, Y[220:300])
    assert np.abs(ResidualDisplay.from_estimator(model, X).autocorrelation).max() < 0.2
