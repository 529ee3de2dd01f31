import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_series_equal

from skcee import CovarianceExtensionFilter
from tests.labels.indexes import REGULAR, N
from tests.processes import KNOWN, simulate

RECORD = simulate(KNOWN["arma11"], N)
DAILY = pd.Series(RECORD, REGULAR["daily"], name="level")


def fit(X):
    return CovarianceExtensionFilter(1, ()).fit(X)


def check_index(found, expected):
    assert found.equals(expected)
    assert (found.dtype, found.name) == (expected.dtype, expected.name)


@pytest.mark.parametrize("X", [DAILY, pd.DataFrame({"a": DAILY, "b": -DAILY}), DAILY.to_frame(7)])
def test_labels_are_kept(X):
    model, plain = fit(X), fit(X.to_numpy())
    for method in ("predict", "transform", "inverse_transform"):
        result = getattr(model, method)(X)
        assert type(result) is type(X)
        assert result.index.equals(X.index)
        assert_array_equal(result, getattr(plain, method)(X.to_numpy()))
    names = pd.DataFrame(X).columns
    for result in (*model.predict(X, True), *model.forecast_interval(2), model.sample(2)):
        assert pd.DataFrame(result).columns.equals(names)
    assert model.score_samples(X).index.equals(X.index)
    assert model.summary().index.tolist() == names.tolist()


def test_feature_names():
    assert fit(DAILY).feature_names_in_.tolist() == ["level"]
    assert fit(DAILY).predict(DAILY.rename("other")).name == "other"
    frame = pd.DataFrame({"a": DAILY, "b": -DAILY})
    assert fit(frame).get_feature_names_out().tolist() == ["a", "b"]
    for method in ("predict", "update", "inverse_transform"):
        with pytest.raises(ValueError, match="same order"):
            getattr(fit(frame), method)(frame[["b", "a"]])


@pytest.mark.parametrize("index", REGULAR.values(), ids=REGULAR)
def test_forecasts_continue_the_index(index):
    x = pd.Series(RECORD, index)
    model = fit(x.iloc[:50])
    check_index(model.forecast(10).index, index[50:])
    check_index(model.forecast(5, x.iloc[:55]).index, index[55:])
    check_index(model.forecast(5, x.iloc[54:55]).index, index[55:])
    model.update(x.iloc[50:51]).update(x.iloc[51:54]).update(x.to_numpy()[54:56])
    check_index(model.forecast(4).index, index[56:])


def test_python_dates_count_as_dates():
    x = pd.Series(RECORD, DAILY.index.date)
    assert fit(x[:50]).forecast(10).index.date.tolist() == x.index[50:].tolist()


@pytest.mark.parametrize(
    "name", ["daily", "month ends", "business days", "2-month periods", "Berlin days", "years"]
)
def test_missing_rows_warn_and_invent_no_dates(name):
    index = REGULAR[name].delete(range(20, 27))
    x = pd.Series(RECORD[: len(index)], index)
    with pytest.warns(UserWarning, match="first gap.*asfreq") as caught:
        model = fit(x)
    assert f"between {index[19]} and {index[20]}" in str(caught[0].message)
    assert model.filters_ == fit(x.to_numpy()).filters_
    check_index(model.forecast(2).index, pd.RangeIndex(1, 3, name="steps_ahead"))
    with pytest.raises(ValueError, match="overlap"):
        model.update(x.iloc[-1:])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (DAILY[::-1], "reversed.*sort_index"),
        (DAILY.sample(frac=1, random_state=0), "not in increasing order.*sort_index"),
        (DAILY.iloc[[0, 1, 2, 2, 3]], "2020-01-03.* is repeated.*groupby"),
        (DAILY.to_period("D")[::-1], "reversed"),
        (DAILY.set_axis(DAILY.index.where(np.arange(N) != 5)), "NaT"),
    ],
)
def test_disordered_dates_are_refused(x, message):
    for method in ("fit", "predict", "update"):
        with pytest.raises(ValueError, match=message):
            getattr(fit(DAILY), method)(x)


def test_other_labels_give_numbered_forecasts():
    assert fit(DAILY.set_axis([f"r{i}" for i in range(N)])).forecast(2).index.tolist() == [1, 2]
    with pytest.warns(UserWarning, match="not increasing"):
        assert fit(pd.Series(RECORD)[::-1]).forecast(2).index.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (DAILY[49:55], "overlap"),
        (DAILY[51:55], "skip 2020-02-20"),
        (DAILY.iloc[[50, 51, 53]], "skip 2020-02-22"),
        (DAILY[50:].reset_index(drop=True), "same kind of index"),
        (DAILY[50:].tz_localize("UTC"), "same kind of index"),
        (DAILY[50:].replace(DAILY.iloc[55], np.inf), "infinite"),
    ],
)
def test_a_failed_update_changes_nothing(rows, message):
    model = fit(DAILY[:50])
    forecast, state = model.forecast(3), pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        model.update(rows)
    assert_series_equal(model.forecast(3), forecast)
    assert pickle.dumps(model) == state


@pytest.mark.parametrize("step", [1.0, 5.0, 1.5, 0.5, 0.3])
def test_a_whole_number_may_follow_float_labels(step):
    labels = pd.Index(np.round(step * np.arange(N), 1))
    model = fit(pd.Series(RECORD[:50], labels[:50]))
    model.update(pd.Series(0.0, labels[50:51].astype(int)))
    found = model.forecast(9).index
    assert found.dtype == float
    assert_allclose(found, labels[51:])
