"""Where the regressor takes new rows to lie, when their labels are lost or say little."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcee import CovarianceExtensionRegressor as Regressor
from tests.forecaster.data import daily, noise


def trend(n=200, seed=0):
    X = daily(noise(n, seed)).to_frame("price")
    return X, 0.1 * np.arange(n) + 2 * X["price"] + noise(n, seed + 1)


def scaled():
    return make_pipeline(StandardScaler(), Regressor())


@pytest.mark.parametrize("rows", ["all", "dropped", "shuffled"])
@pytest.mark.parametrize("n", [30, 200])
def test_the_training_rows_are_known_after_a_scaler(n, rows):
    X, y = trend(n)
    kept = {
        "all": np.arange(n),
        "dropped": np.delete(np.arange(n), [4, 20]),
        "shuffled": np.random.default_rng(0).permutation(n),
    }[rows]
    X, y = X.iloc[kept], y.iloc[kept]
    pipeline, expected = scaled().fit(X, y), Regressor().fit(X, y).score(X, y)
    assert expected > 0.6
    for model in (pipeline, pickle.loads(pickle.dumps(pipeline))):
        assert model.score(X, y) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "features",
    [
        lambda t: np.empty((len(t), 0)),
        lambda t: np.eye(7)[t % 7],
        lambda t: np.c_[np.sin(2 * np.pi * t / 10)],
    ],
    ids=["none", "weekdays", "sine"],
)
def test_features_that_repeat_are_not_taken_for_the_training_rows(features):
    t = np.arange(140)
    model = Regressor().fit(features(t[:70]), t[:70] + noise(70, 0))
    assert np.abs(model.predict(features(t[70:])) - t[70:]).max() < 15


def test_the_training_rows_may_lead_into_new_ones_and_be_rounded():
    X, y = trend()
    found = scaled().fit(X[:150], y[:150]).predict(X.astype("float32"))
    assert_allclose(found, Regressor().fit(X[:150], y[:150]).predict(X), atol=1e-3)


def test_a_shuffled_split_warns_and_the_cure_works():
    train, test, y, truth = train_test_split(*trend(), random_state=0)
    with pytest.warns(UserWarning, match="came shuffled.*set_output") as caught:
        scaled().fit(train, y).score(test, truth)
    assert len(caught) == 1
    assert scaled().set_output(transform="pandas").fit(train, y).score(test, truth) > 0.9


def test_stacking_warns():
    with pytest.warns(UserWarning, match="stacking.*TimeSeriesSplit"):
        StackingRegressor([("cee", scaled()), ("ridge", Ridge())]).fit(*trend())


def test_a_score_holds_the_rows_against_the_labels_of_y():
    X, y = trend()
    pipeline = scaled().fit(X[50:150], y[50:150])
    assert pipeline.score(X[150:], y[150:]) > 0.7
    for rows in (slice(50), slice(160, None)):
        with pytest.warns(UserWarning, match="those of y put its rows elsewhere"):
            pipeline.score(X[rows], y[rows])


@pytest.mark.parametrize("promo", [[0], [0, 0, 0], [0, 0, 0, 0, 1], [0, 0, 0, 0, 1, 0, 0, 0]])
def test_a_few_common_values_numbered_from_0_come_next(promo):
    X = pd.DataFrame({"promo": np.isin(np.arange(200), [4, 30, 37, 90, 120, 177]) * 1.0})
    model = Regressor().fit(X, np.arange(200) + 9 * X["promo"] + noise(200, 0))
    with pytest.warns(UserWarning, match="numbered from 0"):
        found = model.predict(pd.DataFrame({"promo": promo}))
    assert_allclose(found, 200 + np.arange(len(promo)) + 9 * np.array(promo), atol=2)
    assert_allclose(model.predict(X[:40]), model.predict(X)[:40])


def test_a_few_values_that_never_recur_are_the_training_rows():
    X, y = (data.reset_index(drop=True) for data in trend())
    model = Regressor().fit(X, y)
    assert_allclose(model.predict(X[:3]), model.predict(X)[:3])


def test_a_dropped_column_that_changes_warns():
    y = daily(100 + noise(400, 0), "2023-01-01")
    X = pd.DataFrame({"year": y.index.year, "month": y.index.month, "day": y.index.day}, y.index)
    model = Regressor().fit(X[:360], y[:360])
    assert_allclose(model.predict(X[360:365]), 100, atol=1)
    with pytest.warns(UserWarning, match="'year' was dropped.*row 2024-01-01"):
        model.predict(X[360:])


def test_a_collinear_column_warns_only_when_it_leaves_the_others():
    X, y = trend()
    X["with tax"] = 1 + 1.2 * X["price"]
    model = Regressor().fit(X[:190], y[:190])
    assert model.score(X[190:], y[190:]) > 0.5
    with pytest.warns(UserWarning, match="'with tax' was dropped"):
        model.predict(X[190:].add([0, 0.5]))


def test_an_odd_date_does_not_turn_months_into_days():
    index = pd.date_range("2015", periods=62, freq="MS")
    X, y = (data.set_axis(index) for data in trend(62))
    late = {index[9]: index[9] + pd.Timedelta("1D")}
    with pytest.warns(UserWarning, match="2015-10-02.*counts as 2015-10-01"):
        model = Regressor().fit(X[:60].rename(late), y[:60].rename(late))
    assert_allclose(model.predict(X[60:]), Regressor().fit(X[:60], y[:60]).predict(X[60:]))


def test_rows_that_leave_the_step_count_as_consecutive_and_say_so():
    X, y = trend()
    model, late = Regressor().fit(X[:190], y[:190]), X.index[195] + pd.Timedelta("5h")
    with pytest.warns(UserWarning, match="do not keep to a step"):
        found = model.predict(X[190:].rename({X.index[195]: late}))
    assert_allclose(found, model.predict(X[190:]))


@pytest.mark.filterwarnings("ignore:The index is not evenly spaced")
def test_labels_with_no_rule_are_looked_up():
    X, y = (data.set_axis(np.arange(1, 201) ** 2) for data in trend())
    model = Regressor().fit(X, y)
    assert_allclose(model.predict(X.iloc[[150, 20]]), model.predict(X)[[150, 20]])
    assert model.score(X, y) > 0.9
